"""One server and two passes: after its first, a job may join a second queue, which is preempted.

The level is the number in the second queue and the phase the number in the first. Drops happen
only with the first queue empty, so that state is an entrance state.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from solvers.chains.chain import Chain, Level
from solvers.chains.drift import require_stable
from solvers.chains.fundamental.choice import Choices
from solvers.chains.fundamental.lattice import Walk
from solvers.chains.levels import Levels
from solvers.chains.steady.stationary import Stationary
from solvers.linalg.matrices import Array, diagonal
from solvers.processes.arrivals import renewal
from solvers.processes.phase_type import exponential
from solvers.queues.lattice_models import LATTICE_METHODS, served_when_idle, with_enough_levels
from solvers.queues.preempted import PreemptedPassage, not_in_service, preempted_measures
from solvers.queues.priority import cut_level
from solvers.queues.station.chain import Station
from solvers.queues.station.steady import SteadyStation
from solvers.queues.system import Extent, System
from solvers.results.answers import TwoQueueAnswer
from solvers.results.measures import Measures


@dataclass(frozen=True, eq=False)
class Feedback(System):
    arrival_rate: float
    first_rate: float
    second_rate: float
    feedback: float

    @cached_property
    def _first(self) -> Measures:
        self.require_stable()
        queue = Station(renewal(exponential(self.arrival_rate)), exponential(self.first_rate))
        return SteadyStation(queue).solve(Choices(), 0).measures

    @cached_property
    def _cut(self) -> tuple[int, float]:
        return cut_level(self._first.in_system, self.load())

    def extent(self) -> Extent:
        phases = int(40 / max(1.0 - self.arrival_rate / self.first_rate, 1e-4))
        return Extent(phases, 2, False, 1e-2 + 1e-4 * phases)

    def load(self) -> float:
        return self.arrival_rate * (1.0 / self.first_rate + self.feedback / self.second_rate)

    def require_stable(self) -> None:
        require_stable(self.load(), "The server", "Lower `arrival_rate` or `feedback_probability`.")

    def chain(self) -> Chain:
        ones = np.ones(self._cut[0])
        done = diagonal(self.first_rate * ones, -1)
        local = diagonal(self.arrival_rate * ones, 1) + (1.0 - self.feedback) * done
        down = diagonal(np.append(self.second_rate, 0.0 * ones))
        level = Level((down,), local, (self.feedback * done,))
        return Chain((replace(level, downs=()), level), level)

    def method(self, choices: Choices) -> str:
        return choices.method if choices.method in LATTICE_METHODS else super().method(choices)

    def _transforms(self, s: Array) -> Array:
        """The second pass in closed form, with no cut.

        A job waits out one busy period of the first queue for each job that it leaves there, and
        one interrupted service for each ahead of it. Those have the transforms w and z, at which
        the generating function of the two counts is a product of two geometric factors. Every
        1 − x is found divided by s, so that nothing is subtracted.
        """
        rate, first, second = self.arrival_rate, self.first_rate, self.second_rate
        slack, back = first - rate, first * self.feedback
        near = slack**2 / (np.sqrt(first) + np.sqrt(rate)) ** 2
        root = np.sqrt(s + near) * np.sqrt(s + (np.sqrt(first) + np.sqrt(rate)) ** 2)
        busy = 2.0 / (slack + s + root)  # (1 − w) / s
        service = 1.0 / (s + second / (1.0 + rate * busy))  # (1 − z) / s
        width = slack + slack * np.sqrt(1.0 + 4.0 * (rate / slack) * (back / slack) * s * service)
        kernel = 2.0 * back * service / width  # The same, for the root w of the balance equation
        left = rate * (kernel + busy) / slack
        ahead = 2.0 * (rate * kernel + slack * service) / width
        ahead *= rate * self.feedback / (second * (1.0 - self.load()))
        start = left / (1.0 + s * left) + ahead / (1.0 + s * left) / (1.0 + s * ahead)
        started = 1.0 / (1.0 + s * left) / (1.0 + s * ahead)
        breaks = rate * busy / (second + s * rate * busy)
        return np.array([start + started * service, start + started * breaks, start])

    def solve(self, choices: Choices, least: int) -> TwoQueueAnswer:
        first, back = self._first, self.first_rate * self.feedback
        if choices.method in LATTICE_METHODS:
            walk = Walk(self.arrival_rate, self.first_rate - back, right_down=back)
            idle, rising = 1.0 - self.load(), (0.0, back / self.second_rate)
            grid, report = with_enough_levels(
                walk, choices.method, lambda row: served_when_idle(row, idle, rising)
            )
            stages = Levels(grid)
        else:
            busy = np.arange(self._cut[0] + 1) > 0
            parts = np.column_stack([~busy, busy]).astype(float)
            solution = Stationary(self.chain(), choices).solve(
                least, lambda vectors: vectors @ parts
            )
            stages, report = (
                solution.from_level(0),
                replace(solution.report, truncation_error=self._cut[1]),
            )
        second = preempted_measures(
            "second",
            stages.weighted(np.ones(2)),
            lambda: not_in_service(stages),
            stages.weighted(np.array([0.0, 1.0])).normalized(),
            self.arrival_rate * self.feedback,
            1.0 / self.second_rate,
            passage=lambda: PreemptedPassage(self._transforms, self.first_rate + self.second_rate),
        )
        return TwoQueueAnswer(report, first, second)
