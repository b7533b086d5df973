"""When each interval of a forecast starts, and how long it lasts."""

import re
from collections import Counter
from dataclasses import dataclass, replace
from datetime import date, timedelta
from itertools import pairwise

from solvers.context import warn
from solvers.fitting.reading.intervals import WEEKDAYS, Span, span_of, weekday
from solvers.fitting.reading.parsing.cells import Cells
from solvers.fitting.reading.parsing.dates import day_of, is_day, orders_of
from solvers.fitting.reading.parsing.names import has_word, unit_of
from solvers.fitting.reading.parsing.seconds import is_epoch, numbered_times
from solvers.specs.forecasts import ForecastOptions
from solvers.specs.logs import FitOptions
from solvers.specs.quantities import DAY, SECONDS, time_of_day

_SHEETS_FIRST_DAY = date(1899, 12, 30)
_NO_LENGTH = "Set `interval` to the length of each, or write ranges such as 09:00-09:30."


@dataclass(frozen=True)
class Slot:
    """`row` is the interval's place in the table, and `start` is in seconds from some midnight."""

    row: int
    label: str
    start: float
    length: float


def _numbered(cells: Cells, name: str, interval: float | None) -> list[Span] | None:
    """Times that are plain numbers: hours, minutes, hhmm, dates, or a mere count."""
    if all(map(is_epoch, cells.texts)):
        warn(f"Column {cells.label} counts from 1970, so the times are UTC.")
        seconds = numbered_times(cells, "", "point", FitOptions(times="instants"), "time_column")
        days = [divmod(round(value), DAY) for value in seconds.seconds.floats()]
        return [Span(str(date(1970, 1, 1) + timedelta(d)), s) for d, s in days]
    if not all(re.fullmatch(r"[0-9]{1,6}([.,][0-9]{1,20})?", text) for text in cells.texts):
        return None
    values = [float(text.replace(",", ".")) for text in cells.texts]
    if all(re.fullmatch(r"\d\d?\.(00|15|30|45)", text) for text in cells.texts):
        return None
    if max(values) < 1 or min(values) > 36526:
        days = [divmod(60 * round(value * 1440), DAY) for value in values]
        return [Span(str(_SHEETS_FIRST_DAY + timedelta(d)) if d else "", s) for d, s in days]
    unit = "h" if has_word(name, "hour") and not has_word(name, "half") else unit_of(name)
    if unit in ("s", "min") or (unit == "h" and max(values) <= 24 and not has_word(name, "half")):
        return [Span("", round(value * float(SECONDS[unit]))) for value in values]
    if max(values) >= 100 and all(v % 100 < 60 and v % 5 == 0 and v <= 2400 for v in values):
        return [Span("", int(v // 100 * 3600 + v % 100 * 60)) for v in values]
    if interval is None:
        raise cells.fault(0, f"numbers its interval, and does not say how long it is. {_NO_LENGTH}")
    return []


def _spans(cells: Cells, name: str, interval: float | None) -> list[Span]:
    if (numbered := _numbered(cells, name, interval)) is not None:
        return numbered
    if all(map(is_day, cells.texts)):
        warn("Each row is a whole day, over which the calls are taken to come evenly.")
        return [Span(text, 0, DAY) for text in cells.texts]
    spans = [span_of(text) for text in cells.texts]
    if None in spans:
        problem = "is not an interval such as 09:00 or 09:00-09:30. Mend the row, or remove it."
        raise cells.fault(spans.index(None), problem)
    return list(filter(None, spans))


def _dates(cells: Cells, days: list[str], order: str | None) -> dict[str, tuple[int, str]]:
    """In doubt between day and month first, a forecast's days are those that lie close."""
    readings = []
    for name in [order] if order else orders_of(days[0]):
        found = [day for text in dict.fromkeys(days) if (day := day_of(text, name))]
        if len(found) == len(set(days)):
            readings.append(found)
    if not readings:
        row = next((k for k, text in enumerate(days) if not day_of(text, order or "dmy")), 0)
        raise cells.fault(row, "has no date like the rest. Mend the row, or set `date_order`.")
    best = min(readings, key=lambda found: max(found) - min(found))
    if len({tuple(found) for found in readings}) > 1 and (max(best) - min(best)).days > 4 * len(
        best
    ):
        raise cells.fault(0, "may have its day or its month first. Set `date_order`.")
    return {
        t: (day.toordinal(), str(day)) for t, day in zip(dict.fromkeys(days), best, strict=True)
    }


def _days(cells: Cells, spans: list[Span], order: str | None) -> list[tuple[int, str]]:
    """The number and the name of each interval's day."""
    days = [span.day for span in spans]
    if any(is_day(text) or re.fullmatch(r"\d{6}|\d{8}", text) for text in set(days)):
        return list(map(_dates(cells, days, order).__getitem__, days))
    numbers = {text: k for k, text in enumerate(dict.fromkeys(days))}
    if None in (weekdays := [weekday(text) for text in days]):
        return [(numbers[text], f"Day {text}" if text.isdigit() else text[:40]) for text in days]
    first = weekdays[0] or 0
    return [(((day or 0) - first) % 7, WEEKDAYS[day or 0][:3].title()) for day in weekdays]


def _unwound(spans: list[Span]) -> list[Span]:
    """Times without days, carried past noon and midnight."""
    starts = [span.start for span in spans]
    if all(after < before for before, after in pairwise(starts)):
        return spans
    found, shift = spans[:1], 0
    for before, span in pairwise(spans):
        if span.start < before.start:
            noon = max(starts) < 13 * 3600 <= before.start + 3600 and span.start <= 2 * 3600
            shift += DAY // 2 if noon and span.start >= 3600 else DAY
        found.append(replace(span, start=span.start + shift))
    if found[-1].start - starts[0] >= DAY and len(set(starts)) == len(starts):
        return spans
    return found


def _stated_length(span: Span) -> int | None:
    """A range such as 09:00-09:29 includes its last minute."""
    if span.end is None:
        return None
    length = (span.end - span.start) % DAY or DAY
    length -= DAY // 2 * (span.end == 3600 and DAY // 2 < length <= DAY // 2 + 3600)
    return length + (1 if length % 60 == 59 else 60 if length % 300 == 240 else 0)


def _usual_step(cells: Cells, slots: list[Slot]) -> float:
    steps = [after.start - before.start for before, after in pairwise(slots)]
    if not steps:
        raise cells.fault(0, f"does not say how long its interval is. {_NO_LENGTH}")
    usual = Counter(steps).most_common(1)[0][0]
    for k, step in enumerate(steps):
        if step % usual or (step != usual and steps[k + 1 : k + 2] == [step]):
            problem = (
                f"comes {step / 60:g} minutes after the one before, and most come {usual / 60:g}."
            )
            raise cells.fault(slots[k + 1].row, f"{problem} {_NO_LENGTH}")
    return usual


def _require_apart(cells: Cells, slots: list[Slot]) -> None:
    for before, after in pairwise(slots):
        other = f"{cells.noun.lower()} {cells.lines[before.row]}"
        if after.start == before.start:
            advice = "Set `where` to keep one queue's rows, as `queue=Sales`, or remove one."
            raise cells.fault(after.row, f"has the same time as {other}. {advice}")
        if after.start < before.start + before.length:
            raise cells.fault(after.row, f"starts before {other} ends. Mend it, or `interval`.")


def counted(count: int, interval: float) -> list[Slot]:
    return [Slot(k, str(k + 1), k * interval, interval) for k in range(count)]


def slots_of(
    cells: Cells, name: str, days: list[str], ends: Cells | None, options: ForecastOptions
) -> list[Slot]:
    """The intervals in order of time. `days` has each row's day where that stands apart."""
    if not (spans := _spans(cells, name, options.interval)):
        return counted(len(cells.texts), options.interval or 0)
    if ends:
        closing = _spans(ends, name, options.interval) or spans
        spans = [replace(span, end=end.start) for span, end in zip(spans, closing, strict=True)]
    spans = [replace(span, day=span.day or day) for span, day in zip(spans, days, strict=True)]
    lengths = [_stated_length(span) or options.interval or 0 for span in spans]
    if not any(span.day for span in spans):
        spans = _unwound(spans)
    named = _days(cells, spans, options.date_order)
    starts = [day * DAY + span.start for (day, _), span in zip(named, spans, strict=True)]
    slots = sorted(
        map(Slot, range(len(spans)), cells.texts, starts, lengths), key=lambda s: s.start
    )
    _require_apart(cells, slots)
    if not all(lengths):
        usual = _usual_step(cells, slots)
        slots = [replace(slot, length=slot.length or usual) for slot in slots]
    if not ends and spans[0].end is None and has_word(name, "end|ends|ending|ended"):
        slots = [replace(slot, start=slot.start - slot.length) for slot in slots]
    return _labelled(slots, [day for _, day in named])


def _labelled(slots: list[Slot], days: list[str]) -> list[Slot]:
    if len(set(days)) == 1 and slots[-1].start - slots[0].start >= DAY:
        warn(
            "The times start again, so the rows were read as several days. If they are not, "
            "set `where`."
        )
        for slot in slots:
            days[slot.row] = f"Day {1 + (slot.start - slots[0].start) // DAY:.0f}"
    several = len(set(days)) > 1
    found = [
        replace(s, label=f"{days[s.row] * several} {time_of_day(s.start)}".strip()) for s in slots
    ]
    for before, after in pairwise(found):
        if after.start > before.start + before.length and days[before.row] == days[after.row]:
            hole = f"{time_of_day(before.start + before.length)} to {time_of_day(after.start)}"
            warn(f"No row covers the time from {hole}, so it was read as closed.")
    return found
