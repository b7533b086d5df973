"""Subtraction-free solves with a chain's rates (Grassmann, Taksar and Heyman).

A transient chain is given by its off-diagonal `rates` and its `exits`. Its matrix M has the
negated rates off the diagonal and rows that sum to the exits, so M⁻¹ · exits = 1. Elimination
loses accuracy only in its pivots, which GTH gets as sums. LAPACK is much faster and usually as
good, so it runs first, and GTH takes over when LAPACK's answer fails that identity.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import as_strided
from scipy.linalg import lapack

from solvers.context import fits
from solvers.linalg.graphs import reachable
from solvers.linalg.matrices import Array, Matrix, Triplets, dense, entries, is_dense, row_sums
from solvers.linalg.pencil import BandFactors, Pencil, Singular, Solver

_LAPACK_ORDER = 80
"""Above this order, recursive halving (all matrix products) beats LAPACK's inverse."""
_DENSE_ORDER = 3000
_BAND_WORK = 2e10
_SPARSE_SLACK = 1e-13
"""GTH on a band is far slower than LAPACK, so there more rounding is let pass."""


def _ends(check: Array, slack: float = 4e-15) -> bool:
    """Whether the chances of ever leaving are one, to rounding."""
    return bool(abs(check - 1.0).max() < slack + 2e-15 * len(check))


def fundamental(rates: Array, exits: Array) -> Array:
    """M⁻¹, the expected times in each state, with small relative error in every entry.

    `rates` and the result have shape (m, m), and `exits` (m,). Grassmann, Taksar and Heyman,
    "Regenerative analysis and steady state distributions for Markov chains" (1985).
    """
    size = len(exits)
    if size == 1:
        if not exits[0] > 1e-305:
            raise Singular
        return 1.0 / exits[:, None]
    if size <= _LAPACK_ORDER:
        matrix = np.negative(rates, order="C")
        pivots = matrix.reshape(-1)[:: size + 1]
        pivots[:] = 0.0
        np.subtract(exits, row_sums(matrix), out=pivots)
        # The transpose is dominant by columns, so rows are swapped only when digits are lost.
        lu, swaps, info = lapack.dgetrf(matrix.T, overwrite_a=1)
        if not info and sum(swaps.tolist()) == size * (size - 1) // 2:
            inverse: Array = lapack.dgetri(lu, swaps, overwrite_lu=1)[0].T
            if _ends(inverse @ exits):
                return inverse
    return _by_halves(rates, exits, fundamental)


def fundamentals(rates: Array, exits: Array) -> Array:
    """`fundamental` for each of many chains, which lie along the first axis."""
    count, size = exits.shape
    if size == 1:
        if not exits.min() > 1e-305:
            raise Singular
        return 1.0 / exits[:, :, None]
    if count <= 2 * size:
        return np.array([fundamental(*one) for one in zip(rates, exits, strict=True)])
    return _by_halves(rates, exits, fundamentals)


def _by_halves(rates: Array, exits: Array, invert: Callable[[Array, Array], Array]) -> Array:
    """Censor the first half of the states, invert the rest, and put the two together."""
    half = exits.shape[-1] // 2
    low, high = slice(half), slice(half, None)
    onward, back = rates[..., low, high], rates[..., high, low]
    first = invert(rates[..., low, low], exits[..., low] + onward @ np.ones(onward.shape[-1]))
    enters, visits = first @ onward, back @ first
    leaving = exits[..., high] + (visits @ exits[..., low, None])[..., 0]
    second = invert(rates[..., high, high] + back @ enters, leaving)
    inverse = np.empty(rates.shape)
    inverse[..., high, high] = second
    inverse[..., high, low] = returning = second @ visits
    inverse[..., low, high] = enters @ second
    inverse[..., low, low] = first + enters @ returning
    return inverse


@dataclass(frozen=True)
class Inverse:
    matrix: Array

    def right(self, columns: Array) -> Array:
        product: Array = self.matrix @ columns
        return product

    def left(self, rows: Array) -> Array:
        product: Array = rows @ self.matrix
        return product


@dataclass(frozen=True)
class _Transposed:
    inner: Solver

    def right(self, columns: Array) -> Array:
        return self.inner.left(columns.T).T

    def left(self, rows: Array) -> Array:
        return self.inner.right(rows.T).T


