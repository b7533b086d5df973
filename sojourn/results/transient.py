"""The state over time."""

from typing import Any

from sojourn.results.charts import Panel
from sojourn.results.fields import figures
from sojourn.results.layout import Block, Table, cell
from sojourn.results.shown import Result
from solvers.specs import results


def _count_of(point: results.TransientPoint) -> str:
    return "level" if point.level else "in_system"


class TransientResult(Result, results.TransientResult):
    """The state over time, from each start."""

    def _blocks(self) -> list[Block]:
        first = self.runs[0].points[0]
        name = _count_of(first)
        steps = {"mean": f"/{name}/mean", "std": f"/{name}/std"}
        steps |= {f"p{k}": f"/{name}/percentiles/{k}" for k in getattr(first, name).percentiles}
        others = (step for step in figures(first) if step.endswith("/mean"))
        steps |= {f"mean {s.split('/')[1]}": s for s in others if s != steps["mean"]}
        rows = []
        for r, run in enumerate(self.runs):
            for p, point in enumerate(run.points):
                found, at = figures(point), f"/runs/{r}/points/{p}"
                cells = (cell(found.get(s), self._margins.get(at + s)) for s in steps.values())
                rows.append([run.start.level, run.start.phase, point.at, *cells])
        return [Table(rows, ["start", "phase", "at", *steps])]

    def _table(self) -> Table:
        rows: list[dict[str, Any]] = [
            {"start": run.start.level, "phase": run.start.phase, "at": point.at}
            | {step: value for step, value in figures(point).items() if step != "/at"}
            for run in self.runs
            for point in run.points
        ]
        header = list(dict.fromkeys(name for row in rows for name in row))
        return Table([list(map(row.get, header)) for row in rows], header)

    def _panels(self) -> list[Panel]:
        panels: dict[str, Panel] = {}
        for run in self.runs:
            phase = "" if run.start.phase is None else f", phase {run.start.phase}"
            start = "the given start" if run.start.level is None else run.start.level
            points = [figures(point) for point in sorted(run.points, key=lambda point: point.at)]
            for step in (step for step in points[0] if step.endswith("/mean")):
                line = [point["/at"] for point in points], [point.get(step) for point in points]
                panel = panels.setdefault(step, Panel("at", step))
                panel.lines[f"{step} from {start}{phase}"] = line
        return list(panels.values())
