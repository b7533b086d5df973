"""Piecewise polynomials that refine themselves, and delays whose density is one."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.polynomial import chebyshev, legendre

from solvers.errors import NotConverged
from solvers.linalg.matrices import Array
from solvers.linalg.roots import bracketed_root
from solvers.processes.delays import DelayLaw, spread

ORDER = 16
POINTS, WEIGHTS = legendre.leggauss(ORDER)
TO_SERIES = np.linalg.inv(chebyshev.chebvander(POINTS, ORDER - 1))
"""From the values at a panel's nodes to their Chebyshev coefficients."""
_TO_INTEGRAL = chebyshev.chebint(TO_SERIES, lbnd=-1)
_DEGREES = np.arange(ORDER + 1)
_MOST_HALVINGS = 40


def _basis(inside: Array) -> Array:
    return np.asarray(np.cos(np.arccos(inside.clip(-1.0, 1.0))[..., None] * _DEGREES))


def nodes_of(lows: Array, highs: Array) -> Array:
    return np.asarray(lows[:, None] + 0.5 * (highs - lows)[:, None] * (1.0 + POINTS))


def roughness(values: Array) -> Array:
    """For each panel, the size of its last two coefficients, summed over all components."""
    return np.asarray(abs(TO_SERIES[-2:] @ values.reshape(len(values), ORDER, -1)).sum(axis=(1, 2)))


@dataclass(frozen=True, eq=False)
class Pieces:
    """A vector function, nil outside `edges`. `values` is (panels, nodes, components)."""

    edges: Array
    values: Array

    @cached_property
    def nodes(self) -> Array:
        return nodes_of(self.edges[:-1], self.edges[1:])

    @cached_property
    def weights(self) -> Array:
        return 0.5 * np.diff(self.edges)[:, None] * WEIGHTS

    @property
    def rows(self) -> Array:
        return self.values.reshape(self.weights.size, -1)

    def integral(self) -> Array:
        return np.asarray(self.weights.ravel() @ self.rows)

    def _place(self, points: Array) -> tuple[Array, Array]:
        """The panel of each point, and where it lies in it from −1 to 1."""
        panel = np.searchsorted(self.edges[1:-1], points)
        low, high = self.edges[panel], self.edges[panel + 1]
        return panel, 2.0 * (points - low) / (high - low) - 1.0

    def at(self, points: Array) -> Array:
        panel, inside = self._place(points)
        shares = _basis(inside)[:, :ORDER] @ TO_SERIES
        shares[abs(inside) > 1.0 + 1e-9] = 0.0
        found = np.empty((len(points), self.values.shape[2]))
        for k in np.unique(panel):
            found[panel == k] = shares[panel == k] @ self.values[k]
        return found

    def weights_up_to(self, points: Array) -> Array:
        """For each point, the weights on `rows` of the integral up to it."""
        panel, inside = self._place(points)
        weights = (np.arange(len(self.values)) < panel[:, None])[:, :, None] * self.weights
        half = 0.5 * np.diff(self.edges)[panel, None]
        weights[np.arange(len(points)), panel] = half * (_basis(inside) @ _TO_INTEGRAL)
        return np.asarray(weights.reshape(len(points), -1))


def refined(function: Callable[[Array], Array], edges: Array, error: float) -> Pieces:
    """Halve each panel until the function's integral over any part of it is within `error`."""
    edges = np.unique(edges)
    lows, highs, kept = edges[:-1], edges[1:], []
    for _ in range(_MOST_HALVINGS):
        values = function(nodes_of(lows, highs).ravel()).reshape(len(lows), ORDER, -1)
        rough = roughness(values) * (highs - lows) > error
        kept.append((lows[~rough], values[~rough]))
        if not rough.any():
            starts, found = (np.concatenate(part) for part in zip(*kept, strict=True))
            return Pieces(np.append(np.sort(starts), edges[-1]), found[starts.argsort()])
        middles = 0.5 * (lows + highs)[rough]
        lows, highs = np.append(lows[rough], middles), np.append(middles, highs[rough])
    raise NotConverged("The delays change too sharply to be followed in double precision.")


def summed(parts: Sequence[Pieces]) -> Pieces:
    while len(parts) > 1:
        parts = [_added(parts[k : k + 8]) for k in range(0, len(parts), 8)]
    return parts[0]


def _added(parts: Sequence[Pieces]) -> Pieces:
    edges = np.unique(np.concatenate([part.edges for part in parts]))
    nodes = nodes_of(edges[:-1], edges[1:]).ravel()
    values = np.sum([part.at(nodes) for part in parts], axis=0)
    return Pieces(edges, values.reshape(len(edges) - 1, ORDER, -1))


class Tabulated(DelayLaw):
    """A delay with this density, the chance `never` of no end, and the rest of its mass at 0."""

    def __init__(self, density: Pieces, never: float = 0.0) -> None:
        values, nodes = density.values[:, :, 0], density.nodes
        masses = density.weights * values
        mean = max(float((masses * nodes).sum()), 0.0)
        std = spread(mean, max(float((masses * nodes**2).sum()), 0.0))
        super().__init__(None if never else mean, None if never else std)
        self._edges = density.edges
        self._beyond = never + np.append(np.cumsum(masses.sum(axis=1).clip(0)[::-1])[::-1], 0.0)
        self._series = 0.5 * np.diff(self._edges)[:, None] * values[:, ::-1] @ _TO_INTEGRAL.T

    def _past(self, time: float, panel: int) -> float:
        low, high = self._edges[panel : panel + 2]
        part = self._series[panel] @ _basis(np.array(1.0 - 2.0 * (time - low) / (high - low)))
        return float(min(self._beyond[panel + 1] + max(part, 0.0), 1.0))

    def survival(self, times: Sequence[float]) -> list[float]:
        return list(map(self._past, times, np.searchsorted(self._edges[1:-1], times)))

    def _quantile(self, tail: float) -> float | None:
        if tail < self._beyond[-1]:
            return None
        panel = max(int(np.searchsorted(-self._beyond, -tail)) - 1, 0)
        low, high = self._edges[panel : panel + 2].tolist()
        if self._past(low, panel) <= tail:
            return float(low)
        if self._past(high, panel) >= tail:
            return float(high)
        return bracketed_root(lambda time: self._past(time, panel) - tail, low, high)

    def quantiles(self, tails: Sequence[float]) -> list[float | None]:
        return list(map(self._quantile, tails))
