"""The times and durations in the rows that were selected."""

from dataclasses import dataclass, replace

import numpy as np

from solvers.fitting.reading.columns import ChosenColumns
from solvers.fitting.reading.conventions import Convention
from solvers.fitting.reading.files.table import Table
from solvers.fitting.reading.instants import holds_days, joined
from solvers.fitting.reading.parsing import seconds
from solvers.fitting.reading.parsing.cells import Cells, refuse
from solvers.fitting.reading.parsing.dates import is_clock
from solvers.fitting.reading.parsing.exact import Exact, Seconds
from solvers.fitting.reading.parsing.names import role_of, unit_of
from solvers.fitting.reading.parsing.numbers import decimal_mark, has_unit, shown_mark
from solvers.fitting.reading.parsing.seconds import Times
from solvers.fitting.reading.rows import Selection
from solvers.specs.logs import FitOptions
from solvers.specs.quantities import DAY, Unit

FEWEST_JOBS = 3


@dataclass(frozen=True, eq=False)
class Values:
    times: Times
    durations: Seconds | None = None
    unit: Unit | None = None


@dataclass(frozen=True)
class Reader:
    table: Table
    plan: ChosenColumns
    options: FitOptions
    convention: Convention

    def __call__(self, rows: Selection) -> Values:
        if (count := len(rows.lines)) < FEWEST_JOBS:
            has = (
                f"the log has {count}"
                if count == rows.rows
                else f"{count} of {rows.rows:,} are left"
            )
            why = f" Left out: {rows.reasons}." * bool(rows.left_out)
            raise refuse(f"A fit needs at least {FEWEST_JOBS} rows, and {has}.{why}")
        cells = joined([rows.cells[k] for k in self.plan.time])
        times = self._times(cells, self.plan.time, rows, self.options, "time_column")
        if times.unit is None and not times.dated:
            seconds.require_one_day(cells, times)
        if self.plan.end:
            return Values(times, self._from_start_to_end(rows, times))
        return Values(times, *self._sum(rows)) if self.plan.terms else Values(times)

    def _mark(self, cells: Cells, rows: Selection) -> str:
        if mark := self.options.decimal or shown_mark(cells):
            return mark
        shown = (shown_mark(rows.cells[k]) for k in self.plan.columns)
        return decimal_mark(cells, next(filter(None, shown), None), self.table.semicolons)

    def _times(
        self,
        cells: Cells,
        columns: tuple[int, ...],
        rows: Selection,
        options: FitOptions,
        option: str,
    ) -> Times:
        name = self.table.names[columns[-1]]
        if (
            len(columns) == 1
            and len(cells.texts[0]) == 8
            and holds_days(self.table, columns[0])
            and cells.texts[0].isdigit()
            and not options.time_unit
        ):
            days = replace(cells, texts=[f"{text} 0:00" for text in cells.texts])
            return replace(seconds.dated_times(days, options.date_order), step=DAY)
        gaps = (options.times or role_of(name)[0]) == "gaps"
        counted = gaps or (options.time_unit and cells.texts[0].isdigit())
        if len(columns) > 1 or (not counted and seconds.holds_dates(cells)):
            return seconds.dated_times(cells, options.date_order)
        return seconds.numbered_times(cells, name, self._mark(cells, rows), options, option)

    def _from_start_to_end(self, rows: Selection, arrivals: Times) -> Seconds:
        plan = self.plan
        ends = joined([rows.cells[k] for k in plan.end])
        unit = self.options.time_unit
        if unit is None and not arrivals.dated:
            unit = unit_of(self.table.names[plan.end[-1]]) or arrivals.unit
        options = self.options.model_copy(update={"times": "instants", "time_unit": unit})
        start = arrivals
        if plan.start != plan.time:
            starts = joined([rows.cells[k] for k in plan.start])
            start = self._times(starts, plan.start, rows, options, "start_column")
        end = self._times(ends, plan.end, rows, options, "end_column")
        if start.gaps or start.dated != end.dated or start.zoned != end.zoned:
            raise ends.fault(
                0,
                "is not on the clock of the start. Write both alike, or set `duration_column`.",
            )
        found = end.seconds - start.seconds
        if self.table.holds(plan.end[-1], is_clock) and plan.end[:-1] == plan.start[:-1]:
            found += Exact(DAY * (found.floats() < -DAY / 2))
        ends.require(found.counts >= 0, "is before the start. Mend the row, or set `end_column`.")
        seconds.require_in_range(ends, found, "end_column")
        return found.floats()

    def _unit(self, column: int) -> Unit | None:
        if self.options.duration_unit or self.options.duration_scale:
            return self.options.duration_unit
        unit = unit_of(self.table.names[column]) or self.plan.unit
        if unit is None and self.table.holds(column, has_unit):
            return "s" if self.convention.unit == "s" else None
        return unit or self.convention.unit_of(self.table, column)

    def _sum(self, rows: Selection) -> tuple[Seconds, Unit | None]:
        total, units = Exact(np.zeros(len(rows.lines), np.int64)), set()
        for place, (sign, column) in enumerate(self.plan.terms):
            cells = rows.cells[column]
            if place and "" in cells.texts:
                cells = replace(cells, texts=[text or "0" for text in cells.texts])
            name, mark = self.table.names[column], self._mark(cells, rows)
            values, unit = seconds.lengths(cells, name, mark, self._unit(column), self.options)
            seconds.require_in_range(cells, values, "duration_unit")
            total += values * sign
            units.add(unit)
        cells.require(total.counts >= 0, "makes the duration negative. Mend the row.")
        return total.floats(), units.pop() if len(units) == 1 else None
