"""Transient distributions one step at a time: slots, marks, or uniformization of time."""

from collections.abc import Callable, Sequence

import numpy as np

from solvers.chains.transient.reading import Reading
from solvers.chains.transient.truncated import Truncated
from solvers.context import report_progress
from solvers.errors import TooLarge
from solvers.linalg.equilibrium import SeveralClasses, stationary
from solvers.linalg.matrices import Array, Matrix, entries, stored, transpose, with_diagonal

SETTLED = 1e-11
"""A distribution this near the steady state stays at least as near for ever."""
MOST_SECONDS = 1800.0
_STRIDE = 64
_NO_MASS = 1e-24


def too_long(what: str) -> TooLarge:
    return TooLarge(f"{what} Ask for a shorter horizon or fewer starts.", limit="time")


def steady_state(chain: Truncated) -> Array | None:
    try:
        return None if chain.spreads else stationary(chain.moves)
    except SeveralClasses:
        return None


def pace(chain: Truncated) -> float:
    """Steps for each unit of the horizon."""
    timed = chain.marked is None and not chain.discrete
    return 1.02 * float(chain.rates.max()) or 1.0 if timed else 1.0


def step_seconds(chain: Truncated, starts: int, steps: float) -> float:
    """In time, only levels that hold mass are stepped, and those spread as the root of `steps`."""
    work = 1e-9 * (stored(chain.moves) + 3 * chain.size) * (starts + 1)
    if chain.marked is not None:
        return 9e-5 + 6 * work
    return 1e-5 + work * min(
        (30 * float(np.sqrt(steps)) + 2 * _STRIDE + starts) / len(chain.offsets), 1.0
    )


def poisson_weights(mean: float) -> tuple[int, Array]:
    """The first count that matters and the chances from there, built outward from the mode."""
    mode, width = int(mean), int(8.5 * np.sqrt(mean)) + 20
    first = max(mode - width, 0)
    below = np.cumprod(np.arange(mode, first, -1) / mean)[::-1]
    weights = np.concatenate([below, [1.0], np.cumprod(mean / np.arange(mode + 1, mode + width))])
    return first, weights / weights.sum()


class _Window:
    """Products with a banded matrix, in place, on only the rows that hold mass or soon can."""

    def __init__(self, matrix: Matrix) -> None:
        rows, cols, _ = entries(matrix)
        self._matrix, self._reach = matrix, _STRIDE * int(abs(rows - cols).max(initial=0))
        self._rows, self._part, self._left = slice(0, matrix.shape[0]), matrix, 0
        self._columns: Array | None = None

    def _move(self, columns: Array) -> None:
        held = np.flatnonzero(columns.max(axis=1) > _NO_MASS)
        columns[: held[0]] = columns[held[-1] + 1 :] = 0.0
        rows = slice(max(held[0] - self._reach, 0), min(held[-1] + 1 + self._reach, len(columns)))
        if rows != self._rows:
            self._rows, self._part = rows, self._matrix[rows, rows]
        self._columns, self._left = columns, _STRIDE

    def holding(self, columns: Array) -> slice:
        """Rows outside which these columns are zero."""
        return self._rows if columns is self._columns else slice(None)

    def step(self, columns: Array) -> Array:
        if not self._left or columns is not self._columns:
            self._move(columns)
        self._left -= 1
        columns[self._rows] = self._part @ columns[self._rows]
        return columns


class _Walker:
    """Takes steps on columns, and stops taking them once all have reached the steady state.

    `total` adds up the columns that it has stepped from.
    """

    def __init__(self, chain: Truncated, columns: Array, planned: float) -> None:
        self._chain, self._planned, self.steps, self.settled = chain, planned, 0, False
        self._limit = steady_state(chain) if planned > 1000 else None
        self._step: Callable[[Array], Array]
        self._window: _Window | None = None
        self.total = np.zeros(columns.shape)
        if chain.marked is None:
            rate = pace(chain)
            forward = transpose(
                with_diagonal(chain.moves / rate, np.maximum(1.0 - chain.rates / rate, 0.0))
            )
            self._window = _Window(forward)
            self._step, self.columns = self._window.step, columns.copy()
        else:
            solver, marked = chain.until_mark(), transpose(chain.marked)
            self._step = lambda times: solver.left((marked @ times).T).T
            self.columns = solver.left(columns.T).T
            if self._limit is not None:
                self._limit = self._limit / (self._limit @ chain.mark_rates)
        self._most = MOST_SECONDS / step_seconds(chain, columns.shape[1], planned)

    def found(self, columns: Array) -> Array:
        """The distributions that the columns stand for."""
        return columns if self._chain.marked is None else columns * self._chain.mark_rates[:, None]

    def advance(self, steps: int, weight: float = 1.0) -> None:
        for left in range(steps, 0, -1):
            if self.settled:
                self.total += weight * left * self.columns
                return
            rows = self._window.holding(self.columns) if self._window else slice(None)
            self.total[rows] += self.columns[rows] if weight == 1.0 else weight * self.columns[rows]
            self.columns = self._step(self.columns)
            self.steps += 1
            if not self.steps % _STRIDE:
                self._look()

    def pass_time(self, mean: float) -> None:
        """Take a Poisson number of steps."""
        sure = max(int(mean) - int(8.5 * np.sqrt(mean)) - 20, 0)
        self.advance(sure)
        if self.settled:
            self.total += (mean - sure) * self.columns
            return
        weights = poisson_weights(mean)[1]
        mixed, later = weights[0] * self.columns, np.cumsum(weights[:0:-1])[::-1]
        for weight, onward in zip(weights[1:].tolist(), later.tolist(), strict=True):
            self.advance(1, onward)
            mixed += weight * self.columns
        self.columns, self.settled = mixed, False

    def _look(self) -> None:
        report_progress(self.steps / self._planned)
        if self._limit is not None:
            distance = abs(self.found(self.columns - self._limit[:, None])).sum(axis=0).max()
            self.settled = bool(distance < SETTLED)
        if self.steps > self._most:
            raise too_long(f"The chain had not settled after {self.steps:,} steps.")


def by_stepping(
    reading: Reading, starts: Array, horizons: Sequence[float]
) -> tuple[list[Array], int]:
    """The rows of the reading at rising horizons, and the steps taken."""
    chain = reading.chain
    rate, timed = pace(chain), chain.marked is None and not chain.discrete
    walker = _Walker(chain, starts.T, max(rate * horizons[-1], 1.0))
    found, now = [], 0.0 if chain.marked is None else 1.0
    for horizon in horizons:
        mean, now = rate * (horizon - now), horizon
        if timed and mean:
            walker.pass_time(mean)
        else:
            walker.advance(round(mean))
        spent = walker.total / rate if chain.marked is None else walker.total + walker.columns
        found.append(reading.rows(walker.found(walker.columns).T, spent.T @ reading.meters))
    return found, walker.steps
