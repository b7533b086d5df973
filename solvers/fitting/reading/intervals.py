"""The labels of a forecast's intervals: clock times, ranges and dates."""

import re
from collections import Counter
from contextlib import suppress
from dataclasses import dataclass
from functools import lru_cache
from itertools import pairwise

import numpy as np

from solvers.context import warn
from solvers.fitting.reading.files.table import SAMPLE_ROWS, Table
from solvers.fitting.reading.parsing.cells import LONGEST_VALUE, refuse
from solvers.fitting.reading.parsing.dates import is_day
from solvers.fitting.reading.parsing.names import counts_calls, has_word, role_of
from solvers.fitting.reading.parsing.numbers import is_number
from solvers.fitting.reading.parsing.spellings import respelled
from solvers.specs.quantities import DAY

WEEKDAYS = ("monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday")
TIME = (
    "intervals?|times?|timestamp|ts|period|slot|hours?|half|start|from|begin|(uhr)?zeit|heure|hora"
)
"""The words in the heading of a column of intervals."""
_SHORTEST = 300
"""Jobs that come like clockwork are taken to come more often than a forecast's intervals."""
_CLOCK = r"(\d\d?)(?:[:.h](\d\d)(?::(\d\d(?:\.\d+)?))?|(\d\d)|h)?"
_CLOCK += r"(?: ?([ap])\.?m?\.?)?(?: ?(?:uhr|hrs|h))?"
_ZONE = r"(?: ?(?:z|utc|gmt|[ecmp][sd]t|bst|ces?t|[a-z]+/[a-z_]+))?"
_RANGE = re.compile(rf"{_CLOCK}(?: ?(?:-|–|—|to|bis) ?{_CLOCK})?{_ZONE}", re.ASCII)
_SECOND_DAY = re.compile(r"(?<=[\dMm]) (?:-|–|to) \d{1,4}[-/.]\d\d?[-/.]\d{2,4} ")
_MONTH = "(?:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]{0,6}"
_YEARLESS = re.compile(rf"\d\d?[- ]{_MONTH}|{_MONTH} \d\d?|\d\d?/\d\d?", re.IGNORECASE)
_OFFSET = re.compile(r"(?<=\d\d:\d\d:\d\d) ?[-+](0\d|1[0-4]):?[0-5]\d$|\+\d\d:?\d\d$")


@dataclass(frozen=True)
class Span:
    """`day` is as it was written, or empty. The times are seconds into it."""

    day: str
    start: int
    end: int | None = None


def weekday(text: str) -> int | None:
    word = text.lower().rstrip(".")
    return next((k for k, name in enumerate(WEEKDAYS) if word[2:] and name.startswith(word)), None)


def names_day(text: str) -> bool:
    return is_day(text) or bool(_YEARLESS.fullmatch(text)) or weekday(text) is not None


def _seconds(parts: tuple[str, ...], half: str) -> int | None:
    hour, minute, second = (
        int(parts[0]),
        int(parts[1] or parts[3] or 0),
        round(float(parts[2] or 0)),
    )
    if minute > 59 or second > 60 or hour > (12 if half else 24):
        return None
    found = 3600 * (hour % 12 + 12 * (half == "p") if half else hour) + 60 * minute + second
    return found if found <= DAY else None


