"""What every law offers; phase-type laws, and their construction from moments."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import cached_property
from math import ceil, sqrt

import numpy as np

from solvers.linalg.graphs import reachable
from solvers.linalg.gth import transient_solver
from solvers.linalg.matrices import Array, Matrix, diagonal, submatrix
from solvers.linalg.pencil import Solver


class Law(ABC):
    """The law of a service time, a patience or a gap, kept as the user gave it."""

    @property
    @abstractmethod
    def mean(self) -> float: ...

    @property
    @abstractmethod
    def variance(self) -> float: ...

    @property
    def scv(self) -> float:
        return self.variance / self.mean**2

    def phase_type(self) -> "PhaseType | None":
        """The very same law as a phase-type one, if it is that."""
        return None

    @property
    def memoryless(self) -> bool:
        return (law := self.phase_type()) is not None and law.size == 1


@dataclass(frozen=True, eq=False)
class PhaseType(Law):
    """The time until a chain exits.

    `moves` holds rates between phases, or in discrete time the chances of each step, staying
    included. It is nonnegative: a generator's diagonal is left out.
    """

    initial: Array
    moves: Matrix
    exits: Array
    discrete: bool = False

    @property
    def size(self) -> int:
        return len(self.initial)

    @cached_property
    def _solver(self) -> Solver:
        return transient_solver(self.moves, self.exits)

    @cached_property
    def occupancy(self) -> Array:
        """The expected time in each phase."""
        return self._solver.left(self.initial)

    @cached_property
    def mean(self) -> float:
        return float(self.occupancy.sum())

    @cached_property
    def variance(self) -> float:
        second = 2.0 * self._solver.left(self.occupancy).sum()
        return max(float(second - self.discrete * self.mean - self.mean**2), 0.0)

    def phase_type(self) -> "PhaseType":
        return self

    def pruned(self) -> "PhaseType":
        """The same law without the phases that it never visits."""
        return self.on(np.flatnonzero(reachable(self.moves, self.initial > 0)))

    def on(self, used: Array) -> "PhaseType":
        """The same law on these phases, which must hold all that it visits."""
        if len(used) == self.size:
            return self
        moves = submatrix(self.moves, used, used)
        return PhaseType(self.initial[used], moves, self.exits[used], self.discrete)


def hyper_erlang(weights: Array, orders: Array, rates: Array) -> PhaseType:
    """A mixture of Erlang laws, each with its own order and its own rate for a phase."""
    ends = np.cumsum(orders)
    initial, exits = np.zeros(ends[-1]), np.zeros(ends[-1])
    initial[ends - orders], exits[ends - 1] = weights, rates
    return PhaseType(initial, diagonal((np.repeat(rates, orders) - exits)[:-1], 1), exits)


def hyperexponential(weights: Array, rates: Array) -> PhaseType:
    return PhaseType(weights, diagonal(np.zeros(len(rates))), rates)


def exponential(rate: float) -> PhaseType:
    return hyperexponential(np.ones(1), np.array([rate]))


def erlang(phases: int, mean: float) -> PhaseType:
    return hyper_erlang(np.ones(1), np.array([phases]), np.array([phases / mean]))


def erlang_order(scv: float) -> int:
    """The fewest phases that reach this squared coefficient of variation."""
    return max(ceil((1.0 - 1e-12) / scv), 1)


def from_two_moments(mean: float, scv: float) -> PhaseType:
    """Two phases with balanced means above an SCV of one; below, Erlang k − 1 and k mixed."""
    if scv > 1.0:
        rare = 1.0 / ((scv + 1.0) * (1.0 + sqrt((scv - 1.0) / (scv + 1.0))))
        weights = np.array([1.0 - rare, rare])
        return hyperexponential(weights, 2.0 * weights / mean)
    k = erlang_order(scv)
    short = (k * scv - sqrt(max(k * (1.0 + scv - k * scv), 0.0))) / (1.0 + scv)
    if k == 1 or short < 1e-14:
        return erlang(k, mean)
    law = erlang(k, mean * k / (k - short))
    law.initial[:2] = 1.0 - short, short
    return law


def least_skewness(scv: float) -> float:
    """No law on the positive numbers has a skewness this low."""
    return sqrt(scv) - 1.0 / sqrt(scv)


def common_order(scv: float, skewness: float) -> int:
    """The least order at which two Erlang laws can be mixed to three moments."""
    c = sqrt(scv)
    bound = (1.0 / c**3 + 1.0 / c + 2.0 * c - skewness) / (skewness - least_skewness(scv))
    return int(max(1.0 / scv, bound) * (1.0 + 1e-9)) + 1


def from_three_moments(mean: float, scv: float, skewness: float) -> PhaseType:
    """Two Erlang laws of one order (Johnson and Taaffe); with order one, two phases."""
    k = erlang_order(scv)
    if abs(k * scv - 1.0) < 1e-9 and abs(skewness - 2.0 * sqrt(scv)) < 1e-9:
        return erlang(k, mean)
    n = common_order(scv, skewness)
    # The two branch means form a two-point law with mean one and these next moments.
    second = (1.0 + scv) * n / (n + 1)
    third = (skewness * scv**1.5 + 3.0 * scv + 1.0) * n * n / ((n + 1) * (n + 2))
    both, product = (third - second) / (second - 1.0), (third - second**2) / (second - 1.0)
    long = 0.5 * (both + sqrt(both * both - 4.0 * product))
    short = product / long
    rare = (second - 1.0) / ((long - 1.0) * (long - short))
    means = mean * np.array([short, long])
    return hyper_erlang(np.array([1.0 - rare, rare]), np.array([n, n]), n / means)
