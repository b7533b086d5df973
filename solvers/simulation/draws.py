"""Random draws from any law, and the steps of any one stream of arrivals."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from solvers.linalg.equilibrium import stationary
from solvers.linalg.gth import transient_solver
from solvers.linalg.matrices import Array, Matrix, dense, entries, from_entries, submatrix
from solvers.processes.arrivals import renewal
from solvers.processes.durations import Duration
from solvers.processes.phase_type import Law, PhaseType

_MOVES_PER_JOB = 6.0
"""So many moves between phases count as much work as one job of a plain queue."""
_MOST_MOVES = 2**22
"""About so many are made before Python has control again."""


class Steps(NamedTuple):
    """A stream's next batches: the gap before each, its mark, and its `Jobs.surprise`."""

    gap: Array
    mark: Array
    surprise: Array


def pick(random: Generator, chances: Array, count: int) -> Array:
    if len(chances) == 1:
        return np.zeros(count, np.int64)
    return np.searchsorted(np.cumsum(chances[:-1]), random.random(count), "right")


@dataclass(frozen=True, eq=False)
class Substream(ABC):
    """One stream. A batch with mark m has `sizes[m]` jobs of class `kinds[m]`, and `works[m]`."""

    sizes: Array
    kinds: Array
    works: Array

    @property
    @abstractmethod
    def rates(self) -> Array:
        """Of the batches with each mark."""

    @property
    @abstractmethod
    def variance(self) -> float:
        """Of the sum of `works` over a long time, for each unit of it."""

    @property
    @abstractmethod
    def cost(self) -> float:
        """The work of drawing a batch, in jobs of a plain queue."""

    @property
    def memory(self) -> float:
        """The time in which it forgets its phase."""
        return 0.0

    @property
    def cycle(self) -> float:
        """The time between visits to the rarest phase that matters."""
        return 0.0

    @abstractmethod
    def steps(self, random: Generator, count: int) -> Iterator[Steps]:
        """About `count` at a time, from a random instant. A surprise is that of its own step."""


@dataclass(frozen=True, eq=False)
class Phased(Substream):
    """A Markovian stream: `marked[m]` has the moves that bring mark m."""

    hidden: Matrix
    marked: Sequence[Matrix]
    slotted: bool = False

    @cached_property
    def _moves(self) -> tuple[Array, Array, Array, Array]:
        """Sources, targets, rates and marks, by source, without hidden moves that go nowhere."""
        found = [entries(matrix) for matrix in (self.hidden, *self.marked)]
        marks = np.repeat(np.arange(-1, len(self.marked)), [len(rows) for rows, _, _ in found])
        rows, cols, rates = (np.concatenate(column) for column in zip(*found, strict=True))
        kept = np.flatnonzero((marks >= 0) | (rows != cols))
        kept = kept[np.argsort(rows[kept], kind="stable")]
        return rows[kept].astype(np.int64), cols[kept].astype(np.int64), rates[kept], marks[kept]

    @cached_property
    def _changes(self) -> Matrix:
        rows, cols, rates, _ = self._moves
        other = rows != cols
        return from_entries(self.hidden.shape, rows[other], cols[other], rates[other])

    @cached_property
    def _phases(self) -> Array:
        return stationary(self._changes) if self.hidden.shape[0] > 1 else np.ones(1)

    @cached_property
    def _flows(self) -> Array:
        return np.asarray(self._phases[self._moves[0]] * self._moves[2])

    @cached_property
    def _brought(self) -> Array:
        return np.asarray(np.append(self.works, 0.0)[self._moves[3]])

    @cached_property
    def rates(self) -> Array:
        return np.bincount(self._moves[3] + 1, self._flows, len(self.marked) + 1)[1:]

    @cached_property
    def _prospects(self) -> Array:
        """The work to come from each phase beyond the mean: d with Q·d = mean rate − rates."""
        size, usual = len(self._phases), np.argmax(self._phases, keepdims=True)
        prospects, others = np.zeros(size), np.delete(np.arange(size), usual)
        if size > 1:
            rates = np.bincount(self._moves[0], self._moves[2] * self._brought, size)
            exits = dense(submatrix(self._changes, others, usual))[:, 0]
            solver = transient_solver(submatrix(self._changes, others, others), exits)
            prospects[others] = solver.right((rates - self.rates @ self.works)[others])
        return prospects

    @cached_property
    def variance(self) -> float:
        rows, cols, _, _ = self._moves
        jumps = self._brought + self._prospects[cols] - self._prospects[rows]
        return float(self._flows @ jumps**2)

    @property
    def cost(self) -> float:
        return float(self._flows.sum() / self.rates.sum()) / _MOVES_PER_JOB

    @cached_property
    def memory(self) -> float:
        if not 1 < len(self._phases) <= 200:
            return float(np.ptp(self._prospects) / (self.rates @ self.works))
        changes = dense(self._changes)
        decays = np.sort(-np.linalg.eigvals(changes - np.diag(changes.sum(axis=1))).real)
        return 1.0 / max(float(decays[1]), 1e-16 * float(decays[-1]))

    @cached_property
    def cycle(self) -> float:
        rows, cols, _, _ = self._moves
        visits = np.bincount(rows, self._flows * (rows != cols), len(self._phases))
        work = np.bincount(rows, self._flows * self._brought, len(self._phases))
        return float(np.max(1.0 / visits[(work > 1e-4 * work.sum()) & (visits > 0)], initial=0.0))

    def steps(self, random: Generator, count: int, phase: int | None = None) -> Iterator[Steps]:
        from solvers.simulation.kernels.walk import walk

        sources, targets, rates, marks = self._moves
        leaving = np.bincount(sources, rates)
        rows = np.searchsorted(sources, np.arange(len(leaving) + 1))
        chances = np.cumsum(rates / leaving[sources]) - sources
        with np.errstate(divide="ignore"):
            holds = 1.0 / (-np.log1p(-np.minimum(leaving, 1.0)) if self.slotted else leaving)
        phase = int(pick(random, self._phases, 1)[0]) if phase is None else phase
        count = max(min(count, int(_MOST_MOVES / _MOVES_PER_JOB / self.cost)), 1)
        while True:
            gaps, moves = np.empty(count), np.empty(count, np.int64)
            walk(random, phase, self.slotted, holds, rows, chances, targets, marks, gaps, moves)
            gained = np.diff(self._prospects[targets[moves]], prepend=self._prospects[phase])
            phase = int(targets[moves[-1]])
            surprise = self._brought[moves] + gained - (self.rates @ self.works) * gaps
            yield Steps(gaps, marks[moves], surprise)


