"""Measures over a grid."""

from collections import defaultdict
from math import nan
from typing import Any

from sojourn.results.charts import Panel
from sojourn.results.layout import Block, Table, cell
from sojourn.results.shown import Result
from solvers.results.tables import TABLES
from solvers.specs import results


class SweepResult(Result, results.SweepResult):
    """Measures over a grid. A point that has no result holds its `error`."""

    def _blocks(self) -> list[Block]:
        rows = []
        for p, point in enumerate(self.points):
            cells = [
                cell(value, self._margins.get(f"/points/{p}/measures/{m}"))
                for m, value in enumerate(point.measures or [])
            ]
            rows.append([*point.values, *([point.error.code] if point.error else cells)])
        return [Table(rows, self.paths + self.measures)]

    def _table(self) -> Table:
        """As the CSV, with columns for errors only if a point failed."""
        header, *rows = TABLES["sweep"][1](self)
        failed = any(point.error for point in self.points)
        kept = [k for k, name in enumerate(header) if failed or name not in ("error", "detail")]
        cells = [[nan if row[k] is None else row[k] for k in kept] for row in rows]
        return Table(cells, [header[k] for k in kept])

    def _panels(self) -> list[Panel]:
        """A panel for each measure along the longest axis, and a line for each of the rest."""
        axes, rows = range(len(self.paths)), self._table().rows
        along = max(axes, key=lambda axis: len({row[axis] for row in rows}))
        groups: dict[str, list[Any]] = defaultdict(list)
        for row in sorted(rows, key=lambda row: row[along]):
            groups[", ".join(f"{self.paths[a]} = {row[a]}" for a in axes if a != along)].append(row)
        panels = [Panel(self.paths[along], measure) for measure in self.measures]
        for column, panel in enumerate(panels, len(axes)):
            for name, group in groups.items():
                line = [row[along] for row in group], [row[column] for row in group]
                panel.lines[name or panel.y] = line
        return panels
