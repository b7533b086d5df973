"""The generalized Sylvester equation of a matrix polynomial, for a thin unknown H:

    (local + C[0]·E) H + Σ_{k≥1} (ups[k−1] + C[k]·E) H P^k = right-hand side

A Schur form of the small P splits it into one linear system for each column (Pérez and Van
Houdt, "The M/G/1-type Markov chain with restricted transitions", 2.2.1). Each system is banded or
sparse plus the thin term C·E, which Woodbury's identity absorbs.
"""

from dataclasses import dataclass

import numpy as np
from scipy import linalg

from solvers.context import fits
from solvers.linalg.lowrank import Product
from solvers.linalg.matrices import Array
from solvers.linalg.pencil import Pencil, Singular, Solver
from solvers.linalg.stack import Stack

_KEPT_NUMBERS = 2**25
"""Factors are kept for a second right-hand side while they hold no more numbers than this."""


def triangular_form(matrix: Array) -> tuple[Array, Array]:
    """T and Z with matrix = Z T Zᴴ and T upper triangular; real if the eigenvalues are."""
    if len(matrix) == 1:
        return matrix, np.eye(1)
    triangle, basis = linalg.schur(matrix, check_finite=False)
    if triangle.dtype.kind != "c" and np.diagonal(triangle, -1).any():
        triangle, basis = linalg.rsf2csf(triangle, basis, check_finite=False)
    return triangle, basis


@dataclass(frozen=True)
class _System:
    """The factored system for one eigenvalue of P."""

    shift: complex
    factors: Solver
    correction: Array | None
    cycles: Array
    thin: Product

    def solve(self, column: Array) -> Array:
        if self.shift.imag == 0 and column.dtype.kind == "c":
            parts = self.solve(np.column_stack([column.real, column.imag]))
            return np.asarray(parts[:, 0] + 1j * parts[:, 1])
        solved = self.factors.right(column)
        if self.correction is not None:
            solved -= self.correction @ (self.cycles @ self.thin.contract(solved))
        return solved


class Sylvester:
    """The equation for one P. `pencil` holds `local` and then the basis of `ups`."""

    def __init__(
        self,
        pencil: Pencil,
        ups: Stack,
        small: Array,
        returns: Array | None = None,
        landing: Array | None = None,
    ) -> None:
        """`returns` holds the C[k], one for each of `ups`; `landing` is E, None the identity."""
        self._pencil, self._ups, self._returns = pencil, ups, returns
        self._thin = Product(small, landing)
        triangle, self._basis = triangular_form(np.where(abs(small) < 1e-17, 0.0, small))
        self._powers = np.empty((len(ups), *triangle.shape), triangle.dtype)
        self._powers[0] = triangle
        for k in range(1, len(ups)):
            self._powers[k] = self._powers[k - 1] @ triangle
        self._systems: list[_System] = []
        held = 2 * len(small) * (pencil.numbers + pencil.size * len(small))
        self.reusable = held <= _KEPT_NUMBERS and fits(4 * held)

    def _factor(self, shift: complex) -> _System:
        powers = (shift if shift.imag else shift.real) ** np.arange(len(self._ups) + 1)
        factors = self._pencil.factor(np.append(1.0, powers[1:] @ self._ups.weights))
        if self._returns is None:
            return _System(shift, factors, None, np.eye(1), self._thin)
        returns = self._returns
        update = returns[0] if len(returns) == 1 else np.tensordot(powers[:-1], returns, 1)
        solved = factors.right(update)
        capacitance = self._thin.contract(solved) + np.eye(solved.shape[1])
        try:
            return _System(shift, factors, solved, np.linalg.inv(capacitance), self._thin)
        except np.linalg.LinAlgError as error:
            raise Singular from error

    def _solve_column(self, shift: complex, column: Array) -> Array:
        """Equal and conjugate eigenvalues share their factors."""
        shift = complex(shift.real) if abs(shift.imag) < 1e-15 else shift
        for system in self._systems:
            if abs(system.shift - shift) < 1e-15:
                return system.solve(column)
            if abs(system.shift.conjugate() - shift) < 1e-14:
                return system.solve(column.conj()).conj()
        if not self.reusable and self._systems:
            del system  # The loop's name would keep the old factors while the new are made.
            self._systems.clear()
        self._systems.append(self._factor(shift))
        return self._systems[-1].solve(column)

    def solve(self, right_side: Array) -> Array:
        columns = self._basis.T @ right_side.T
        del right_side
        for k in range(len(columns)):
            if k:
                earlier = self._powers[:, :k, k] @ columns[:k]
                columns[k] -= self._ups.gather(earlier)
                if self._returns is not None and len(earlier) > 1:
                    landed = self._thin.contract(earlier[:-1].T).T
                    columns[k] -= (self._returns[1:] @ landed[:, :, None]).sum(axis=0)[:, 0]
            columns[k] = self._solve_column(complex(self._powers[0, k, k]), columns[k])
        if not self.reusable:
            self._systems.clear()
        return np.asarray((columns.T @ self._basis.conj().T).real)
