"""Dense and sparse matrices behind one set of helpers.

Small matrices are dense, since one sparse operation costs as much as a dense 100 × 100 product.
"""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import lru_cache
from typing import Any, Self, TypeAlias

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

Array: TypeAlias = NDArray[Any]
Matrix: TypeAlias = Any
"""An `Array` or a `scipy.sparse.csr_array`."""
Entries: TypeAlias = tuple[Array, Array, Array]
MatrixShape: TypeAlias = tuple[int, int]

SMALL = 128 * 128
_DENSE_SHARE = 0.2
_FEW_ENTRIES = 20_000

# glibc hands a freed block back to the system unless it has seen a larger one freed, so that each
# temporary array of middle size faults its pages in anew. This one is never touched.
np.empty(2**24, dtype=np.uint8)


@dataclass(frozen=True)
class Triplets:
    """A square matrix as its entries, for a caller that would only take it apart again."""

    shape: MatrixShape
    entries: Entries

    @classmethod
    def of(cls, found: Entries, diagonal: Array) -> Self:
        """These entries with their diagonal replaced."""
        rows, cols, values = found
        if not (off := rows != cols).all():
            rows, cols, values = rows[off], cols[off], values[off]
        index = diagonal.nonzero()[0]
        parts = zip((rows, cols, values), (index, index, diagonal[index]), strict=True)
        rows, cols, values = map(np.concatenate, parts)
        return cls((len(diagonal),) * 2, (rows, cols, values))

    def toarray(self) -> Array:
        rows, cols, values = self.entries
        size = self.shape[0]
        return np.bincount(rows * size + cols, values, size * size).reshape(self.shape)


def is_dense(matrix: Matrix) -> bool:
    return isinstance(matrix, np.ndarray)


def dense(matrix: Matrix) -> Array:
    array: Array = matrix if is_dense(matrix) else matrix.toarray()
    return array


def entries(matrix: Matrix) -> Entries:
    """Rows, columns and values of the nonzero entries."""
    if is_dense(matrix):
        rows, cols = matrix.nonzero()
        return rows, cols, matrix[rows, cols]
    if isinstance(matrix, Triplets):
        return matrix.entries
    csr = matrix.tocsr()
    rows = np.arange(csr.shape[0]).repeat(csr.indptr[1:] - csr.indptr[:-1])
    if csr.data.all():
        return rows, csr.indices.astype(np.int64), csr.data
    keep = csr.data != 0
    return rows[keep], csr.indices[keep].astype(np.int64), csr.data[keep]


def nonzeros(matrix: Matrix) -> int:
    return int(np.count_nonzero(matrix if is_dense(matrix) else matrix.data))


def stored(matrix: Matrix) -> int:
    """How many numbers a product with the matrix reads."""
    return int(matrix.size if is_dense(matrix) else matrix.nnz)


def _compressed(shape: MatrixShape, rows: Array, cols: Array, values: Array) -> Matrix:
    """For entries that are few or in order, this is much quicker than SciPy's conversion."""
    if not 0 < len(values) < 2**31 > max(shape):
        return sparse.csr_array((values, (rows, cols)), shape=shape)
    places = rows.astype(np.int64, copy=False) * shape[1] + cols
    if not (places[1:] > places[:-1]).all():
        if len(values) > _FEW_ENTRIES:
            narrow = rows.astype(np.int32), cols.astype(np.int32)
            return sparse.csr_array((values, narrow), shape=shape)
        order = places.argsort(kind="stable")
        places, values = places[order], values[order]
        if not (new := places[1:] != places[:-1]).all():
            firsts = np.append(0, np.flatnonzero(new) + 1)
            places, values, order = places[firsts], np.add.reduceat(values, firsts), order[firsts]
        cols = cols[order]
    starts = places.searchsorted(shape[1] * np.arange(shape[0] + 1)).astype(np.int32)
    matrix = sparse.csr_array((values, cols.astype(np.int32), starts), shape=shape)
    matrix.has_canonical_format = True
    return matrix


def from_entries(shape: MatrixShape, rows: Array, cols: Array, values: Array) -> Matrix:
    """The matrix with these entries, in the storage that suits it. Repeated entries add up."""
    size = shape[0] * shape[1]
    if size <= SMALL or len(values) > _DENSE_SHARE * size:
        flat = np.bincount(rows * shape[1] + cols, values, size)
        return flat.astype(float, copy=False).reshape(shape)
    return _compressed(shape, rows, cols, values)


def tidy(matrix: Matrix) -> Matrix:
    """The same matrix in the storage that suits it."""
    size = matrix.shape[0] * matrix.shape[1]
    if size <= SMALL or nonzeros(matrix) > _DENSE_SHARE * size:
        return dense(matrix)
    return sparse.csr_array(matrix)


def zeros(shape: MatrixShape) -> Matrix:
    return np.zeros(shape) if shape[0] * shape[1] <= SMALL else sparse.csr_array(shape)


def diagonal(values: Array, offset: int = 0) -> Matrix:
    """The square matrix with `values` on the diagonal that lies `offset` above the main one."""
    size = len(values) + abs(offset)
    if size * size <= SMALL:
        return np.diag(values, offset)
    index = np.arange(len(values))
    return from_entries((size, size), index + max(-offset, 0), index + max(offset, 0), values)


@lru_cache(maxsize=128)
def _eye(size: int) -> Array:
    matrix = np.eye(size)
    matrix.flags.writeable = False
    return matrix


def identity(size: int) -> Matrix:
    """A small one is shared, and cannot be written to."""
    return _eye(size) if size * size <= SMALL else diagonal(np.ones(size))


