"""A queue through a day, and the servers for it."""

from collections.abc import Sequence
from math import nan
from typing import Any, Self

from sojourn.results.charts import Panel
from sojourn.results.fields import describe, figures
from sojourn.results.layout import Block, Table, cell, listed
from sojourn.results.shown import Result, shown
from solvers.results.tables import TABLES
from solvers.specs import results


def _as_csv(result: Result) -> Table:
    header, *rows = TABLES[result.kind][1](result)
    return Table([[nan if value is None else value for value in row] for row in rows], header)


def _steps(edges: Sequence[float], values: Sequence[Any]) -> tuple[list[float], list[Any]]:
    """A line that holds each value from one edge to the next."""
    return [t for t in edges for _ in "ab"][1:-1], [value for value in values for _ in "ab"]


class ScheduleResult(Result, results.ScheduleResult):
    """A queue through a day: its `intervals`, the day `overall`, and the `backlog` over time."""

    def _chief(self) -> dict[str, str]:
        """The measures that a summary has room for, by their headings."""
        overall = self.overall
        steps = {"utilization": "/utilization", "waits": "/wait_probability"}
        for k, _ in enumerate(overall.service_level or ()):
            steps[f"service level {k}"] = f"/service_level/{k}"
        steps |= {"leaves": "/abandon_probability"} if overall.abandon_probability else {}
        steps |= {"lost": "/loss_probability"} if overall.loss_probability else {}
        steps["mean wait"] = "/wait/mean"
        for key in sorted((overall.wait and overall.wait.percentiles) or {}, key=float)[-1:]:
            steps[f"p{key} wait"] = f"/wait/percentiles/{key}"
        return steps

    def _peak(self) -> str:
        backlog, margins = self.backlog, self._margins
        peak = cell(backlog.peak, margins.get("/backlog/peak"))
        recovery = cell(backlog.recovered_at, margins.get("/backlog/recovered_at"))
        end = "not by the end" if backlog.recovered_at is None else f"at {recovery}"
        return f"The backlog peaks at {peak} jobs at time {backlog.peak_at:g}, and recovers {end}."

    def _blocks(self) -> list[Block]:
        steps, rows = self._chief(), []
        for k, interval in enumerate(self.intervals):
            found, at = figures(interval), f"/intervals/{k}"
            cells = (cell(found.get(s), self._margins.get(at + s)) for s in steps.values())
            rows.append([interval.start, interval.arrivals, interval.servers, *cells])
        table = Table(rows, ["start", "arrivals", "servers", *steps])
        whole = describe(self.overall, self._margins, "/overall")
        return [table, self._peak(), "[overall]", *whole]

    def _table(self) -> Table:
        return _as_csv(self)

    def _panels(self) -> list[Panel]:
        edges, found = [0.0, *(one.end for one in self.intervals)], [*map(figures, self.intervals)]
        shares, delays = Panel("time", "share"), Panel("time", "delay")
        for name, step in self._chief().items():
            panel = delays if step.startswith("/wait/") else shares
            panel.lines[name] = _steps(edges, [one.get(step) for one in found])
        servers = _steps(edges, [one.servers for one in self.intervals])
        jobs = Panel("time", "jobs", {"backlog": (self.backlog.times, self.backlog.means)})
        return [
            shares,
            delays,
            jobs,
            Panel("time", "servers", {"servers": servers}),
        ]


class StaffResult(Result, results.StaffResult):
    """The `servers` for each interval, beside the `steady_servers` of an Erlang calculator."""

    schedule: ScheduleResult | None

    @classmethod
    def _of(cls, fields: dict[str, Any]) -> Self:
        schedule = fields["schedule"] and shown(fields["schedule"])
        return cls.model_construct(**fields | {"schedule": schedule})

    def _blocks(self) -> list[Block]:
        counts: dict[str, Sequence[Any]] = {"servers": self.servers}
        counts |= {"scheduled": self.scheduled} if self.scheduled != self.servers else {}
        counts |= {"steady servers": self.steady_servers} if self.schedule else {}
        rows = []
        for k, row in enumerate(zip(self.starts, self.arrivals, *counts.values(), strict=True)):
            margins = (self._margins.get(f"/measures/{k}/{m}") for m in range(len(self.targets)))
            rows.append([k, *row, *map(cell, self.measures[k], margins)])
        table = Table(rows, ["interval", "start", "arrivals", *counts, *self.targets])
        if not self.steady_misses:
            return [table]
        count = f"{len(self.steady_misses):,} of {len(rows):,} intervals"
        which = listed([str(k) for k in self.steady_misses])
        return [table, f"Each sized alone in steady state, {count} would miss a target: {which}."]

    def _table(self) -> Table:
        return _as_csv(self)

    def _panels(self) -> list[Panel]:
        names = ["servers", "scheduled", "steady_servers"][: 3 if self.schedule else 2]
        if self.scheduled == self.servers:
            names.remove("scheduled")
        plans = {"servers": self.measures, "steady_servers": self.steady_measures}
        panels = [Panel("start", "servers", {n: (self.starts, getattr(self, n)) for n in names})]
        for place, target in enumerate(self.targets):
            panels.append(panel := Panel("start", target))
            for name, rows in plans.items():
                if rows:
                    panel.lines[f"{target} with {name}"] = self.starts, [r[place] for r in rows]
        return panels
