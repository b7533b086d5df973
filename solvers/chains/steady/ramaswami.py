"""Ramaswami's formula for the repeating levels of a chain of M/G/1 type, on a thin G.

Its state is the flow that the levels done so far send straight into each of the next ones. Every
term is nonnegative, so the smallest probabilities keep their digits. With vectors of shape (m,),

    π[n] = (Σ_{k<n} π[k]·B[n − k]) · (−B[0])⁻¹,   B[j] = Σ_{i≥j} A[i]·G^(i−j),

where A[0] is `local` and A[i] is `ups[i − 1]`. Ramaswami, "A stable recursion for the steady state
vector in Markov chains of M/G/1 type" (1988).
"""

from collections.abc import Iterator
from functools import cached_property

import numpy as np

from solvers.chains.chain import Level
from solvers.chains.fundamental.equation import Equation
from solvers.context import reserve
from solvers.linalg.gth import Inverse, Updated, returning_solver, transient_solver
from solvers.linalg.lowrank import Product
from solvers.linalg.matrices import Array
from solvers.linalg.pencil import Solver

_INVERSE_ORDER = 500
"""Up to this order, a product with the dense inverse is quicker than a banded solve."""


class Ramaswami:
    """States are arrays of one row for each length of jump."""

    def __init__(self, level: Level, equation: Equation, passage: Product) -> None:
        self.level, self.ups, self.passage = level, equation.ups, passage
        reserve(3 * len(self.ups) * passage.left.size, "Ramaswami's formula", "Use shorter jumps.")
        self.returns = equation.returns(passage)
        self.solver: Solver = returning_solver(
            level.local, self.returns[0], passage.right, level.down_rates
        )
        if not isinstance(self.solver, Inverse) and level.size <= _INVERSE_ORDER:
            self.solver = Inverse(np.ascontiguousarray(self.solver.right(np.eye(level.size))))
        descents, core = [passage.left], passage.core
        while len(descents) < len(self.ups) - 1:
            descents.append(descents[-1] @ core)
        self._descents = np.concatenate(descents)

    def _arriving(self, state: Array) -> Array:
        """The flow into the next level, directly or by way of higher ones."""
        if len(state) == 1:
            return np.asarray(state[0])
        return np.asarray(state[0] + self.passage.expand(state[1:].ravel() @ self._descents))

    def vector(self, state: Array) -> Array:
        """The next level's stationary vector."""
        return self.solver.left(self._arriving(state))

    def vectors(self, state: Array) -> Iterator[Array]:
        while True:
            vector = self.vector(state)
            yield vector
            state = self.advance(state, vector)

    def advance(self, state: Array, vector: Array) -> Array:
        later = self.ups.spread(vector)
        later[:-1] += state[1:]
        return later

    @cached_property
    def _all_levels(self) -> Solver:
        """For the negated sum of Ramaswami's blocks."""
        inner = transient_solver(self.level.local + self.ups.total, self.level.down_rates)
        returns, landing = self.returns.sum(axis=0), self.passage.right
        leaving = inner.left(np.eye(self.level.size) if landing is None else landing)
        cycles = np.linalg.inv(np.eye(len(leaving)) - leaving @ returns)
        return Updated(inner, inner.right(returns), leaving, cycles)

    def accumulated(self, state: Array) -> Array:
        """The sum of this state and all later ones, in closed form."""
        onward = np.cumsum(state[::-1], axis=0)[::-1]
        vectors = self._all_levels.left(self._arriving(onward))
        return np.asarray(onward + np.cumsum(self.ups.spread(vectors)[::-1], axis=0)[::-1])
