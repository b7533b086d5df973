"""Dates and times of day, read to the nanosecond."""

import re
from dataclasses import dataclass, replace
from datetime import date
from functools import lru_cache

import numpy as np

from solvers.fitting.reading.parsing.cells import LONGEST_VALUE, Cells, Mask
from solvers.fitting.reading.parsing.exact import Exact, gathered
from solvers.fitting.reading.parsing.shapes import CellShape, Rows
from solvers.fitting.reading.parsing.spellings import all_respelled, respelled
from solvers.specs.quantities import DAY

_FIRST_DAY = date(1970, 1, 1).toordinal()
_MOST_SHAPES = 5000
_FLAGS = re.ASCII | re.IGNORECASE
_STAMP = re.compile(
    r"\[?(?:(?P<day>.{6,}?)(?:[T_:]|,? +))??"
    r"(?P<hour>[01]?\d|2[0-3]):(?P<minute>[0-5]\d)"
    r"(?::(?P<second>[0-5]\d|60)(?:[.,](?P<fraction>\d+))?)?"
    r"(?:[ \xa0\u202f]?(?P<half>[AP])\.?M\.?)?"
    r" ?(?:(?:UTC|GMT)?(?P<offset>[-+](?:[01]\d|2[0-3])(?::?[0-5]\d)?))?"
    r" ?(?P<zone>Z|[A-Z]{3,4})?\]?",
    _FLAGS,
)
_MIDNIGHT = re.compile(r"(?<=\d)[T ](0?0:00(:00(\.0+)?)?Z?|12:00(:00)? ?AM)$", _FLAGS)
_PACKED_DAY = re.compile(r"((?:19|20)?\d\d)(\d\d)(\d\d)", _FLAGS)
_NUMERIC = re.compile(r"(\d{4}|\d\d?)([-/.]) ?(\d\d?)\2 ?(\d{4}|\d\d?)", _FLAGS)
_WEEKDAY = r"(?:[A-Z]{3,9},? )?"
_NAMED = [
    re.compile(
        _WEEKDAY + r"(?P<d>\d\d?)\.?[-/ ](?P<m>[A-Z]{3,9})\.?[-/ ](?P<y>\d{4}|\d\d)", _FLAGS
    ),
    re.compile(_WEEKDAY + r"(?P<m>[A-Z]{3,9})\.? +(?P<d>\d\d?),? (?P<y>\d{4})", _FLAGS),
]
_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_NOT_A_DATE = (
    "is not a date and time such as 2024-03-01 14:05:09. Mend the row, or set `time_column`."
)


@dataclass(frozen=True, eq=False)
class Dates:
    """`seconds` count from 1970, or from midnight if not `dated`. With `offsets` they are local.

    `step` is the smallest part of a time that is written, in seconds. Times are `zoned` if they
    give their offset from UTC.
    """

    seconds: Exact
    offsets: Rows
    dated: bool
    step: float
    zoned: bool


def is_day(text: str) -> bool:
    """Whether this is a date with no time."""
    return any(pattern.fullmatch(text) for pattern in (_NUMERIC, *_NAMED))


def without_midnight(text: str) -> str:
    """A spreadsheet or a database gives a date alone the time 0:00."""
    return _MIDNIGHT.sub("", text) if len(text) <= LONGEST_VALUE else text


def is_packed_day(text: str) -> bool:
    """Whether this could be a date such as 240313 or 20240313."""
    return bool(_PACKED_DAY.fullmatch(text)) and any(day_of(text, o) for o in ("ymd", "dmy", "mdy"))


def _stamp(text: str) -> re.Match[str] | None:
    if len(text) > LONGEST_VALUE:
        return None
    return _STAMP.fullmatch(text) or _STAMP.fullmatch(f"{text} 0:00" if is_day(text) else "")


def is_clock(text: str) -> bool:
    """Whether this is a time of day with no date."""
    match = _stamp(text)
    return match is not None and not match["day"]


def is_date(text: str) -> bool:
    return len(text) <= 2 * LONGEST_VALUE and _is_date(text)


@lru_cache(maxsize=4096)
def _is_date(text: str) -> bool:
    return _is_plain_date(text) or _is_plain_date(respelled(text))


def _is_plain_date(text: str) -> bool:
    match = _stamp(text)
    return match is not None and (not match["day"] or is_day(match["day"]))


def day_of(text: str, order: str) -> date | None:
    """The day, if it exists with its parts in that order."""
    if match := _NUMERIC.fullmatch(text) or _PACKED_DAY.fullmatch(text):
        numbers = filter(str.isdigit, match.groups())
        parts = dict(zip("ymd" if len(match[1]) == 4 else order, numbers, strict=True))
    elif match := _NAMED[0].fullmatch(text) or _NAMED[1].fullmatch(text):
        parts = match.groupdict()
    else:
        return None
    year, month = int(parts["y"]), parts["m"][:3].lower()
    century = 0 if year >= 100 else 1900 if year >= 69 else 2000
    try:
        number = int(month) if month.isdigit() else _MONTHS.index(month) + 1
        return date(year + century, number, int(parts["d"]))
    except ValueError:
        return None


