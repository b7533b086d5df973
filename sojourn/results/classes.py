"""The steady states of a queue with classes, and of a fluid."""

from dataclasses import replace

from sojourn.results.charts import Panel, panels_of
from sojourn.results.shown import Result
from solvers.specs import results


class ClassesResult(Result, results.ClassesResult):
    """The steady state of a queue with classes. `classes` has each one's measures by its name."""


class FluidResult(Result, results.FluidResult):
    """The steady state of a fluid."""

    def _panels(self) -> list[Panel]:
        return [
            replace(panel, y="level") if panel.y == "time" else panel for panel in panels_of(self)
        ]
