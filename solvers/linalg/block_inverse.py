"""The inverse of a large dense matrix, mostly by matrix products."""

import numpy as np

from solvers.linalg.matrices import Array

_LAPACK_ORDER = 100


def _by_halves(matrix: Array) -> Array:
    if len(matrix) <= _LAPACK_ORDER:
        return np.linalg.inv(matrix)
    half = len(matrix) // 2
    first = _by_halves(matrix[:half, :half])
    onward, back = first @ matrix[:half, half:], matrix[half:, :half] @ first
    out = np.empty(matrix.shape)
    out[half:, half:] = second = _by_halves(matrix[half:, half:] - matrix[half:, :half] @ onward)
    out[half:, :half] = returning = -(second @ back)
    out[:half, half:] = -(onward @ second)
    out[:half, :half] = first - onward @ returning
    return out


def inverse(matrix: Array) -> Array:
    """Halving is twice as fast as LAPACK but does not pivot between halves, so it is verified."""
    if len(matrix) > _LAPACK_ORDER:
        probe = np.cos(np.arange(len(matrix)))
        try:
            halved = _by_halves(matrix)
            if abs(matrix @ (halved @ probe) - probe).max() < 1e-13:
                return halved
        except np.linalg.LinAlgError:
            pass
    return np.linalg.inv(matrix)
