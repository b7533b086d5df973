"""A chain's stationary distribution, and the record of how it was found."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from solvers.chains.chain import Chain
from solvers.chains.levels import Levels, MatrixGeometric
from solvers.errors import NotConverged
from solvers.linalg.matrices import Array

_TOLERANCE = 1e-9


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
        tail = self.tail and replace(self.tail, start=self.tail.start / mass)
        return replace(self, states=self.states / mass, tail=tail)


def from_vectors(
    vectors: Sequence[Array], tail: MatrixGeometric | None, report: Report
) -> Solution:
    """Normalize level vectors that are right up to one factor, and check their signs."""
    states = np.concatenate(vectors)
    if not states.min() >= -_TOLERANCE * states.max():
        raise NotConverged(f"`{report.method}` gave negative probabilities. Use `auto`.")
    offsets = np.append(0, np.cumsum([len(vector) for vector in vectors]))
    return Solution(np.maximum(states, 0.0), offsets, tail, report).normalized()


def balance_residual(chain: Chain, vectors: Sequence[Array]) -> float:
    """The largest imbalance of a state over the largest flow; raises if it is not small.

    For an infinite chain the last levels given only feed those below them.
    """
    count = len(vectors) - (chain.max_down if chain.tail else 0)
    inflow: list[Array | float] = [0.0] * (len(vectors) + chain.max_up)
    outflow = []
    for index, vector in enumerate(vectors):
        level = chain.level(index)
        outflow.append(vector * level.all_rates)
        for step, block in level.moves():
            inflow[index + step] = inflow[index + step] + vector @ block
    leaving = np.concatenate(outflow[:count])
    imbalance = abs(np.concatenate(inflow[:count]) - leaving).max()
    residual = float(imbalance / (abs(leaving).max() or 1.0))
    if not residual < _TOLERANCE:
        raise NotConverged(f"The stationary vector fails its balance check, by {residual:.1e}.")
    return residual