def transpose(matrix: Matrix) -> Matrix:
    return matrix.T if is_dense(matrix) else matrix.T.tocsr()


def row_sums(matrix: Matrix) -> Array:
    small = is_dense(matrix) and matrix.size < 1000
    sums: Array = np.add.reduce(matrix, 1) if small else matrix @ np.ones(matrix.shape[1])
    return sums


def column_sums(matrix: Matrix, weights: Array | None = None) -> Array:
    """weights · matrix. SciPy would build the transpose for it."""
    if is_dense(matrix):
        sums: Array = np.add.reduce(matrix, 0) if weights is None else weights @ matrix
        return sums
    csr = matrix.tocsr()
    rows = 1.0 if weights is None else weights.repeat(csr.indptr[1:] - csr.indptr[:-1])
    return np.bincount(csr.indices, csr.data * rows, csr.shape[1]).astype(float, copy=False)


def with_diagonal(matrix: Matrix, values: Array | float) -> Matrix:
    """A copy with its diagonal replaced."""
    if is_dense(matrix):
        copy = np.array(matrix, order="C")
        copy.reshape(-1)[:: len(copy) + 1] = values
        return copy
    return _compressed(
        matrix.shape, *Triplets.of(entries(matrix), np.full(matrix.shape[0], values)).entries
    )


def outflow(rates: Matrix) -> Array:
    """Row sums without the diagonal, which is never added and taken away again."""
    if is_dense(rates):
        return row_sums(with_diagonal(rates, 0.0))
    rows, cols, values = entries(rates)
    return np.bincount(rows, values * (rows != cols), rates.shape[0]).astype(float, copy=False)


def generator(rates: Matrix, exits: Array | float = 0.0) -> Matrix:
    """The off-diagonal `rates`, with the diagonal that makes the rows sum to −`exits`."""
    if is_dense(rates):
        matrix = with_diagonal(rates, 0.0)
        matrix.reshape(-1)[:: len(matrix) + 1] = -(row_sums(matrix) + exits)
        return matrix
    return with_diagonal(rates, -outflow(rates) - exits)


def scaled(matrix: Matrix, rows: Array | None, cols: Array | None = None) -> Matrix:
    """diag(rows) · matrix · diag(cols), where None is the identity."""
    if is_dense(matrix):
        matrix = matrix if rows is None else matrix * rows[:, None]
        return matrix if cols is None else matrix * cols
    csr = matrix.tocsr()
    values = csr.data if rows is None else csr.data * rows.repeat(csr.indptr[1:] - csr.indptr[:-1])
    values = values if cols is None else values * cols[csr.indices]
    return sparse.csr_array((values, csr.indices.copy(), csr.indptr.copy()), shape=csr.shape)


def total(matrices: Iterable[Matrix]) -> Matrix:
    first, *rest = matrices
    return sum(rest, first)


def submatrix(matrix: Matrix, rows: Array, cols: Array) -> Matrix:
    return matrix[np.ix_(rows, cols)] if is_dense(matrix) else tidy(matrix[rows][:, cols])


def kron_entries(left: Matrix, right: Matrix) -> Entries:
    (i, j, a), (k, n, b) = entries(left), entries(right)
    rows, cols = i[:, None] * right.shape[0] + k, j[:, None] * right.shape[1] + n
    return rows.ravel(), cols.ravel(), (a[:, None] * b).ravel()


def kron(left: Matrix, right: Matrix) -> Matrix:
    shape = (left.shape[0] * right.shape[0], left.shape[1] * right.shape[1])
    if left.shape == (1, 1) and is_dense(left) and left[0, 0] and not is_dense(right):
        return left[0, 0] * right
    if shape[0] * shape[1] <= SMALL:
        if (1, 1) in (left.shape, right.shape):
            return dense(left) * dense(right)
        return (dense(left)[:, None, :, None] * dense(right)[:, None, :]).reshape(shape)
    return from_entries(shape, *kron_entries(left, right))


def kron_sum(left: Matrix, right: Matrix) -> Matrix:
    outer, inner = left.shape[0], right.shape[0]
    if (outer * inner) ** 2 <= SMALL:
        summed = np.zeros((outer, inner, outer, inner))
        np.einsum("ikil->ikl", summed)[:] = right
        np.einsum("ikjk->kij", summed)[:] += left
        return summed.reshape(outer * inner, -1)
    if outer == 1 and not left[0, 0]:
        return right
    return kron(left, identity(right.shape[0])) + kron(identity(left.shape[0]), right)


class Assembly:
    """A matrix put together from blocks, which add up where they overlap."""

    def __init__(self, shape: MatrixShape) -> None:
        self.shape = shape
        empty = np.zeros(0, dtype=np.int64)
        self._parts: list[Entries] = [(empty, empty, np.zeros(0))]

    def add(self, row: int | Array, col: int | Array, block: Matrix) -> None:
        """Add `block` with its corner at (row, col), or at each of several corners."""
        rows, cols, values = entries(block)
        down, across = np.reshape(row, (-1, 1)), np.reshape(col, (-1, 1))
        self.add_entries((down + rows).ravel(), (across + cols).ravel(), np.tile(values, len(down)))

    def add_entries(self, rows: Array, cols: Array, values: Array | float) -> None:
        self._parts.append((rows, cols, np.broadcast_to(values, rows.shape)))

    def build(self) -> Matrix:
        rows, cols, values = (np.concatenate(part) for part in zip(*self._parts, strict=True))
        return from_entries(self.shape, rows, cols, values)
