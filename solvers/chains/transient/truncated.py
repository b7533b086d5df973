"""A chain cut at a level that it does not reach within the horizon."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from solvers.chains.chain import Chain
from solvers.chains.drift import drift_of
from solvers.chains.transient.tilts import climb, steepest_tilt
from solvers.context import reserve
from solvers.errors import InvalidRequest
from solvers.linalg.graphs import reachable
from solvers.linalg.gth import transient_solver
from solvers.linalg.matrices import (
    Array,
    Matrix,
    diagonal,
    entries,
    from_entries,
    outflow,
    row_sums,
    with_diagonal,
)
from solvers.linalg.pencil import Singular, Solver

ESCAPE = 1e-13
"""The cut lies where the chance of getting there is below this."""
ROUGH = 1e-2
"""The relative error allowed in a solve that only gives a bound."""
_WIDE = 16
"""From this many phases, a cut that is a little too long costs less than finding the shortest."""


@dataclass(frozen=True)
class InitialState:
    """`vector` ends with the phases of `level`. A longer one covers the levels below it too."""

    level: int
    vector: Array


@dataclass(frozen=True)
class Process:
    """A chain and, if epochs are counted rather than time, its marked part.

    Each is built for a number of levels; it may have more. `levels` is None for an infinite chain.
    `cycle` is the longest round of phases that could make it oscillate.
    """

    chain: Callable[[int], Chain]
    marks: Callable[[int], Chain] | None
    levels: int | None
    cycle: int


def never_marks() -> InvalidRequest:
    return InvalidRequest(
        "From some states no counted move ever follows, so the n-th may never come. Mark more "
        "moves.",
        "/analysis/count",
    )


@dataclass(frozen=True, eq=False)
class Truncated:
    """`moves` has no diagonal. `marked` may have one, for marks that change no state.

    The `stuck` states lead to no mark. They get marks of that kind, and matter only if reached.
    If it `spreads`, the steady state lies well beyond the cut, and is not worth looking for.
    """

    moves: Matrix
    marked: Matrix | None
    offsets: Array
    discrete: bool
    stuck: Array | None = None
    spreads: bool = False

    @property
    def size(self) -> int:
        return int(self.offsets[-1])

    @cached_property
    def rates(self) -> Array:
        return outflow(self.moves)

    @cached_property
    def mark_rates(self) -> Array:
        return row_sums(self.marked)

    @cached_property
    def unmarked(self) -> Matrix:
        rows, cols, values = entries(self.moves - self.marked)
        return from_entries(self.moves.shape, rows, cols, np.maximum(values, 0.0))

    def until_mark(self, kept: float = 0.0) -> Solver:
        """For the times spent until a mark; roughly, if each is passed over with chance `kept`."""
        assert self.marked is not None
        try:
            if not kept:
                return transient_solver(self.unmarked, self.mark_rates)
            passing = self.unmarked + kept * self.marked
            return transient_solver(passing, (1.0 - kept) * self.mark_rates, ROUGH)
        except Singular:
            raise never_marks() from None

    def place(self, starts: Sequence[InitialState]) -> Array:
        """One row of all states for each start."""
        reserve(4 * len(starts) * self.size, f"{len(starts):,} starts", "Use fewer starts.")
        rows = np.zeros((len(starts), self.size))
        for row, start in zip(rows, starts, strict=True):
            row[: self.offsets[start.level + 1]][-len(start.vector) :] = start.vector
        return rows

    def gets_stuck(self, starts: Sequence[InitialState]) -> bool:
        """Whether some start can reach a state from which no mark follows."""
        reached = reachable(self.moves, self.place(starts).sum(axis=0) > 0)
        return self.stuck is not None and bool((reached & self.stuck).any())

    def escapes(self, start: Array, horizon: float) -> Array:
        """For each level, a bound on the chance of getting that high within the horizon.

        It is Chernoff's: e^(s·horizon) times the visits there when discounted at rate s.
        """
        bounds = []
        for exponent in (3.0, 30.0, 300.0):
            rate = exponent / horizon
            if self.marked is not None:
                rate = min(rate, 30.0)
                visits = self.until_mark(np.exp(-rate)).left(start) * (self.rates + self.mark_rates)
            else:
                rate = min(rate, 30.0) if self.discrete else rate
                leak = np.full(self.size, np.expm1(rate) if self.discrete else rate)
                times = transient_solver(self.moves, leak, ROUGH).left(start)
                visits = times * (self.rates + leak)
            above = np.cumsum(np.add.reduceat(abs(visits), self.offsets[:-1])[::-1])[::-1]
            bounds.append(above * np.exp(rate * horizon))
        return np.asarray(np.min(bounds, axis=0))


def cut(process: Process, levels: int) -> Truncated:
    chain = process.chain(levels)
    moves = with_diagonal(chain.unrolled(levels), 0.0)
    if not process.marks:
        return Truncated(moves, None, chain.offsets(levels), chain.discrete)
    marked = process.marks(levels).unrolled(levels)
    stuck = ~reachable(moves.T, row_sums(marked) > 0)
    if stuck.any():
        marked = marked + diagonal(stuck * (row_sums(moves).max() or 1.0))
    return Truncated(moves, marked, chain.offsets(levels), chain.discrete, stuck)


def growth(process: Process, chain: Chain) -> float:
    """Levels gained in the long run for each unit of the horizon, if that is known."""
    marks = process.marks(2).tail if process.marks and chain.tail else None
    try:
        drift = drift_of(chain.tail) if chain.tail else None
    except InvalidRequest:
        return 0.0
    if not drift or len(drift.loads) > 1:
        return 0.0
    pace = float(drift.stationary[0] @ marks.all_rates) if marks else 1.0
    return max(float(drift.speeds[0]), 0.0) / pace if pace else 0.0


def _by_tilts(process: Process, chain: Chain, lowest: int, horizon: float) -> Truncated | None:
    """A cut of wide levels that repeat, from their blocks alone."""
    if process.marks or not chain.tail or not chain.tail.ups or chain.tail.size < _WIDE:
        return None
    if not (height := climb(chain, horizon, ESCAPE)) < 1e15:
        return None
    tilt = steepest_tilt(chain.tail, 0.0, 1)
    levels = max(lowest, len(chain.head)) + int(height) + 1
    return replace(cut(process, levels), spreads=not tilt or tilt.slope * height < 25)


def truncate(
    process: Process, starts: Sequence[InitialState], horizon: float
) -> tuple[Truncated, float]:
    """A cut that no start reaches within the horizon, and the bound on that chance."""
    lowest = max(start.level for start in starts) + 1
    first = process.chain(min(lowest + 1, process.levels or lowest + 1))
    if horizon and (chain := _by_tilts(process, first, lowest, horizon)):
        return chain, ESCAPE
    room = 64 + 8 * first.max_up + int(min(1.2 * horizon * growth(process, first), 1e15))
    while True:
        levels = min(lowest + room, process.levels or lowest + room)
        chain = cut(process, levels)
        if not horizon or (levels == process.levels and chain.size >= _WIDE * levels):
            return chain, 0.0
        bounds = chain.escapes(chain.place(starts).sum(axis=0), horizon)
        # Jumps past the cut are dropped, so the levels within one jump of it prove nothing.
        safe = np.flatnonzero(bounds[lowest : levels - first.max_up] < ESCAPE)
        if len(safe):
            kept = lowest + int(safe[0]) + 1 + first.max_up
            return (cut(process, kept) if kept < levels else chain), float(bounds[lowest + safe[0]])
        if levels == process.levels:
            return chain, 0.0
        room *= 3
