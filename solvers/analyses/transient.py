"""The `transient` analysis."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from functools import cache, partial
from typing import Any

import numpy as np

from solvers.analyses.options import Only, listing_of, warn_of_times
from solvers.analyses.question import Intent, Question, extent_of
from solvers.analyses.transient_cost import Cost, motion_of
from solvers.analyses.transient_waits import UNASKED_STATES, TransientWaits, waits, waits_in_time
from solvers.chains.chain import Chain
from solvers.chains.counts import MOST_LISTED
from solvers.chains.drift import drift_of
from solvers.chains.levels import Levels
from solvers.chains.solution import Report, Solution
from solvers.chains.transient.truncated import InitialState, Process
from solvers.context import attempt, warn
from solvers.engines.matrix_analytic import no_chain
from solvers.engines.snapshots import Erlangized, Snapshot, Wanted, exactly
from solvers.errors import InvalidRequest, NotConverged, TooLarge, not_applicable
from solvers.linalg.matrices import Array
from solvers.models import chains as chain_models
from solvers.models.arrays import refuse
from solvers.models.marks import marked_chain, upward_moves
from solvers.models.queues import queue_model
from solvers.models.starts import Starts
from solvers.queues.station.chain import Station
from solvers.queues.station.cost import counted
from solvers.queues.station.slotted import station_of
from solvers.queues.system import Extent
from solvers.results import views
from solvers.results.vectors import listed_vectors
from solvers.specs.analyses import STAGES, TransientAnalysis
from solvers.specs.chains import ChainSpec
from solvers.specs.queues import Queue
from solvers.specs.results import TransientPoint, TransientResult, TransientRun


def _queue_process(station: Station, count: str) -> Process:
    def built(build: Callable[[int], Chain]) -> Callable[[int], Chain]:
        def within_limits(levels: int) -> Chain:
            counted(station, station.servers if station.endless else levels)
            return build(max(levels - 1, 1))

        once = cache(partial(within_limits, 2))
        return (lambda _: once()) if station.endless else within_limits

    cycle = station.arrivals.size * station.service.size * len(station.arrivals.batches)
    marks = built(station.marks) if count == "arrivals" else None
    return Process(built(station.chain), marks, station.capacity and station.capacity + 1, cycle)


def _chain_process(model: ChainSpec, chain: Chain, spec: TransientAnalysis) -> Process:
    marks = upward_moves(chain) if spec.count == "arrivals" else None
    if spec.marked:
        marks = marked_chain(spec.marked, model, chain)
    cycle = extent_of(chain).phases * max(chain.max_up, chain.max_down, 1)
    levels = None if chain.tail else len(chain.head)
    return Process(lambda _: chain, (lambda _: marks) if marks else None, levels, cycle)


class Transient(Question):
    def __init__(
        self, model: ChainSpec | Queue, spec: TransientAnalysis, only: Only = None
    ) -> None:
        self._listing = replace(listing_of(spec, only), only=None)
        self._spec, self._method = spec, "exact" if spec.method == "auto" else spec.method
        self._check_counting(isinstance(model, Queue))
        self._source: Chain | Station
        if isinstance(model, Queue):
            self._source = station_of(queue_model(model)) or no_chain("transient")
            self._process, self._discrete = (
                _queue_process(self._source, spec.count),
                self._source.service.discrete,
            )
            jumps = len(self._source.arrivals.batches)
        else:
            self._source = chain_models.chain(model)
            self._process, self._discrete = (
                _chain_process(model, self._source, spec),
                self._source.discrete,
            )
            jumps = max(self._source.max_up, self._source.max_down)
        if self._method == "erlangization" and jumps > 1:
            raise not_applicable(self._method, "it needs jumps of one level only")
        self._check_horizons()
        self._starts = Starts(spec.start, self._source, self._process.levels)
        self._check_listed()
        self._states = self._starts.states()
        self._averaged = spec.averages and spec.count == "time"
        self._wait = self._wants_wait(only)
        if spec.averages and not self._averaged:
            warn("`averages` had no effect: they are over time, so they need the count `time`.")

    def _check_counting(self, queue: bool) -> None:
        spec = self._spec
        if self._method not in ("exact", "erlangization"):
            raise not_applicable(
                self._method, "a transient analysis takes `exact` or `erlangization`"
            )
        if spec.stages and self._method == "exact":
            raise refuse(
                "/analysis/stages",
                "`stages` belongs to the method `erlangization`. Name it, or remove this.",
            )
        if queue and spec.count == "marks":
            raise refuse(
                "/analysis/count", "A queue has no blocks to mark. Count `arrivals` or `time`."
            )
        if (spec.count == "marks") != (spec.marked is not None):
            raise refuse(
                "/analysis/marked",
                "`marked` and the count `marks` go together. Give both or neither.",
            )

    def _check_horizons(self) -> None:
        whole = self._spec.count != "time"
        for k, horizon in enumerate(self._spec.at):
            if (whole or self._discrete) and not (horizon.is_integer() and horizon >= whole):
                unit = f"{self._spec.count} from 1" if whole else "slots from 0"
                raise refuse(f"/analysis/at/{k}", f"This counts whole {unit}, but is {horizon:g}.")

    def _check_listed(self) -> None:
        at, top = self._spec.at, self._starts.top
        listed = self._listing.levels or (1 if at == [0] else min(top // 2 + 1, MOST_LISTED))
        views.check_result_size(self._starts.count * len(at) * (listed + 10))

    def _wants_wait(self, only: Only) -> bool | None:
        """None if nobody asked, and it is given only where that adds little work."""
        spec = self._spec
        if isinstance(self._source, Chain):
            warn_of_times(spec, "only a queue has a wait. Horizons go in `at`")
            if spec.wait:
                warn("`wait` had no effect: only a queue has a wait.")
            return False
        if spec.wait is False:
            warn_of_times(spec, "`wait` is false. Horizons go in `at`")
            return False
        if only is not None:
            return any("/wait/" in pointer for pointer in only)
        return True if spec.wait or spec.times or spec.count == "arrivals" else None

    def extent(self) -> Extent:
        source, levels = self._source, self._starts.top + 1
        phases = (
            extent_of(source).phases if isinstance(source, Chain) else counted(source, levels)[0]
        )
        spec, motion = self._spec, motion_of(source)
        cost = Cost(motion, phases, len(self._states), levels - 1, spec.count != "time")
        seconds = cost.seconds(spec.at, None if self._method == "exact" else spec.stages or STAGES)
        return Extent(phases, levels, self._process.levels is not None, seconds)

    def plan(self) -> Intent:
        load = None
        if isinstance(self._source, Station):
            load = self._source.load()
        elif self._source.tail:
            with suppress(InvalidRequest):  # A chain needs no steady state to have a transient one.
                load = drift_of(self._source.tail).load
        return Intent(load, self._method, exact=self._method == "exact")

    def _exactly(
        self, starts: list[InitialState], horizons: list[float]
    ) -> tuple[list[Snapshot], Report]:
        """States that only the wait needs are given up if they stand in the way."""
        states = np.inf if self._spec.vectors else 0.0
        wanted = Wanted(self._listing.levels, states, self._averaged)
        if self._wait is not False and self._spec.count == "time" and not states:
            with suppress(NotConverged, TooLarge), attempt():
                more = replace(
                    wanted, states=np.inf if self._wait else UNASKED_STATES / len(starts) ** 2
                )
                return exactly(self._process, starts, horizons, more)
        return exactly(self._process, starts, horizons, wanted)

    def _snapshots(self, horizons: list[float]) -> tuple[list[Snapshot], Report]:
        starts = [self._starts.initial(state) for state in self._states]
        if self._method == "exact":
            return self._exactly(starts, horizons)
        cut = isinstance(self._source, Station) and not self._source.endless
        method = Erlangized(self._process, starts, self._discrete, cut)
        return method.run(horizons, self._spec.stages, self._averaged)

    def _waits(self, snapshots: list[Snapshot]) -> TransientWaits | None:
        if isinstance(self._source, Chain) or self._wait is False:
            return None
        if self._spec.count == "arrivals":
            return waits(self._source, snapshots, self._listing)
        return waits_in_time(self._source, snapshots, self._listing, bool(self._wait))

    def _vectors(self, row: Array, offsets: Array, levels: int) -> list[list[float]]:
        """Levels past the cut hold nothing."""
        vectors = listed_vectors(Solution(row, offsets, None, Report("")), levels)
        for level in range(len(offsets) - 1, min(levels, self._process.levels or levels)):
            vectors[level] = [0.0] * self._starts.width(level)
        return vectors

    def _point(self, snapshot: Snapshot, run: int, levels: Array) -> dict[str, Any]:
        count = views.count(Levels(levels[:, None]), self._listing)
        point: dict[str, Any] = {"level" if isinstance(self._source, Chain) else "in_system": count}
        if snapshot.averages is not None:
            point["average"] = views.count(Levels(snapshot.averages[run][:, None]), self._listing)
        return point

    def _add_vectors(self, snapshots: list[Snapshot], points: list[list[dict[str, Any]]]) -> int:
        """Returns the most levels that any point lists."""
        listed = [
            [len((p.get("level") or p["in_system"]).distribution) for p in ps] for ps in points
        ]
        most = max(map(max, listed))
        width = max(map(self._starts.width, range(min(most, self._process.levels or most))))
        views.check_result_size(width * sum(map(sum, listed)) * len(self._spec.at) / len(points))
        for snapshot, runs, lengths in zip(snapshots, points, listed, strict=True):
            assert snapshot.offsets is not None
            for row, point, levels in zip(snapshot.rows, runs, lengths, strict=True):
                point["vectors"] = self._vectors(row, snapshot.offsets, levels)
        return most

    def answer(self) -> TransientResult:
        horizons, phases = sorted(set(self._spec.at)), None
        snapshots, report = self._snapshots(horizons)
        points = [[self._point(s, *row) for row in enumerate(s.levels())] for s in snapshots]
        for at_horizon, delays in zip(points, self._waits(snapshots) or (), strict=False):
            for point, wait in zip(at_horizon, delays, strict=True):
                point["wait"] = wait
        if self._spec.vectors:
            levels = self._add_vectors(snapshots, points)
            phases = (
                self._source.phases.listed(levels) if isinstance(self._source, Station) else None
            )
        found = dict(zip(horizons, points, strict=True))
        runs = [
            TransientRun(
                start=state, points=[TransientPoint(at=t, **found[t][k]) for t in self._spec.at]
            )
            for k, state in enumerate(self._states)
        ]
        diagnostics = views.diagnostics(report)
        return TransientResult(kind="transient", runs=runs, phases=phases, diagnostics=diagnostics)
