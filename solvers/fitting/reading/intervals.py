"""The labels of a forecast's intervals: clock times, ranges and dates."""

import re
from collections import Counter
from dataclasses import dataclass
from itertools import pairwise

from solvers.fitting.reading.cells import LONGEST_VALUE, refuse
from solvers.fitting.reading.dates import is_day
from solvers.fitting.reading.names import counts_calls, has_word, role_of
from solvers.fitting.reading.numbers import is_number
from solvers.fitting.reading.table import Table
from solvers.specs.logs import DAY

WEEKDAYS = ("monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday")
_SHORTEST = 300
"""Jobs that come like clockwork are taken to come more often than a forecast's intervals."""
_CLOCK = r"(\d\d?)(?:[:.h](\d\d)(?::(\d\d)(?:\.0+)?)?|(\d\d)|h)?(?: ?([ap])\.?m?\.?)?(?: ?uhr)?"
_ZONE = r"(?: ?(?:z|utc|gmt|[ecmp][sd]t|bst|ces?t))?"
_RANGE = re.compile(rf"{_CLOCK}(?: ?(?:-|–|—|to|bis) ?{_CLOCK})?{_ZONE}", re.ASCII)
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
    return is_day(text) or weekday(text) is not None


def _seconds(parts: tuple[str, ...], half: str) -> int | None:
    hour, minute, second = int(parts[0]), int(parts[1] or parts[3] or 0), int(parts[2] or 0)
    if minute > 59 or second > 59 or hour > (12 if half else 24):
        return None
    found = 3600 * (hour % 12 + 12 * (half == "p") if half else hour) + 60 * minute + second
    return found if found <= DAY else None


def _times(day: str, text: str) -> Span | None:
    if not (match := _RANGE.fullmatch(_OFFSET.sub("", text.lower()))):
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
    text = " ".join(text.split())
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


def refuse_forecast(table: Table, has_durations: bool) -> None:
    """Stop at a table of counts for each interval, whose rows would otherwise pass for jobs."""
    names = table.names
    numbers = [k for k in table.columns if table.holds(k, is_number)]
    counts = [k for k in numbers if counts_calls(names[k]) > 1]
    counts = [k for k in counts if not has_word(names[k], "bytes?|tokens?|retry|cpu|no|call$")]
    has_durations |= any(role_of(name)[0] == "durations" for name in names)
    for column in table.columns[:20] if numbers else ():
        times = table.holds(column, is_label) or (counts and has_word(names[column], "hour"))
        if not times or role_of(names[column])[0] in ("durations", "waits"):
            continue
        step = _even_step(table, column) or 0
        found = [k for k in counts or numbers if k != column and not has_word(names[k], "id")]
        bare = len(names) <= 3 and not has_durations
        if step and found and ((counts and bare) or (step >= _SHORTEST and (counts or bare))):
            raise refuse(
                f"This is a forecast, not a log: column {table.label(found[0])} has a count for "
                f"every {step / 60:.4g} min, where a log has a row for each job. Use `sojourn "
                "staff`. If each row is one job, set `times` to `instants`."
            )