def _times(day: str, text: str) -> Span | None:
    text = text.lower().replace("noon", "12pm").replace("midnight", "12am")
    if not (match := _RANGE.fullmatch(_OFFSET.sub("", text))):
        return None
    first, last = match.groups("")[:5], match.groups("")[5:]
    start = _seconds(first, first[4] or last[4])
    end = _seconds(last, last[4]) if last[0] else None
    if start is None or (last[0] and end is None):
        return None
    if end is not None and last[4] and not first[4] and start >= (end or DAY):
        start = (start + DAY // 2) % DAY
    return Span(day, start, end)


def span_of(text: str) -> Span | None:
    """The interval in a label such as `9:00`, `9-9:30 am`, `Mon 0900` or `2024-03-04T09:00`."""
    text = " ".join(text[: 2 * LONGEST_VALUE].split())
    return _span(text) or _span(respelled(text))


@lru_cache(maxsize=4096)
def _span(text: str) -> Span | None:
    text = _SECOND_DAY.sub("-", text)
    if len(text) > LONGEST_VALUE or is_day(text):
        return None
    for gap in re.finditer(r",? |(?<=\d)T", text):
        if names_day(day := text[: gap.start()]) and (span := _times(day, text[gap.end() :])):
            return span
    return _times("", text)


def is_label(text: str) -> bool:
    """Whether this is an interval by its look alone, and could not be a plain number."""
    return not is_number(text) and span_of(text) is not None


def _even_step(table: Table, column: int) -> int | None:
    """The step of a column of times that are nearly all that far apart."""
    spans = list(filter(None, map(span_of, table.texts(column))))
    different = list(dict.fromkeys(spans))
    if len(different) < 3:
        return None
    steps = Counter((after.start - before.start) % DAY for before, after in pairwise(different))
    step, count = steps.most_common(1)[0]
    # Times recur alike in a forecast for several queues, and by chance in a log.
    recurs = Counter(Counter(spans).values()).most_common(1)[0][1] >= 0.9 * len(different) - 1
    even = count >= 0.8 * (len(different) - 1) and recurs
    return (step or DAY) if even and (step >= _SHORTEST or different == spans) else None


def _steps_evenly(table: Table, column: int) -> bool:
    """Whether a column's numbers nearly all rise by one step."""
    with suppress(ValueError):
        steps = np.diff([float(text.replace(",", ".")) for text in table.texts(column)])
        usual = np.median(steps) if len(steps) > 2 else 0
        return bool(usual > 0 and np.mean(abs(steps - usual) < 0.01 * usual) >= 0.8)
    return False


def _count_column(table: Table, timed: bool) -> int | None:
    """The column that has a count for each of some even intervals."""
    names = table.names
    numbers = [k for k in table.columns if table.holds(k, is_number)]
    counts = [k for k in numbers if counts_calls(names[k]) > 1]
    counts = [k for k in counts if not has_word(names[k], "bytes?|tokens?|retry|cpu|no$|call$")]
    bare = len(names) <= 3 and not timed
    for column in table.columns[:20] if numbers else ():
        numbered = bool(counts) and column in numbers and has_word(names[column], TIME)
        if role_of(names[column])[0] in ("durations", "waits"):
            continue
        step = _even_step(table, column) if numbered or table.holds(column, is_label) else None
        even = step or (numbered and _steps_evenly(table, column))
        long = step and step >= _SHORTEST
        found = [k for k in counts or numbers if k != column and not has_word(names[k], "id")]
        if found and ((even and counts and not timed) or (long and (counts or bare))):
            return found[0]
    return None


def point_to_staff(table: Table, named_durations: bool) -> None:
    """Stop at a table of counts for each interval, whose rows would otherwise pass for jobs.

    A timer's jobs, with their durations and a count of something, only get a warning.
    """
    lengths = [name for name in table.names if role_of(name)[0] == "durations"]
    timed = named_durations or any(not has_word(name, "aht|avg|average|mean") for name in lengths)
    if (column := _count_column(table, timed)) is None:
        return
    why = (
        f"a forecast, not a log: column {table.label(column)} has a count for each interval, where "
        "a log has a row for each job. Use `sojourn staff`. If each row is one job, set `times` to "
        "`instants`."
    )
    if not named_durations and not (timed and has_word(table.names[column], "count|jobs|orders")):
        raise refuse(f"This is {why}")
    warn(f"This may be {why}")


def point_to_size(table: Table) -> None:
    """Stop at a log, whose times have seconds and whose rows have no count."""
    if any(counts_calls(name) > 1 for name in table.names):
        return
    for column in table.columns[:20]:
        spans = [span_of(text) for text in table.texts(column)[:SAMPLE_ROWS] if is_label(text)]
        odd = sum(span.start % 60 > 0 for span in spans if span and span.day)
        if odd > 10 and not _even_step(table, column):
            raise refuse(
                f"This is a log, not a forecast: column {table.label(column)} has a time for each "
                "job, where a forecast has a row for each interval. Use `sojourn size`."
            )
