"""Results as tables, and tables as CSV."""

import csv
import io
from collections.abc import Callable
from typing import Any

from pydantic import BaseModel

from solvers.specs.results import SweepResult

Table = list[list[Any]]
"""A header, and then rows."""


def _sweep(result: SweepResult) -> Table:
    table: Table = [[*result.paths, *result.measures, "error", "detail"]]
    for point in result.points:
        error = [point.error.code, point.error.detail] if point.error else ["", ""]
        values = [int(v) if v.is_integer() and abs(v) < 1e15 else v for v in point.values]
        table.append([*values, *(point.measures or [None] * len(result.measures)), *error])
    return table


TABLES: dict[str, tuple[type[BaseModel], Callable[[Any], Table]]] = {
    "sweep": (SweepResult, _sweep),
}
"""The analyses whose results come as CSV, each with its result and its table."""


def _inert(cell: Any) -> Any:
    """Text that a spreadsheet could take for a formula is quoted out."""
    formula = isinstance(cell, str) and cell.lstrip().startswith(("=", "+", "-", "@"))
    return f"'{cell}" if formula else cell


def table_as_csv(table: Table) -> str:
    out = io.StringIO()
    csv.writer(out).writerows(map(_inert, row) for row in table)
    return out.getvalue()


def as_csv(result: Any) -> str:
    """The table of a result whose kind is in `TABLES`, given as itself or as its JSON object."""
    part, table = TABLES[result["kind"] if isinstance(result, dict) else result.kind]
    return table_as_csv(table(part.model_validate(result)))
