"""A sweep as CSV."""

import csv
import io

from solvers.specs.results import SweepResult


def as_csv(result: SweepResult) -> str:
    """One row for each point. Text that a spreadsheet could take for a formula is quoted out."""

    def text(value: str) -> str:
        return f"'{value}" if value.lstrip().startswith(("=", "+", "-", "@")) else value

    out = io.StringIO()
    writer = csv.writer(out)
    writer.writerow([*map(text, result.paths + result.measures), "error", "detail"])
    for point in result.points:
        error = [point.error.code, text(point.error.detail)] if point.error else ["", ""]
        values = [int(v) if v.is_integer() and abs(v) < 1e15 else v for v in point.values]
        writer.writerow([*values, *(point.measures or [None] * len(result.measures)), *error])
    return out.getvalue()
