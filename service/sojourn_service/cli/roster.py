"""The staff for a forecast, as a table to read, as CSV and as JSON."""

import re
import textwrap
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import accumulate
from typing import Any

from sojourn.results.layout import printable
from solvers.results.margins import margin_of
from solvers.results.tables import table_as_csv
from solvers.specs.forecasts import ForecastInterval
from solvers.specs.results import StaffResult

Row = dict[str, Any]

_LISTS = ("arrivals", "servers", "scheduled", "steady_servers", "measures", "steady_measures")
_MOST_LABELS = 8


def clock(seconds: float) -> str:
    return "{}:{:02}".format(*divmod(round(seconds), 60))


def _figure(row: Row, name: str, scale: float, unit: str) -> str:
    """To one decimal, unless the margin allows none. A margin of None is not known."""
    if row[name] is None:
        return "-"
    if (stated := row.get(f"{name}_margin", 0)) is None:
        return f"about {scale * row[name]:.0f}{unit}"
    value, margin = scale * row[name], scale * stated
    if margin < 0.05:
        return f"{value:.1f}{unit}"
    digits = int(margin < 1)
    return f"{value:.{digits}f} ± {margin:.{digits}f}{unit}"


def _rows(result: StaffResult) -> Iterator[Row]:
    assert result.schedule and result.steady_measures
    margins = result.diagnostics.margins
    for k, interval in enumerate(result.schedule.intervals):
        row: Row = {"agents": result.servers[k], "scheduled": result.scheduled[k]}
        for name, pointer, value in (
            ("service_level", "service_level/0", result.measures[k][0]),
            ("mean_wait_seconds", "wait/mean", interval.wait.mean if interval.wait else None),
            ("occupancy", "utilization", interval.utilization),
            ("hang_up", "abandon_probability", interval.abandon_probability),
        ):
            row[name] = value
            if margins:
                row[f"{name}_margin"] = margin_of(margins, f"/schedule/intervals/{k}/{pointer}")
        row["erlang_agents"] = result.steady_servers[k]
        row["erlang_service_level"] = result.steady_measures[k][0]
        if margins:
            row["erlang_service_level_margin"] = margins.get(f"/steady_measures/{k}/0")
        yield row | {"erlang_misses": int(k in (result.steady_misses or ()))}


