"""The `staff` analysis."""

from collections.abc import Mapping
from dataclasses import replace
from fractions import Fraction
from math import ceil
from typing import Any

import numpy as np

from solvers.analyses.options import listing_of, warn_of_seed
from solvers.analyses.pointers.measures import check_measures
from solvers.analyses.question import Intent, Question
from solvers.analyses.schedule import day_query, day_view
from solvers.analyses.staffing.goals import Goals, TargetValues
from solvers.analyses.staffing.search import Search
from solvers.analyses.staffing.steady import Sized, is_erlang, rough_servers, steady_servers
from solvers.analyses.targets import shortfall, warn_of_leavers, warn_of_percents
from solvers.analyses.varying import combined
from solvers.context import stage, warn
from solvers.engines.choice import Choice
from solvers.engines.day.engine import DayEngine, Staffing
from solvers.engines.engine import Engine
from solvers.models.arrays import refuse
from solvers.models.day import day_of
from solvers.queues.system import Extent
from solvers.results.margins import margin_of
from solvers.specs.analyses import StaffAnalysis
from solvers.specs.request import Model
from solvers.specs.results import Diagnostics, ScheduleResult, StaffResult


def _listed(intervals: list[int]) -> str:
    more = f" and {len(intervals) - 10:,} more" if intervals[10:] else ""
    return f"interval{'s' * (len(intervals) > 1)} {', '.join(map(str, intervals[:10]))}{more}"


