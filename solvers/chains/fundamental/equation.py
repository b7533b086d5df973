"""The equation  down + local·G + Σ_k ups[k−1]·G^(k+1) = 0,  and the checks on its solution.

R solves the same equation with every block transposed and up and down exchanged, so each
algorithm is written once. G is kept as X·E, where down = F·E has low rank; with P = E·X the
equation reads  F + local·X + Σ_k ups[k−1]·X·P^k = 0.
"""

from dataclasses import dataclass
from functools import cached_property
from math import isfinite

import numpy as np

from solvers.chains.chain import Level
from solvers.chains.drift import CRITICAL, Drift
from solvers.errors import NotConverged
from solvers.linalg.graphs import leads_to
from solvers.linalg.lowrank import ColumnGroups, Product, column_groups
from solvers.linalg.matrices import Array, Matrix, dense, generator, is_dense, row_sums, transpose
from solvers.linalg.pencil import Pencil
from solvers.linalg.stack import Stack
from solvers.tolerances import RESIDUAL


@dataclass(frozen=True, eq=False)
class Equation:
    """The blocks, and what is known of the unit roots of their matrix polynomial.

    Each class of phases gives one such root. If it is an eigenvalue of G, its right null vector
    is a column of `fixed`, and G·fixed = fixed. Otherwise its left null vector is a row of
    `conserved`. `generator` says that the blocks are the rates of a chain.
    """

    down: Matrix
    local: Matrix
    ups: Stack
    fixed: Array
    conserved: Array
    generator: bool

    @property
    def size(self) -> int:
        return int(self.local.shape[0])

    @property
    def stochastic(self) -> bool:
        """Whether the rows of G sum to one."""
        return self.generator and not len(self.conserved)

    @cached_property
    def rates(self) -> Array:
        return np.asarray(-self.local.diagonal())

    @cached_property
    def columns(self) -> ColumnGroups:
        return column_groups(self.down)

    @cached_property
    def thin(self) -> Product:
        return self.columns.product()

    @cached_property
    def pencil(self) -> Pencil:
        return Pencil([self.local, *self.ups.basis])

    def on_paths(self, passage: Product) -> Product:
        """The solution with exact zeros where no path joins two phases.

        Rounding leaves dust there, which a long tail in a transient phase turns into real mass.
        """
        landing = np.eye(self.size, dtype=bool) if passage.right is None else passage.right.T > 0
        joined = leads_to(self.down + self.local + self.ups.total, landing)
        return Product(passage.left * joined, passage.right)

    def returns(self, passage: Product) -> Array:
        """C[k] = Σ_{j≥k} ups[j]·X·P^(j−k): jumps over k levels or more, as they first come back.

        Ramaswami's blocks are local + C[0]·E, then ups[k−1] + C[k]·E.
        """
        returns = self.ups.times(passage.left)
        if len(returns) > 1:
            core = passage.core
            for k in range(len(returns) - 2, -1, -1):
                returns[k] += returns[k + 1] @ core
        return returns

    def residual(self, passage: Product, down: Array, returns: Array) -> Array:
        """The left-hand side, for `down` written with the same E as `passage`."""
        if passage.right is None and is_dense(self.local):
            return np.asarray(down + (self.local + returns[0]) @ passage.left)
        return np.asarray(down + self.local @ passage.left + returns[0] @ passage.core)

    def imbalance(self, down: Array, returns: Array) -> Array:
        """Zero for the minimal solution: `conserved` · residual, divided by I − P."""
        return np.asarray(self.conserved @ down - (self.conserved @ returns).sum(axis=0))


@dataclass(frozen=True)
class Passage:
    """A checked solution. `residual` is the largest row sum of the left side over the top rate."""

    product: Product
    method: str
    iterations: int
    residual: float
    error: float = 0.0
    """About its relative error, where that may be more than rounding."""


def _local(level: Level) -> Matrix:
    return generator(level.local, level.down_rates + level.up_rates)


def g_equation(level: Level, drift: Drift) -> Equation:
    recurrent = drift.loads <= 1.0 + CRITICAL
    fixed, conserved = drift.absorption[:, recurrent], drift.stationary[~recurrent]
    return Equation(level.down, _local(level), Stack(level.ups), fixed, conserved, True)


def r_equation(level: Level, drift: Drift) -> Equation:
    """The equation whose solution is R transposed."""
    stable = drift.loads < 1.0 - CRITICAL
    fixed, conserved = drift.stationary[~stable].T, drift.absorption[:, stable].T
    downs = Stack([transpose(block) for block in level.downs])
    up, local = transpose(level.ups[0]), transpose(_local(level))
    return Equation(up, local, downs, fixed, conserved, False)


def checked(equation: Equation, found: Product, method: str, iterations: int) -> Passage:
    """Accept the minimal nonnegative solution, with its dust removed, or raise `NotConverged`."""
    left, right = found.left, found.right
    least, scale = float(left.min()), float(left.max()) or 1.0
    if not (isfinite(scale) and least >= -RESIDUAL * scale):
        raise NotConverged(f"`{method}` reached a solution with negative entries.")
    left = np.maximum(left, 0.0)
    if equation.stochastic and abs((sums := row_sums(left)) - 1.0).max() < 1e-8:
        left /= sums[:, None]
    product, fixed, conserved = Product(left, right), equation.fixed, equation.conserved
    down = dense(equation.down) if right is None else equation.down @ (right > 0).T.astype(float)
    returns = equation.returns(product)
    errors = row_sums(abs(equation.residual(product, down, returns)))
    residual = float(errors.max() / equation.rates.max())
    misses = [((errors / equation.rates).max() if equation.generator else residual) / scale]
    if fixed.size:
        misses.append(1e-2 * abs(left @ product.contract(fixed) - fixed).max() / fixed.max())
    if conserved.size:
        flow = row_sums(conserved @ down) + RESIDUAL * scale * (conserved @ equation.rates)
        misses.append(1e-2 * (abs(equation.imbalance(down, returns)) / flow[:, None]).max())
    if not max(misses) < RESIDUAL:
        raise NotConverged(
            f"`{method}` stopped after {iterations:,} iterations without reaching the minimal "
            f"solution (residual {residual:.1e}). Use `auto`."
        )
    return Passage(product, method, iterations, residual)
