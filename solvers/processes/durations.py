"""Laws of durations that need not be phase-type, and one interface to all continuous ones."""

from abc import abstractmethod
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy.special import ndtr

from solvers.linalg.matrices import Array
from solvers.linalg.panels import Panels
from solvers.processes.phase_type import Law, PhaseType, erlang

_SCORES = np.arange(-9.0, 18.1, 0.75)
"""Normal scores of the quantiles that part a law into smooth pieces. They hold its third moment."""
_MOST_PHASES = 1000


class Duration(Law):
    """A law in continuous time. Its functions take and return arrays of any one shape."""

    @abstractmethod
    def survival(self, times: Array) -> Array:
        """P(X > t)"""

    @abstractmethod
    def exceeded(self, tails: Array) -> Array:
        """For each tail, the least t with P(X > t) at most that."""

    @abstractmethod
    def sample(self, random: np.random.Generator, count: int) -> Array: ...

    @abstractmethod
    def quadrature(self, edges: Array) -> tuple[Array, Array]:
        """Flat nodes and weights with E[f(X)] = Σ w·f(x), for f smooth between the `edges`."""

    @property
    @abstractmethod
    def edges(self) -> Array:
        """Rising times from 0 between which the survival is smooth. Past the last it is nil."""


@dataclass(frozen=True, eq=False)
class Atoms(Duration):
    """Takes one of the rising `values`. A constant time has only one."""

    values: Array
    weights: Array

    @cached_property
    def mean(self) -> float:
        return float(self.weights @ self.values)

    @cached_property
    def variance(self) -> float:
        return float(self.weights @ (self.values - self.mean) ** 2)

    @cached_property
    def _from(self) -> Array:
        """P(X ≥ values[k]), and a last 0."""
        return np.append(np.minimum(np.cumsum(self.weights[::-1])[::-1], 1.0), 0.0)

    def survival(self, times: Array) -> Array:
        return np.asarray(self._from[np.searchsorted(self.values, times, "right")])

    def exceeded(self, tails: Array) -> Array:
        return np.asarray(self.values[np.searchsorted(-self._from[1:], -tails * (1.0 + 1e-11))])

    def sample(self, random: np.random.Generator, count: int) -> Array:
        if len(self.values) == 1:
            return np.full(count, self.values[0])
        return self.exceeded(random.random(count))

    def quadrature(self, edges: Array) -> tuple[Array, Array]:
        return self.values, self.weights

    @property
    def edges(self) -> Array:
        return np.union1d(0.0, self.values)


def constant(value: float) -> Atoms:
    return Atoms(np.array([value]), np.ones(1))


class Smooth(Duration):
    """A law with a density."""

    @abstractmethod
    def density(self, times: Array) -> Array: ...

    @cached_property
    def edges(self) -> Array:
        """Quantiles, and a geometric series, since a density may be singular at zero."""
        quantiles = self.exceeded(ndtr(-_SCORES))
        first, last = max(quantiles.min(), 1e-18 * self.mean), quantiles.max()
        steps = np.geomspace(first, last, 2 + int(np.log(last / first) / np.log(2.5)))
        return np.unique(np.r_[0.0, steps, quantiles[quantiles > first]])

    def quadrature(self, edges: Array) -> tuple[Array, Array]:
        first, last = self.edges[1], self.edges[-1]
        panels = Panels(np.append(self.edges[1:], edges[(edges > first) & (edges < last)]))
        weights = (panels.weights * self.density(panels.nodes)).ravel()
        least = max(1.0 - float(self.survival(self.edges[1:2])[0]), 0.0)
        return np.append(0.0, panels.nodes), np.append(least, weights) / (least + weights.sum())


@dataclass(frozen=True, eq=False)
class Parametric(Smooth):
    """The law of that `family` in `scipy.stats`, with its `shapes`, `scale` and lowest value.

    The moments are given, so that admitting a request need not import that large module.
    """

    family: str
    shapes: tuple[float, ...]
    scale: float
    moments: tuple[float, float]
    low: float = 0.0

    @property
    def mean(self) -> float:
        return self.moments[0]

    @property
    def variance(self) -> float:
        return self.moments[1]

    def _call(self, function: str, *points: Array, **options: Any) -> Array:
        from scipy import stats

        method = getattr(getattr(stats, self.family), function)
        with np.errstate(over="ignore", divide="ignore"):
            return np.asarray(method(*points, *self.shapes, self.low, self.scale, **options))

    def survival(self, times: Array) -> Array:
        return self._call("sf", times)

    def exceeded(self, tails: Array) -> Array:
        return self._call("isf", tails)

    def density(self, times: Array) -> Array:
        return np.exp(self._call("logpdf", times))

    def sample(self, random: np.random.Generator, count: int) -> Array:
        return self._call("rvs", size=count, random_state=random)

    def phase_type(self) -> PhaseType | None:
        order = 1.0 / self.scv
        whole = 1 <= round(order) <= _MOST_PHASES and abs(order - round(order)) < 1e-12 * order
        if whole and (self.family == "gamma" or (self.family == "weibull_min" and order < 1.5)):
            return erlang(round(order), self.mean)
        return None
