"""The number of jobs and the arrival phase through one interval, over the levels that hold mass."""

from dataclasses import dataclass
from functools import cached_property
from math import sqrt

import numpy as np

from solvers.context import reserve
from solvers.engines.day.pieces import ORDER, POINTS, Pieces, roughness
from solvers.errors import NotConverged, TooLarge
from solvers.linalg.equilibrium import stationary
from solvers.linalg.matrices import Array, entries, from_entries
from solvers.processes.arrivals import Arrivals

ERROR = 1e-10
"""What one panel of time may add to the error of a share of an interval's jobs."""
REMEDY = "Leave `method` out, or shorten the overload."
_TRIMMED, _LEAKED = 1e-15, 1e-13
_MOST_STEPS = 200_000
_SHARES = np.append(0.5 * (1.0 + POINTS), 1.0)


@dataclass
class Ledger:
    """The work done so far, which may not pass `allowed`, and what the answer has lost by it."""

    allowed: float
    work: float = 0.0
    steps: int = 0
    dropped: float = 0.0
    residual: float = 0.0

    def spend(self, work: float) -> None:
        self.work += work
        if self.work > self.allowed:
            raise TooLarge(
                f"The exact method needs more than {self.allowed:.0e} operations for this day. "
                f"{REMEDY}",
                limit="max_states",
            )

    def check(self, found: float, expected: float, scale: float, what: str) -> None:
        miss = abs(found - expected) / scale
        if not miss < 1e-7:
            raise NotConverged(f"The day fails its check of {what}, by {miss:.1e}.")
        self.residual = max(self.residual, miss)


@dataclass(frozen=True, eq=False)
class StateLaw:
    """The chances of (level, arrival phase), for the levels from `low` up."""

    low: int
    chances: Array

    @property
    def high(self) -> int:
        return self.low + len(self.chances)

    @cached_property
    def masses(self) -> Array:
        return np.asarray(self.chances.sum(axis=1))

    def mean_beyond(self, servers: int) -> float:
        return float(np.maximum(np.arange(self.low, self.high) - servers, 0) @ self.masses)

    def on(self, low: int, high: int) -> Array:
        chances = np.zeros((high - low, self.chances.shape[1]))
        chances[self.low - low : self.high - low] = self.chances
        return chances

    def distance(self, other: "StateLaw") -> float:
        span = min(self.low, other.low), max(self.high, other.high)
        return float(abs(self.on(*span) - other.on(*span)).sum())

    def trimmed(self) -> "StateLaw":
        first = int(np.searchsorted(np.cumsum(self.masses), _TRIMMED))
        last = len(self.masses) - int(np.searchsorted(np.cumsum(self.masses[::-1]), _TRIMMED))
        return StateLaw(self.low + first, self.chances[first:last] / self.masses[first:last].sum())

    def handed_over(self, before: int, after: int) -> "StateLaw":
        """Idle servers go first. A busy one takes its job along."""
        if after >= before:
            return self
        levels = np.arange(self.low, self.high)
        levels = np.minimum(levels, after) + np.maximum(levels - before, 0)
        starts = np.flatnonzero(np.diff(levels, prepend=-1))
        return StateLaw(int(levels[0]), np.add.reduceat(self.chances, starts))


class ArrivalMoves:
    """An arrival process as a list of moves: the jobs that each brings, from and to which phase."""

    def __init__(self, arrivals: Arrivals) -> None:
        self.arrivals = arrivals
        found = [entries(block) for block in (arrivals.hidden, *arrivals.batches)]
        jobs = np.repeat(np.arange(len(found)), [len(rates) for *_, rates in found])
        rows, cols, self.rates = (np.concatenate(part) for part in zip(*found, strict=True))
        self.moves = np.column_stack([jobs, rows, cols]).astype(np.int64)

    def empty(self) -> StateLaw:
        return StateLaw(0, self.arrivals.phases[None])