def orders_of(first: str) -> list[str]:
    if re.fullmatch(r"\d\d-\d\d-\d\d|\d{6}", first):
        return ["dmy", "mdy", "ymd"]
    return ["dmy"] if "." in first else ["dmy", "mdy"]


def _calendar(cells: Cells, days: list[str], kinds: Rows, order: str | None) -> Rows:
    """Each row's day from 1970. The order matters only if it changes the days between dates."""
    readings = {}
    for name in [order] if order else orders_of(days[kinds[0]]):
        found = [day_of(text, name) for text in days]
        readings[name] = np.array([day.toordinal() if day else 0 for day in found])[kinds]
    good = max((numbers > 0 for numbers in readings.values()), key=np.count_nonzero)
    problem = "is no date in the order of the rest. Mend the row, or set `date_order`."
    cells.require(good, problem if is_day(days[kinds[good.argmin()]]) else _NOT_A_DATE)
    readings = {name: numbers for name, numbers in readings.items() if numbers.all()}
    first, *others = readings.values()
    for other in others:
        if (differs := other - other[0] != first - first[0]).any():
            choices = " or ".join(f"`{name}`" for name in readings)
            problem = f"may have its day or its month first. Set `date_order` to {choices}."
            raise cells.fault(int(differs.argmax()), problem)
    return np.asarray(first - _FIRST_DAY)


def _time_of_day(shape: CellShape, match: re.Match[str]) -> tuple[Exact, Rows, Mask]:
    """The seconds into the day, the clock's offset from UTC, and whether both are possible."""

    def number(part: str) -> Rows:
        start, end = match.span(part)
        return shape.digits(start, min(end, start + 9, len(shape.text)))

    hour, minute, second = number("hour"), number("minute"), number("second")
    good = (hour < 24) & (minute < 60) & (second <= 60)
    if match["half"]:
        hour = hour % 12 + 12 * (match["half"] in "Pp")
    offset = number("offset") * (100 if len(match["offset"] or "") == 3 else 1)
    good &= (offset < 2400) & (offset % 100 < 60)
    offset = (offset // 100 * 3600 + offset % 100 * 60) * (
        -1 if "-" in (match["offset"] or "") else 1
    )
    fraction = Exact(number("fraction"), 10 ** min(len(match["fraction"] or ""), 9))
    return Exact(3600 * hour + 60 * minute + second - offset) + fraction, offset, good


def _clock(match: re.Match[str]) -> str:
    zone = (match["zone"] or "").upper()
    return "UTC" if match["offset"] or zone in ("Z", "UTC", "GMT") else zone


def _require_one_clock(cells: Cells, stamps: list[tuple[CellShape, re.Match[str]]]) -> None:
    for shape, match in stamps:
        if _clock(match) != _clock(stamps[0][1]):
            raise cells.fault(
                shape.rows[0],
                f"does not give its time zone as {cells.noun.lower()} {cells.lines[0]} does. Give "
                "every time an offset such as +01:00, or none.",
            )


def _days(cells: Cells, stamps: list[tuple[CellShape, re.Match[str]]]) -> tuple[list[str], Rows]:
    """The different days as they are written, and which of them each row has."""
    days: dict[str, int] = {}
    kinds = np.zeros(len(cells.texts), np.int64)
    for shape, match in stamps:
        start, end = match.span("day")
        _, firsts, which = np.unique(shape.digits(start, end), True, True)
        texts = (cells.texts[row][start:end] for row in shape.rows[firsts])
        kinds[shape.rows] = np.array([days.setdefault(text, len(days)) for text in texts])[which]
    return list(days), kinds


def read_dates(cells: Cells, order: str | None) -> Dates:
    examples = [int(shape.rows[0]) for shape in cells.shapes[:_MOST_SHAPES]]
    if (texts := all_respelled(cells.texts, examples)) is not cells.texts:
        cells = replace(cells, texts=texts)
    stamps = [(shape, match) for shape in cells.shapes if (match := _stamp(shape.text))]
    count = len(cells.texts)
    good, offsets, parts = np.zeros(count, bool), np.zeros(count, np.int64), []
    for shape, match in stamps:
        seconds, offsets[shape.rows], good[shape.rows] = _time_of_day(shape, match)
        parts.append((shape.rows, seconds))
    cells.require(good, _NOT_A_DATE)
    times, (days, kinds) = gathered(parts, count), _days(cells, stamps)
    if dated := days != [""]:
        times += Exact(_calendar(cells, days, kinds, order) * DAY)
    _require_one_clock(cells, stamps)
    step = min(1 if m["second"] else 60 if ":" in shape.text else DAY for shape, m in stamps)
    return Dates(times, offsets, dated, step / times.per, _clock(stamps[0][1]) == "UTC")
