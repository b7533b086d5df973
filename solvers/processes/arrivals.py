"""Markovian arrival processes, with or without batches."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property, reduce
from itertools import accumulate

import numpy as np

from solvers.linalg.equilibrium import cycle, stationary
from solvers.linalg.lowrank import column_groups, may_have_rank_one
from solvers.linalg.matrices import (
    Array,
    Matrix,
    diagonal,
    identity,
    kron,
    kron_sum,
    row_sums,
    total,
    zeros,
)
from solvers.linalg.pencil import Singular
from solvers.processes.phase_type import PhaseType


@dataclass(frozen=True, eq=False)
class Arrivals:
    """`hidden` holds the moves without an arrival, and `batches[k]` those that bring k + 1 jobs.

    All are nonnegative: a generator's diagonal is left out.
    """

    hidden: Matrix
    batches: tuple[Matrix, ...]
    discrete: bool = False
    factors: tuple["Arrivals", ...] = ()
    """Independent processes whose phases make up this one's, the last varying fastest."""

    @property
    def size(self) -> int:
        return int(self.hidden.shape[0])

    @cached_property
    def at_least(self) -> list[Matrix]:
        """The moves that bring more than k jobs, for k = 0, 1, …"""
        return list(accumulate(self.batches[::-1]))[::-1]

    @cached_property
    def rates_at_least(self) -> Array:
        """Row k has, for each phase, the rate of batches of more than k jobs."""
        return np.array([row_sums(batch) for batch in self.batches[::-1]]).cumsum(axis=0)[::-1]

    @cached_property
    def phases(self) -> Array:
        """The stationary vector."""
        if self.factors:
            return reduce(np.kron, (factor.phases for factor in self.factors))
        return stationary(self.hidden + self.at_least[0]) if self.size > 1 else np.ones(1)

    @cached_property
    def rate(self) -> float:
        """Jobs in a unit of time."""
        return float(self.phases @ self.rates_at_least.sum(axis=0))

    @cached_property
    def _jobs(self) -> Matrix:
        return total(k * batch for k, batch in enumerate(self.batches, 1))

    @cached_property
    def surplus(self) -> Array:
        """The jobs that a start in each phase adds to a long count, in continuous time.

        It solves Poisson's equation −Q·h = rates − rate with π·h = 0. Raises `Singular`.
        """
        solver = cycle(self.hidden + self.at_least[0]).solver
        ahead = solver.right(row_sums(self._jobs) - self.rate)
        return np.asarray(ahead - self.phases @ ahead)

    @cached_property
    def dispersion(self) -> float:
        """The variance of a long count over its mean, in continuous time."""
        squares = (2 * np.arange(len(self.batches)) + 1) @ self.rates_at_least
        try:
            later = self.phases @ (self._jobs @ self.surplus)
        except Singular:
            return 1.0
        return max(float(self.phases @ squares + 2.0 * later) / self.rate, 0.0)

    def gap(self) -> PhaseType | None:
        """The law of the time between arrivals, if they come one by one and independently."""
        if len(self.batches) > 1 or not may_have_rank_one(self.batches[0]):
            return None
        if (columns := column_groups(self.batches[0])).rank > 1:
            return None
        thin = columns.product()
        initial = np.ones(1) if thin.right is None else thin.right[0]
        return PhaseType(initial, self.hidden, thin.left[:, 0], self.discrete)

    def in_batches(self, sizes: Array) -> "Arrivals":
        """Replace each job by an independent batch; `sizes[k]` is the chance of k + 1 jobs."""
        law, batches = np.ones(1), [zeros(self.hidden.shape)] * (len(self.batches) * len(sizes))
        for batch in self.batches:
            law = np.convolve(law, np.append(0.0, sizes))
            for size in np.flatnonzero(law):
                batches[size - 1] = batches[size - 1] + law[size] * batch
        return replace(self, batches=tuple(batches))


def renewal(gap: PhaseType) -> Arrivals:
    return Arrivals(gap.moves, (kron(gap.exits[:, None], gap.initial[None]),), gap.discrete)


def correlated(gap: PhaseType, decay: float) -> Arrivals:
    """Hyperexponential gaps that keep their phase with probability `decay`."""
    restart = decay * np.eye(gap.size) + (1.0 - decay) * gap.initial
    return Arrivals(gap.moves, (gap.exits[:, None] * restart,))


def modulated(moves: Matrix, rates: Array) -> Arrivals:
    return Arrivals(moves, (diagonal(rates),))


def side_by_side(first: Arrivals, second: Arrivals) -> tuple[Matrix, list[Matrix], list[Matrix]]:
    """The hidden moves and each stream's batches, on pairs of phases, in continuous time."""
    left = [kron(batch, identity(second.size)) for batch in first.batches]
    right = [kron(identity(first.size), batch) for batch in second.batches]
    return kron_sum(first.hidden, second.hidden), left, right


def superposed(first: Arrivals, second: Arrivals) -> Arrivals:
    """Two independent streams as one. In discrete time, jobs in one slot form one batch."""
    if not first.discrete:
        hidden, left, right = side_by_side(first, second)
        sizes = range(max(len(left), len(right)))
        batches = tuple(total(left[k : k + 1] + right[k : k + 1]) for k in sizes)
        return Arrivals(hidden, batches, factors=(first, second))
    one, other = (first.hidden, *first.batches), (second.hidden, *second.batches)
    blocks = [
        total(kron(one[i], other[k - i]) for i in range(len(one)) if 0 <= k - i < len(other))
        for k in range(len(one) + len(other) - 1)
    ]
    return Arrivals(blocks[0], tuple(blocks[1:]), True)


@dataclass(frozen=True, eq=False)
class TwoClasses:
    """A marked process: `high[k]` and `low[k]` bring k + 1 jobs of that class."""

    hidden: Matrix
    high: Sequence[Matrix]
    low: Sequence[Matrix]

    @cached_property
    def high_alone(self) -> Arrivals:
        return Arrivals(total([self.hidden, *self.low]), tuple(self.high))

    @cached_property
    def low_alone(self) -> Arrivals:
        return Arrivals(total([self.hidden, *self.high]), tuple(self.low))
