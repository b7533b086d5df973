"""Delays known by their survival function, and the sum of such a wait and any service time."""

from collections.abc import Callable, Sequence
from math import sqrt

import numpy as np

from solvers.context import warn
from solvers.linalg.matrices import Array
from solvers.linalg.roots import bracketed_root
from solvers.processes.delays import DelayLaw
from solvers.processes.durations import Atoms, Duration

Tail = Callable[[Array], Array]
"""P(delay > t) for a flat array of times."""

_TIE = 1.0 + 1e-11
_NO_JUMPS = np.zeros(0)


class Curve(DelayLaw):
    """`tail` may jump at the rising times `jumps`, and is not to be trusted below `floor`."""

    mean: float
    std: float

    def __init__(
        self, tail: Tail, mean: float, std: float, jumps: Array = _NO_JUMPS, floor: float = 0.0
    ) -> None:
        super().__init__(mean, std)
        self.tail, self.jumps, self.floor = tail, jumps, floor

    def _at(self, time: float) -> float:
        return float(self.tail(np.array([time]))[0])

    def survival(self, times: Sequence[float]) -> list[float]:
        found: list[float] = self.tail(np.array(times)).clip(0.0, 1.0).tolist() if times else []
        return found

    def quantiles(self, tails: Sequence[float]) -> list[float | None]:
        return [self._quantile(tail * _TIE) for tail in tails]

    def _quantile(self, tail: float) -> float | None:
        mass = self._at(0.0)
        if mass <= tail:
            return 0.0
        if tail < self.floor:
            warn(
                f"A delay percentile with a tail below {self.floor:.0e} is past our accuracy: null."
            )
            return None
        low, high = 0.0, self.mean / mass
        while self._at(high) > tail:
            low, high = high, 2.0 * high
        first, last = np.searchsorted(self.jumps, [low, high], "right")
        while first < last:  # Narrow down to one smooth piece.
            middle = (first + last) // 2
            if self._at(self.jumps[middle]) > tail:
                low, first = float(self.jumps[middle]), middle + 1
            else:
                high, last = float(self.jumps[middle]), middle
        before = high * (1.0 - 1e-14)
        if self._at(before) > tail:
            return high
        return bracketed_root(lambda time: self._at(time) - tail, low, before)


def jumps_of(law: Duration) -> Array:
    return law.edges if isinstance(law, Atoms) else _NO_JUMPS


def duration_curve(law: Duration) -> Curve:
    return Curve(law.survival, law.mean, sqrt(law.variance), jumps_of(law))


def plus_service(wait: Curve, service: Duration, tail: Tail | None = None) -> Curve:
    """The wait and an independent service: P(W + X > t) = P(X > t) + E[P(W > t − X); X ≤ t].

    The wait is smooth but for its atom at zero, and corners at the ends of the service's range.
    `tail` may stand for its own, if it is cheaper.
    """
    tail, mass = tail or wait.tail, wait.survival([0.0])[0]
    scales = wait.mean / (mass or 1.0) * 2.0 ** np.arange(-14, 24)
    grades = np.append(service.edges[[0, 1, -1]], scales)

    def at(time: float) -> float:
        nodes, weights = service.quadrature(time - grades)
        if not isinstance(service, Atoms) and time < service.edges[1]:
            # The first node stands for all the shortest services, of which only some have ended.
            nodes, weights = np.zeros(1), 1.0 - service.survival(np.array([time]))
        ended = (nodes <= time) & (weights > 0)
        return float(weights[ended] @ tail(time - nodes[ended])) if ended.any() else 0.0

    return Curve(
        lambda times: service.survival(times) + [at(time) for time in times],
        wait.mean + service.mean,
        sqrt(wait.std**2 + service.variance),
        jumps_of(service),
        wait.floor,
    )
