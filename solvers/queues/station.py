"""The `queue` model: any arrivals, phase-type service, servers, room and patience.

The level is the number in the system. A phase is an arrival phase and, fastest, an arrangement
of the busy servers.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from math import floor, sqrt

import numpy as np

from solvers.chains.chain import Chain, Level
from solvers.chains.drift import CRITICAL, require_stable
from solvers.chains.fundamental.choice import Choices
from solvers.chains.solution import Solution
from solvers.chains.steady.recurrence import Gap, forward_order, recurrence
from solvers.chains.steady.stationary import Stationary
from solvers.context import check_size, reserve
from solvers.errors import not_applicable
from solvers.linalg.matrices import Array, Matrix, identity, kron, kron_sum, zeros
from solvers.processes.arrivals import Arrivals
from solvers.processes.phase_type import PhaseType
from solvers.queues.servers import Servers, arrangements
from solvers.queues.station_measures import measures
from solvers.queues.system import Extent, Outcome, System
from solvers.queues.waiting import Departures

_REMEDY = (
    "Use fewer service phases (`moments` with an SCV of 0.5 or more has two), fewer servers or "
    "a smaller `capacity`."
)
_CUT_MASS = 1e-16
"""With patience, the line is cut where this share of the waiting states is left."""


@dataclass(frozen=True, eq=False)
class Station(System):
    arrivals: Arrivals
    service: PhaseType
    servers: int = 1
    capacity: int | None = None
    blocks: bool = False
    patience: float = 0.0
    """The rate at which each waiting job leaves."""

    @cached_property
    def pool(self) -> Servers:
        return Servers(self.service)

    @cached_property
    def departures(self) -> Departures:
        busy, pool = self.servers, self.pool
        return Departures(pool.moves(busy), pool.finish(busy), pool.start(busy - 1))

    @property
    def endless(self) -> bool:
        """Whether the chain has a level that repeats."""
        return self.capacity is None and not self.patience

    def load(self) -> float:
        return self.arrivals.rate * self.service.mean / self.servers

    def require_stable(self, subject: str = "The queue") -> None:
        if self.endless:
            least = floor(min(self.load() * self.servers * (1.0 + 2 * CRITICAL), 1e18)) + 1
            remedy = f"Use at least {least:,} servers, or set `capacity` or `patience`."
            require_stable(self.load(), subject, remedy, least_servers=least)

    def _first_cut(self) -> int:
        """A first guess at the most jobs that are ever present."""
        if not self.patience:
            return self.capacity or self.servers
        rate = self.arrivals.rate
        excess = max(rate - self.servers / self.service.mean, 0.0) / self.patience
        width = 9 * sqrt(rate / self.patience)
        if self.load() < 1.0:
            width = min(width, 40 / (1.0 - self.load()))
        room = int(min(excess + width, 1e15)) + 16 * len(self.arrivals.batches) + 16
        # Only a chain that reaches its capacity gives the losses there, however rare.
        if self.capacity and self.capacity <= self.servers + max(2 * room, 100):
            return self.capacity
        return self.servers + room

    def counted(self, top: int) -> tuple[int, float]:
        """The phases of the largest level and the states up to `top` jobs, within their limits."""
        servers, kinds = self.servers, self.service.size
        phases = self.arrivals.size * int(arrangements(servers, kinds))
        what = f"for {servers:,} servers and a service law of {kinds:,} phases"
        check_size(phases, "phases", f"A level of the chain {what}", _REMEDY)
        states = phases * (servers / kinds + max(top - servers, 0) + 1)
        check_size(states, "states", f"The chain {what}", _REMEDY)
        return phases, states

    def extent(self, top: int | None = None) -> Extent:
        top, servers, kinds = top or self._first_cut(), self.servers, self.service.size
        phases, states = self.counted(top)
        thin = servers == 1 and phases > max(128, 4 * self.arrivals.size)
        if self._gap is not None:
            numbers, seconds = 12 * states, 1e-7 * states + 1e-5 * top * (phases > 1)
        elif thin or (servers == 1 and self.endless and self.arrivals.size > 128):
            numbers, seconds = 100 * states, 2e-3 * top + 1e-4 * phases
        else:
            levels = servers / (2 * kinds - 1) + top - servers
            copies = 1 + (len(self.arrivals.batches) > 1)
            numbers = phases**2 * (copies * levels + (40 if self.endless else 6)) + 400 * top
            seconds = 2e-4 * top + 1e-10 * phases**3 * (levels + 40 * self.endless)
        reserve(numbers, f"A chain of {top + 1:,} levels of up to {phases:,} phases", _REMEDY)
        return Extent(phases, top + 1, not self.endless, seconds)

    def chain(self, top: int | None = None) -> Chain:
        """The chain, cut at `top` jobs if it has no repeating level."""
        return self._built(top, marked=False)

    def marks(self, top: int | None = None) -> Chain:
        """The part of `chain` that brings an arrival."""
        return self._built(top, marked=True)

    def _built(self, top: int | None, marked: bool) -> Chain:
        servers, discrete = self.servers, self.service.discrete
        if self.endless:
            head = tuple(self._level(n, None, marked) for n in range(servers + 1))
            tail = self._level(servers + 1, None, True) if marked else self.repeating_level
            return Chain(head, tail, discrete)
        top = min(top or self._first_cut(), self.capacity or 2**62)
        plain = range(servers + 2, top - len(self.arrivals.batches))
        levels: list[Level] = []
        for n in range(top + 1):
            if n not in plain:
                levels.append(self._level(n, top, marked))
            elif self.patience and not marked:
                levels.append(replace(levels[-1], downs=(self._down(n),)))
            else:
                levels.append(levels[-1])
        return Chain(tuple(levels), None, discrete)

    @cached_property
    def repeating_level(self) -> Level:
        return self._level(self.servers + 1, None, False)

    @cached_property
    def _turnover(self) -> tuple[Matrix, Matrix]:
        matrix = kron(identity(self.arrivals.size), self.departures.turnover)
        return matrix, identity(matrix.shape[0])

    def _down(self, n: int) -> Matrix:
        if n <= self.servers:
            return kron(identity(self.arrivals.size), self.pool.finish(n))
        turnover, stay = self._turnover
        return turnover + (n - self.servers) * self.patience * stay if self.patience else turnover

    def _level(self, n: int, top: int | None, marked: bool) -> Level:
        arrivals, pool, busy = self.arrivals, self.pool, min(n, self.servers)
        batches, hidden = (
            list(arrivals.batches),
            zeros(arrivals.hidden.shape) if marked else arrivals.hidden,
        )
        if top is not None and n + len(batches) > top:
            room = top - n
            batches = [*batches[: room - 1], arrivals.at_least[room - 1]] if room else []
            if not room:
                stopped = self.blocks and top == self.capacity
                hidden = zeros(hidden.shape) if stopped else hidden + arrivals.at_least[0]
        ups = tuple(
            kron(batch, pool.starts(busy, min(n + k, self.servers)))
            for k, batch in enumerate(batches, 1)
        )
        if marked:
            return Level((), kron(hidden, identity(pool.size(busy))), ups)
        return Level((self._down(n),) if n else (), kron_sum(hidden, pool.moves(busy)), ups)

    @cached_property
    def _gap(self) -> tuple[Gap, Array] | None:
        """The arrival law and its forward order, if the recurrence applies."""
        if self.service.size > 1 or self.service.discrete or not (law := self.arrivals.gap()):
            return None
        gap = Gap(law.initial, law.moves, law.exits)
        order = forward_order([gap])
        return None if order is None else (gap, order)

    def _recurs(self, choices: Choices) -> bool:
        if choices.method == "recurrence" and self._gap is None:
            raise not_applicable(
                "recurrence",
                "it needs exponential service, and single arrivals whose gaps are independent "
                "with an acyclic phase-type law",
            )
        wanted = choices.method == "recurrence" or (choices.method, choices.route) == (
            "auto",
            "auto",
        )
        return wanted and self._gap is not None

    def method(self, choices: Choices) -> str:
        return "recurrence" if self._recurs(choices) else super().method(choices)

    def _solve_to(self, top: int, choices: Choices, least: int) -> Solution:
        if not self._recurs(choices) or self._gap is None:
            return Stationary(self.chain(top), choices).solve(least)
        jobs = np.arange(top + 1)
        leaving = np.minimum(jobs, self.servers) * self.service.exits[0]
        leaving += np.maximum(jobs - self.servers, 0) * self.patience
        full = "block" if self.blocks and top == self.capacity else "lose"
        return recurrence([self._gap[0]], self._gap[1], leaving, None if self.endless else full)

    def solution(self, choices: Choices, least: int) -> Solution:
        """With patience, cut the line further out until the cut holds no mass."""
        top = self._first_cut()
        while True:
            self.extent(top)
            solution = self._solve_to(top, choices, least)
            if not self.patience or top == self.capacity:
                return solution
            masses = solution.masses().head[self.servers :, 0]
            at_cut = float(masses[-len(self.arrivals.batches) :].sum())
            if at_cut <= _CUT_MASS * masses.sum():
                return replace(solution, report=replace(solution.report, truncation_error=at_cut))
            decayed = np.log(max(at_cut / masses.max(), 1e-300)) / np.log(0.01 * _CUT_MASS)
            room = int((top - self.servers) / min(max(decayed, 0.25), 0.8))
            top = min(self.servers + room, self.capacity or 2**62)

    def solve(self, choices: Choices, least: int) -> Outcome:
        self.extent()
        self.require_stable()
        solution = self.solution(choices, least)
        return Outcome(solution.report, {"queue": measures(self, solution)})

    def start(self, jobs: int, phase: int | None) -> Array:
        """The level's vector with services just begun; by default arrivals are in steady state."""
        arrival = (
            self.arrivals.phases
            if phase is None
            else 1.0 * (np.arange(self.arrivals.size) == phase)
        )
        return np.outer(arrival, self.pool.fresh(min(jobs, self.servers))).ravel()

    def as_found(self, solution: Solution) -> Solution:
        """The state that decides an arrival's fate, given the one that it finds."""
        return solution
