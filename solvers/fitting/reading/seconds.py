"""Columns as seconds.

Differences and units are worked in decimal, so that each spelling of a log gives the same doubles.
"""

from decimal import Decimal
from itertools import accumulate

import numpy as np
from numpy.typing import NDArray

from solvers.context import warn
from solvers.fitting.reading.cells import Cells
from solvers.fitting.reading.dates import NANOSECONDS, read_dates
from solvers.fitting.reading.names import role_of, unit_of
from solvers.fitting.reading.numbers import read_numbers
from solvers.specs.logs import SECONDS, FitOptions, Unit

Seconds = NDArray[np.float64]

_LONGEST = 1e15
_EPOCH_UNITS: tuple[Unit, ...] = ("s", "ms", "us", "ns")
_EPOCH = (6e8, 4.2e9)
"""Epoch seconds from 1989 to 2103."""
_SERIAL = (36526, 55000)
"""A spreadsheet's day numbers from 2000 to 2050."""


def dated_instants(cells: Cells, options: FitOptions) -> Seconds:
    instants = read_dates(cells, options.date_order)
    origin = min(instants)
    return np.array([(instant - origin) / NANOSECONDS for instant in instants])


def numbered_instants(cells: Cells, name: str, mark: str, options: FitOptions) -> Seconds:
    values, timed = read_numbers(cells, mark, "Mend the row, or set `time_column`.")
    unit = "s" if timed else options.time_unit or unit_of(name)
    if _are_gaps(cells, values, name, options):
        _require_nonnegative(cells, values, "gap")
        values = list(accumulate(values))
    elif unit is None:
        unit = _epoch_unit(cells, values)
    origin, scale = min(values), SECONDS[unit or "s"]
    return _in_range(cells, [(value - origin) * scale for value in values], "time_unit")


def _are_gaps(cells: Cells, values: list[Decimal], name: str, options: FitOptions) -> bool:
    role = options.times or role_of(name)[0]
    if role in ("instants", "gaps"):
        return role == "gaps"
    numbers = np.array(values, dtype=float)
    rises, falls = int((numbers[1:] > numbers[:-1]).sum()), int((numbers[1:] < numbers[:-1]).sum())
    low, high = float(numbers.min()), float(numbers.max())
    mostly_sorted = 4 * min(rises, falls) < max(rises, falls)
    if mostly_sorted or _EPOCH[0] < low <= high < 2 * low:
        return False
    warn(
        f"The numbers in column {cells.label} are in no order, so they were read as gaps between "
        "arrivals. If they are instants, set `times` to `instants`."
    )
    return True


def _epoch_unit(cells: Cells, values: list[Decimal]) -> Unit | None:
    """The unit in which the values are times of our era."""
    ordered = sorted(values)
    low, high, middle = ordered[0], ordered[-1], ordered[len(values) // 2]
    for unit in _EPOCH_UNITS:
        if _EPOCH[0] < middle * SECONDS[unit] < _EPOCH[1]:
            for end in (low, high):
                if not _EPOCH[0] < end * SECONDS[unit] < _EPOCH[1]:
                    problem = f"is not an epoch time in {unit} like the rest."
                    advice = "Mend the row, or set `time_unit`."
                    raise cells.fault(values.index(end), f"{problem} {advice}")
            return unit
    if _SERIAL[0] < low <= high < _SERIAL[1] and high - low < 1000 and any(v % 1 for v in values):
        return _day_numbers(cells, values)
    return None


def _day_numbers(cells: Cells, values: list[Decimal]) -> Unit:
    """A spreadsheet writes more decimals of a day than a clock writes of a second."""
    if not any(value.scaleb(6) % 1 for value in values):
        raise cells.fault(
            0, "may be a spreadsheet's day number, or seconds. Set `time_unit` to `d` or `s`."
        )
    warn(
        f"Column {cells.label} was read as a spreadsheet's day numbers. If it counts seconds, set "
        "`time_unit` to `s`."
    )
    return "d"


def durations(cells: Cells, name: str, mark: str, options: FitOptions) -> Seconds:
    values, timed = read_numbers(cells, mark, "Mend the row, or set `duration_column`.")
    _require_nonnegative(cells, values, "duration")
    unit = "s" if timed else options.duration_unit or unit_of(name)
    if timed and options.duration_scale:
        raise cells.fault(0, "has its own unit. Leave `duration_scale` out.")
    scale = (
        Decimal(repr(options.duration_scale)) if options.duration_scale else SECONDS[unit or "s"]
    )
    found = _in_range(cells, [value * scale for value in values], "duration_unit")
    if not (unit or options.duration_scale or (found % 1).any()) and found.mean() >= 10:
        warn(
            f"Column {cells.label} has whole numbers and no unit, and was read as seconds. If that "
            "is wrong, set `duration_unit` or `duration_scale`."
        )
    return found


def _require_nonnegative(cells: Cells, values: list[Decimal], what: str) -> None:
    if (least := min(values)) < 0:
        raise cells.fault(values.index(least), f"is negative, which no {what} is. Mend the row.")


def _in_range(cells: Cells, values: list[Decimal], option: str) -> Seconds:
    found = np.array(list(map(float, values)))
    if found.max() > _LONGEST:
        problem = f"makes a time of over {_LONGEST:g} seconds. Mend the row, or set `{option}`."
        raise cells.fault(int(found.argmax()), problem)
    return found