@dataclass(frozen=True, eq=False)
class Stage:
    """One interval. `service` and `patience` are one job's rates; `drift` scales hidden moves."""

    source: ArrivalMoves
    length: float
    pace: float
    drift: float
    servers: int
    service: float
    patience: float
    capacity: int
    blocks: bool

    @cached_property
    def _rates(self) -> Array:
        factors = np.where(self.source.moves[:, 0] > 0, self.pace, self.drift)
        return np.asarray(self.source.rates * factors)

    def bands(self, low: int, high: int) -> tuple[Array, Array]:
        from solvers.engines.day.kernels import bands_of

        levels, source = np.arange(low, high), self.source
        reserve(
            (high - low) * (4 * len(source.moves) + 60 * source.arrivals.size), "The day", REMEDY
        )
        busy = np.minimum(levels, self.servers)
        deaths = busy * self.service + (levels - busy) * self.patience
        room, phases = self.capacity - low, source.arrivals.size
        return bands_of(source.moves, self._rates, deaths, room, self.blocks, phases)

    def steady(self, ledger: Ledger) -> StateLaw:
        """On levels about the likeliest one, which widen until their ends hold no mass."""
        if not self.pace:
            return self.source.empty()
        rate, phases = self.pace * self.source.arrivals.rate, self.source.arrivals.size
        excess = rate - self.servers * self.service
        line = excess / self.patience if self.patience else np.inf
        centre = int(min(rate / self.service if excess < 0 else self.servers + line, self.capacity))
        reach = 9 * int(sqrt(centre)) + 40 * len(self.source.arrivals.batches)
        while True:
            low, high = max(centre - reach, 0), min(centre + reach, self.capacity) + 1
            offsets, bands = self.bands(low, high)
            ledger.spend(bands.size * (300.0 + offsets.max()))
            band, rows = bands.nonzero()
            cols, size = rows + offsets[band], bands.shape[1]
            kept = (cols >= 0) & (cols < size)
            rates = from_entries((size, size), rows[kept], cols[kept], bands[band, rows][kept])
            state = StateLaw(low, stationary(rates).reshape(-1, phases)).trimmed()
            if (state.low > low or not low) and (state.high < high or high > self.capacity):
                return state
            reach *= 2


@dataclass(frozen=True, eq=False)
class Trajectory:
    """The course of an interval, as functions of the time into it.

    `tallies` has the busy servers, the jobs in line, and the rates of jobs that are lost and that
    are served at once. `joining` has the rate of jobs that join the line at each place from 0.
    """

    tallies: Pieces
    joining: Pieces
    end: StateLaw


def _attempt(
    stage: Stage, state: StateLaw, span: float, pads: list[int], ledger: Ledger
) -> tuple[int, Array, float]:
    """The lowest level, the states at one panel's nodes and its end, and the panel's length.

    The `pads` of levels below and above the state grow until no mass leaks past them.
    """
    from solvers.engines.day.kernels import advance

    while True:
        top = max(stage.capacity + 1, state.high)
        low, high = max(state.low - pads[0], 0), min(state.high + pads[1], top)
        offsets, bands = stage.bands(low, high)
        leaving = bands.sum(axis=0)
        rate = 1.02 * float(leaving.max()) or 1.0 / span
        span = min(span, _MOST_STEPS / rate)
        steps = int(rate * span + 8.2 * sqrt(rate * span)) + 20
        ledger.spend(steps * (bands.size + 5 * bands.shape[1] + 200.0))
        ledger.steps += steps
        bands[0] = rate - leaving
        start = state.on(low, high)
        found, leaks = advance(start.ravel(), offsets, bands / rate, rate * span * _SHARES)
        if leaks.max() <= _LEAKED:
            ledger.check(found[-1].sum(), 1.0, 1.0, "total probability")
            ledger.dropped += float(leaks.sum()) + 2 * _TRIMMED
            return low, found.reshape(ORDER + 1, *start.shape), span
        pads[:] = [
            3 * pad if leak > _LEAKED else pad for pad, leak in zip(pads, leaks, strict=True)
        ]


