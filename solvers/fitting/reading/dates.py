"""Dates and times of day, read to the nanosecond."""

import re
from datetime import date
from itertools import pairwise

from solvers.fitting.reading.cells import LONGEST_VALUE, Cells

NANOSECONDS = 10**9
_DAY = 86400 * NANOSECONDS
_FLAGS = re.ASCII | re.IGNORECASE
_STAMP = re.compile(
    r"\[?(?:(?P<day>.{6,}?)(?:[T_:]|,? +))??"
    r"(?P<hour>[01]?\d|2[0-3]):([0-5]\d)(?::([0-5]\d|60)(?:[.,](\d+))?)?"
    r"(?:[ \xa0\u202f]?([AP])\.?M\.?)?"
    r" ?(?:(?:UTC|GMT)?([-+](?:[01]\d|2[0-3])(?::?[0-5]\d)?))? ?(Z|[A-Z]{3,4})?\]?",
    _FLAGS,
)
_COMPACT = re.compile(r"(\d{4})(\d\d)(\d\d)T(\d\d)(\d\d)(\d\d)", _FLAGS)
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


def is_day(text: str) -> bool:
    """Whether this is a date with no time."""
    return any(pattern.fullmatch(text) for pattern in (_NUMERIC, *_NAMED))


def _stamp(text: str) -> re.Match[str] | None:
    if match := _STAMP.fullmatch(text):
        return match
    spelled = f"{text} 0:00" if is_day(text) else _COMPACT.sub(r"\1-\2-\3T\4:\5:\6", text)
    return _STAMP.fullmatch(spelled)


def is_clock(text: str) -> bool:
    """Whether this is a time of day with no date."""
    match = _STAMP.fullmatch(text[:LONGEST_VALUE])
    return match is not None and not match["day"]


def is_date(text: str) -> bool:
    match = _stamp(text) if len(text) <= LONGEST_VALUE else None
    return match is not None and (not match["day"] or is_day(match["day"]))


def _ordinal(text: str, order: str) -> int | None:
    """The number of a day, if it exists with its parts in that order."""
    if match := _NUMERIC.fullmatch(text):
        parts = dict(zip("ymd" if len(match[1]) == 4 else order, match.group(1, 3, 4), strict=True))
    elif match := _NAMED[0].fullmatch(text) or _NAMED[1].fullmatch(text):
        parts = match.groupdict()
    else:
        return None
    year, month = int(parts["y"]), parts["m"][:3].lower()
    try:
        number = int(month) if month.isdigit() else _MONTHS.index(month) + 1
        return date(year + 2000 * (year < 100), number, int(parts["d"])).toordinal()
    except ValueError:
        return None


def _calendar(cells: Cells, first_rows: dict[str, int], order: str | None) -> dict[str, int]:
    """The number of each day. The order matters only if it changes the days between dates."""
    first = next(iter(first_rows))
    orders = [order] if order else ["dmy"] if "." in first else ["dmy", "mdy"]
    if not order and re.fullmatch(r"\d\d-\d\d-\d\d", first):
        orders.append("ymd")
    readings: dict[str, dict[str, int]] = {name: {} for name in orders}
    for text, row in first_rows.items():
        for name in list(readings):
            if (number := _ordinal(text, name)) is None:
                del readings[name]
            else:
                readings[name][text] = number
        if not readings:
            problem = "is no date in the order of the rest. Mend the row, or set `date_order`."
            raise cells.fault(row, problem if is_day(text) else _NOT_A_DATE)
    for text, row in first_rows.items():
        if len({days[text] - days[first] for days in readings.values()}) > 1:
            choices = " or ".join(f"`{name}`" for name in readings)
            raise cells.fault(
                row, f"may have its day or its month first. Set `date_order` to {choices}."
            )
    return next(iter(readings.values()))


def _offset(text: str) -> int:
    minutes = 60 * int(text[1:3]) + (int(text[-2:]) if len(text) > 3 else 0)
    return -60 * minutes if text[0] == "-" else 60 * minutes


def _parts(match: re.Match[str]) -> tuple[str, int, str]:
    """The day as written, the nanoseconds into it, and the clock that they are counted on."""
    day, hour, minute, second, fraction, half, offset, zone = match.groups("")
    hours = int(hour) % 12 + 12 * (half in "Pp") if half else int(hour)
    seconds = 3600 * hours + 60 * int(minute) + int(second or 0)
    if offset:
        seconds -= _offset(offset)
    clock = "UTC" if offset or zone.upper() in ("Z", "UTC", "GMT") else zone.upper()
    return day, seconds * NANOSECONDS + int(fraction[:9].ljust(9, "0")), clock


def read_dates(cells: Cells, order: str | None) -> list[int]:
    """Nanoseconds from some origin."""
    first_rows: dict[str, int] = {}
    starts, times, first_clock = [], [], None
    for row, text in enumerate(cells.texts):
        if (match := _stamp(text)) is None:
            raise cells.fault(row, _NOT_A_DATE)
        day, time, clock = _parts(match)
        if row and clock != first_clock:
            raise cells.fault(
                row,
                f"does not give its time zone as line {cells.lines[0]} does. Give every time an "
                "offset such as +01:00, or none.",
            )
        first_clock = clock
        starts.append(first_rows.setdefault(day, row))
        times.append(time)
    if list(first_rows) == [""]:
        return _within_a_day(cells, times)
    days = {first_rows[text]: n for text, n in _calendar(cells, first_rows, order).items()}
    return [days[start] * _DAY + time for start, time in zip(starts, times, strict=True)]


def _within_a_day(cells: Cells, times: list[int]) -> list[int]:
    if all(text.count(":") == 1 for text in cells.texts):
        raise cells.fault(0, "may be hours and minutes or minutes and seconds. Write h:mm:ss.")
    for row, (before, after) in enumerate(pairwise(times), 1):
        if before - after > _DAY // 2:
            raise cells.fault(row, "may be on the next day. Add the date to each time.")
    return times
