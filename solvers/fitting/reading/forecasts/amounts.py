"""A forecast's calls and handle times, as numbers."""

from dataclasses import replace

import numpy as np

from solvers.context import warn
from solvers.fitting.reading.parsing.cells import MISSING, Cells
from solvers.fitting.reading.parsing.exact import Exact, Seconds
from solvers.fitting.reading.parsing.names import unit_of
from solvers.fitting.reading.parsing.numbers import (
    decimal_mark,
    in_two_parts,
    read_numbers,
    shown_mark,
)
from solvers.fitting.reading.summary import UNIT_NAMES
from solvers.specs.quantities import SECONDS, Unit

_LARGEST = 1e12


def _mark(cells: Cells, shown: str | None, semicolons: bool) -> str:
    """Beside whole hundreds, the only marks in a column are those of thousands."""
    shapes = {shape.text for shape in cells.shapes}
    if not shown_mark(cells) and "111" in shapes:
        if any("," in shape for shape in shapes):
            return "point"
        if any("." in shape for shape in shapes) and not shapes & {"111.111", "11.111"}:
            return "comma"
    if semicolons and not (shown or shown_mark(cells)) and "1.111" in shapes:
        raise cells.fault(0, "may have a decimal mark or a thousands mark. Set `decimal`.")
    return decimal_mark(cells, shown, semicolons)


def _amounts(cells: Cells, mark: str, option: str, last: int = 1) -> tuple[Exact, bool]:
    values, timed = read_numbers(cells, mark, f"Mend the row, or set `{option}`.", last)
    cells.require(values.counts >= 0, "is negative. Mend the row.")
    cells.require(values.floats() < _LARGEST, "is too large. Mend the row.")
    return values, timed


def calls_in(cells: Cells, decimal: str | None, shown: str | None, semicolons: bool) -> Seconds:
    values, timed = _amounts(cells, decimal or _mark(cells, shown, semicolons), "calls_column")
    if timed:
        raise cells.fault(0, "is a time, and not a number of calls. Set `calls_column`.")
    return values.floats()


def _likely_unit(cells: Cells, usual: float) -> Unit:
    """A call takes minutes, so few values could be in either of two units."""
    if 0.02 <= usual < 0.5 or 20 < usual < 60 or usual > 7200:
        raise cells.fault(0, "has no unit. Set `handle_unit`, as to `s` or `min`.")
    unit: Unit = "s" if usual >= 60 else "min" if usual >= 0.5 else "d"
    if unit != "s":
        warn(
            f"Column {cells.label} has no unit, and was read as {UNIT_NAMES[unit]}. If that is "
            "wrong, set `handle_unit`."
        )
    return unit


def handle_times(
    cells: Cells, name: str, mark: str, asked: Unit | None, unit: Unit | None
) -> tuple[Seconds, Unit | None]:
    """Seconds, with 0 for none, and their unit. That is `unit` if nothing else shows it."""
    cells = replace(cells, texts=["0" if t.lower() in MISSING else t for t in cells.texts])
    hours = asked == "h" or (not asked and "h:mm" in name.lower() and ":ss" not in name.lower())
    values, timed = _amounts(cells, mark, "handle_column", 60 if hours else 1)
    found = values.floats()
    usual = float(np.median(found[found > 0])) if found.any() else 60
    if not timed:
        unit = asked or unit_of(name) or unit or _likely_unit(cells, usual)
        return (values * SECONDS[unit]).floats(), unit
    if in_two_parts(cells) and usual < 20 and not (asked or unit):
        raise cells.fault(0, "may be hours and minutes. Set `handle_unit` to `h` or `min`.")
    if usual >= 3600 and not (found % 60).any() and not hours and ":" in "".join(cells.texts):
        # A spreadsheet takes 3:25, as it is typed, for hours and minutes.
        if (asked or unit_of(name)) != "min" and "mm:ss" not in name.lower().replace("h:mm", ""):
            problem = "may be minutes that were saved as hours. Set `handle_unit` to `min` or `h`."
            raise cells.fault(0, problem)
        return found / 60, None
    return found, None
