"""Which columns hold the times and the durations, and their cells."""

import re
from collections.abc import Callable, Sequence
from itertools import pairwise

from solvers.context import warn
from solvers.errors import InvalidRequest
from solvers.fitting.reading.cells import LONGEST_VALUE, Cells, refuse
from solvers.fitting.reading.dates import is_clock, is_date, is_day
from solvers.fitting.reading.layout import Layout, is_value
from solvers.fitting.reading.names import key, role_of
from solvers.fitting.reading.numbers import is_number
from solvers.fitting.reading.text import rows
from solvers.specs.logs import quoted


def _holding(layout: Layout, test: Callable[[str], bool]) -> list[int]:
    """The columns in which most cells pass a test."""
    columns = ((k, layout.texts(k)) for k in range(layout.width))
    return [k for k, texts in columns if 2 * sum(map(test, texts)) > len(texts)]


def _listing(layout: Layout, columns: Sequence[int]) -> str:
    return ", ".join(map(layout.label, columns[:12])) + (", …" if len(columns) > 12 else "")


def _unclear(layout: Layout, columns: Sequence[int], what: str, option: str) -> InvalidRequest:
    return refuse(
        f"It is not clear which column holds the {what}: {_listing(layout, columns)}. Set "
        f"`{option}` to its name, or its number from 1."
    )


def _asked(layout: Layout, name: str, option: str) -> int:
    columns = range(layout.width)
    found = [k for k in columns if layout.name(k) == name]
    found = found or [k for k in columns if key(layout.name(k)) == key(name)]
    if len(found) == 1:
        return found[0]
    if found:
        raise refuse(
            f"Several columns are named {quoted(name)}. Set `{option}` to a number from 1."
        )
    if re.fullmatch("[0-9]+", name) and int(name) - 1 in columns:
        return int(name) - 1
    have = "the columns are" if layout.header else "the log has no header, and its columns are"
    raise refuse(
        f"`{option}` is {quoted(name)}, but {have} {_listing(layout, columns)}. Give one of "
        "these, or a number from 1."
    )


def _surest(layout: Layout, columns: list[int], roles: tuple[str, ...]) -> list[int]:
    clues = {k: role_of(layout.name(k)) for k in columns}
    sureness = {k: level for k, (role, level) in clues.items() if role in roles}
    most = max(sureness.values(), default=0)
    return [k for k, level in sureness.items() if level == most]


def _rises(layout: Layout, column: int) -> bool:
    """Whether a column's unsigned numbers never fall, and are more than a row counter."""
    texts = [text.replace(",", ".") for text in layout.texts(column)]
    values = [float(text) for text in texts if re.fullmatch(r"[0-9]+(\.[0-9]*)?", text)]
    steps = {after - before for before, after in pairwise(values)}
    return min(steps, default=-1) >= 0 and not steps <= {0, 1}


def time_columns(layout: Layout, name: str | None, taken: int | None) -> list[int]:
    """The column of times, after the column of their dates if those stand apart."""
    days, clocks = _holding(layout, is_day), [k for k in _holding(layout, is_clock) if k != taken]
    clocks = [k for k in clocks if role_of(layout.name(k))[0] != "durations"]
    column = _asked(layout, name, "time_column") if name else None
    if len(days) == 1 and column in clocks:
        return [days[0], column]
    apart = len(days) == len(clocks) == 1
    if column is None:
        skipped = [taken, *days] if apart else [taken]
        column = _time_column(layout, [k for k in _holding(layout, is_value) if k not in skipped])
    return days + clocks if apart and column in days + clocks else [column]


def _time_column(layout: Layout, columns: list[int]) -> int:
    if layout.width == 1:
        if role_of(layout.name(0))[0] == "durations":
            raise refuse(
                f"The only column, {layout.label(0)}, seems to hold durations, but a fit needs "
                "arrival times. If it holds those, set `time_column` to 1."
            )
        return 0
    free = [k for k in columns if role_of(layout.name(k))[0] != "durations"]
    found = _surest(layout, columns, ("instants", "gaps"))
    found = found or [k for k in _holding(layout, is_date) if k in free]
    if not found and not layout.header:
        found = [k for k in free if len(free) == 1 or _rises(layout, k)]
    if len(found) != 1:
        raise _unclear(layout, found or range(layout.width), "arrival times", "time_column")
    return found[0]


def named_duration_column(layout: Layout, name: str | None) -> int | None:
    return _asked(layout, name, "duration_column") if name and name.lower() != "none" else None


def likely_duration_column(layout: Layout, times: list[int]) -> int | None:
    others = [k for k in range(layout.width) if k not in times]
    valued = [k for k in others if not layout.texts(k) or any(map(is_value, layout.texts(k)))]
    found = _surest(layout, valued, ("durations",))
    if len(found) > 1:
        raise _unclear(layout, found, "durations", "duration_column")
    if not layout.header and len(others) == 1 and others[0] in _holding(layout, is_number):
        warn(
            f"The log has no header, so column {others[0] + 1} was read as the durations. If it is "
            "not, set `duration_column` to `none`."
        )
        return others[0]
    return found[0] if found else None


def read_cells(text: str, layout: Layout, columns: list[int]) -> list[Cells]:
    """Those columns of every row. A header that comes again, as in joined files, is passed over."""
    first, width = layout.sample[0].line, layout.width
    header = layout.header.cells if layout.header else None
    lines: list[int] = []
    found: list[list[str]] = [[] for _ in columns]
    for line, cells in rows(text, layout.delimiter):
        if line < first or cells == header:
            continue
        if len(cells) > width and any(cells[width:]):
            raise refuse(
                f"Line {line} has {len(cells)} cells where {width} are expected: "
                f"{quoted(layout.delimiter.join(cells))}. Quote cells that hold the delimiter."
            )
        lines.append(line)
        for column, texts in zip(columns, found, strict=True):
            texts.append(cells[column] if column < len(cells) else "")
    read = zip(columns, found, strict=True)
    return [_filled(Cells(layout.label(column), texts, lines)) for column, texts in read]


def _filled(cells: Cells) -> Cells:
    for row, text in enumerate(cells.texts):
        if not text:
            where = f"Line {cells.lines[row]} has nothing in column {cells.label}"
            raise refuse(f"{where}. Fill it in, or remove the row.")
        if len(text) > LONGEST_VALUE:
            raise cells.fault(row, "is too long for a time or a duration. Mend the row.")
    return cells