def _read(stage: Stage, low: int, states: Array) -> tuple[Array, Array]:
    """The tallies at one panel's nodes, and the rates at which jobs join each place."""
    ahead, count = stage.source.arrivals.rates_at_least, states.shape[1]
    levels = np.arange(low, low + count + len(ahead) - 1)
    open_states = states[:, : max(stage.capacity - low, 0)] if stage.blocks else states
    seen = np.zeros((ORDER, len(levels)))
    for k, rates in enumerate(ahead):
        seen[:, k : k + open_states.shape[1]] += open_states @ (stage.pace * rates)
    free, full = max(stage.servers - low, 0), max(stage.capacity - low, 0)
    masses, busy = states.sum(axis=2), np.minimum(levels[:count], stage.servers)
    tallies = [masses @ busy, masses @ (levels[:count] - busy)]
    tallies += [seen[:, full:].sum(axis=1), seen[:, :free].sum(axis=1)]
    skipped = np.zeros((ORDER, max(low - stage.servers, 0) if full else 0))
    return np.column_stack(tallies), np.hstack([skipped, seen[:, free:full]])


def _passage(edges: list[float], panels: list[tuple[Array, Array]], end: StateLaw) -> Trajectory:
    places = max(joining.shape[1] for _, joining in panels)
    values = np.zeros((len(panels), ORDER, max(places, 1)))
    for k, (_, joining) in enumerate(panels):
        values[k, :, : joining.shape[1]] = joining
    heights = values.max(axis=(0, 1))
    places = 1 + np.flatnonzero(heights > 1e-17 * heights.max()).max(initial=0)
    times, tallies = np.array(edges), np.array([tallies for tallies, _ in panels])
    return Trajectory(Pieces(times, tallies), Pieces(times, values[:, :, :places]), end)


def march(stage: Stage, state: StateLaw, ledger: Ledger) -> Trajectory:
    """Cross the interval in panels of time, each as long as a polynomial can follow the state.

    No two states ever move apart. So once a panel changes the state so little that all the
    remaining ones could not matter, the state holds to the interval's end.
    """
    least = 8 + 2 * len(stage.source.arrivals.batches)
    pads, edges, panels = [3 * least, 3 * least], [0.0], list[tuple[Array, Array]]()
    span = 24.0 / (float(stage.bands(state.high - 1, state.high)[1].sum(axis=0).max()) or 1e-300)
    while (left := stage.length - edges[-1]) > 0:
        low, states, span = _attempt(
            stage, state, left if span > 0.8 * left else span, pads, ledger
        )
        error = float(roughness(states[None, :ORDER])[0]) * span / stage.length
        growth = min(max(0.85 * (ERROR / max(error, 1e-300)) ** 0.1, 0.3), 3.0)
        if error <= ERROR:
            before, state = state, StateLaw(low, states[-1]).trimmed()
            edges.append(stage.length if span == left else edges[-1] + span)
            panels.append(_read(stage, low, states[:ORDER]))
            reserve(3 * ORDER * len(panels) * panels[-1][1].shape[1], "The day", REMEDY)
            spread = before.low - state.low, state.high - before.high
            pads = [
                max(least + int(1.5 * growth * s), p // 2, least)
                for s, p in zip(spread, pads, strict=True)
            ]
            if (
                span < left
                and abs(states - states[-1]).sum(axis=(1, 2)).max() * left < ERROR * span
            ):
                edges.append(stage.length)
                panels.append(_read(stage, low, np.repeat(states[-1:], ORDER, axis=0)))
        # A panel that fails must shrink by more than the last one may stretch.
        span *= growth if error <= ERROR else min(growth, 0.75)
    return _passage(edges, panels, state)
