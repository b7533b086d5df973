"""Probabilities over time by inverting the resolvent (sI − Q)⁻¹ of a banded chain.

The cost is some hundred banded solves for each factor of four in time, whatever the rates.
"""

from collections.abc import Sequence
from functools import cached_property

import numpy as np
from scipy import sparse

from solvers.chains.transient.horizons import grouped
from solvers.chains.transient.reading import Reading
from solvers.chains.transient.stepping import MOST_SECONDS, too_long
from solvers.context import report_progress, reserve
from solvers.linalg.laplace import BromwichLine, unseen_terms
from solvers.linalg.matrices import Array, Matrix, dense, generator, identity
from solvers.linalg.pencil import Pencil, Solver
from solvers.linalg.shifted import real_times

_DIGITS = 26.0
_ERROR = 2e-10
_STIFF = 2e4
"""Past this many moves within the horizon, solves are refined in extended precision."""
_BATCH = 16
_SPAN = 4.0


def _pencil(transposed: Matrix) -> Pencil:
    return Pencil([-transposed, identity(transposed.shape[0])])


class Resolvent:
    """Works on columns, with Q transposed."""

    def __init__(self, reading: Reading, starts: Array, cycle: int) -> None:
        chain, self._reading = reading.chain, reading
        self._chain, self._cycle, self._starts = chain, cycle, starts.T
        self._generator = sparse.csr_array(generator(chain.moves).T)
        self._whole = _pencil(self._generator)
        self._low = int(np.flatnonzero(starts.any(axis=0))[-1]) + 1
        self._low = int(chain.offsets[np.searchsorted(chain.offsets, self._low)])
        self._splits = len(starts) > 2 * self._whole.below and 2 * self._low < chain.size
        self.terms, self.error = 0, 0.0

    def _line(self, group: list[float]) -> tuple[BromwichLine, int]:
        line = BromwichLine(2 * group[-1], group[0], _DIGITS)
        return line, 12 + unseen_terms(line, float(self._chain.rates.max()), self._cycle)

    def _point_seconds(self, horizon: float) -> float:
        starts, stiff = self._starts.shape[1], self._chain.rates.max() * horizon > _STIFF
        if self._splits and not stiff:
            return 3 * self._whole.seconds(
                int(self._whole.below + starts * self._low / self._chain.size)
            )
        return 1e-4 + 3 * self._whole.seconds(starts * (6 if stiff else 1))

    def seconds(self, horizons: Sequence[float]) -> float:
        """A front that has travelled n levels needs some √n terms, and retries to find that."""
        sharpness, total = 10 * np.sqrt(len(self._chain.offsets)), 0.0
        for group in grouped(horizons, _SPAN):
            line, flat = self._line(group)
            total += (flat + line.taper_terms + sharpness) * self._point_seconds(group[-1])
        return total

    @cached_property
    def _precise(self) -> Matrix:
        moves = sparse.csr_array(self._chain.moves).astype(np.longdouble)
        return (moves.T - sparse.diags_array(moves.sum(axis=1))).tocsr()

    def _refined(self, solver: Solver, shift: complex, solved: Array) -> Array:
        for _ in range(4):
            exact = solved.astype(np.clongdouble)
            step = solver.right(
                (self._starts - shift * exact + self._precise @ exact).astype(complex)
            )
            solved = solved + step
            if abs(step).max() < 1e-13 * abs(solved).max():
                break
        return np.asarray(solved / (shift * solved.sum(axis=0)))

    @cached_property
    def _halves(self) -> tuple[Pencil, Pencil, Array, Array, Array, Array]:
        """The levels of the starts and those above, with the few states that join them."""
        low, matrix = self._low, self._generator
        rising, falling = matrix[low:, :low], matrix[:low, low:]
        leave, enter = np.unique(rising.nonzero()[1]), np.unique(falling.nonzero()[0])
        sources = np.hstack([self._starts[:low], 1.0 * (np.arange(low)[:, None] == enter)])
        pencils = _pencil(matrix[:low, :low]), _pencil(matrix[low:, low:])
        return *pencils, leave, dense(rising[:, leave]), falling[enter], sources

    @cached_property
    def _readers(self) -> tuple[Matrix, Matrix, Matrix]:
        """What turns states into the reading's row: all states, the starts' levels, those above."""
        size, reading = self._chain.size, self._reading
        bins = sparse.csr_array((np.ones(size), np.arange(size), np.append(reading.bins, size)))
        whole = sparse.vstack([bins, sparse.csr_array(reading.meters.T)], format="csr")
        return whole, whole[:, : self._low], whole[:, self._low :]

    def _by_halves(self, weights: Array) -> Array:
        """Above the starts every solution is a mix of a few, so only those few are solved there."""
        lower, upper, leave, rising, falling, sources = self._halves
        count = self._starts.shape[1]
        above, below = upper.factor(weights).right(rising), lower.factor(weights).right(sources)
        returning = falling @ above
        loop = np.eye(len(leave)) - below[leave, count:] @ returning
        leaving = np.linalg.solve(loop, below[leave, :count])
        below, above = real_times(self._readers[1], below), real_times(self._readers[2], above)
        return np.asarray(below[:, :count] + (below[:, count:] @ returning + above) @ leaving)

    def _at(self, point: complex, stiff: bool) -> Array:
        """The transform of the reading's row, for each start."""
        shift = complex(np.expm1(point)) if self._chain.discrete else point
        weights = np.array([1.0, shift])
        if self._splits and not stiff:
            levels = self._by_halves(weights)
        else:
            solver = self._whole.factor(weights)
            solved = solver.right(self._starts.astype(complex))
            solved = self._refined(solver, shift, solved) if stiff else solved
            levels = real_times(self._readers[0], solved)
        levels[len(self._reading.bins) :] /= shift
        return levels * (1.0 + shift) if self._chain.discrete else levels

    def _sums(
        self, line: BromwichLine, flat: int, group: list[float], done: tuple[float, float]
    ) -> Array:
        """The series at each horizon, and then how much an earlier taper changes each."""
        terms, stiff = flat + line.taper_terms, self._chain.rates.max() * group[-1] > _STIFF
        weights = line.weights(terms, flat)
        changes = weights - line.weights(terms, flat - max(flat // 4, 8))
        if self._chain.discrete and terms > line.half_period:
            terms = int(line.half_period) + 1
            weights, changes = (
                np.r_[0.5, np.ones(terms - 2), 0.5] / line.half_period,
                np.zeros(terms),
            )
        points, shape = line.points(0, terms), (self._readers[0].shape[0], self._starts.shape[1])
        reserve(
            (3 * len(group) + 4 * _BATCH) * shape[0] * shape[1],
            "The inversion",
            "Use fewer starts.",
        )
        sums = np.zeros((2 * len(group), shape[0] * shape[1]))
        for first in range(0, terms, _BATCH):
            batch = slice(first, first + _BATCH)
            values = np.array([self._at(point, stiff).ravel() for point in points[batch]])
            waves = np.exp(np.outer(group, points[batch]))
            sums += (np.vstack([waves * weights[batch], waves * changes[batch]]) @ values).real
            report_progress(done[0] + done[1] * first / terms)
        self.terms += terms
        return sums.reshape(2, len(group), *shape)

    def rows(self, horizons: Sequence[float]) -> list[Array]:
        """For each positive horizon, the reading's row for each start."""
        bins = len(self._reading.bins)
        found, groups = [], grouped(horizons, _SPAN)
        for index, group in enumerate(groups):
            (line, flat), previous = self._line(group), np.inf
            while True:
                values, changes = self._sums(
                    line, flat, group, (index / len(groups), 1 / len(groups))
                )
                error = float(abs(changes[:, :bins]).sum(axis=1).max())
                if error < _ERROR or 0.5 * previous < error < 1e-7:
                    break
                flat, previous = 2 * flat + line.taper_terms // 2, error
                if flat * self._point_seconds(group[-1]) > MOST_SECONDS:
                    raise too_long("The distribution is too sharp to invert in time.")
            self.error = max(self.error, error + np.exp(-_DIGITS))
            found += self._reading.without_noise([value.T for value in values], error)
        return found
