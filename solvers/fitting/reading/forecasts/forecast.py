"""From a file to the intervals of a forecast."""

import re
from dataclasses import dataclass, replace

import numpy as np

from solvers.context import Limits, running, warn
from solvers.errors import quoted
from solvers.fitting.reading.columns import Terms
from solvers.fitting.reading.files.formats import open_table
from solvers.fitting.reading.files.table import Table
from solvers.fitting.reading.forecasts import timeline
from solvers.fitting.reading.forecasts.amounts import calls_in, handle_times
from solvers.fitting.reading.forecasts.columns import ForecastColumns, choose
from solvers.fitting.reading.forecasts.grid import laid_out
from solvers.fitting.reading.intervals import is_label, names_day, point_to_size
from solvers.fitting.reading.parsing.cells import BadRows, Cells, line_breaks_advised, refuse
from solvers.fitting.reading.parsing.exact import Seconds
from solvers.fitting.reading.parsing.names import has_word
from solvers.fitting.reading.parsing.numbers import decimal_mark, is_number, shown_mark
from solvers.fitting.reading.rows import Selection, condition_of, meeting
from solvers.fitting.reading.summary import UNIT_NAMES, format_of, sum_of
from solvers.specs.forecasts import Forecast, ForecastInterval, ForecastOptions
from solvers.specs.logs import FitOptions
from solvers.specs.quantities import Unit

_TOTAL = "(sub|grand)?totals?|sum|summe|gesamt|totaal|totale|overall|average|avg|mean|peak|max|min"
_TOTAL += "|(all|whole|full) day"


def read_forecast(data: bytes, asked: ForecastOptions, limits: Limits | None = None) -> Forecast:
    """Raises `InvalidRequest` if the table cannot be read, or can be read in two ways."""
    hints = FitOptions(sheet=asked.sheet, decimal=asked.decimal)
    with running(limits) as warnings, line_breaks_advised(data):
        table = laid_out(open_table(data, hints))
        point_to_size(table)
        try:
            forecast = _Reader(table, choose(table, asked), asked).read()
        except BadRows as bad:
            raise refuse(bad.detail) from None
    return forecast.model_copy(update={"warnings": warnings})


