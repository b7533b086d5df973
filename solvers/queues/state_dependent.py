"""Exponential servers, with arrival laws and service rates that depend on the number present."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from solvers.chains.chain import Chain, Level
from solvers.chains.counts import mean_and_std
from solvers.chains.fundamental.choice import Choices
from solvers.chains.levels import Levels
from solvers.chains.solution import Solution
from solvers.chains.steady.recurrence import Gap, forward_order, recurrence
from solvers.chains.steady.stationary import Stationary
from solvers.context import check_size, reserve, warn
from solvers.errors import not_applicable
from solvers.linalg.matrices import Array, identity, kron, zeros
from solvers.processes.delays import DelayLaw
from solvers.processes.phase_type import PhaseType, exponential
from solvers.queues.queue import require_enough_servers
from solvers.queues.system import Extent, System
from solvers.queues.waiting import Departures, TaggedJob
from solvers.results.answers import QueueAnswer
from solvers.results.measures import Measures, beyond
from solvers.results.vectors import Phases, QueueVectors


@dataclass(frozen=True, eq=False)
class StateDependent(System):
    """`gaps[n]` holds with n in the system and `service_rates[n − 1]` likewise; the last repeat."""

    gaps: tuple[PhaseType, ...]
    service_rates: Array
    servers: int
    capacity: int | None
    blocks: bool

    @property
    def _top(self) -> int:
        """The capacity, or a level from which nothing changes."""
        return self.capacity or max(self.servers, len(self.service_rates), len(self.gaps))

    @cached_property
    def _rates(self) -> Array:
        """One server's rate with n = 0, 1, … in the system."""
        return self.service_rates[
            np.clip(np.arange(self._top + 1) - 1, 0, len(self.service_rates) - 1)
        ]

    @cached_property
    def _leaving(self) -> Array:
        return np.asarray(np.minimum(np.arange(self._top + 1), self.servers) * self._rates)

    @cached_property
    def _order(self) -> Array | None:
        return forward_order(self._laws)

    @cached_property
    def _laws(self) -> list[Gap]:
        return [Gap(gap.initial, gap.moves, gap.exits) for gap in self.gaps]

    def _gap(self, n: int) -> PhaseType:
        return self.gaps[min(n, len(self.gaps) - 1)]

    def extent(self) -> Extent:
        phases, levels = self.gaps[0].size, self._top + 1
        remedy = "Use fewer servers, a smaller `capacity` or fewer phases."
        check_size(phases * levels, "states", "The chain", remedy)
        cyclic = self._order is None
        reserve(levels * (3 * phases**2 + 400 if cyclic else 12 * phases), "The chain", remedy)
        return Extent(
            phases, levels, self.capacity is not None, levels * (2e-4 if cyclic else 1e-5)
        )

    def load(self) -> float:
        return float(1.0 / (self.gaps[-1].pruned().mean * self.servers * self.service_rates[-1]))

    def require_stable(self) -> None:
        if self.capacity is None:
            require_enough_servers(self.load(), self.servers, "`capacity`")

    def _level(self, n: int) -> Level:
        gap, full = self._gap(n), n == self.capacity
        downs = (self._leaving[min(n, self._top)] * identity(gap.size),) if n else ()
        # A source that is blocked starts its next gap at the departure, with one job fewer.
        resumes = n if full or (self.blocks and n + 1 == self.capacity) else n + 1
        arrival = kron(gap.exits[:, None], self._gap(resumes).initial[None])
        if not full:
            return Level(downs, gap.moves, (arrival,))
        return Level(downs, zeros(arrival.shape) if self.blocks else gap.moves + arrival, ())

    def chain(self) -> Chain:
        head = tuple(self._level(n) for n in range(self._top + 1))
        return Chain(head, None if self.capacity else self._level(self._top + 1))

    def _recurs(self, choices: Choices) -> bool:
        if choices.method == "recurrence" and self._order is None:
            raise not_applicable("recurrence", "the phases of `interarrivals` have a cycle")
        return choices.method in ("auto", "recurrence") and self._order is not None

    def method(self, choices: Choices) -> str:
        return "recurrence" if self._recurs(choices) else super().method(choices)

    def solve(self, choices: Choices, least: int) -> QueueAnswer:
        self.extent()
        self.require_stable()
        if self._recurs(choices) and self._order is not None:
            when_full = ("block" if self.blocks else "lose") if self.capacity else None
            solution = recurrence(self._laws, self._order, self._leaving, when_full)
        else:
            solution = Stationary(self.chain(), choices).solve(least)
        phases = Phases(self.gaps[0].size, self.servers, lambda busy: np.array([[busy]]))
        return QueueAnswer(
            solution.report, self._measures(solution), QueueVectors(solution, phases)
        )

    def _arriving(self, solution: Solution) -> Levels:
        """The rate of arrivals that find each number in the system."""
        levels = solution.from_level(0)
        arriving = levels.weighted(self.gaps[-1].exits)
        for n, gap in enumerate(self.gaps[: len(levels.head)]):
            arriving.head[n] = levels.head[n] @ gap.exits
        if self.blocks and self.capacity:
            arriving.head[-1] = 0.0
        return arriving

    def _measures(self, solution: Solution) -> Measures:
        in_system, arriving, servers = solution.masses(), self._arriving(solution), self.servers
        lost = float(arriving.head[-1, 0]) if self.capacity else 0.0
        positions = Levels(arriving.head[servers : self.capacity], arriving.tail)
        immediate, waiting = float(arriving.head[:servers].sum()), float(positions.sum()[0])
        accepted = immediate + waiting
        queued = Levels(in_system.head[servers:], in_system.tail)
        busy = np.arange(servers) @ in_system.head[:servers, 0] + servers * queued.sum()[0]
        wait = DelayLaw(mean_and_std(queued)[0] / accepted)
        response = DelayLaw(mean_and_std(in_system)[0] / accepted)
        rate = self._rates[-1]
        if (self._rates[servers + 1 :] == rate).all():
            departures = Departures(np.zeros((1, 1)), np.array([[servers * rate]]), np.ones((1, 1)))
            line = TaggedJob(
                positions.scaled(1 / accepted), immediate / accepted, departures, exponential(rate)
            )
            delays = line.delays()
            wait = delays.wait
            response = delays.response if (self._rates[1:] == rate).all() else response
        for name, delay in (("wait", wait), ("response", response)):
            if delay.std is None:
                warn(
                    f"The service rate changes with later arrivals, so `{name}` has only its mean, "
                    "by Little's law. Its spread, percentiles and CDF are null."
                )
        return Measures(
            utilization=float(busy / servers),
            throughput=accepted,
            loss_probability=lost / (lost + accepted),
            wait_probability=waiting / accepted,
            served_share=accepted / (lost + accepted),
            in_system=in_system,
            in_line=lambda: beyond(in_system, servers),
            at_arrival=arriving.normalized,
            wait=wait,
            response=response,
        )
