"""The distributions of a transient analysis at its horizons, by either method."""

from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import zip_longest

import numpy as np

from solvers.chains.counts import MOST_LISTED
from solvers.chains.solution import Report
from solvers.chains.transient.erlangization import Clock, erlangize
from solvers.chains.transient.exact import exact
from solvers.chains.transient.horizons import grouped
from solvers.chains.transient.reading import Reading
from solvers.chains.transient.runaway import RETURN, Packet, Runaway
from solvers.chains.transient.truncated import InitialState, Process, never_marks, truncate
from solvers.context import ErrorBound, attempt, bound_error, reserve, stage, warn, warn_of_error
from solvers.errors import NotConverged
from solvers.linalg.matrices import Array
from solvers.results.views import check_result_size
from solvers.specs.analyses import STAGES
from solvers.tolerances import NOTABLE_ERROR

_FAR = 1000.0
"""An overload that gains fewer levels than this is quick by any means."""
_SHARED_CUT = 100.0
"""Horizons within this factor share a cut. A far longer one needs far more levels."""


@dataclass(frozen=True)
class Snapshot:
    """One row for each start: of states if there are `offsets`, and otherwise of levels.

    `averages` has the same rows, of levels, averaged over the time so far.
    """

    rows: Array
    offsets: Array | None
    averages: Array | None = None

    def levels(self) -> Array:
        return (
            self.rows
            if self.offsets is None
            else np.add.reduceat(self.rows, self.offsets[:-1], axis=1)
        )


@dataclass(frozen=True)
class Wanted:
    """States are kept, and not just levels, if they come to at most `states` numbers."""

    levels: int | None = None
    states: float = 0.0
    averages: bool = False


def _on_cut_chain(
    process: Process, starts: list[InitialState], horizons: list[float], wanted: Wanted
) -> tuple[list[Snapshot], Report]:
    """The longest horizons go first, since only they can be past a limit."""
    groups, snapshots, total = grouped(horizons, _SHARED_CUT), list[Snapshot](), Report("exact")
    numbers = held = 0
    by_state = True
    for index, group in enumerate(reversed(groups)):
        chain, escape = truncate(process, starts, group[-1])
        width, points = len(chain.offsets) - 1, len(starts) * len(group)
        numbers += points * (wanted.levels or min(width, MOST_LISTED)) * (1 + wanted.averages)
        by_state &= len(starts) * len(horizons) * chain.size <= wanted.states
        reading = Reading(chain, by_state or chain.marked is not None, wanted.averages)
        held += points * (len(reading.bins) + width * wanted.averages)
        check_result_size(numbers)
        reserve(2 * held, "The distributions", "Use fewer starts or points.")
        with stage(index, len(groups)):
            found, averages, report = exact(reading, chain.place(starts), group, process.cycle)
        offsets = chain.offsets if reading.by_state else None
        snapshots[:0] = [
            Snapshot(rows, offsets, mean) for rows, mean in zip_longest(found, averages)
        ]
        total = replace(
            total,
            iterations=total.iterations + report.iterations,
            residual=max(total.residual, report.residual),
            truncation_error=max(total.truncation_error, report.truncation_error + escape),
        )
    return snapshots, total


def _departed(
    runaway: Runaway, process: Process, starts: list[InitialState], latest: float, averages: bool
) -> tuple[Packet, Report] | None:
    """The state once it has left the lowest levels for good, if that is before `latest`."""
    at = runaway.departure
    while at < latest:
        (found,), report = _on_cut_chain(process, starts, [at], Wanted(1, np.inf, averages))
        assert found.offsets is not None
        held = np.flatnonzero(found.levels().max(axis=0) > 1e-18)
        first, last = max(int(held[0]), runaway.lowest), max(int(held[-1]), runaway.lowest) + 1
        if last < len(found.offsets):
            states = found.rows[:, found.offsets[first] : found.offsets[last]]
            spent = None if found.averages is None else at * found.averages
            packet = Packet(at, first, states.reshape(len(starts), last - first, -1), spent)
            below = float(found.rows[:, : found.offsets[first]].sum(axis=1).max())
            if below + runaway.return_chance(packet) < RETURN:
                return replace(packet, error=RETURN), report
        at *= 3
    return None


