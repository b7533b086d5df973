"""The header and the rows of a forecast, whichever way round it is laid out."""

import re
from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise, zip_longest

import numpy as np

from solvers.errors import quoted
from solvers.fitting.reading.files.layout import has_units, with_units
from solvers.fitting.reading.files.table import Picked, Row, Table
from solvers.fitting.reading.intervals import is_label, span_of
from solvers.fitting.reading.parsing.cells import refuse
from solvers.fitting.reading.parsing.dates import is_day, without_midnight
from solvers.fitting.reading.parsing.names import key
from solvers.fitting.reading.parsing.numbers import is_number

_MOST_CELLS = 500_000
_TOP = 60
_SHEETS_ZERO = re.compile(r"^(1899-12-3[01]|1900-01-01)[T ]")
"""The date that a spreadsheet gives a time of day alone."""


def _grid(table: Table) -> list[Row]:
    if table.grid:
        return table.grid()
    lines, columns, broken = table.pick(table.columns)
    if broken:
        raise refuse(broken[min(broken)])
    rows = zip(lines.tolist(), map(list, zip(*columns, strict=True)), strict=True)
    return [Row(0, table.names), *(Row(line, cells) for line, cells in rows)]


def _as_typed(text: str) -> str:
    """A spreadsheet may mark text as '9:00 or ="9:00", and show three minutes as 12:03:00 AM."""
    text = re.sub(r"""^(?:'|=")(\d[^"]*)"?$""", r"\1", text)
    return re.sub(r"^12(:\d\d:\d\d) ?AM$", r"0\1", _SHEETS_ZERO.sub("", text))


def _join_clock(names: list[str], rows: list[list[str]]) -> None:
    """A column of hours takes in that of their minutes."""
    for k, pair in enumerate(pairwise(map(key, names))):
        for row in rows if pair == ("hour", "minute") else ():
            if row[k].isdigit() and row[k + 1].isdigit():
                row[k : k + 2] = f"{row[k]}:{row[k + 1]:0>2}", ""


def _with_bare_days(grid: list[Row]) -> list[Row]:
    """Dates lose their midnight, unless others have other times of day."""
    grid = [Row(line, list(map(_as_typed, cells))) for line, cells in grid]
    dated = (text for row in grid for text in row.cells if len(text) > 11 and is_label(text))
    if any((span := span_of(text)) and span.day and span.start for text in dated):
        return grid
    return [Row(line, list(map(without_midnight, cells))) for line, cells in grid]


def _labels(cells: Sequence[str]) -> int:
    return sum(map(is_label, cells))


def _upright(grid: list[Row]) -> list[Row] | None:
    """The grid turned, if its intervals run across the page."""
    top = max(range(len(grid[:_TOP])), key=lambda k: len(set(filter(is_label, grid[k].cells))))
    cells = [row.cells for row in grid[top:]]
    down = max(map(_labels, zip_longest(*cells[:_TOP], fillvalue="")))
    if _labels(cells[0]) < max(3, down + 1) or any(map(is_number, cells[0])):
        return None
    if len(cells) * max(map(len, cells)) > _MOST_CELLS:
        return None
    turned = enumerate(zip_longest(*cells, fillvalue=""), 1)
    return [Row(k, list(column)) for k, column in turned if any(column)]


def _first_interval(grid: list[Row]) -> int:
    """The first row with a time and a number, or else the first of two with numbers."""
    top = [row.cells for row in grid[:_TOP]]
    numbers = [{k for k, text in enumerate(cells) if is_number(text)} for cells in top]
    timed = [{k for k, text in enumerate(cells) if is_label(text)} for cells in top]
    dated = [{k for k, text in enumerate(cells) if is_day(text)} for cells in top]
    for marks in (timed, dated, numbers):
        for k, (own, counted) in enumerate(zip(marks, numbers, strict=True)):
            near = zip(marks[k + 1 : k + 3], numbers[k + 1 : k + 3], strict=True)
            if any(own & other and counted & more for other, more in near):
                return k
    if numbers[-1]:
        return len(top) - 1
    raise refuse(
        "No rows hold numbers of calls. Send a table with a row for each interval, as `09:00,120`."
    )


def _header(grid: list[Row], first: int) -> tuple[list[str], int]:
    """The names, with any units from the row below, and the row at which the body starts."""
    needed = min(2, sum(map(bool, grid[first].cells)))
    rows = [
        k
        for k, row in enumerate(grid[:first])
        if sum(map(bool, row.cells)) >= needed
        and not any(is_number(text) or is_label(text) for text in row.cells)
    ]
    if not rows:
        damaged = first and _labels(grid[first - 1].cells[:1])
        return [], first - 1 if damaged else first
    place = rows[-1]
    if place - 1 in rows and has_units(grid[place]):
        place -= 1
    if not has_units(grid[place + 1]) or place + 1 == first:
        return grid[place].cells, place + 1
    return with_units(grid[place], grid[place + 1]), place + 2


def laid_out(table: Table) -> Table:
    """The same file with all its rows as the sample, and with no title above them."""
    grid = _grid(table)
    if len(grid) * max(len(row.cells) for row in grid) > _MOST_CELLS:
        raise refuse(
            f"The table has {len(grid):,} rows, too many for a forecast. If each is one job, it is "
            "a log: use `sojourn size`."
        )
    grid = _with_bare_days(grid)
    if turned := _upright(grid):
        grid, table = turned, replace(table, noun="Column")
    names, start = _header(grid, _first_interval(grid))
    body = [row for row in grid[start:] if row.cells != names]
    width = len(names) or max(len(row.cells) for row in body)
    for line, cells in body:
        # A note at the side stands apart, but a number that was split does not.
        if any(cells[width : width + 1]) and any(map(is_number, cells)):
            raise refuse(
                f"{table.noun} {line} has {len(cells)} cells where the header has {width}: "
                f"{quoted(', '.join(cells))}. Quote cells that hold the delimiter."
            )
    sample = [(row.cells + [""] * width)[:width] for row in body]
    _join_clock(names, sample)
    lines = np.array([row.line for row in body])

    def pick(columns: Sequence[int]) -> Picked:
        return Picked(lines, [[row[k] for row in sample] for k in columns], {})

    return replace(table, names=names or [""] * width, sample=sample, pick=pick)
