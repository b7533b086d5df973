"""Counts known by the generating function of their survival, Σ P(count > n)·zⁿ.

A short law is listed by its Taylor series, which keeps the digits of the smallest terms. A long one
is a Fourier series on a circle, where the function is smooth but near z = 1: it is interpolated
from a few hundred values, on panels that shrink toward that point.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import pairwise
from math import ceil, log, log2, sqrt

import numpy as np
from numpy.polynomial import chebyshev
from scipy import fft

from solvers.chains.counts import LEFT_UNLISTED, MOST_LISTED, Summary
from solvers.context import reserve, warn
from solvers.errors import NotConverged
from solvers.linalg.matrices import Array
from solvers.processes.transform_delays import Transforms

_FIRST_TERMS, _MOST_TERMS = 32, 600
_NODES = chebyshev.chebpts1(22)
_FIT = np.linalg.inv(chebyshev.chebvander(_NODES, len(_NODES) - 1)).T
_DIGITS = 34.0
_MOST_PANELS = 400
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


def _panels(function: Callable[[Array], Array], finest: float) -> list[tuple[float, float, Array]]:
    """Chebyshev series of the rows of a function on [0, π]. A panel that fails is halved."""
    edges = np.append(0.0, np.pi / 2.0 ** np.arange(max(ceil(log2(np.pi / finest)), 0), -1, -1))
    waiting = [(low, high, np.inf) for low, high in pairwise(edges)]
    done: list[tuple[float, float, Array]] = []
    while waiting:
        if len(waiting) + len(done) > _MOST_PANELS:
            raise NotConverged("The distribution of a count is too rough to invert.")
        lows, highs, before = np.array(waiting).T
        angles = lows[:, None] + 0.5 * (highs - lows)[:, None] * (1.0 + _NODES)
        series = function(angles.ravel()).reshape(-1, *angles.shape) @ _FIT
        errors = abs(series[..., -2:]).max(axis=(0, 2)) / (abs(series).max(axis=(0, 2)) + 1e-300)
        waiting = []
        for k, (low, high, error) in enumerate(zip(lows, highs, errors, strict=True)):
            # An error that halving does not cure is the rounding of the values.
            if error < 1e-13 or 0.1 * before[k] < error < 0.1 * _AGREEMENT:
                done.append((low, high, series[:, k]))
            else:
                waiting += [(low, 0.5 * (low + high), error), (0.5 * (low + high), high, error)]
    return done


class Survivals:
    """Several such functions that are computed together, one in each row.

    `series` gives that many Taylor terms from z = 0, and `values` the functions at z = 1 − ε.
    """

    def __init__(self, series: Callable[[int], Array], values: Callable[[Array], Array]) -> None:
        self._series, self._values, self._known = series, values, np.zeros((0, 0))
        self._far = Transforms(
            lambda s: values(-np.expm1(-s)), [1.0], float(MOST_LISTED), False, 0.0, 0
        )

    def _inverted(self, terms: int) -> Array:
        size = 2 * fft.next_fast_len(8 * terms, real=True)
        reserve(20.0 * size, "A count's distribution", "Set a smaller `levels`.")
        shrink, angles = _DIGITS / size, np.linspace(0.0, np.pi, size // 2 + 1)
        panels = _panels(lambda angle: self._values(-np.expm1(1j * angle - shrink)), shrink)
        circle = np.empty((len(panels[0][2]), len(angles)), dtype=complex)
        for low, high, series in panels:
            first, last = np.searchsorted(angles, [low, high * _TIE])
            places = (2.0 * angles[first:last] - low - high) / (high - low)
            basis = chebyshev.chebvander(places, len(_NODES) - 1).T
            circle[:, first:last] = series.real @ basis - 1j * (series.imag @ basis)
        found = fft.irfft(circle, size)[:, :terms] * np.exp(shrink * np.arange(terms))
        head = self._known[:, :_MOST_TERMS] if self._known.size else self._series(_FIRST_TERMS)
        if not abs(found[:, : head.shape[1]] - head).max() <= _AGREEMENT:
            raise NotConverged("A count's distribution failed its check against its first terms.")
        found[:, : head.shape[1]] = head
        return np.minimum.accumulate(np.maximum(found, 0.0), axis=1)

    def _extend(self, terms: int) -> None:
        self._known = self._series(terms) if terms <= _MOST_TERMS else self._inverted(terms)

    def listed(self, row: int, most: int, least_tail: float) -> Array:
        """P(count > n) from n = 0, for `most` levels or until it is at most `least_tail`."""
        if not self._known.size:
            self._extend(min(most, _FIRST_TERMS))
        while len(known := self._known[row]) < most and known[-1] > least_tail:
            rate = log(known[len(known) // 2] / known[-1]) / (0.5 * len(known))
            needed = 1.3 * log(known[-1] / max(least_tail, 1e-300)) / max(rate, 1e-9) + 8
            guess = len(known) + max(needed, len(known)) if len(known) >= _FIRST_TERMS else 0
            self._extend(int(min(max(guess, _FIRST_TERMS), most)))
        return np.asarray(known)

    def far_level(self, row: int, tail: float) -> int:
        """The least n with P(count > n) at most `tail`, which lies past `MOST_LISTED`."""
        if tail < 1e-9:
            warn("A count's percentile with a tail below 1e-9 may be off by a thousandth of it.")
        index = 1
        while (window := self._far.window(index, row)).at(self._far.top(index)) > tail:
            index += 1
        low, high = int(self._far.top(index - 1)) - 1, int(self._far.top(index))
        while high - low > 1:
            middle = (low + high) // 2
            low, high = (middle, high) if window.at(middle) > tail else (low, middle)
        return high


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