def _of_packet(process: Process, packet: Packet, by_state: bool) -> Snapshot:
    starts, levels, _ = packet.states.shape
    offsets = process.chain(2).offsets(packet.first + levels) if by_state else None
    below = packet.first if offsets is None else int(offsets[packet.first])
    rows = packet.states.reshape(starts, -1) if by_state else packet.states.sum(axis=2)
    spent = packet.spent
    averages = None if spent is None else spent / spent.sum(axis=1, keepdims=True)
    return Snapshot(np.pad(rows, ((0, 0), (below, 0))), offsets, averages)


def _with_runaway(
    runaway: Runaway,
    process: Process,
    starts: list[InitialState],
    horizons: list[float],
    wanted: Wanted,
) -> tuple[list[Snapshot], Report] | None:
    departed = _departed(runaway, process, starts, horizons[-1] / 3, wanted.averages)
    if not departed:
        return None
    (packet, report), points = departed, len(starts) * len(horizons)
    levels = packet.first + packet.states.shape[1] + runaway.speed * horizons[-1]
    by_state = bool(runaway.marks) or points * levels * runaway.level.size <= wanted.states
    early = [t for t in horizons if t < 2 * packet.at]
    snapshots, before = _on_cut_chain(process, starts, early, wanted) if early else ([], report)
    for horizon in horizons[len(early) :]:
        packet = runaway.advanced(packet, horizon)
        check_result_size(points * (wanted.levels or min(levels, MOST_LISTED)))
        numbers = points * levels * (runaway.level.size if by_state else 1)
        reserve(2 * numbers, "The distributions", "Use fewer starts or points.")
        snapshots.append(_of_packet(process, packet, by_state))
    error = max(report.truncation_error + packet.error, before.truncation_error)
    if error > NOTABLE_ERROR:
        warn_of_error("The distributions may have an error", error, "probability")
    return snapshots, replace(report, truncation_error=error)


def exactly(
    process: Process, starts: list[InitialState], horizons: list[float], wanted: Wanted
) -> tuple[list[Snapshot], Report]:
    """For rising horizons."""
    runaway = Runaway.of(process)
    if runaway and runaway.speed * horizons[-1] > _FAR:
        with suppress(NotConverged, np.linalg.LinAlgError), attempt():
            if found := _with_runaway(runaway, process, starts, horizons, wanted):
                return found
    return _on_cut_chain(process, starts, horizons, wanted)


def _bound_errors(fine: Array, coarse: Array, share: float, stages: int, horizon: float) -> None:
    """Bound the errors at one horizon, which are about `share` of the change between two runs.

    Rows are starts and columns levels. That is Richardson's estimate, to first order in
    1 / stages; the factor on it leaves room for the higher orders.
    """
    width, factor = max(fine.shape[1], coarse.shape[1]), share * (3.0 + 8.0 / stages)
    both = np.array([np.pad(rows, ((0, 0), (0, width - rows.shape[1]))) for rows in (fine, coarse)])
    levels = np.arange(width)
    means = both @ levels
    stds = np.sqrt((both * (levels - means[..., None]) ** 2).sum(axis=2))
    moved = factor * 0.5 * float(abs(both[0] - both[1]).sum(axis=1).max())
    shapes = ("distribution", "tail_mass", "percentiles", "vectors", "wait")
    bound_error(ErrorBound(min(moved, 1.0), "probability", shapes, horizon))
    # One moment's change can vanish by chance, so each takes the larger of the two.
    change = factor * max(float(abs(pair[0] - pair[1]).max()) for pair in (means, stds))
    moments = tuple(f"{c}/{m}" for c in ("level", "in_system", "average") for m in ("mean", "std"))
    bound_error(ErrorBound(change, "absolute", moments, horizon))


