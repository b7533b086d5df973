"""Solves with σI − A for many complex σ at once."""

import numpy as np
from scipy import sparse

from solvers.linalg.graphs import topological_order
from solvers.linalg.matrices import Array, Matrix, dense, entries
from solvers.linalg.sylvester import triangular_form

_STIFF = 1e3


def real_times(matrix: Matrix, columns: Array) -> Array:
    """A real matrix times complex columns, at the cost of a real product."""
    product: Array = matrix @ np.ascontiguousarray(columns).view(float)
    return product.view(columns.dtype)


class Shifted:
    """Substitution through the layers of an acyclic A, or through a Schur form of any other."""

    def __init__(self, matrix: Matrix) -> None:
        order = topological_order(matrix) if matrix.dtype.kind != "c" else None
        self._basis: Array | None = None
        self._layers: list[tuple[Array, Array, Array]] = []
        if order is None:
            self._triangle, self._basis = triangular_form(dense(matrix))
            rates = abs(matrix.diagonal())
            self._stiff = matrix if rates.max() > _STIFF * rates.min() else None
            return
        self._diagonal = matrix.diagonal()[:, None]
        rows, cols, values = entries(matrix)
        off = rows != cols
        if not off.any():
            return
        moves = sparse.csr_array((values[off], (rows[off], cols[off])), shape=matrix.shape)
        depth = np.zeros(len(order), dtype=np.int64)
        for state in order[::-1].tolist():
            later = moves.indices[moves.indptr[state] : moves.indptr[state + 1]]
            depth[state] = depth[later].max(initial=-1) + 1
        full = dense(matrix) if len(order) <= 2000 else moves
        for layer in range(1, int(depth.max()) + 1):
            members = np.flatnonzero(depth == layer)
            block = dense(full[members])
            sources = np.flatnonzero(block.any(axis=0) & (depth < layer))
            self._layers.append((members, sources, block[:, sources]))

    def solve(self, shifts: Array, columns: Array) -> Array:
        """Column k of the answer is (shifts[k]·I − A)⁻¹ times column k, or the only column."""
        if self._basis is None:
            solved: Array = columns / (shifts - self._diagonal)
            for members, sources, block in self._layers:
                solved[members] += real_times(block, solved[sources]) / (
                    shifts - self._diagonal[members]
                )
            return solved
        solved = self._by_schur(self._basis, shifts, columns)
        if self._stiff is not None:
            # A Schur form is accurate only beside the fastest rate; a residual, in every row.
            for _ in range(2):
                residual = columns - shifts * solved + self._stiff @ solved
                solved += self._by_schur(self._basis, shifts, residual)
        return solved

    def _by_schur(self, basis: Array, shifts: Array, columns: Array) -> Array:
        solved = (basis.conj().T @ columns) * np.ones(len(shifts), dtype=complex)
        for k in range(len(solved) - 1, -1, -1):
            solved[k] += self._triangle[k, k + 1 :] @ solved[k + 1 :]
            solved[k] /= shifts - self._triangle[k, k]
        return np.asarray(basis @ solved)
