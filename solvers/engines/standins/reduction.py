"""Any law as a sum of a few exponentials, whose rates and weights may be complex or negative."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.linalg import block_diag

from solvers.linalg.matrices import Array, dense, generator
from solvers.processes.phase_durations import as_duration
from solvers.processes.phase_type import Law

_POINTS = 40
_RAY = np.exp(0.35j * np.pi)
_BINDING = 100.0
"""The total mass and the mean weigh so many times more than any other point."""


@dataclass(frozen=True, eq=False)
class Exponentials:
    """P(X > t) = initial · exp(matrix·t) · 1, with mean one. It need not be a true law."""

    initial: Array
    matrix: Array
    exact: bool = False

    @property
    def exits(self) -> Array:
        return np.asarray(-self.matrix.sum(axis=1))

    @property
    def renewing(self) -> Array:
        """The generator of the phase, if each time is followed at once by another."""
        return np.asarray(self.matrix + np.outer(self.exits, self.initial))

    @property
    def settles(self) -> bool:
        rates = np.linalg.eigvals(self.renewing)
        return bool((rates[np.argsort(abs(rates))[1:]].real < 0).all())


def _least_squares(rows: Array, sides: Array) -> Array:
    """The real solution of complex equations."""
    rows, sides = np.vstack([rows.real, rows.imag]), np.append(sides.real, sides.imag)
    norms = np.linalg.norm(rows, axis=0)
    return np.asarray(np.linalg.lstsq(rows / norms, sides, 1e-13)[0] / norms)


@dataclass(frozen=True, eq=False)
class Reduction:
    """Fits φ(s) = ∫ e^(−st)·P(X > t) dt for |s| from `slowest` to `fastest`, in units of the mean.

    A queue feels its laws only at the rates at which it changes itself, so tails far beyond
    1 / `slowest` spend no phases.
    """

    law: Law
    slowest: float
    fastest: float

    @cached_property
    def _target(self) -> tuple[Array, Array, Array]:
        """The points, φ at them and their weights. Near 0 it is the slope of φ that counts."""
        sizes = np.geomspace(self.slowest, 4.0 * self.fastest, _POINTS)
        points, mean = sizes * _RAY, self.law.mean
        nodes, chances = as_duration(self.law).quadrature(mean / sizes[::2])
        values = -np.expm1(-np.outer(points, nodes / mean)) @ chances / points
        weights = (1.0 + 1.0 / sizes) / abs(values) / (1.0 + (sizes / self.fastest) ** 2)
        weights = np.append(_BINDING * weights.max(), weights)
        return np.append(0.0, points), np.append(1.0, values), weights

    def _poles(self, order: int) -> Array:
        """Of a ratio of monic polynomials, by Sanathanan and Koerner's reweighted least squares."""
        points, values, weights = self._target
        powers = np.vander(points, order + 1)
        rows = np.hstack([values[:, None] * powers[:, 1:], -powers[:, 2:]])
        sides, below = powers[:, 1] - values * powers[:, 0], (1.0 + points) ** order
        for _ in range(8):
            scale = weights / abs(below)
            found = np.append(1.0, _least_squares(rows * scale[:, None], sides * scale)[:order])
            below = powers @ found
        poles = np.roots(found)
        return np.asarray(-abs(poles.real) + 1j * poles.imag)

    def _fitted(self, order: int) -> Exponentials | None:
        points, values, weights = self._target
        blocks = [
            [[pole.real, pole.imag], [-pole.imag, pole.real]] if pole.imag else [[pole.real]]
            for pole in self._poles(order)
            if pole.imag >= 0
        ]
        matrix, ones = block_diag(*blocks), np.ones(order)
        rows = np.linalg.inv(points[:, None, None] * np.eye(order) - matrix) @ ones
        initial = _least_squares(
            np.vstack([rows * weights[:, None], weights[0] * ones]),
            np.append(values * weights, weights[0]),
        )
        initial /= initial.sum()
        mean = float(initial @ rows[0].real)
        found = Exponentials(initial, matrix * mean)
        return found if mean > 0 and found.settles else None

    def ladder(self, lowest: int, highest: int) -> Iterator[Exponentials]:
        """The fits that are stable, by rising order. It ends with the law itself, if it can."""
        own = self.law.phase_type()
        for order in range(lowest, highest + 1):
            if own and own.size <= order + (order == lowest):
                matrix = dense(generator(own.moves, own.exits))
                yield Exponentials(own.initial, matrix * own.mean, exact=True)
                return
            if found := self._fitted(order):
                yield found
