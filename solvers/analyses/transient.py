"""The `transient` analysis."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace

import numpy as np

from solvers.analyses.options import Only, listing_of, warn_of_times
from solvers.analyses.question import Intent, Question, extent_of
from solvers.chains.chain import Chain
from solvers.chains.counts import MOST_LISTED
from solvers.chains.drift import drift_of
from solvers.chains.levels import Levels
from solvers.chains.solution import Report, Solution
from solvers.chains.transient.truncated import InitialState, Process
from solvers.context import check_size, warn
from solvers.engines.matrix_analytic import no_chain
from solvers.engines.snapshots import Erlangized, Snapshot, exactly
from solvers.errors import InvalidRequest, not_applicable
from solvers.linalg.matrices import Array
from solvers.models import chains as chain_models
from solvers.models.arrays import refuse
from solvers.models.marks import marked_chain, upward_moves
from solvers.models.queues import queue_model
from solvers.processes.delays import DelayLaw
from solvers.queues.station.chain import Station
from solvers.queues.station.cost import counted
from solvers.queues.station.measures import arrival_outcomes, line_delays
from solvers.queues.station.slotted import station_of
from solvers.queues.system import Extent
from solvers.results import views
from solvers.specs.analyses import TransientAnalysis
from solvers.specs.chains import ChainSpec
from solvers.specs.queues import Queue
from solvers.specs.results import StartingState, TransientPoint, TransientResult, TransientRun


def _queue_process(station: Station, count: str) -> Process:
    def built(build: Callable[[int], Chain]) -> Callable[[int], Chain]:
        def within_limits(levels: int) -> Chain:
            counted(station, station.servers if station.endless else levels)
            return build(max(levels - 1, 1))

        return within_limits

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
        if not isinstance(model, Queue) or spec.count != "arrivals":
            warn_of_times(spec, "only a queue's `arrivals` have a wait. Horizons go in `at`")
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
        self._states = self._starting_states()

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

    def _phases(self, level: int) -> int:
        source = self._source
        return source.level(level).size if isinstance(source, Chain) else source.arrivals.size

    def _starting_states(self) -> list[StartingState]:
        start, levels = self._spec.start, self._process.levels
        name, top = (
            ("levels_up_to", start.levels_up_to or 0)
            if start.level is None
            else ("level", start.level)
        )
        if levels and top >= levels:
            raise refuse(
                f"/analysis/start/{name}", f"There is no level {top}: the last is {levels - 1}."
            )
        check_size(top * self._phases(top), "states", "The chain up to the start", "Start lower.")
        runs = 1 if start.level is not None else (top + 1) * self._phases(top)
        listed = self._listing.levels or (
            1 if self._spec.at == [0] else min(top // 2 + 1, MOST_LISTED)
        )
        views.check_result_size(runs * len(self._spec.at) * (listed + 10))
        if start.level is None:
            return [
                StartingState(level=n, phase=j)
                for n in range(top + 1)
                for j in range(self._phases(n))
            ]
        if (start.phase or 0) >= self._phases(top):
            raise refuse(
                "/analysis/start/phase",
                f"There is no phase {start.phase}: the last is {self._phases(top) - 1}.",
            )
        phase = (start.phase or 0) if isinstance(self._source, Chain) else start.phase
        return [StartingState(level=top, phase=phase)]

    def _start(self, state: StartingState) -> InitialState:
        if isinstance(self._source, Station):
            return InitialState(state.level, self._source.start(state.level, state.phase))
        return InitialState(
            state.level, 1.0 * (np.arange(self._phases(state.level)) == state.phase)
        )

    def extent(self) -> Extent:
        source, levels = self._source, self._states[-1].level + 1
        phases = (
            extent_of(source).phases if isinstance(source, Chain) else counted(source, levels)[0]
        )
        seconds = (
            1e-5
            * phases
            * (levels + 500)
            * (len(self._states) + phases)
            * len(self._spec.at) ** 0.5
        )
        rate = (
            source.level(1 if source.tail else 0).all_rates.max()
            if isinstance(source, Chain)
            else source.arrivals.rate
        )
        seconds += 2e-5 * max(self._spec.at) * (rate if self._spec.count == "time" else 5.0)
        return Extent(phases, levels, self._process.levels is not None, seconds)

    def plan(self) -> Intent:
        load = None
        if isinstance(self._source, Station):
            load = self._source.load()
        elif self._source.tail:
            with suppress(InvalidRequest):  # A chain needs no steady state to have a transient one.
                load = drift_of(self._source.tail).load
        return Intent(load, self._method, exact=self._method == "exact")

    def _wait(self, station: Station, row: Array, offsets: Array) -> DelayLaw:
        found = arrival_outcomes(
            station, Solution(row, offsets, None, Report("")), np.ones((1, station.arrivals.size))
        )
        if found.accepted > 1e-12:
            return line_delays(station, found).wait
        warn("An arrival is sure to be turned away, so its wait is null.")
        return DelayLaw(None)

    def _points(self, horizon: float, snapshot: Snapshot) -> list[TransientPoint]:
        spec, source, points = self._spec, self._source, []
        for row, levels in zip(snapshot.rows, snapshot.levels(), strict=True):
            count = views.count(Levels(levels[:, None]), self._listing)
            if isinstance(source, Chain):
                points.append(TransientPoint(at=horizon, level=count))
            elif spec.count == "arrivals" and snapshot.offsets is not None:
                wait = views.delay(self._wait(source, row, snapshot.offsets), self._listing)
                points.append(TransientPoint(at=horizon, in_system=count, wait=wait))
            else:
                points.append(TransientPoint(at=horizon, in_system=count))
        return points

    def answer(self) -> TransientResult:
        starts, horizons = (
            [self._start(state) for state in self._states],
            sorted(set(self._spec.at)),
        )
        if self._method == "exact":
            snapshots, report = exactly(self._process, starts, horizons, self._listing.levels)
        else:
            cut = isinstance(self._source, Station) and not self._source.endless
            method = Erlangized(self._process, starts, self._discrete, cut)
            snapshots, report = method.run(horizons, self._spec.stages)
        points = {
            t: self._points(t, snapshot) for t, snapshot in zip(horizons, snapshots, strict=True)
        }
        runs = [
            TransientRun(start=state, points=[points[horizon][k] for horizon in self._spec.at])
            for k, state in enumerate(self._states)
        ]
        return TransientResult(kind="transient", runs=runs, diagnostics=views.diagnostics(report))
