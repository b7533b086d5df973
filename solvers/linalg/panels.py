"""Functions that are smooth between given edges, held by their values at Gauss–Legendre nodes."""

import numpy as np
from numpy.polynomial import legendre

from solvers.linalg.matrices import Array

_ORDER = 12
_POINTS, _WEIGHTS = legendre.leggauss(_ORDER)
_TO_SERIES = np.linalg.inv(legendre.legvander(_POINTS, _ORDER - 1)).T
_TO_INTEGRAL = legendre.legint(_TO_SERIES, lbnd=-1, axis=1)


class Panels:
    """Values have the shape of `nodes` and `weights`: one row for each panel."""

    def __init__(self, edges: Array) -> None:
        self.edges = np.unique(edges)
        self._half = 0.5 * np.diff(self.edges)[:, None]
        self.nodes = self.edges[:-1, None] + self._half * (1.0 + _POINTS)
        self.weights = self._half * _WEIGHTS

    def integral(self, values: Array) -> float:
        return float((self.weights * values).sum())

    def _place(self, points: Array) -> tuple[Array, Array]:
        """The panel of each point, and where it lies in it from −1 to 1."""
        points = np.clip(points, self.edges[0], self.edges[-1])
        panel = np.minimum(np.searchsorted(self.edges, points, "right"), len(self._half)) - 1
        return panel, (points - self.edges[panel]) / self._half[panel, 0] - 1.0

    def at(self, values: Array, points: Array) -> Array:
        panel, inside = self._place(points)
        series = (values @ _TO_SERIES)[panel]
        return np.asarray((series * legendre.legvander(inside, _ORDER - 1)).sum(axis=-1))

    def _partial(self, values: Array, panel: Array, inside: Array) -> Array:
        series = (self._half * values @ _TO_INTEGRAL)[panel]
        return np.asarray((series * legendre.legvander(inside, _ORDER)).sum(axis=-1))

    def up_to(self, values: Array, points: Array) -> Array:
        """The integral from the first edge to each point."""
        panel, inside = self._place(points)
        before = np.append(0.0, np.cumsum((self.weights * values).sum(axis=1)))
        return np.asarray(before[panel] + self._partial(values, panel, inside))

    def beyond(self, values: Array, points: Array) -> Array:
        """The integral from each point to the last edge, as a sum and not a difference."""
        panel, inside = self._place(points)
        after = np.append(np.cumsum((self.weights * values).sum(axis=1)[::-1])[::-1], 0.0)
        return np.asarray(after[panel + 1] + self._partial(values[:, ::-1], panel, -inside))
