"""Delays known by the Laplace transform of their survival function.

One set of transform values serves every time within a factor of four, so a percentile costs a
root search on a short sum. In discrete time the transform is Σ P(delay > n)·e^(−sn).
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from math import ceil, floor, hypot, log, sqrt

import numpy as np
from scipy import fft

from solvers.context import warn, warn_of_error
from solvers.errors import NotConverged
from solvers.linalg.laplace import BromwichLine, unseen_terms
from solvers.linalg.matrices import Array
from solvers.linalg.roots import bracketed_root
from solvers.processes.delays import DelayLaw
from solvers.processes.moment_bounds import check_quantiles, check_survival

_DIGITS = 28.0
_ERROR = 2e-12
_SMALLEST_TAIL = 1e-9
"""Beside the chance of any delay. The inversion's error would show in a smaller one."""
_FAINT = 1e-5
"""Errors count beside a window's mean survival, or this share of the mass if that is more."""
_WHOLE_LATTICE = 2**15
_MOST_TERMS = 2**20
_INVERTED = (
    "cdf",
    "service_level",
    *(f"{d}/percentiles" for d in ("wait", "served_wait", "response")),
)
"""The measures that come from an inversion. Moments are in closed form."""


@dataclass(frozen=True)
class _Window:
    points: Array
    coefficients: Array

    def at(self, time: float) -> float:
        return float((self.coefficients @ np.exp(self.points * time)).real)


class Transforms:
    """Several survival transforms that are computed together, with their inversions.

    `function` maps points to one row of values for each delay, and `masses` has the chance that
    each is positive. `rate` is the fastest rate and `cycle` the longest series of phases, which
    together bound how fast the law can ripple.
    """

    def __init__(
        self,
        function: Callable[[Array], Array],
        masses: Sequence[float],
        scale: float,
        discrete: bool,
        rate: float,
        cycle: int,
    ) -> None:
        self._function, self._rate, self._cycle = function, rate, cycle
        self.masses = np.array(masses)
        self.scale, self.discrete = 32.0 if discrete else scale, discrete
        self._windows: dict[int, list[_Window]] = {}

    def top(self, index: int) -> float:
        return float(self.scale * 4.0**index)

    def index(self, time: float) -> int:
        index = ceil(log(max(time / self.scale, 1e-200), 4.0))
        return max(index, 0) if self.discrete else index

    def window(self, index: int, delay: int) -> _Window:
        if index not in self._windows:
            self._windows[index] = self._invert(
                BromwichLine(2 * self.top(index), self.top(index - 1), _DIGITS)
            )
        return self._windows[index][delay]

    def _values(self, points: Array) -> Array:
        return np.hstack(
            [self._function(points[k : k + 1024]) for k in range(0, len(points), 1024)]
        )

    def _invert(self, line: BromwichLine) -> list[_Window]:
        if self.discrete and line.half_period <= _WHOLE_LATTICE:
            points = line.points(0, int(line.half_period) + 1)
            weights = np.r_[0.5, np.ones(len(points) - 2), 0.5] / line.half_period
            return [_Window(points, row * weights) for row in self._values(points)]
        flat = 32 + unseen_terms(line, self._rate, self._cycle)
        values, previous = self._values(line.points(0, flat + line.taper_terms)), np.inf
        while True:
            terms = values.shape[1]
            weights = line.weights(terms, flat)
            changes = _largest(
                line,
                values * (weights - line.weights(terms, flat - min(flat // 2, 64 + flat // 8))),
            )
            sizes = np.maximum(abs(values).max(axis=1) / line.half_period, _FAINT * self.masses)
            error = float((changes / np.maximum(sizes, 1e-300)).max())
            if error < 100 * _ERROR or 0.5 * previous < error < 1e-6:
                break
            if terms > _MOST_TERMS:
                raise NotConverged("The delay's distribution is too sharp to invert.")
            flat, previous = 2 * flat + line.taper_terms // 2, error
            more = self._values(line.points(terms, flat + line.taper_terms))
            values = np.hstack([values, more])
        if error > 1e-8:
            warn_of_error(
                "The delay distributions may have an error", error, "probability", _INVERTED
            )
        return [_Window(line.points(0, terms), row * weights) for row in values]


def _largest(line: BromwichLine, coefficients: Array) -> Array:
    """The largest size of each row's series over the line's times."""
    count = 16 * fft.next_fast_len(coefficients.shape[1] // 4 + 1)
    times = np.arange(count // 16, count // 4 + 1)
    series = 0.5 * count * fft.irfft(coefficients, count)[:, times]
    return np.asarray((abs(series) * np.exp(line.digits * times / count)).max(axis=1))


class TransformDelay(DelayLaw):
    """Row `row` of `transforms`."""

    def __init__(self, transforms: Transforms, row: int, mean: float, std: float) -> None:
        super().__init__(mean, std)
        mass = float(transforms.masses[row])
        self._transforms, self._row, self._mass = transforms, row, mass
        self._typical = mean / mass if mass else 0.0
        # By Chebyshev's inequality, under 1e-14 of the delays last longer than this.
        self._longest = 1e7 * max(self._typical, hypot(mean, std) / sqrt(mass)) if mass else 0.0

    def _at(self, time: float) -> float:
        if self._transforms.discrete:
            time = floor(time)
        if time <= 1e-30 * self._typical or not self._mass:
            return self._mass
        if time > self._longest:
            return 0.0
        window = self._transforms.window(self._transforms.index(time), self._row)
        return min(max(window.at(time), 0.0), self._mass)

    def survival(self, times: Sequence[float]) -> list[float]:
        found = [self._at(time) for time in times]
        check_survival(self, times, found)
        return found

    def quantiles(self, tails: Sequence[float]) -> list[float | None]:
        found = [self._quantile(tail) for tail in tails]
        check_quantiles(self, tails, found)
        return found

    def _quantile(self, tail: float) -> float | None:
        if tail * (1.0 + 1e-11) >= self._mass:
            return 0.0
        if tail < _SMALLEST_TAIL * self._mass * (1.0 - 1e-6):
            warn("A delay percentile with a tail below 1e-9 is past this model's accuracy: null.")
            return None
        transforms = self._transforms
        index, direction = transforms.index(self._typical), 0
        while True:
            window = transforms.window(index, self._row)
            low, high = transforms.top(index - 1), transforms.top(index)
            lowest = index == 0 if transforms.discrete else low < 1e-30 * self._typical
            if window.at(high) > tail and direction >= 0:
                index, direction = index + 1, 1
            elif not lowest and window.at(low) <= tail and direction <= 0:
                index, direction = index - 1, -1
            else:
                return self._within(window, 0.0 if lowest else low, high, tail)

    def _within(self, window: _Window, low: float, high: float, tail: float) -> float:
        if self._transforms.discrete:
            tail += 1e-11 * tail + 1e-13 * self._mass
            low -= 1.0
            while high - low > 1.0:
                middle = floor(0.5 * (low + high))
                low, high = (middle, high) if window.at(middle) > tail else (low, middle)
            return float(high)
        if window.at(low) <= tail:
            return low
        if window.at(high) >= tail:
            return high
        return bracketed_root(lambda time: window.at(time) - tail, low, high)
