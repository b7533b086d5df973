"""Columns as seconds."""

import re
from dataclasses import dataclass, replace
from decimal import Decimal

import numpy as np

from solvers.context import warn
from solvers.fitting.reading.parsing.cells import Cells
from solvers.fitting.reading.parsing.dates import is_date, read_dates
from solvers.fitting.reading.parsing.exact import Exact, Seconds
from solvers.fitting.reading.parsing.names import role_of, unit_of
from solvers.fitting.reading.parsing.numbers import in_two_parts, read_numbers
from solvers.fitting.reading.parsing.shapes import Rows
from solvers.specs.logs import FitOptions
from solvers.specs.quantities import DAY, SECONDS, Unit

_LONGEST = 10**15
_EPOCH_UNITS: tuple[Unit, ...] = ("s", "ms", "us", "ns")
_EPOCH = (6e8, 4.2e9)
"""Epoch seconds from 1989 to 2103."""
_SERIAL = (36526, 55000)
"""A spreadsheet's day numbers from 2000 to 2050."""
SERIAL_1970 = 25569


@dataclass(frozen=True, eq=False)
class Times:
    """`seconds` plus `to_wall` is the log's own clock, which counts from 1970 if `dated`.

    `to_wall` is None if the time of day is unknown. `step` is the smallest part of a time that is
    written. `unit` is None for dates and times of day.
    """

    seconds: Exact
    step: float
    to_wall: Rows | int | None = None
    dated: bool = False
    unit: Unit | None = None
    gaps: bool = False
    zoned: bool = False


def is_epoch(text: str) -> bool:
    """Whether this is a count from 1970 to our era, in one of the usual units."""
    if not re.fullmatch(
        r"[0-9]{9,19}([.,][0-9]{0,30})?|[0-9][.,][0-9]{1,30}[eE]\+?[01]?\d", text, re.ASCII
    ):
        return False
    value = float(text.replace(",", "."))
    return any(_EPOCH[0] < value * float(SECONDS[unit]) < _EPOCH[1] for unit in _EPOCH_UNITS)


def holds_dates(cells: Cells) -> bool:
    first = [text for text in cells.texts[:99] if text]
    return 2 * sum(map(is_date, first)) > len(first)


def dated_times(cells: Cells, order: str | None) -> Times:
    dates = read_dates(cells, order)
    return Times(dates.seconds, dates.step, dates.offsets, dates.dated, zoned=dates.zoned)


def require_one_day(cells: Cells, times: Times) -> None:
    if times.step >= 60:
        raise cells.fault(0, "may be hours and minutes or minutes and seconds. Write h:mm:ss.")
    if (back := np.diff(times.seconds.floats()) < -DAY / 2).any():
        raise cells.fault(
            int(back.argmax()) + 1, "may be on the next day. Add the date to each time."
        )


def numbered_times(cells: Cells, name: str, mark: str, options: FitOptions, option: str) -> Times:
    values, timed = read_numbers(cells, mark, f"Mend the row, or set `{option}`.")
    unit = "s" if timed else options.time_unit or unit_of(name)
    numbers = values.floats()
    if name == "msec" and not options.time_unit and _EPOCH[0] < np.median(numbers) < _EPOCH[1]:
        unit = "s"  # nginx names it after its precision.
    if gaps := _are_gaps(cells, numbers, name, options):
        cells.require(numbers >= 0, "is negative, which no gap is. Mend the row.")
        values = values.accumulated()
    elif unit is None:
        unit = _epoch_unit(cells, numbers) or _day_numbers(cells, numbers, values)
    scale = SECONDS[unit or "s"]
    times = Times(values * scale, float(scale) / values.per, unit=unit or "s", gaps=gaps)
    require_in_range(cells, times.seconds.from_least(), "time_unit")
    middle = 0 if gaps else float(np.median(numbers))
    if unit == "d" and _SERIAL[0] < middle < _SERIAL[1]:
        return replace(times, to_wall=-SERIAL_1970 * DAY, dated=True)
    return (
        replace(times, to_wall=0, dated=True, zoned=True)
        if _EPOCH[0] < middle * float(scale) < _EPOCH[1]
        else times
    )


