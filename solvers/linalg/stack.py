"""A list of blocks of one shape, stored once where all are multiples of one matrix."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np
from scipy import sparse

from solvers.linalg.matrices import Array, Matrix, dense, entries, is_dense, total, transpose


def _multiples(blocks: Sequence[Matrix]) -> tuple[Matrix, Array] | None:
    """K and c with blocks[k] = c[k] · K, if there are such."""
    sums = np.array([(block if is_dense(block) else block.data).sum() for block in blocks])
    if not sums.any():
        return None
    common, weights = blocks[int(sums.argmax())], sums / sums.max()
    *places, model = entries(common)
    for k in np.flatnonzero(weights).tolist():
        *own, values = entries(blocks[k])
        if (
            not np.array_equal(own, places)
            or (abs(values - weights[k] * model) > 1e-14 * values).any()
        ):
            return None
    return common, weights


class Stack:
    """The nonnegative blocks B[k] = Σ_j weights[k, j] · basis[j]."""

    def __init__(self, blocks: Sequence[Matrix]) -> None:
        self.blocks = tuple(blocks)
        found = _multiples(blocks) if len(blocks) > 1 else None
        self.basis = (found[0],) if found else self.blocks
        self.weights = found[1][:, None] if found else np.eye(len(blocks))
        self._mixes = found is not None

    def __len__(self) -> int:
        return len(self.blocks)

    @cached_property
    def total(self) -> Matrix:
        return self.weights.sum() * self.basis[0] if self._mixes else total(self.blocks)

    @cached_property
    def _tall(self) -> Matrix:
        return _stacked(self.basis)

    @cached_property
    def _tall_transposed(self) -> Matrix:
        return _stacked([transpose(block) for block in self.basis])

    @cached_property
    def _wide(self) -> Matrix:
        return self.basis[0] if len(self.basis) == 1 else transpose(self._tall_transposed)

    def _mixed(self, parts: Array) -> Array:
        mixed: Array = self.weights.reshape((-1,) + (1,) * (parts.ndim - 1)) * parts
        return mixed

    def times(self, columns: Array) -> Array:
        """B[k] · columns, for every k along the first axis."""
        parts = (self._tall @ columns).reshape(len(self.basis), -1, *columns.shape[1:])
        return self._mixed(parts) if self._mixes else parts

    def spread(self, row: Array) -> Array:
        """row · B[k], for every k along the first axis."""
        parts = (self._tall_transposed @ row).reshape(len(self.basis), -1)
        return self._mixed(parts) if self._mixes else parts

    def gather(self, columns: Array) -> Array:
        """Σ_k B[k] · columns[k]"""
        mixed = self.weights.T @ columns if self._mixes else columns
        gathered: Array = self._wide @ mixed.ravel()
        return gathered


def _stacked(blocks: Sequence[Matrix]) -> Matrix:
    if len(blocks) == 1:
        return blocks[0]
    if all(map(is_dense, blocks)):
        return np.vstack([dense(block) for block in blocks])
    return sparse.vstack([sparse.csr_array(block) for block in blocks], format="csr")