@dataclass(frozen=True)
class _Reader:
    table: Table
    layout: ForecastColumns
    options: ForecastOptions

    def read(self) -> Forecast:
        rows, days, totals = self._intervals()
        blocks = [self._calls(rows, terms) for terms in self.layout.calls.values()]
        self._check_total(totals, blocks[0])
        calls = np.concatenate(blocks)
        slots = self._slots(rows, days)
        handles, unit = self._handle_times(rows, np.sum(blocks, axis=0))
        per = self._per()
        intervals = [
            ForecastInterval(
                label=slot.label,
                length=slot.length,
                calls=calls[slot.row] * (slot.length / per if per else 1),
                handle_time=handles[slot.row % len(handles)] or None,
                closed_before=max(0, slot.start - before.start - before.length),
            )
            for before, slot in zip(slots[:1] + slots, slots, strict=False)
        ]
        return self._described(intervals, unit, len(totals.lines))

    def _intervals(self) -> tuple[Selection, list[str], Selection]:
        """The rows that are intervals, the day of each, and the rows that are totals."""
        table, layout = self.table, self.layout
        lines, texts, _ = table.pick(table.columns)
        cells = {k: Cells(table.label(k), texts[k], lines, table.noun) for k in table.columns}
        counts = [k for terms in layout.calls.values() for _, k in terms]
        days, kinds, day = [], [], ""
        for row in table.sample:
            filled, time = list(filter(None, row)), "" if layout.time is None else row[layout.time]
            counted = any(is_number(row[k]) for k in counts)
            words = [row[k] for k in {0, layout.time, layout.day} if k is not None]
            untimed = layout.time is not None and not (is_label(time) or re.search(r"\d", time))
            if any(has_word(w, _TOTAL) and not is_label(w) for w in words) or (
                counted and untimed and row is table.sample[-1]
            ):
                kinds.append("total" if counted else "note")
            else:
                kinds.append("interval" if counted or is_label(time) or is_number(time) else "note")
                stated = row[layout.day] if layout.day is not None else ""
                day = stated or (filled[0] if len(filled) == 1 and names_day(filled[0]) else day)
            days.append(day)
        cells[-1] = Cells("", days, lines)
        rows, totals = Selection(cells, len(lines)), Selection(cells, len(lines))
        totals.keep((np.array(kinds) == "total") & (not self.options.where))
        rows.keep(np.array(kinds) == "interval")
        for text in self.options.where:
            column, test = condition_of(table, text)
            rows.keep(meeting(rows.cells[column], text, test))
        if not len(rows.lines):
            raise refuse(
                "No row has an interval and its calls. Set `time_column` and `calls_column`."
            )
        return rows, list(rows.cells.pop(-1).texts), totals

    def _shown_mark(self, rows: Selection) -> str | None:
        groups = (*self.layout.calls.values(), self.layout.handle)
        shown = (shown_mark(rows.cells[k]) for terms in groups for _, k in terms)
        return next(filter(None, shown), None)

    def _calls(self, rows: Selection, terms: Terms) -> Seconds:
        """Where days stand side by side, an empty cell is an interval without calls."""
        found, shown = np.zeros(len(rows.lines)), self._shown_mark(rows)
        blanks = ("-", "") if len(self.layout.calls) > 1 else ("-",)
        for sign, k in terms:
            cells = rows.cells[k]
            cells = replace(cells, texts=["0" if text in blanks else text for text in cells.texts])
            found += sign * calls_in(cells, self.options.decimal, shown, self.table.semicolons)
        cells.require(found >= 0, "makes the calls negative. Mend the row.")
        return found

    def _per(self) -> int | None:
        """The seconds for which calls are counted, if the heading gives a rate."""
        name = self.table.names[next(iter(self.layout.calls.values()))[0][1]]
        rate = re.search(r"(?i)(?:per[ _]?|/ ?)(h|hr|hour|min|minute|s|sec|second)\b", name)
        return {"h": 3600, "m": 60, "s": 1}[rate[1][0].lower()] if rate else None

    def _check_total(self, totals: Selection, calls: Seconds) -> None:
        (_, column), *others = next(iter(self.layout.calls.values()))
        cells, total = totals.cells[column], calls.sum()
        named = any(has_word(c.texts[0], "totals?|sum") for c in totals.cells.values() if c.texts)
        if len(cells.texts) != 1 or others or not is_number(cells.texts[0]):
            return
        spellings = (
            cells.texts[0].replace(",", ""),
            cells.texts[0].replace(".", "").replace(",", "."),
        )
        stated = [
            float(t) for t in (re.sub(r"[^0-9.]", "", s) for s in spellings) if t.count(".") < 2
        ]
        if any(abs(value - total) <= 0.5 * len(calls) ** 0.5 + 1e-3 * total for value in stated):
            return
        if not any(has_word(c.texts[0], _TOTAL) for c in totals.cells.values()):
            raise cells.fault(
                0, "has no interval, and is not the total. Mend the row, or remove it."
            )
        if named:
            warn(
                f"The table's total is {cells.texts[0]}, but its intervals add up to {total:,.10g}."
            )

    def _slots(self, rows: Selection, days: list[str]) -> list[timeline.Slot]:
        layout, copies = self.layout, len(self.layout.calls)
        if layout.time is None:
            if self.options.interval is None:
                first = quoted(", ".join(cells.texts[0] for cells in rows.cells.values()))
                raise refuse(
                    f"No column has times such as 09:00: the first row is {first}. Set "
                    "`time_column`, or `interval` to the length of each row's interval."
                )
            return timeline.counted(copies * len(days), self.options.interval)

        def repeated(column: int) -> Cells:
            cells = rows.cells[column]
            return replace(cells, texts=[*cells.texts] * copies, lines=np.tile(cells.lines, copies))

        days = [heading or day for heading in layout.calls for day in days]
        ends = None if layout.end is None else repeated(layout.end)
        slots = timeline.slots_of(
            repeated(layout.time), self.table.names[layout.time], days, ends, self.options
        )
        if not any(days) and slots[-1].label.startswith("Day "):
            self._require_one_queue(rows)
        return slots

    def _require_one_queue(self, rows: Selection) -> None:
        """Times that start again beside another name are another queue's, not another day's."""
        for column, cells in rows.cells.items():
            values = set(cells.texts)
            named = column != self.layout.time and all(text[:1].isalpha() for text in values)
            if named and 1 < len(values) <= len(cells.texts) / 2:
                problem = "is one of several with the same times. Set `where` to keep one of them."
                raise cells.fault(0, problem)

    def _handle_times(self, rows: Selection, calls: Seconds) -> tuple[Seconds, Unit | None]:
        found, unit = np.zeros(len(calls)), None
        for sign, k in self.layout.handle:
            cells = rows.cells[k]
            mark = self.options.decimal or decimal_mark(
                cells, self._shown_mark(rows), self.table.semicolons
            )
            inherited: Unit | None = unit or ("s" if found.any() else None)
            part, unit = handle_times(
                cells, self.table.names[k], mark, self.options.handle_unit, inherited
            )
            found += sign * part
        if self.layout.handle:
            good = (found > 0) | ((calls == 0) & (found == 0))
            rows.cells[self.layout.handle[0][1]].require(
                good, "is no handle time for that row's calls. Mend the row."
            )
        elif self.options.handle_unit:
            warn("`handle_unit` has no effect, since no handle times were read.")
        return found, unit

    def _described(
        self, intervals: list[ForecastInterval], unit: Unit | None, totals: int
    ) -> Forecast:
        table, layout = self.table, self.layout
        lengths = {interval.length for interval in intervals}
        size = f" of {min(lengths) / 60:g} min" if len(lengths) == 1 else ""
        calls = layout.calls.get("", ())
        source = f"column {sum_of(calls, table.label)}" if calls else "a column for each day"
        handle = f"Handle times are column {sum_of(layout.handle, table.label)}"
        source += ", which is a rate" * bool(self._per())
        first, last = intervals[0].label, intervals[-1].label
        sentences = [
            f"Read {len(intervals):,} interval{'s' * (len(intervals) > 1)}{size} from "
            f"{format_of(table)}. The first starts at {first}, and the last at {last}.",
            f"{sum(i.calls for i in intervals):,.0f} calls are in {source}.",
            f"{handle}{f', in {UNIT_NAMES[unit]}' if unit else ''}." * bool(layout.handle),
            f"Left out {totals} row{'s' * (totals > 1)} of totals." * bool(totals),
        ]
        return Forecast(
            intervals=intervals,
            summary=" ".join(filter(None, sentences)),
            format=format_of(table),
            names=[table.title(k)[:200] for k in table.columns[:200]],
            time_column=None if layout.time is None else table.title(layout.time),
            calls_column=sum_of(calls, table.title) or None,
            handle_column=sum_of(layout.handle, table.title) or None,
            handle_unit=unit,
            warnings=[],
        )