class Staff(Question):
    def __init__(self, model: Model, spec: StaffAnalysis) -> None:
        for k, axis in enumerate(spec.vary):
            if axis.path == "/servers":
                raise refuse(
                    f"/analysis/vary/{k}/path",
                    "`staff` chooses the servers. Remove this entry, or ask for a `schedule`.",
                )
        self._day, self._spec = day_of(model, spec, staffing=True), spec
        measures = {f"/analysis/targets/{k}/measure": t.measure for k, t in enumerate(spec.targets)}
        check_measures(model, spec, measures)
        warn_of_percents(spec.targets)
        self._goals = Goals(self._day, spec.targets, listing_of(spec, list(measures.values())))
        self._query = day_query(spec, self._day)
        if not spec.carry_over and spec.start != "empty":
            warn("`start` had no effect: without `carry_over` each interval is in steady state.")

    def _choice(self) -> Choice:
        """The engines are chosen once, for a day that is staffed about right."""
        return Choice(self._day.staffed(np.array(rough_servers(self._goals))), self._query)

    def _is_quick(self) -> bool:
        return is_erlang(self._day) and self._spec.method != "simulation"

    def extent(self) -> Extent:
        count, top = len(self._day), int(self._day.erlangs.max()) + 1
        steady = count * (1e-4 if self._is_quick() else 0.2)
        if not self._spec.carry_over:
            return Extent(1, top, bool(np.isfinite(self._day.capacities).all()), steady)
        extent = (engine := self._choice().first).extent()
        return replace(extent, seconds=steady + (8 if engine.exact else 5) * extent.seconds)

    def _busiest(self) -> Engine:
        """The engine for the steady state of the busiest interval."""
        day = self._day.staffed(np.maximum(rough_servers(self._goals), 1))
        queue = day.alone(int(day.erlangs.argmax())) if day.paces.any() else day.queue
        return Choice(replace(queue, servers=queue.servers or 1), self._query).first

    def plan(self) -> Intent:
        self._goals.require_possible()
        if not self._spec.carry_over and self._is_quick():
            return Intent(None, "erlang", "erlang")
        engine = self._choice().first if self._spec.carry_over else self._busiest()
        return Intent(None, engine.method(), engine.name, engine.exact)

    def _require_met(self, plan: Staffing, values: list[TargetValues]) -> None:
        for k, found in enumerate(values):
            if self._goals.missed(k, found, self._spec.targets):
                raise self._goals.impossible(k, plan[k], found)

    def _first_guess(self, steady: Sized) -> Staffing:
        """Without patience, a server may have to stay on until the line is empty."""
        plan = list(steady.servers)
        for k in steady.unmet:
            plan[k] = rough_servers(self._goals)[k]
        if not self._day.queue.patience:
            plan[-1] = min(max(plan[-1], 1), int(self._goals.most[-1]))
        return tuple(plan)

    def _carried(self, engine: Engine, steady: Sized) -> dict[str, Any]:
        assert isinstance(engine, DayEngine)
        goals, search, intervals = self._goals, Search(self._goals, engine), range(len(self._day))
        if steady.unmet:
            search.ample()
        with stage(1, 3):
            plan = search.best(self._first_guess(steady))
        self._require_met(plan, values := [search.values(plan, k) for k in intervals])
        day = self._day.staffed(np.array(plan))
        with stage(2, 3):
            schedule = day_view(engine.solve_with(plan), day, self._query.listing)
        alone = [search.values(tuple(steady.servers), k) for k in intervals]
        doubts = [search.margins(tuple(steady.servers), k) for k in intervals]
        return {
            "servers": list(plan),
            "measures": values,
            "steady_measures": alone,
            "steady_misses": [k for k in intervals if goals.missed(k, alone[k], goals.targets)],
            "schedule": schedule,
            "diagnostics": self._diagnostics(schedule, values, doubts, search.trials),
        }

    def _diagnostics(
        self,
        schedule: ScheduleResult,
        values: list[TargetValues],
        steady: list[Mapping[str, float]],
        trials: int,
    ) -> Diagnostics:
        """`steady` has each interval's margins with the steady servers, where they are known."""
        stated, targets = schedule.diagnostics.margins or {}, self._spec.targets
        margins, doubts = {f"/schedule{p}": margin for p, margin in stated.items()}, set()
        for k, row in enumerate(values if stated else ()):
            for place, (target, value) in enumerate(zip(targets, row, strict=True)):
                margin = margin_of(stated, f"/intervals/{k}{target.measure}")
                margins[f"/measures/{k}/{place}"] = margin
                margins[f"/steady_measures/{k}/{place}"] = steady[k].get(target.measure, margin)
                if value is not None and any(
                    shortfall(target, value + s * margin) for s in (-1, 1)
                ):
                    doubts.add(k)
        if doubts:
            warn(
                f"In {_listed(sorted(doubts))}, a target is met by less than its margin, so it "
                "may take a server more. A smaller `tolerance` narrows the margins."
            )
        warn_of_leavers(targets, schedule.overall)
        update = {"margins": margins or None, "iterations": trials}
        return schedule.diagnostics.model_copy(update=update)

    def _apart(self, steady: Sized) -> dict[str, Any]:
        self._require_met(tuple(steady.servers), steady.values)
        return {
            "servers": steady.servers,
            "measures": steady.values,
            "steady_measures": None,
            "steady_misses": None,
            "schedule": None,
            "diagnostics": combined(steady.solves, "erlang", steady.margins),
        }

    def answer(self) -> StaffResult:
        spec, day = self._spec, self._day
        self._goals.require_possible()
        method = "simulation" if spec.method == "simulation" and not spec.carry_over else "auto"
        with stage(0, 3 if spec.carry_over else 1):
            steady = steady_servers(self._goals, self._query, method)
        if spec.carry_over:
            fields = self._choice().first_that(lambda engine: self._carried(engine, steady))
        else:
            fields = self._apart(steady)
        if steady.unmet:
            warn(f"In steady state nothing is enough for {_listed(sorted(steady.unmet))}.")
        warn_of_seed(spec, fields["diagnostics"].method)
        serving = 1 - Fraction(repr(spec.shrinkage)).limit_denominator(10**9)
        return StaffResult.model_construct(
            kind="staff",
            starts=day.edges[:-1].tolist(),
            arrivals=day.offered.tolist(),
            scheduled=[ceil(servers / serving) for servers in fields["servers"]],
            steady_servers=[None if k in steady.unmet else c for k, c in enumerate(steady.servers)],
            targets=[target.measure for target in spec.targets],
            **fields,
        )
