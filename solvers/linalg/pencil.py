"""LU factors of linear combinations of a few matrices: dense, banded or general sparse."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np
from scipy import sparse
from scipy.linalg import lapack
from scipy.sparse import csgraph
from scipy.sparse.linalg import splu

from solvers.context import reserve
from solvers.linalg.matrices import SMALL, Array, Matrix, dense, entries, is_dense, nonzeros

_REMEDY = "Use fewer phases or levels."
_BAND_WASTE = 40
"""A band is used while it holds at most this many numbers for each nonzero."""
_NARROW = 96
"""On a wider band, LAPACK's blocks are quicker than the compiled loops."""


class Singular(ArithmeticError):
    """The matrix has no inverse. For rates: some states can never be left."""


class Solver(Protocol):
    """Products with the inverse of a matrix M."""

    def right(self, columns: Array) -> Array:
        """M⁻¹ · columns"""

    def left(self, rows: Array) -> Array:
        """rows · M⁻¹"""


class _Factors:
    """A `Solver` made from one routine, which solves with M or with its transpose."""

    def _solve(self, columns: Array, transposed: bool) -> Array:
        raise NotImplementedError

    def right(self, columns: Array) -> Array:
        return self._solve(columns, False)

    def left(self, rows: Array) -> Array:
        return self._solve(rows.T, True).T


@dataclass(frozen=True)
class DenseFactors(_Factors):
    lu: Array
    pivots: Array

    def _solve(self, columns: Array, transposed: bool) -> Array:
        routine = lapack.zgetrs if self.lu.dtype.kind == "c" else lapack.dgetrs
        solved: Array = routine(self.lu, self.pivots, columns, trans=int(transposed))[0]
        return solved


@dataclass(frozen=True)
class BandFactors(_Factors):
    """LAPACK's band LU of the matrix with its rows and columns in `order`."""

    lu: Array
    pivots: Array
    below: int
    above: int
    order: Array | None

    def _ordered_solve(self, columns: Array, transposed: bool) -> Array:
        routine = lapack.zgbtrs if self.lu.dtype.kind == "c" else lapack.dgbtrs
        solved: Array
        solved, _ = routine(
            self.lu, self.below, self.above, columns, self.pivots, trans=int(transposed)
        )
        return solved

    def _solve(self, columns: Array, transposed: bool) -> Array:
        ordered = columns if self.order is None else columns[self.order]
        solved = self._ordered_solve(ordered, transposed)
        if self.order is None:
            return solved
        restored = np.empty_like(solved)
        restored[self.order] = solved
        return restored


class _CompiledBandFactors(BandFactors):
    def _ordered_solve(self, columns: Array, transposed: bool) -> Array:
        if transposed or columns.ndim == 1 or columns.dtype.kind == "c":
            return super()._ordered_solve(columns, transposed)
        from solvers.linalg.kernels.band import solve_band

        solved = np.array(columns, dtype=float, order="C")
        solve_band(self.lu.T, self.below, self.above, self.pivots, solved)
        return solved


@dataclass
class _Loading:
    """The kernels halve the time of a band, but numba takes most of a second to load.

    So a process turns to them only once LAPACK has cost it about that much.
    """

    seconds_left: float = 1.0

    def pays_after(self, seconds: float) -> bool:
        self.seconds_left -= seconds
        return self.seconds_left < 0


_loading = _Loading()


def first_run() -> None:
    """Load the kernels, which are used from then on."""
    _loading.seconds_left = 0.0
    unit = sparse.eye_array(200, format="csr")
    Pencil([unit, unit]).factor(np.ones(2)).right(np.ones((200, 2)))


@dataclass(frozen=True)
class SparseFactors(_Factors):
    lu: Any

    def _solve(self, columns: Array, transposed: bool) -> Array:
        solved: Array = self.lu.solve(columns, "T" if transposed else "N")
        return solved


def _bandwidths(rows: Array, cols: Array) -> tuple[int, int]:
    offsets = rows - cols
    return int(offsets.max(initial=0)), int(-offsets.min(initial=0))


