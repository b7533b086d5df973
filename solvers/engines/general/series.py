"""Power series: Poisson mixtures, long polynomials, and products."""

from math import isqrt

import numpy as np
from scipy.special import gammaln, xlogy

from solvers.linalg.matrices import Array


def poisson_mixture(means: Array, log_weights: Array, most: float = np.inf) -> Array:
    """Σ_i w[i] · Poisson(n; means[i]) for n = 0, 1, … up to `most`. The means must rise."""

    def reach(mean: float) -> float:
        return float(10 * np.sqrt(mean) + 40)

    top = int(min(means[-1] + reach(means[-1]), most))
    counts, mixture = np.arange(top + 1.0), np.zeros(top + 1)
    factorials = gammaln(counts + 1)
    for first in range(0, len(means), 24):
        some, logs = means[first : first + 24, None], log_weights[first : first + 24, None]
        low = min(some[0, 0], top)
        band = slice(int(max(low - reach(low), 0)), int(some[-1, 0] + reach(some[-1, 0])) + 1)
        mixture[band] += np.exp(logs + xlogy(counts[band], some) - some - factorials[band]).sum(0)
    return mixture


def folded(coefficients: Array) -> Array:
    """The coefficients in rows of about the square root of their number."""
    width = isqrt(len(coefficients)) + 1
    return np.append(coefficients, np.zeros(-len(coefficients) % width)).reshape(-1, width)


def _matrix_powers(matrix: Array, count: int) -> Array:
    """matrix^0 … matrix^count"""
    powers = np.array([np.eye(len(matrix)), matrix])
    while len(powers) <= count:
        powers = np.concatenate([powers, powers[1 : count + 2 - len(powers)] @ powers[-1]])
    return powers


def matrix_polynomial(coefficients: Array, matrix: Array) -> Array:
    """Σ c[n]·Mⁿ in about 2√n products (Paterson and Stockmeyer)."""
    rows = folded(coefficients)
    small = _matrix_powers(matrix, rows.shape[1])
    parts = np.tensordot(rows, small[:-1], 1)
    return np.asarray((parts @ _matrix_powers(small[-1], len(rows))[: len(rows)]).sum(axis=0))


def exponentials(matrix: Array, times: Array) -> Array:
    """exp(M·t) for each t up to 1, with eigenvalues up to 2. Zero blocks stay exactly zero."""
    orders = np.arange(28)
    terms = times[:, None] ** orders / np.cumprod(orders.clip(1.0), dtype=float)
    return np.tensordot(terms, _matrix_powers(matrix, orders[-1]), 1)


def polynomial(coefficients: Array, points: Array) -> Array:
    """Σ c[n]·wⁿ at points inside the unit circle, without the terms that have died out."""
    flat, values = points.ravel(), np.empty(points.size, dtype=complex)
    order = np.argsort(abs(flat))
    for chunk in np.array_split(order, len(order) // 2048 + 1):
        decay = -np.log(np.clip(abs(flat[chunk[-1]]), 1e-9, 1 - 1e-9))
        rows = folded(coefficients[: int(42 / decay) + 2])
        small = np.vander(flat[chunk], rows.shape[1] + 1, increasing=True)
        parts = (rows @ np.ascontiguousarray(small[:, :-1].T).view(float)).view(complex)
        values[chunk] = (parts.T * np.vander(small[:, -1], len(rows), increasing=True)).sum(axis=1)
    return values.reshape(points.shape)


def product(left: Array, right: Array) -> Array:
    """The first terms of the product of a series of any arrays with one of numbers."""
    return np.array([np.tensordot(right[k::-1], left[: k + 1], 1) for k in range(len(left))])
