"""Steady states. The general view serves them all, but for the label of a fluid's axis."""

from dataclasses import replace
from typing import TYPE_CHECKING

from sojourn.results.charts import Panel, panels_of
from sojourn.results.shown import Result
from solvers.specs import results

if TYPE_CHECKING:

    class _Delay(results.Delay):
        mean: float
        std: float
        percentiles: dict[str, float]  # type: ignore[assignment]
        cdf: list[float]


class QueueResult(Result, results.QueueResult):
    """The steady state of a single queue.

    Its measures are typed as numbers. The few that a model cannot give are None, and a warning
    says why.
    """

    if TYPE_CHECKING:
        loss_probability: float
        wait_probability: float
        wait: _Delay
        response: _Delay
        served_wait: _Delay
        service_level: list[float]
        at_arrival: results.Count
        in_line: results.Count


class PriorityResult(Result, results.PriorityResult):
    """The steady state of a priority queue."""


class TwoQueueResult(Result, results.TwoQueueResult):
    """The steady state of an overflow, longest-queue or feedback model."""


class ChainResult(Result, results.ChainResult):
    """The steady state of a chain."""


class ClassesResult(Result, results.ClassesResult):
    """The steady state of a queue with classes. `classes` has each one's measures by its name."""


class FluidResult(Result, results.FluidResult):
    """The steady state of a fluid."""

    def _panels(self) -> list[Panel]:
        return [
            replace(panel, y="level") if panel.y == "time" else panel for panel in panels_of(self)
        ]