@dataclass(frozen=True)
class Sampler:
    """`draw(random, count)` gives independent times. `cost` is as for a `Substream`."""

    draw: Callable[[Generator, int], Array]
    cost: float


def _erlang_mixture(law: PhaseType) -> Sampler | None:
    """If each phase either ends the time or leads to the next one, which has the same rate."""
    rows, cols, rates = entries(law.moves)
    leaving = np.bincount(rows, rates, law.size) + law.exits
    if law.discrete or (cols != rows + 1).any() or law.exits[rows].any():
        return None
    if not np.allclose(leaving[rows], leaving[cols], rtol=1e-13, atol=0.0):
        return None
    firsts, ends = np.flatnonzero(law.initial), np.flatnonzero(law.exits)
    orders, means = ends[np.searchsorted(ends, firsts)] - firsts + 1.0, 1.0 / leaving[firsts]

    def draw(random: Generator, count: int) -> Array:
        branch = pick(random, law.initial[firsts], count) if len(firsts) > 1 else 0
        if orders.max() == 1:
            return np.asarray(random.standard_exponential(count) * means[branch])
        return np.asarray(random.standard_gamma(orders[branch], count) * means[branch])

    return Sampler(draw, 0.1 * (len(firsts) > 1) + 0.1 * (orders.max() > 1))


def _walked(law: PhaseType) -> Sampler:
    process, one = renewal(law), np.ones(1, np.int64)
    part = Phased(one, 0 * one, np.ones(1), process.hidden, process.batches, law.discrete)

    def draw(random: Generator, count: int) -> Array:
        steps, times = part.steps(random, count, int(pick(random, law.initial, 1)[0])), np.empty(0)
        while len(times) < count:
            times = np.append(times, next(steps).gap)
        return times[:count]

    return Sampler(draw, part.cost)


def sampler(law: Law) -> Sampler:
    if isinstance(law, Duration):
        return Sampler(law.sample, 0.1)
    assert isinstance(law, PhaseType)
    return _erlang_mixture(law) or _walked(law.pruned())


@dataclass(frozen=True, eq=False)
class Renewed(Substream):
    """Independent gaps, between batches whose marks have these `chances`."""

    gap: Law
    chances: Array

    @cached_property
    def _sampler(self) -> Sampler:
        return sampler(self.gap)

    @property
    def rates(self) -> Array:
        return self.chances / self.gap.mean

    @property
    def variance(self) -> float:
        mean = self.chances @ self.works
        spread = self.chances @ (self.works - mean) ** 2 + mean**2 * self.gap.scv
        return float(spread / self.gap.mean)

    @property
    def cost(self) -> float:
        return self._sampler.cost

    def _first_gap(self, random: Generator) -> float:
        """What is left of the gap that covers a random instant."""
        if isinstance(self.gap, PhaseType):
            law = self.gap
            left = PhaseType(law.occupancy / law.mean, law.moves, law.exits, law.discrete)
            return float(sampler(left).draw(random, 1)[0])
        ends = np.cumsum(self._sampler.draw(random, 2**14))
        instant = random.random() * ends[-1]
        return float(ends[np.searchsorted(ends, instant)] - instant)

    def steps(self, random: Generator, count: int) -> Iterator[Steps]:
        first, marking = self._first_gap(random), random.spawn(1)[0]
        yield Steps(np.array([first]), pick(marking, self.chances, 1), np.zeros(1))
        while True:
            gaps, marks = self._sampler.draw(random, count), pick(marking, self.chances, count)
            works = self.works[marks] if len(self.works) > 1 else self.works[0]
            yield Steps(gaps, marks, works - float(self.rates @ self.works) * gaps)