def _band_gth(pencil: Pencil, exits: Array) -> BandFactors:
    """GTH on a banded transposed M, leaving the factors as LAPACK would."""
    band, below, above, size = pencil.band(np.array([-1.0])), pencil.below, pencil.above, len(exits)
    step = band.itemsize
    matrix = as_strided(band[below + above :], (size, size), (step, step * (len(band) - 1)))
    exits = exits.copy() if pencil.order is None else exits[pencil.order]
    for k in range(size):
        lower, later = slice(k + 1, k + 1 + below), slice(k + 1, k + 1 + above)
        column, row = matrix[lower, k], matrix[k, later]
        matrix[k, k] = pivot = exits[k] - column.sum()
        if not pivot > 1e-305:
            raise Singular
        column /= pivot
        matrix[lower, later] -= column[:, None] * row
        exits[later] -= row * (exits[k] / pivot)
    return BandFactors(band, np.arange(size, dtype=np.int32), below, above, pencil.order)


def _transposed_generator(rates: Matrix, exits: Array, banded: bool = False) -> Pencil:
    rows, cols, values = entries(rates)
    leaving = np.bincount(rows, values * (rows != cols), len(exits)) + exits
    return Pencil([Triplets.of((cols, rows, values), -leaving)], banded)


def _by_wide_band(rates: Matrix, exits: Array) -> Solver:
    """The last resort for a large sparse M whose plain factors lost their digits."""
    if not reachable(rates.T, exits > 0).all():
        raise Singular
    pencil = _transposed_generator(rates, exits, banded=True)
    if not fits(2 * pencil.numbers) or pencil.size * pencil.below * pencil.above > _BAND_WORK:
        raise Singular
    return _Transposed(_band_gth(pencil, exits))


def transient_solver(rates: Matrix, exits: Array, slack: float = _SPARSE_SLACK) -> Solver:
    """A `Solver` that keeps a sparse M sparse. Raises `Singular` if some state never exits.

    `slack` is the relative error that the caller can bear.
    """
    if is_dense(rates):
        return Inverse(fundamental(rates, exits))
    pencil = _transposed_generator(rates, exits)
    try:
        factors = pencil.factor(np.array([-1.0]))
        check = factors.left(exits)
        swapped = isinstance(factors, BandFactors) and (np.diff(factors.pivots) != 1).any()
        if not swapped and _ends(check, slack):
            return _Transposed(factors)
    except Singular:
        check = np.zeros(1)
    if pencil.layout == "banded":
        return _Transposed(_band_gth(pencil, exits))
    if len(exits) <= _DENSE_ORDER and fits(4 * len(exits) ** 2):
        return Inverse(fundamental(dense(rates), exits))
    if abs(check - 1.0).max() < 1e-9:
        return _Transposed(factors)
    return _by_wide_band(rates, exits)


@dataclass(frozen=True)
class Updated:
    """A `Solver` for M − C·E from one for M, by Woodbury's identity.

    `entering` is M⁻¹C, `leaving` is EM⁻¹, and `cycles` is (I − EM⁻¹C)⁻¹.
    """

    inner: Solver
    entering: Array
    leaving: Array
    cycles: Array

    def right(self, columns: Array) -> Array:
        extra = self.entering @ (self.cycles @ (self.leaving @ columns))
        solved: Array = self.inner.right(columns) + extra
        return solved

    def left(self, rows: Array) -> Array:
        extra = ((rows @ self.entering) @ self.cycles) @ self.leaving
        solved: Array = self.inner.left(rows) + extra
        return solved


def returning_solver(rates: Matrix, returns: Array, landing: Array | None, exits: Array) -> Solver:
    """A `Solver` for the chain that moves by `rates` and by the product `returns` · `landing`.

    `landing` has stochastic rows; None is the identity. A thin product is never formed.
    """
    if landing is None or is_dense(rates) or 4 * len(landing) > len(exits):
        moves = returns if landing is None else returns @ landing
        return Inverse(fundamental(dense(rates) + moves, exits))
    inner = transient_solver(rates, exits + returns.sum(axis=1))
    leaving = inner.left(landing)
    cycles = fundamental(leaving @ returns, leaving @ exits)
    return Updated(inner, inner.right(returns), leaving, cycles)
