"""What staffing asks of an engine for a day."""

from abc import abstractmethod
from collections.abc import Callable

import numpy as np

from solvers.engines.engine import Engine
from solvers.linalg.matrices import Array
from solvers.queues.day import Day
from solvers.results.day import BacklogCurve, DayAnswer, PeriodAnswer
from solvers.results.listing import Listing

Staffing = tuple[int, ...]
"""The servers of each interval."""
StaffedDay = Callable[[int], PeriodAnswer]
"""Each interval under one plan. It raises `Unstable` if the day cannot start so."""


class DayEngine(Engine):
    day: Day

    def solve(self) -> DayAnswer:
        return self.solve_with(tuple(self.day.servers.tolist()))

    @abstractmethod
    def solve_with(self, plan: Staffing) -> DayAnswer:
        """As `solve`, with other servers."""

    @abstractmethod
    def trial(self, plan: Staffing, wanted: Listing, rough: bool = False) -> StaffedDay:
        """The same day with other servers, as far as `wanted` goes, which is of one interval.

        It agrees with what `solve` would give, unless it may be `rough`. Trials share their work.
        """


def curve(day: Day, first: float, means: Array) -> BacklogCurve:
    """From the backlog as the day begins, and at each of its `samples`."""
    ends = [
        np.append(start + times[:-1], end)
        for start, end, times in zip(day.edges, day.edges[1:], day.samples, strict=False)
    ]
    return BacklogCurve(
        np.concatenate([[0.0], *ends]), np.append(first, means).clip(0), day.edges, day.loads
    )
