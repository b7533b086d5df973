"""The engine for a day of any laws, which simulates it many times."""

from collections.abc import Iterator
from contextvars import copy_context
from dataclasses import dataclass, field, replace
from math import ceil
from typing import Self

import numpy as np

from solvers.chains.counts import mean_and_std
from solvers.context import report_progress, running, warn
from solvers.engines.day.engine import DayEngine, StaffedDay, Staffing, curve
from solvers.engines.engine import Query
from solvers.errors import Unsupported
from solvers.processes.speed import faster
from solvers.queues.day import Day
from solvers.queues.system import Extent, Model
from solvers.results.day import BacklogCurve, DayAnswer, PeriodAnswer
from solvers.results.listing import Listing
from solvers.results.measures import Measures, beyond
from solvers.simulation import days, facility
from solvers.tolerances import USUAL_TOLERANCE

_NOTHING = Listing(only=[])
_ROUGH_JOBS, _CURVE_JOBS, _FEWEST_DAYS = 2e6, 3e6, 8
_SECONDS = 15.0
_DELAYS = ("wait", "served_wait", "response")


def _spelled_out(listing: Listing) -> Listing:
    """With the pointers that a tolerance bears on, in the simulator's terms."""
    if listing.only is not None:
        return replace(listing, only=[p.replace("/in_line/", "/in_system/") for p in listing.only])
    shares = [f"/{name}_probability" for name in ("wait", "loss", "abandon")]
    shares += [f"/service_level/{k}" for k in range(len(listing.times))]
    parts = ["mean", "cdf/", *(f"percentiles/{key}" for key in listing.keys)]
    delays = [f"/{name}/{part}" for name in _DELAYS for part in parts]
    return replace(listing, only=[*shares, *delays, "/utilization", "/in_system"])


def _line(measures: Measures, servers: int) -> Measures:
    """The line varies no more than the whole count does, so that one's margin holds for it."""
    margins = dict(measures.margins or {})
    if "/in_system/mean" in margins:
        margins["/in_line/mean"] = margins["/in_system/mean"]
    return measures.changed(
        in_line=lambda: beyond(measures.in_system, min(servers, len(measures.in_system.head))),
        margins=margins,
    )


def _backlog(measures: Measures, servers: int) -> float:
    line = _line(measures, servers).in_line
    return mean_and_std(line)[0] if line else 0.0