def _are_gaps(cells: Cells, numbers: Seconds, name: str, options: FitOptions) -> bool:
    role = options.times or role_of(name)[0]
    if role in ("instants", "start", "end", "gaps"):
        return role == "gaps"
    if mostly_sorted(numbers) or _EPOCH[0] < numbers.min() <= numbers.max() < 2 * numbers.min():
        return False
    warn(
        f"The numbers in column {cells.label} are in no order, so they were read as gaps between "
        "arrivals. If they are instants, set `times` to `instants`."
    )
    return True


def mostly_sorted(numbers: Seconds) -> bool:
    rises, falls = int((numbers[1:] > numbers[:-1]).sum()), int((numbers[1:] < numbers[:-1]).sum())
    return 4 * min(rises, falls) < max(rises, falls)


def _epoch_unit(cells: Cells, numbers: Seconds) -> Unit | None:
    """The unit in which the values are times of our era."""
    middle = np.partition(numbers, len(numbers) // 2)[len(numbers) // 2]
    for unit in _EPOCH_UNITS:
        low, high = (end / float(SECONDS[unit]) for end in _EPOCH)
        if low < middle < high:
            problem = f"is not an epoch time in {unit} like the rest."
            good = (low < numbers) & (numbers < high)
            cells.require(good, f"{problem} Mend the row, or set `time_unit`.")
            return unit
    return None


def _day_numbers(cells: Cells, numbers: Seconds, values: Exact) -> Unit | None:
    """A spreadsheet writes more decimals of a day than a clock writes of a second."""
    low, high = numbers.min(), numbers.max()
    if not (_SERIAL[0] < low <= high < _SERIAL[1] and high - low < 1000 and (numbers % 1).any()):
        return None
    if not ((values * 10**6).counts % values.per).any():
        raise cells.fault(
            0, "may be a spreadsheet's day number, or seconds. Set `time_unit` to `d` or `s`."
        )
    warn(
        f"Column {cells.label} was read as a spreadsheet's day numbers. If it counts seconds, set "
        "`time_unit` to `s`."
    )
    return "d"


def clock_unit(cells: Cells, name: str, unit: Unit | None, option: str) -> int:
    """The seconds for each unit of the last part of cells such as 3:25."""
    if not in_two_parts(cells) or re.search(r"(?i)(?<![h:])\bmm?:ss", name):
        return 1
    if unit in ("min", "h") or re.search(r"(?i)h:mm(?!:)", name):
        return 60
    if unit == "s":
        return 1
    raise cells.fault(
        0,
        f"may be minutes and seconds or hours and minutes. Set `{option}` to `s` or `min`, the "
        "unit of its last part.",
    )


def lengths(
    cells: Cells, name: str, mark: str, unit: Unit | None, options: FitOptions
) -> tuple[Exact, Unit | None]:
    """A column of durations, and the unit that its numbers were given."""
    last = clock_unit(
        cells, name, options.duration_unit or (unit if unit == "s" else None), "duration_unit"
    )
    values, timed = read_numbers(cells, mark, "Mend the row, or set `duration_column`.", last)
    cells.require(values.counts >= 0, "is negative, which no duration is. Mend the row.")
    if timed and options.duration_scale:
        raise cells.fault(0, "has its own unit. Leave `duration_scale` out.")
    if timed:
        return values, None
    if options.duration_scale:
        return values * Decimal(repr(options.duration_scale)), None
    if unit is None and not (values.counts % values.per).any() and values.floats().mean() >= 10:
        warn(
            f"Column {cells.label} has whole numbers and no unit, and was read as seconds. If that "
            "is wrong, set `duration_unit` or `duration_scale`."
        )
    return values * SECONDS[unit or "s"], unit or "s"


def require_in_range(cells: Cells, values: Exact, option: str) -> None:
    if int(values.counts.max()) > _LONGEST * values.per:
        problem = f"makes a time of over {_LONGEST:g} seconds. Mend the row, or set `{option}`."
        raise cells.fault(int(values.counts.argmax()), problem)
