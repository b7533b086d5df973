"""A station's steady state: where to cut its line, and which method to run."""

from dataclasses import dataclass, replace
from functools import cached_property
from math import sqrt

import numpy as np

from solvers.chains.chain import Chain
from solvers.chains.fundamental.choice import Choices
from solvers.chains.solution import Solution
from solvers.chains.steady.recurrence import recurrence
from solvers.chains.steady.stationary import Stationary
from solvers.errors import not_applicable
from solvers.queues.queue import require_enough_servers
from solvers.queues.station import cost
from solvers.queues.station.chain import Station
from solvers.queues.station.measures import measures
from solvers.queues.system import Extent, System
from solvers.results.answers import QueueAnswer
from solvers.results.vectors import QueueVectors

_CUT_MASS = 1e-16
"""With patience, the line is cut where this share of the waiting states is left."""


@dataclass(frozen=True, eq=False)
class SteadyStation(System):
    station: Station

    def load(self) -> float:
        return self.station.load()

    def require_stable(self) -> None:
        if self.station.endless:
            require_enough_servers(self.load(), self.station.servers, "`capacity` or `patience`")

    @cached_property
    def _first_cut(self) -> int:
        """A first guess at the most jobs that are ever present."""
        station = self.station
        if not station.patience:
            return station.capacity or station.servers
        rate = station.arrivals.rate
        excess = max(rate - station.servers / station.service.mean, 0.0) / station.patience
        width = 9 * sqrt(rate / station.patience)
        if self.load() < 1.0:
            width = min(width, 40 / (1.0 - self.load()))
        room = int(min(excess + width, 1e15)) + 16 * len(station.arrivals.batches) + 16
        # Only a chain that reaches its capacity gives the losses there, however rare.
        if station.capacity and station.capacity <= station.servers + max(2 * room, 100):
            return station.capacity
        return station.servers + room

    def extent(self) -> Extent:
        return self._extent

    @cached_property
    def _extent(self) -> Extent:
        return cost.extent(self.station, self._first_cut)

    def operations(self) -> float:
        """A fixed count of the work, with the blocks that batches add. See `cost.Work`."""
        blocks = 2 * len(self.station.arrivals.batches) - 1
        return cost.work(self.station, self._first_cut).operations * blocks

    def chain(self) -> Chain:
        return self.station.chain(self._first_cut)

    def _recurs(self, choices: Choices) -> bool:
        if choices.method == "recurrence" and self.station.gap is None:
            raise not_applicable(
                "recurrence",
                "it needs exponential service, and single arrivals whose gaps are independent "
                "with an acyclic phase-type law",
            )
        left_to_us = choices.method == choices.route == "auto"
        return (choices.method == "recurrence" or left_to_us) and self.station.gap is not None

    def method(self, choices: Choices) -> str:
        return "recurrence" if self._recurs(choices) else super().method(choices)

    def _solve_to(self, top: int, choices: Choices, least: int) -> Solution:
        station = self.station
        if not self._recurs(choices) or station.gap is None:
            return Stationary(station.chain(top), choices).solve(least)
        jobs, (gap, order) = np.arange(top + 1), station.gap
        leaving = np.minimum(jobs, station.servers) * station.service.exits[0]
        leaving += np.maximum(jobs - station.servers, 0) * station.patience
        full = "block" if station.blocks and top == station.capacity else "lose"
        return recurrence([gap], order, leaving, None if station.endless else full)

    def solution(self, choices: Choices, least: int) -> Solution:
        """With patience, cut the line further out until the cut holds no mass."""
        station, top = self.station, self._first_cut
        self.extent()
        self.require_stable()
        while True:
            solution = self._solve_to(top, choices, least)
            if not station.patience or top == station.capacity:
                return solution
            masses = solution.masses().head[station.servers :, 0]
            at_cut = float(masses[-len(station.arrivals.batches) :].sum())
            if at_cut <= _CUT_MASS * masses.sum():
                return replace(solution, report=replace(solution.report, truncation_error=at_cut))
            decayed = np.log(max(at_cut / masses.max(), 1e-300)) / np.log(0.01 * _CUT_MASS)
            room = int((top - station.servers) / min(max(decayed, 0.25), 0.8))
            top = min(station.servers + room, station.capacity or 2**62)
            cost.extent(station, top)

    def solve(self, choices: Choices, least: int) -> QueueAnswer:
        return self.answer(self.solution(choices, least))

    def answer(self, solution: Solution) -> QueueAnswer:
        vectors = QueueVectors(solution, self.station.phases)
        return QueueAnswer(solution.report, measures(self.station, solution), vectors)
