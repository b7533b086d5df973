"""Results as tables, and tables as CSV."""

import csv
import io
from collections.abc import Callable
from typing import Any

from pydantic import BaseModel

from solvers.specs.results import Interval, ScheduleResult, StaffResult, SweepResult

TableRows = list[list[Any]]
"""A header, and then rows."""


def _sweep(result: SweepResult) -> TableRows:
    table: TableRows = [[*result.paths, *result.measures, "error", "detail"]]
    for point in result.points:
        error = [point.error.code, point.error.detail] if point.error else ["", ""]
        values = [int(v) if v.is_integer() and abs(v) < 1e15 else v for v in point.values]
        table.append([*values, *(point.measures or [None] * len(result.measures)), *error])
    return table


def _cells(interval: Interval) -> dict[str, Any]:
    """The interval's numbers by their pointers, without the counts' long lists."""
    cells: dict[str, Any] = {name: getattr(interval, name) for name in ("start", "end", "servers")}
    for name, value in interval.model_dump(exclude=set(cells)).items():
        for key, part in value.items() if isinstance(value, dict) else [("", value)]:
            pointer = f"/{name}/{key}".rstrip("/")
            if isinstance(part, dict | list) and key != "distribution":
                entries = part.items() if isinstance(part, dict) else enumerate(part)
                cells |= {f"{pointer}/{entry}": number for entry, number in entries}
            elif isinstance(part, int | float) and key != "tail_mass":
                cells[pointer] = part
    return cells


def _schedule(result: ScheduleResult) -> TableRows:
    rows = list(map(_cells, result.intervals))
    header = list(dict.fromkeys(name for row in sorted(rows, key=len)[::-1] for name in row))
    return [["interval", *header], *([k, *map(row.get, header)] for k, row in enumerate(rows))]


def _staff(result: StaffResult) -> TableRows:
    columns: dict[str, Any] = {"interval": range(len(result.servers)), "start": result.starts}
    for name in ("arrivals", "servers", "scheduled", "steady_servers"):
        columns[name] = getattr(result, name)
    columns |= zip(result.targets, zip(*result.measures, strict=True), strict=True)
    if result.steady_measures is not None:
        missed = set(result.steady_misses or ())
        columns["steady_misses"] = [int(k in missed) for k in columns["interval"]]
        names = [f"steady {target}" for target in result.targets]
        columns |= zip(names, zip(*result.steady_measures, strict=True), strict=True)
    return [list(columns), *map(list, zip(*columns.values(), strict=True))]


TABLES: dict[str, tuple[type[BaseModel], Callable[[Any], TableRows]]] = {
    "sweep": (SweepResult, _sweep),
    "schedule": (ScheduleResult, _schedule),
    "staff": (StaffResult, _staff),
}
"""The analyses whose results come as CSV, each with its result and its table."""


def _inert(cell: Any) -> Any:
    """Text that a spreadsheet could take for a formula is quoted out."""
    formula = isinstance(cell, str) and cell.lstrip().startswith(("=", "+", "-", "@"))
    return f"'{cell}" if formula else cell


def table_as_csv(table: TableRows) -> str:
    out = io.StringIO()
    csv.writer(out).writerows(map(_inert, row) for row in table)
    return out.getvalue()


def as_csv(result: Any) -> str:
    """The table of a result whose kind is in `TABLES`, given as itself or as its JSON object."""
    part, table = TABLES[result["kind"] if isinstance(result, dict) else result.kind]
    return table_as_csv(table(part.model_validate(result)))