@dataclass(frozen=True)
class Erlangized:
    """`cut` says that the chain has no level that repeats, and so must be cut to be built.

    If `averaged`, its rows are the averages until each horizon.
    """

    process: Process
    starts: list[InitialState]
    discrete: bool
    cut: bool
    averaged: bool = False

    def _snapshot(self, horizon: float, stages: int) -> Snapshot:
        process, starts, levels = self.process, self.starts, self.process.levels or 2
        if self.cut:
            longest = (horizon + 1) * (2 + 40 / stages)
            levels = len(truncate(process, starts, longest)[0].offsets) - 1
        chain, marks = process.chain(levels), process.marks and process.marks(levels)
        if marks or chain.discrete:
            clock = Clock(stages, stages / (horizon + (not marks)), averaged=self.averaged)
            try:
                rows = erlangize(chain, marks or chain, clock, starts)
            except NotConverged:
                if marks and truncate(process, starts, 0.0)[0].gets_stuck(starts):
                    raise never_marks() from None
                raise
        else:
            rows = erlangize(
                chain, None, Clock(stages, 0.0, stages / horizon, self.averaged), starts
            )
        repeats = rows.shape[1] // chain.tail.size if chain.tail else 0
        offsets = chain.offsets(len(chain.head) + repeats)
        return Snapshot(rows, offsets[offsets <= rows.shape[1]])

    def _with_error(self, at: float, stages: int) -> tuple[Snapshot, float]:
        """The error grows with the epoch's variance, so another number of stages measures it."""
        # An average takes in the slots before its point.
        horizon = max(at - 1, 0.0) if self.averaged and self.discrete else at
        if not horizon:
            return exactly(self.process, self.starts, [0.0], Wanted(states=np.inf))[0][0], 0.0
        epochs = horizon if self.process.marks else horizon + 1 if self.discrete else np.inf
        stages = int(min(stages, epochs))
        with stage(0, 2):
            snapshot = self._snapshot(horizon, stages)
        if stages == epochs:
            return snapshot, 0.0
        other = stages // 2 or 2
        with stage(1, 2):
            fine, coarse = snapshot.levels(), self._snapshot(horizon, other).levels()
        share = (1 / stages - 1 / epochs) / abs(1 / other - 1 / stages)
        _bound_errors(fine, coarse, share, stages, at)
        shared = min(fine.shape[1], coarse.shape[1])
        change = float(abs(fine[:, :shared] - coarse[:, :shared]).max())
        return snapshot, min(change * share, 1.0)

    def _run(self, horizons: list[float], stages: int) -> tuple[list[Snapshot], float, float]:
        """The snapshots, their error, and the mass that they had lost."""
        snapshots, error = [], 0.0
        for index, horizon in enumerate(horizons):
            with stage(index, len(horizons)):
                snapshot, own = self._with_error(horizon, stages)
            snapshots.append(snapshot)
            error = max(error, own)
        lost = max(float(abs(s.rows.sum(axis=1) - 1.0).max()) for s in snapshots)
        snapshots = [replace(s, rows=s.rows / s.rows.sum(axis=1, keepdims=True)) for s in snapshots]
        return snapshots, max(error, lost), lost

    def run(
        self, horizons: list[float], stages: int | None, averages: bool
    ) -> tuple[list[Snapshot], Report]:
        stages = stages or STAGES
        with stage(0, 1 + averages):
            snapshots, error, lost = self._run(horizons, stages)
        if averages:
            with stage(1, 2):
                means, *errors = replace(self, averaged=True)._run(horizons, stages)
            error, lost = max(error, errors[0]), max(lost, errors[1])
            snapshots = [
                replace(s, averages=m.levels()) for s, m in zip(snapshots, means, strict=True)
            ]
        bound_error(ErrorBound(lost, "probability"))
        warn(f"Erlangization is an approximation: its probabilities are off by about {error:.1e}.")
        return snapshots, Report("erlangization", stages, lost, error, exact=False)
