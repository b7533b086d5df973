"""A batch arrival process's generating function D(z) = D0 + Σ Dk·zᵏ, diagonalized on a circle."""

import numpy as np
from scipy import fft

from solvers.context import reserve
from solvers.errors import NotConverged
from solvers.linalg.matrices import Array, dense, generator
from solvers.processes.arrivals import Arrivals

_WORST_CONDITION = 1e7


def blocks_of(arrivals: Arrivals) -> Array:
    """D0, D1, … as one dense array."""
    hidden = generator(arrivals.hidden, arrivals.rates_at_least[0])
    return np.array([dense(block) for block in (hidden, *arrivals.batches)])


def at_points(coefficients: Array, points: Array) -> Array:
    """Σ_k coefficients[k]·zᵏ, with one entry along the first axis for each point."""
    points = points.reshape(-1, *[1] * (coefficients.ndim - 1))
    values = np.zeros((len(points), *coefficients.shape[1:]), dtype=points.dtype)
    for coefficient in coefficients[::-1]:
        values = values * points + coefficient
    return values


def times(left: Array, right: Array) -> Array:
    """Products along the first axis. For the smallest matrices, a call to BLAS each is slower."""
    if left.shape[-1] > 3:
        return np.asarray(left @ right)
    return np.asarray(sum(left[..., k, None] * right[:, None, k] for k in range(left.shape[-1])))


def inverse(matrices: Array) -> Array:
    if matrices.shape[1] != 2:
        return 1.0 / matrices if matrices.shape[1] == 1 else np.linalg.inv(matrices)
    (a, b), (c, d) = matrices.transpose(1, 2, 0)
    return np.asarray((np.array([[d, -b], [-c, a]]) / (a * d - b * c)).transpose(2, 0, 1))


def _eigen(matrices: Array) -> tuple[Array, Array]:
    """Eigenvalues, and right eigenvectors of unit size."""
    if matrices.shape[1] != 2:
        return np.linalg.eig(matrices)
    (a, b), (c, d) = matrices.transpose(1, 2, 0)
    gap = 0.5 * (a - d)
    root = np.sqrt(gap * gap + b * c)
    root *= np.where((root * gap.conj()).real < 0, -1.0, 1.0)  # So that gap + root cannot cancel.
    vectors = np.array([[gap + root, -b], [c, gap + root]])
    values = 0.5 * (a + d) + np.array([root, -root])
    return values.T, (vectors / abs(vectors).max(axis=0)).transpose(2, 0, 1)


class Diagonalized:
    """D(z) = `right` · diag(`values`) · `left` at each of the `points`."""

    def __init__(self, blocks: Array, points: Array) -> None:
        size, self.points = blocks.shape[1], points
        reserve(24 * len(points) * size**2, "The arrivals' transform", "Use fewer arrival phases.")
        matrices = at_points(blocks, points)
        if size == 1:
            self.values, self.right = matrices[:, 0], np.ones_like(matrices)
            self.left = self.right
            return
        try:
            with np.errstate(divide="ignore", invalid="ignore"):
                self.values, self.right = _eigen(matrices)
                self.left = inverse(self.right)
        except np.linalg.LinAlgError:
            self.left = np.array([np.inf])
        if not abs(self.left).max() < _WORST_CONDITION:
            raise NotConverged("The arrivals' generating function cannot be diagonalized.")

    def function(self, values: Array) -> Array:
        """The matrices with these values in place of the eigenvalues."""
        return times(self.right * values[:, None, :], self.left)

    def rows_times(self, rows: Array, values: Array) -> Array:
        """Each row times the matrix `function(values)` of its point."""
        return times(times(rows[..., None, :], self.right) * values[:, None], self.left)[:, 0]


class Circle:
    """Half of `count` points of radius e^`tilt`."""

    def __init__(self, tilt: float, count: int) -> None:
        self.tilt, self.count = tilt, count
        self.logs = tilt - 2j * np.pi * np.arange(count // 2 + 1) / count

    def coefficients(self, rows: Array, terms: int) -> Array:
        """The first terms of the power series that takes these rows at the points."""
        tilted = fft.irfft(rows, self.count, axis=0)[:terms]
        return np.asarray(tilted * np.exp(-self.tilt * np.arange(terms))[:, None])


class Spectrum(Circle, Diagonalized):
    def __init__(self, blocks: Array, tilt: float, count: int) -> None:
        Circle.__init__(self, tilt, count)
        Diagonalized.__init__(self, blocks, np.exp(self.logs))