@dataclass(frozen=True, eq=False)
class SimulatedDay(DayEngine):
    name = "simulation"
    exact = False
    methods = ("simulation",)

    day: Day
    query: Query
    _last: dict[Staffing, tuple[days.DayOutcome, list[str]]] = field(default_factory=dict)

    @classmethod
    def offer(cls, model: Model, query: Query) -> Self | None:
        return cls(model, query) if isinstance(model, Day) else None

    def extent(self) -> Extent:
        day = self.day
        if np.ptp(day.hastes):
            raise Unsupported(
                "Patience can vary only where the answer is exact, and this day needs a "
                "simulation. Use one patience for the whole day.",
                "/analysis/vary",
            )
        finite = bool(np.isfinite(day.capacities).all())
        # Some percentile near zero usually keeps it running until its budget is spent.
        fineness = min(USUAL_TOLERANCE / self.query.accepted_error, 10.0)
        seconds = _SECONDS * min(fineness, fineness**2) + 0.02 * len(day)
        return Extent(1, int(day.servers.max()) + 1, finite, seconds)

    @staticmethod
    def _simulated(day: Day) -> Day:
        """With random routing one replica is the same model, and the budget buys more days."""
        return (day.queue.routing == "random" and day.one_replica()) or day

    def _run(
        self, day: Day, listings: list[Listing], overall: Listing, count: int | None = None
    ) -> days.DayOutcome:
        rooms = day.capacities.astype(np.int64) if np.isfinite(day.capacities).all() else None
        plain = facility.Timetable(
            day.lengths, day.paces, day.servers, day.speeds, day.start, rooms
        )
        tolerance, seed = self.query.accepted_error, self.query.seed
        day = self._simulated(day)
        patience = day.queue.patience and faster(day.queue.patience, float(day.hastes[0]))
        queue = replace(day.queue, patience=patience, servers=max(int(day.servers.max()), 1))
        return days.simulate_day(
            facility.facility_of(queue), plain, listings, overall, tolerance, seed, count
        )

    def _days(self, jobs: float) -> int:
        return max(
            ceil(jobs / (float(self._simulated(self.day).offered.sum()) + 250.0)), _FEWEST_DAYS
        )

    def _outcome(self, day: Day) -> days.DayOutcome:
        """The last is kept, since staffing ends with the plan that it tried last."""
        if (plan := tuple(day.servers.tolist())) not in self._last:
            self._last.clear()
            outer = copy_context()
            with running(progress=lambda share: outer.run(report_progress, share)) as warnings:
                self._last[plan] = self._whole(day), warnings
        for warning in self._last[plan][1]:
            warn(warning)
        return self._last[plan][0]

    def _whole(self, day: Day) -> days.DayOutcome:
        listing = self.query.listing
        listings = [_spelled_out(listing.within(f"/intervals/{k}")) for k in range(len(day))]
        return self._run(day, listings, _spelled_out(listing.within("/overall")))

    def _stretches(self, day: Day, outcome: days.DayOutcome) -> Iterator[PeriodAnswer]:
        """Each interval, and then the whole day. A source that is stopped offers fewer jobs."""
        arrivals = day.offered.copy()
        for k, measures in enumerate(outcome.intervals):
            if day.queue.blocks and measures.served_share:
                arrivals[k] = measures.throughput * day.lengths[k] / measures.served_share
            servers = int(day.servers[k])
            yield PeriodAnswer(float(arrivals[k]), servers > 0, _line(measures, servers))
        yield PeriodAnswer(float(arrivals.sum()), bool(day.servers.any()), outcome.overall)

    def trial(self, plan: Staffing, wanted: Listing, rough: bool = False) -> StaffedDay:
        day = self.day.staffed(np.array(plan))
        day.require_stable()
        if rough:
            outcome = self._run(
                day, [_spelled_out(wanted)] * len(day), _NOTHING, self._days(_ROUGH_JOBS)
            )
        else:
            outcome = self._outcome(day)
        return list(self._stretches(day, outcome)).__getitem__

    def _curve(self, day: Day, outcome: days.DayOutcome) -> BacklogCurve:
        """Between the intervals' ends it takes a shorter run of its own, in finer intervals."""
        counts = [len(times) for times in day.samples]
        servers = np.repeat(day.servers, counts).tolist()
        means, ends = np.zeros(len(servers)), np.cumsum(counts) - 1
        if len(servers) > len(day) and self.query.listing.wants("/backlog"):
            with running():
                count = min(outcome.days, self._days(_CURVE_JOBS))
                fine = self._run(day.split(counts), [_NOTHING] * len(servers), _NOTHING, count)
            means[:] = list(map(_backlog, fine.intervals, servers))
        steady = means[: counts[0]]
        means[ends] = list(map(_backlog, outcome.intervals, day.servers.tolist()))
        first = {"empty": 0.0, "steady": steady.mean(), "periodic": means[-1]}[day.start]
        return curve(day, first, means)

    def solve_with(self, plan: Staffing) -> DayAnswer:
        day = self.day.staffed(np.array(plan))
        if day.keeps_bursts and len(set(day.paces[day.paces > 0].tolist()) | {1.0}) > 1:
            warn(
                "A simulation speeds an `mmpp` up as a whole, so its bursts shorten as "
                "`/arrivals/rate` rises. The exact method would keep their length."
            )
        outcome = self._outcome(day)
        *intervals, overall = self._stretches(day, outcome)
        places = [*(f"/intervals/{k}" for k in range(len(day))), "/overall"]
        margins = {
            place + pointer: margin
            for place, stretch in zip(places, [*intervals, overall], strict=True)
            for pointer, margin in (stretch.measures.margins or {}).items()
            if not (stretch is overall and pointer.startswith("/in_"))
        }
        backlog = self._curve(day, outcome)
        return DayAnswer(outcome.report, day.servers, intervals, overall, backlog, margins)
