"""Steady states. The general view serves them all."""

from typing import TYPE_CHECKING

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
