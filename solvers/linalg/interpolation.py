"""Many values of a costly transform along a vertical line, from a few.

A transform has its singularities to the left of its line s = σ + iω, most near the real axis. So
it is smooth in u = asinh(ω / σ), and Chebyshev series on a few panels of u hold it to rounding.
"""

from collections.abc import Callable
from math import ceil

import numpy as np
from numpy.polynomial import chebyshev

from solvers.linalg.matrices import Array

_NODES = chebyshev.chebpts1(64)
_ORDERS = np.arange(len(_NODES))
_FIT = np.cos(np.outer(np.arccos(_NODES), _ORDERS)) * np.where(_ORDERS, 2.0, 1.0) / len(_NODES)
_WIDEST = 5.5
_RESOLVED, _NOISY = 2e-14, 1e-9
_CHUNK = 4096


def _resolved(series: Array) -> bool:
    """Whether the last terms are negligible, or have stopped falling at the values' rounding."""
    sizes = abs(series) / (abs(series).max(axis=1, keepdims=True) + 1e-300)
    last, earlier = sizes[:, -6:].max(), sizes[:, -18:-12].max()
    return bool(last < _RESOLVED or 0.2 * earlier < last < _NOISY)


def _summed(series: Array, places: Array) -> Array:
    parts = np.vstack([series.real, series.imag])
    chunks = np.array_split(places, len(places) // _CHUNK + 1)
    sums = np.hstack([parts @ chebyshev.chebvander(at, len(_NODES) - 1).T for at in chunks])
    return np.asarray(sums[: len(series)] + 1j * sums[len(series) :])


def along_line(function: Callable[[Array], Array], points: Array) -> Array:
    """`function(points)`, which has a row for each transform. The `points` rise along one line.

    A panel that is not resolved is halved, until it is cheaper to take its points one by one.
    """
    shift = points[0].real
    places = np.arcsinh(points.imag / shift)
    low, width = places[0], places[-1] - places[0]
    if len(points) <= 1.5 * len(_NODES):
        return function(points)
    if width <= _WIDEST:
        nodes = shift * (1.0 + 1j * np.sinh(low + 0.5 * width * (1.0 + _NODES)))
        # Times s, a transform keeps its size along the line, and so its relative accuracy.
        series = (function(nodes) * nodes) @ _FIT
        if _resolved(series):
            return np.asarray(_summed(series, 2.0 * (places - low) / width - 1.0) / points)
    count = max(ceil(width / _WIDEST), 2)
    cuts = np.searchsorted(places, low + width * np.arange(1, count) / count)
    return np.hstack([along_line(function, part) for part in np.split(points, cuts) if len(part)])
