"""Block triangular Toeplitz matrices, stored as their first block columns.

Such a matrix with k blocks is a matrix power series cut after k terms: an array of shape
(k, rows, cols). The full matrix is never formed.
"""

import numpy as np
from scipy import fft

from solvers.linalg.matrices import Array


def transform(series: Array) -> Array:
    """The series at enough roots of unity for one product."""
    values: Array = fft.rfft(series, 2 * fft.next_fast_len(len(series), real=True), axis=0)
    return values


def restore(values: Array, terms: int) -> Array:
    series: Array = fft.irfft(values, axis=0)[:terms]
    return series


def multiply(left: Array, right: Array) -> Array:
    return restore(transform(left) @ transform(right), len(left))


def coefficient(left: Array, right: Array) -> Array:
    """The last term of the product of two series of equal length."""
    return np.tensordot(left[::-1], right, ([0, 2], [0, 1]))


def invert(series: Array, leading_inverse: Array) -> Array:
    """The inverse series, given the inverse of the first term, by Newton's doubling."""
    inverse = np.zeros_like(series)
    inverse[0] = leading_inverse
    known = 1
    while known < len(series):
        terms = min(2 * known, len(series))
        error = multiply(series[:terms], inverse[:terms])
        error[:known] = 0.0
        inverse[known:terms] = -multiply(inverse[:terms], error)[known:]
        known = terms
    return inverse
