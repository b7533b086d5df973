"""A chain's stationary distribution, and the record of how it was found."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from solvers.chains.chain import Chain
from solvers.chains.levels import Levels, MatrixGeometric
from solvers.chains.stretch import Stretch, each_times
from solvers.errors import NotConverged
from solvers.linalg.matrices import Array
from solvers.tolerances import BALANCE, LEVEL_BALANCE, UNDERFLOW


@dataclass(frozen=True)
class Report:
    """What becomes a result's diagnostics. `matrix_method` found G or R for `method`."""

    method: str
    iterations: int = 0
    residual: float = 0.0
    truncation_error: float = 0.0
    matrix_method: str | None = None
    exact: bool = True


@dataclass(frozen=True)
class Solution:
    """The listed levels lie one after another in `states`, from `offsets`; `tail` has the rest."""

    states: Array
    offsets: Array
    tail: MatrixGeometric | None
    report: Report

    @property
    def listed(self) -> int:
        return len(self.offsets) - 1

    def vector(self, level: int) -> Array:
        return self.states[self.offsets[level] : self.offsets[level + 1]]

    def from_level(self, level: int) -> Levels:
        """The levels from this listed one up, which must all have one size."""
        return Levels(
            self.states[self.offsets[level] :].reshape(self.listed - level, -1), self.tail
        )

    def masses(self) -> Levels:
        head = np.add.reduceat(self.states, self.offsets[:-1])[:, None]
        if not self.tail:
            return Levels(head)
        width = len(self.tail.ratio) if self.tail.emit is None else self.tail.emit.shape[1]
        return Levels(head, self.tail.times(np.ones((width, 1))))

    def normalized(self) -> "Solution":
        mass = float(self.states.sum() + (self.tail.sum().sum() if self.tail else 0.0))
        if not 0.0 < mass < np.inf:
            raise NotConverged("The stationary vector has no finite positive mass.")
        tail = self.tail and self.tail.starting(self.tail.start / mass)
        return Solution(self.states / mass, self.offsets, tail, self.report)


def levels_in(vectors: Sequence[Array]) -> list[int]:
    """How many levels each item holds: a vector one, and a matrix one in each row."""
    return [len(vector) if vector.ndim == 2 else 1 for vector in vectors]


def _offsets(vectors: Sequence[Array]) -> Array:
    sizes = np.array([0] + [vector.shape[-1] for vector in vectors])
    return sizes.repeat([1, *levels_in(vectors)]).cumsum()


def from_vectors(
    vectors: Sequence[Array], tail: MatrixGeometric | None, report: Report
) -> Solution:
    """Normalize level vectors that are right up to one factor, and check their signs."""
    states = np.concatenate(vectors, axis=None)
    if not states.min() >= -BALANCE * states.max():
        raise NotConverged(f"`{report.method}` gave negative probabilities. Use `auto`.")
    return Solution(np.maximum(states, 0.0), _offsets(vectors), tail, report).normalized()


def balance_residual(
    chain: Chain,
    vectors: Sequence[Array],
    exponents: Sequence[int] | None = None,
    stretch: Stretch | None = None,
) -> float:
    """The largest imbalance of a state in πQ = 0, over the largest flow; raises unless small.

    Each level of the head must also balance beside its own flow, however small that is. Level n
    is `vectors[n]` · 2^`exponents[n]`, so that levels past the range of doubles are checked too.
    For an infinite chain the last levels given only feed those below them. A matrix among the
    vectors has those of the `stretch` as its rows.
    """
    offsets, index = _offsets(vectors), 0
    given = len(offsets) - 1
    count = given - (chain.max_down if chain.tail else 0)
    inflow, leaving = np.zeros((2, offsets[-1]))
    for vector in vectors:
        start = offsets[index]
        if stretch and vector.ndim == 2:
            size, end = vector.shape[1], start + vector.size
            leaving[start:end] = (vector * stretch.blocks.sum(axis=2)[stretch.kinds]).ravel()
            for step in (-1, 0, 1):
                blocks = stretch.blocks[:, :, (step + 1) * size : (step + 2) * size]
                target = inflow[start + step * size : end + step * size]
                target += each_times(vector, blocks, stretch.kinds).ravel()[: len(target)]
            index += len(vector)
            continue
        level = chain.level(index)
        leaving[start : offsets[index + 1]] = vector * level.all_rates
        for step, block in level.moves():
            if index + step < count:
                flow = vector @ block
                if exponents:
                    flow = np.ldexp(flow, exponents[index] - exponents[index + step])
                inflow[offsets[index + step] : offsets[index + step + 1]] += flow
        index += 1
    starts, end = offsets[:count], offsets[count]
    misses = np.maximum.reduceat(abs(inflow - leaving)[:end], starts)
    flows = np.maximum.reduceat(abs(leaving[:end]), starts)
    largest = flows.max() or 1.0
    residual = float(misses.max() / largest)
    if not (exponents or residual < BALANCE):
        raise NotConverged(f"The stationary vector fails its balance check, by {residual:.1e}.")
    floor = UNDERFLOW * max(largest, 1.0)
    require_balanced((misses / np.maximum(flows, floor))[: len(chain.head)])
    return residual


def require_balanced(misses: Array) -> None:
    """`misses` has each level's imbalance over its own flow."""
    if not misses.max(initial=0.0) < LEVEL_BALANCE:
        level = int(misses.argmax())
        raise NotConverged(
            f"The stationary vector fails its balance check at level {level}, by "
            f"{misses[level]:.1e}."
        )
