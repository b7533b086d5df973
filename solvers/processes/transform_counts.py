"""Counts known by the generating function of their survival, Σ P(count > n)·zⁿ.

A short law is listed by its Taylor series, which keeps the digits of the smallest terms. A long one
is a Fourier series on a circle just inside the unit one, with an absolute error near 1e-14. Its
faint terms are found again on a wider circle, which tilts them up to the size of the others.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from math import exp, log, sqrt

import numpy as np
from scipy import fft

from solvers.chains.counts import LEFT_UNLISTED, MOST_LISTED, Summary
from solvers.context import reserve, warn
from solvers.errors import NotConverged
from solvers.linalg.interpolation import along_line
from solvers.linalg.matrices import Array
from solvers.processes.transform_delays import Transforms

_FIRST_TERMS, _MOST_TERMS = 32, 600
_DIGITS = 34.0
_FAINT, _FAINTEST = 1e-6, 1e-10
"""The tails between which a law's decay is read off."""
_AGREEMENT = 1e-9
_TIE = 1.0 + 1e-11


class CountLaw(ABC):
    """The law of a count that is not a sequence of `Levels`."""

    @abstractmethod
    def summary(self, tails: Sequence[float], levels: int | None) -> Summary:
        """With the percentiles that leave these `tails`, and that many levels listed."""


@dataclass(frozen=True)
class MeanOnly:
    """A count of which no more is known."""

    mean: float


def _level(transforms: Transforms, row: int, tail: float, tilt: float) -> int:
    """The least n from `MOST_LISTED` on with P(count > n) at most `tail`."""

    def short(n: int) -> bool:
        window = transforms.window(max(transforms.index(n), 1), row)
        return window.at(n) * exp(-tilt * n) > tail

    low, high = MOST_LISTED - 1, 4 * MOST_LISTED
    while short(high):
        low, high = high, 4 * high
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (middle, high) if short(middle) else (low, middle)
    return high


class Survivals:
    """Several such functions that are computed together, one in each row.

    `series` gives that many Taylor terms from z = 0, and `values` the functions at z = 1 − ε.
    """

    def __init__(self, series: Callable[[int], Array], values: Callable[[Array], Array]) -> None:
        self._series, self._values, self._known = series, values, np.zeros((0, 0))
        self._far: dict[float, Transforms] = {}

    def _on_line(self, tilt: float, points: Array) -> Array:
        """At z = e^(−s) for these s, the functions of the terms times e^(tilt·n)."""
        return along_line(lambda s: self._values(-np.expm1(tilt - s)), points)

    def _by_circle(self, terms: int, tilt: float) -> Array:
        size = 2 * fft.next_fast_len(6 * terms, real=True)
        reserve(20.0 * size, "A count's distribution", "Set a smaller `levels`.")
        shrink = _DIGITS / size
        circle = self._on_line(tilt, shrink + 1j * np.linspace(0.0, np.pi, size // 2 + 1))
        scales = np.exp((shrink - tilt) * np.arange(terms))
        return np.asarray(fft.irfft(circle, size)[:, :terms] * scales)

    def _sharpened(self, found: Array) -> Array:
        """The terms again, tilted by half of their decay, if that agrees with them."""
        first, last = (int((found[0] > tail).sum()) for tail in (_FAINT, _FAINTEST))
        if not first < last < found.shape[1]:
            return found
        tilt = 0.5 * log(_FAINT / _FAINTEST) / (last - first)
        with suppress(NotConverged, np.linalg.LinAlgError), np.errstate(all="ignore"):
            tilted = self._by_circle(found.shape[1], tilt)
            if abs(tilted - found)[:, first:].max() <= 0.01 * _FAINTEST:
                return np.hstack([found[:, : first // 2], tilted[:, first // 2 :]])
        return found

    def _inverted(self, terms: int) -> Array:
        found = self._sharpened(self._by_circle(terms, 0.0))
        head = self._known[:, :_MOST_TERMS]
        if not abs(found[:, : head.shape[1]] - head).max() <= _AGREEMENT:
            raise NotConverged("A count's distribution failed its check against its first terms.")
        return np.minimum.accumulate(np.maximum(found, 0.0), axis=1)

    def _extend(self, terms: int) -> None:
        self._known = self._series(terms) if terms <= _MOST_TERMS else self._inverted(terms)

    def listed(self, row: int, most: int, least_tail: float) -> Array:
        """P(count > n) from n = 0, for `most` levels or until it is at most `least_tail`."""
        if self._known.shape[1] < min(most, _FIRST_TERMS):
            self._extend(min(most, _FIRST_TERMS))
        while len(known := self._known[row]) < most and known[-1] > least_tail:
            rate = log(known[len(known) // 2] / known[-1]) / (0.5 * len(known))
            needed = 1.3 * (log(known[-1]) - log(least_tail or 1e-300)) / max(rate, 1e-9)
            self._extend(int(min(len(known) + max(needed + 8, len(known)), most)))
        return np.asarray(known)

    def _far_level(self, row: int, tail: float, tilt: float = 0.0) -> int:
        if tilt not in self._far:
            function = partial(self._on_line, tilt)
            self._far[tilt] = Transforms(function, [1.0], float(MOST_LISTED), False, 0.0, 0)
        return _level(self._far[tilt], row, tail, tilt)

    def far_level(self, row: int, tail: float) -> int:
        """The least n with P(count > n) at most `tail`, which lies past `MOST_LISTED`."""
        level = self._far_level(row, tail)
        if tail > _FAINT:
            return level
        first, last = (self._far_level(0, edge) for edge in (_FAINT, _FAINTEST))
        span = last - first if first > MOST_LISTED else 0.5 * last
        with suppress(NotConverged, np.linalg.LinAlgError), np.errstate(all="ignore"):
            tilted = self._far_level(row, tail, 0.5 * log(_FAINT / _FAINTEST) / span)
            if abs(tilted - level) <= 1 + min(1e-12 / tail, 0.05) * level:
                return tilted
        warn("A count's percentile with a tail below 1e-9 may be off by a hundredth of it.")
        return level


@dataclass(frozen=True)
class TransformCount(CountLaw):
    """Row `row` of `survivals`. `pairs` is E[count·(count − 1)] / 2."""

    survivals: Survivals
    row: int
    mean: float
    pairs: float

    def _percentile(self, tail: float) -> int:
        beyond = self.survivals.listed(self.row, MOST_LISTED, tail)
        level = int(np.searchsorted(-beyond, -tail))
        return level if level < len(beyond) else self.survivals.far_level(self.row, tail)

    def summary(self, tails: Sequence[float], levels: int | None) -> Summary:
        std = sqrt(max(2.0 * self.pairs + self.mean * (1.0 - self.mean), 0.0))
        beyond = np.ones(0)
        if levels is None:
            beyond = self.survivals.listed(self.row, MOST_LISTED, LEFT_UNLISTED)
            beyond = beyond[: np.searchsorted(-beyond, -LEFT_UNLISTED) + 1]
        elif levels:
            beyond = self.survivals.listed(self.row, levels, 0.0)[:levels]
            beyond = np.append(beyond, np.zeros(levels - len(beyond)))
        beyond = np.minimum(np.append(1.0, beyond), 1.0)
        percentiles = [self._percentile(tail * _TIE) for tail in tails]
        chances = np.maximum(beyond[:-1] - beyond[1:], 0.0)
        return Summary(self.mean, std, percentiles, chances, float(beyond[-1]))