class Pencil:
    """The family Σ weights[k] · blocks[k], with its pattern analysed once.

    With `banded`, sparse blocks are laid out as a band however wide it is.
    """

    def __init__(self, blocks: Sequence[Matrix], banded: bool = False) -> None:
        self.size: int = blocks[0].shape[0]
        self.below = self.above = self.size
        self.order: Array | None = None
        self.layout = "dense"
        cells = self.size**2
        if cells > SMALL and all(not is_dense(b) or 8 * nonzeros(b) < cells for b in blocks):
            self._analyse([entries(block) for block in blocks], banded)
        else:
            self._blocks = blocks

    def _analyse(self, parts: list[tuple[Array, Array, Array]], banded: bool) -> None:
        rows, cols, self._values = (np.concatenate(part) for part in zip(*parts, strict=True))
        self._counts = [len(part[0]) for part in parts]
        self._rows, self._cols = rows, cols
        self.below, self.above = _bandwidths(rows, cols)
        filled = len(rows) / self.size + 1
        if self.below + self.above > max(8 * filled, 16):
            self._reorder()
        narrow = self.below + self.above <= _BAND_WASTE * filled
        self.layout = "banded" if banded or narrow else "sparse"
        if self.layout == "banded":
            height = 2 * self.below + self.above + 1
            self._slots = self.below + self.above + self._rows + self._cols * (height - 1)
            del self._rows, self._cols
        else:
            self._rows, self._cols, self.order = rows, cols, None

    def _reorder(self) -> None:
        """Take the reverse Cuthill–McKee order if its band is narrower."""
        pattern = sparse.csr_array(
            (np.ones(len(self._rows)), (self._rows, self._cols)), shape=(self.size, self.size)
        )
        order = csgraph.reverse_cuthill_mckee(pattern + pattern.T, symmetric_mode=True)
        place = np.argsort(order)
        rows, cols = place[self._rows], place[self._cols]
        below, above = _bandwidths(rows, cols)
        if below + above < 0.7 * (self.below + self.above):
            self.order, self.below, self.above = order, below, above
            self._rows, self._cols = rows, cols

    @property
    def numbers(self) -> float:
        """About how many numbers one factorization holds."""
        if self.layout == "sparse":
            return 10.0 * (len(self._values) + self.size)
        width = self.size if self.layout == "dense" else 2 * self.below + self.above + 1
        return float(self.size) * width

    def seconds(self, columns: int) -> float:
        """A rough time to factor once and solve for that many columns."""
        if self.layout == "dense":
            return 1e-5 + self.size**2 * (4e-11 * self.size + 1e-10 * columns + 4e-9)
        if self.layout == "sparse":
            return 2e-4 + self.numbers * (2e-8 + 2e-9 * columns)
        factoring = 1e-7 + 2e-10 * self.below * (self.below + self.above)
        solving = 2e-8 * self.size + 3e-10 * self.numbers
        return float(2e-5 + self.size * factoring + columns * solving)

    def band(self, weights: Array) -> Array:
        """The combination in LAPACK's band storage, with room for pivoting."""
        values = np.repeat(weights, self._counts)
        values *= self._values
        cells = int(self.numbers)
        flat: Array = np.bincount(self._slots, values.real, cells)
        if values.dtype.kind == "c":
            flat = flat.astype(complex)
            flat.imag = np.bincount(self._slots, values.imag, cells)
        return flat.reshape(self.size, -1).T

    def factor(self, weights: Array) -> Solver:
        reserve(2 * self.numbers, f"Factoring a matrix of order {self.size:,}", _REMEDY)
        is_complex = weights.dtype.kind == "c"
        if self.layout == "sparse":
            return self._factor_sparse(weights)
        if self.layout == "banded":
            return self._factor_band(self.band(weights))
        matrix = sum(w * dense(block) for w, block in zip(weights, self._blocks, strict=True))
        lu, pivots, singular = (lapack.zgetrf if is_complex else lapack.dgetrf)(matrix)
        if singular:
            raise Singular
        return DenseFactors(lu, pivots)

    def _factor_band(self, band: Array) -> Solver:
        """A family of several blocks is factored again and again, which may repay the kernels."""
        real, below, above = band.dtype.kind != "c", self.below, self.above
        suits = real and len(self._counts) > 1 and below + above <= _NARROW
        if suits and _loading.pays_after(self.seconds(columns=8)):
            from solvers.linalg.kernels.band import factor_band

            pivots = np.empty(self.size, dtype=np.int32)
            if not factor_band(band.T, below, above, pivots):
                raise Singular
            return _CompiledBandFactors(band, pivots, below, above, self.order)
        routine = lapack.dgbtrf if real else lapack.zgbtrf
        lu, pivots, singular = routine(band, below, above, overwrite_ab=1)
        if singular:
            raise Singular
        return BandFactors(lu, pivots, below, above, self.order)

    def _factor_sparse(self, weights: Array) -> Solver:
        values = self._values * np.repeat(weights, self._counts)
        matrix = sparse.csc_array((values, (self._rows, self._cols)), shape=(self.size, self.size))
        # Without the symmetric mode SuperLU reorders the columns again, at several times the cost.
        options = {"SymmetricMode": True, "DiagPivotThresh": 0.1}
        try:
            return SparseFactors(splu(matrix, "MMD_AT_PLUS_A", options=options))
        except RuntimeError as error:
            raise Singular from error
