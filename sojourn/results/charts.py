"""Plotly figures. Plotly is imported when the first is drawn."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from html import escape
from typing import Any

from sojourn.results.fields import figures, walk
from solvers.specs.results import Count, Delay


@dataclass(frozen=True)
class Panel:
    """One pair of axes: their titles, and the x and y of each line by its name."""

    x: str
    y: str
    lines: dict[str, tuple[Sequence[Any], Sequence[Any]]] = field(default_factory=dict)


def subplots(count: int, **options: Any) -> Any:
    from plotly.subplots import make_subplots

    figure = make_subplots(rows=count, cols=1, **options)
    return figure.update_layout(template="plotly_white", height=120 + 300 * count)


def draw(panels: Sequence[Panel]) -> Any:
    """The panels that have lines, in a column. Plotly reads tags in text, so it is escaped."""
    panels = [panel for panel in panels if panel.lines]
    figure = subplots(max(len(panels), 1))
    for row, panel in enumerate(panels, 1):
        for name, (x, y) in panel.lines.items():
            mode = "lines+markers" if len(x) <= 60 else "lines"
            figure.add_scatter(x=list(x), y=list(y), name=escape(name), mode=mode, row=row, col=1)
        figure.update_xaxes(title_text=escape(panel.x), row=row, col=1)
        figure.update_yaxes(title_text=escape(panel.y), row=row, col=1)
    return figure


def panels_of(result: Any) -> list[Panel]:
    """Every count's distribution and delay's percentiles; failing those, the result's numbers."""
    counts, delays = Panel("count", "probability"), Panel("percentile", "time")
    for pointer, node in walk(result):
        if isinstance(node, Count):
            counts.lines[pointer] = range(len(node.distribution)), node.distribution
        elif isinstance(node, Delay) and node.percentiles:
            keys = sorted(node.percentiles, key=float)
            delays.lines[pointer] = list(map(float, keys)), [node.percentiles[k] for k in keys]
    if counts.lines or delays.lines:
        return [counts, delays]
    numbers = {escape(at): v for at, v in figures(result).items() if isinstance(v, int | float)}
    return [Panel("measure", "value", {"value": (list(numbers), list(numbers.values()))})]
