"""The inverse of a dense matrix: a large one mostly by matrix products."""

import numpy as np
from scipy.linalg import lapack

from solvers.linalg.matrices import Array

_LAPACK_ORDER = 66


def _by_lapack(matrix: Array) -> Array:
    """A third of the time of `np.linalg.inv`, which solves for the identity."""
    factor, invert = (
        (lapack.sgetrf, lapack.sgetri) if matrix.itemsize == 4 else (lapack.dgetrf, lapack.dgetri)
    )
    lu, swaps, singular = factor(matrix.T)
    if singular:
        raise np.linalg.LinAlgError
    inverted: Array = invert(lu, swaps, overwrite_lu=1)[0].T
    return inverted


def _by_halves(matrix: Array) -> Array:
    if len(matrix) <= _LAPACK_ORDER:
        return _by_lapack(matrix)
    half = len(matrix) // 2
    first = _by_halves(matrix[:half, :half])
    onward, back = first @ matrix[:half, half:], matrix[half:, :half] @ first
    out = np.empty_like(matrix)
    out[half:, half:] = second = _by_halves(matrix[half:, half:] - matrix[half:, :half] @ onward)
    out[half:, :half] = returning = -(second @ back)
    out[:half, half:] = -(onward @ second)
    out[:half, :half] = first - onward @ returning
    return out


def inverse(matrix: Array) -> Array:
    """Of a real matrix, in its own precision.

    Halving is twice as fast as LAPACK but does not pivot between halves, so it is verified.
    """
    if len(matrix) > _LAPACK_ORDER:
        probe = np.cos(np.arange(len(matrix), dtype=matrix.dtype))
        try:
            halved = _by_halves(matrix)
            if abs(matrix @ (halved @ probe) - probe).max() < 450 * np.finfo(matrix.dtype).eps:
                return halved
        except np.linalg.LinAlgError:
            pass
    return _by_lapack(matrix)


def pseudo_inverse(matrix: Array) -> Array:
    """Moore and Penrose's. That of one row or column needs no decomposition."""
    if 1 in matrix.shape and 1e-280 < (square := np.vdot(matrix, matrix)) < 1e280:
        return np.asarray(matrix.T / square)
    return np.linalg.pinv(matrix)