@dataclass(frozen=True)
class Roster:
    """`results` has one for each stretch of `intervals` during which the centre is open."""

    intervals: list[ForecastInterval]
    handles: list[float]
    results: list[StaffResult]

    @cached_property
    def _firsts(self) -> list[int]:
        return [0, *accumulate(len(result.servers) for result in self.results[:-1])]

    @cached_property
    def rows(self) -> list[Row]:
        found = (row for result in self.results for row in _rows(result))
        return [
            {"interval": interval.label, "calls": interval.calls, "handle_seconds": handle} | row
            for interval, handle, row in zip(self.intervals, self.handles, found, strict=True)
        ]

    def warnings(self) -> list[str]:
        """Those of the results, with the intervals' labels for their numbers."""

        def labelled(warning: str, first: int) -> str:
            def labels(match: re.Match[str]) -> str:
                places = [first + int(number) for number in match[1].split(", ")]
                return ", ".join(self.intervals[k].label for k in places)

            return printable(re.sub(r"\bintervals? (\d+(?:, \d+)*)", labels, warning))

        pairs = zip(self._firsts, self.results, strict=True)
        found = (labelled(w, first) for first, r in pairs for w in r.diagnostics.warnings)
        return list(dict.fromkeys(found))

    def as_json(self) -> dict[str, Any]:
        """The `staff` result. Those of several openings stand in `openings`, beside their lists."""
        results = [result.model_dump() for result in self.results]
        labels = {"labels": [interval.label for interval in self.intervals]}
        if len(results) == 1:
            return results[0] | labels
        lists = {name: [x for result in results for x in result[name]] for name in _LISTS}
        misses = [k for k, row in enumerate(self.rows) if row["erlang_misses"]]
        return {"kind": "staff", **lists, "steady_misses": misses, **labels, "openings": results}

    def as_csv(self) -> str:
        header = max((list(row) for row in self.rows), key=len)
        rows = [[row.get(name, 0) for name in header] for row in self.rows]
        short = [[f"{x:.6g}" if isinstance(x, float) else x for x in row] for row in rows]
        return table_as_csv([header, *short])

    def as_text(self, within: float, hang_ups: bool) -> str:
        columns: dict[tuple[str, str], Callable[[Row], object]] = {
            ("", "Interval"): lambda row: printable(row["interval"]),
            ("", "Calls"): lambda row: f"{row['calls']:,.1f}".removesuffix(".0"),
            ("Handle", "min:s"): lambda row: clock(row["handle_seconds"]) if row["calls"] else "-",
            ("", "Agents"): lambda row: row["agents"],
            ("", "Scheduled"): lambda row: row["scheduled"],
            ("Answered", f"in {within:g} s"): lambda row: _figure(row, "service_level", 100, "%"),
            ("Mean", "wait"): lambda row: _figure(row, "mean_wait_seconds", 1, " s"),
            ("", "Occupancy"): lambda row: _figure(row, "occupancy", 100, "%"),
            ("", "Hang up"): lambda row: _figure(row, "hang_up", 100, "%"),
            ("Erlang", "agents"): lambda row: row["erlang_agents"],
            ("would", "answer"): lambda row: _figure(row, "erlang_service_level", 100, "%"),
            ("", ""): lambda row: "misses" * row["erlang_misses"],
        }
        if not hang_ups:
            del columns["", "Hang up"]
        cells = [
            [*heading, *("-" if (x := cell(row)) is None else str(x) for row in self.rows)]
            for heading, cell in columns.items()
        ]
        aligned = [
            [(text.rjust if k else text.ljust)(width) for text in column]
            for k, column in enumerate(cells)
            for width in [max(map(len, column))]
        ]
        lines = ["  ".join(line).rstrip() for line in zip(*aligned, strict=True)]
        notes = [self._totals(within), self._comparison("A" if hang_ups else "C")]
        return "\n".join([*lines, "", *(textwrap.fill(note, 100) for note in notes)])

    def _hours(self, name: str) -> str:
        pairs = zip(self.rows, self.intervals, strict=True)
        hours = sum((row[name] or 0) * interval.length for row, interval in pairs) / 3600
        return f"{hours:,.1f}".removesuffix(".0")

    def _totals(self, within: float) -> str:
        calls = sum(row["calls"] for row in self.rows)
        overall = {
            name: sum(row["calls"] * (row.get(name) or 0) for row in self.rows) / (calls or 1)
            for name in ("service_level", "service_level_margin")
        }
        peak = max(self.rows, key=lambda row: row["agents"])
        exact = all(result.diagnostics.exact for result in self.results)
        return (
            f"In all: {calls:,.0f} calls, {_figure(overall, 'service_level', 100, '%')} answered "
            f"within {within:g} s, {self._hours('agents')} hours on the phones and "
            f"{self._hours('scheduled')} scheduled. The peak is {peak['agents']:,} agents, at "
            f"{printable(peak['interval'])}."
            + " The figures are simulated, and ± is a 95% margin."
            * (not exact)
        )

    def _comparison(self, formula: str) -> str:
        missed = [printable(row["interval"]) for row in self.rows if row["erlang_misses"]]
        outcome = "meet the target throughout"
        if missed:
            listed = ", ".join(missed[:_MOST_LABELS]) + ", …" * (len(missed) > _MOST_LABELS)
            outcome = f"miss the target in {len(missed):,} of {len(self.rows):,}: {listed}"
        return (
            f"An Erlang {formula} calculator takes each interval alone, without the calls that "
            f"carry over. Its {self._hours('erlang_agents')} hours on the phones would {outcome}."
        )
