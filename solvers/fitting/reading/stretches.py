"""A stretch of a log, and some hours of each day."""

from contextlib import suppress
from datetime import datetime, timedelta

import numpy as np

from solvers.errors import InvalidRequest, quoted
from solvers.fitting.reading.parsing.cells import BadRows, Cells, Mask
from solvers.fitting.reading.parsing.dates import is_date, is_day, read_dates
from solvers.fitting.reading.parsing.exact import Seconds
from solvers.fitting.reading.parsing.numbers import read_numbers
from solvers.fitting.reading.parsing.seconds import Times
from solvers.specs.logs import FitOptions
from solvers.specs.quantities import DAY, SECONDS


def spelled(wall: float) -> str:
    with suppress(OverflowError):
        return (datetime(1970, 1, 1) + timedelta(seconds=wall)).isoformat(" ", "seconds")
    return f"{wall:g}"


def _past(
    option: str, text: str, stamps: Seconds, wall: Seconds | None, times: Times, order: str | None
) -> Mask:
    """Which jobs arrive at or after a bound. `stamps` are on the scale of `times.seconds`."""
    cells = Cells("", [text], np.zeros(1, np.int64))
    advice = (
        "Give a date and time such as 2024-03-01 09:00, or a time from the start such as 10min."
    )
    with suppress(BadRows):
        if not is_date(text):
            value, from_start = read_numbers(cells, "point", "")
            if from_start:
                return np.asarray(stamps - stamps.min() >= value.floats()[0])
            if times.unit:
                return np.asarray(stamps >= (value * SECONDS[times.unit]).floats()[0])
        elif wall is None:
            advice = "The log has no dates: give a number, or a time from its start such as 10min."
        elif order is None and _is_ambiguous(cells):
            advice = "Write the year first, as 2024-03-01, or set `date_order`."
        else:
            date = read_dates(cells, order or _orders(cells)[0])
            bound = date.seconds.floats()[0] + DAY * (option == "until" and is_day(text))
            if date.dated and times.dated:
                zoned = date.zoned and times.zoned
                return np.asarray(stamps >= bound if zoned else wall >= bound + date.offsets[0])
            if not date.dated and np.ptp(wall // DAY) == 0:
                return np.asarray(wall % DAY >= bound + date.offsets[0])
            advice = "Give its date too, or set `hours`." if times.dated else "Leave its date out."
    raise InvalidRequest(f"`{option}` is {quoted(text)}. {advice}", f"/{option}")


def _readings(cells: Cells) -> dict[str, float]:
    found = {}
    for order in ("dmy",) if "." in cells.texts[0][:3] else ("dmy", "mdy"):
        with suppress(BadRows):
            found[order] = float(read_dates(cells, order).seconds.floats()[0])
    return found


def _is_ambiguous(cells: Cells) -> bool:
    return len(set(_readings(cells).values())) > 1


def _orders(cells: Cells) -> list[str]:
    return list(_readings(cells)) or ["ymd"]


def within(stamps: Seconds, wall: Seconds | None, times: Times, options: FitOptions) -> Mask:
    keep = np.ones(len(stamps), bool)
    if options.since:
        keep &= _past("since", options.since, stamps, wall, times, options.date_order)
    if options.until:
        keep &= ~_past("until", options.until, stamps, wall, times, options.date_order)
    if options.window:
        if wall is None:
            raise InvalidRequest(
                "`hours` needs times of day, and the log has plain numbers. Set `since` and "
                "`until` instead.",
                "/hours",
            )
        first, length = options.window
        keep &= (wall - first) % DAY < length
    return keep


def closed_up(wall: Seconds, window: tuple[int, int]) -> tuple[Seconds, Seconds]:
    """Times with each day's hours joined to the next day's, and the times at which they join."""
    first, length = window
    days, into = np.divmod(wall - first, DAY)
    days -= days.min()
    return days * length + into, np.unique(days)[1:] * length
