"""The blocks of a station: Markovian arrivals, phase-type service, room and patience.

The level is the number in the system. A phase is an arrival phase and, fastest, an arrangement
of the busy servers.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from solvers.chains.chain import Chain, Level
from solvers.chains.solution import Solution
from solvers.chains.steady.recurrence import Gap, forward_order
from solvers.linalg.matrices import Array, Matrix, identity, kron, kron_sum, zeros
from solvers.processes.arrivals import Arrivals
from solvers.processes.phase_type import PhaseType
from solvers.queues.station.servers import Servers, TwoPhaseServers, Window
from solvers.queues.waiting import Departures
from solvers.results.vectors import Phases


@dataclass(frozen=True, eq=False)
class Station:
    arrivals: Arrivals
    service: PhaseType
    servers: int = 1
    capacity: int | None = None
    blocks: bool = False
    patience: float = 0.0
    """The rate at which each waiting job leaves."""
    window: Window | None = None
    """The arrangements that are kept, for two service phases. By default all."""

    @cached_property
    def pool(self) -> Servers:
        two = self.service.size == 2
        return TwoPhaseServers(self.service, self.window) if two else Servers(self.service)

    @cached_property
    def departures(self) -> Departures:
        busy, pool = self.servers, self.pool
        return Departures(pool.moves(busy), pool.finish(busy), pool.start(busy - 1))

    @property
    def phases(self) -> Phases:
        return Phases(self.arrivals.size, self.servers, self.pool.serving)

    @property
    def endless(self) -> bool:
        """Whether the chain has a level that repeats."""
        return self.capacity is None and not self.patience

    def load(self) -> float:
        return self.arrivals.rate * self.service.mean / self.servers

    def chain(self, top: int) -> Chain:
        """The chain, cut at `top` jobs if it has no repeating level."""
        return self._built(top, marked=False)

    def marks(self, top: int) -> Chain:
        """The part of `chain` that brings an arrival."""
        return self._built(top, marked=True)

    def _built(self, top: int, marked: bool) -> Chain:
        servers, discrete = self.servers, self.service.discrete
        if self.endless:
            head = tuple(self._level(n, None, marked) for n in range(servers + 1))
            tail = self._level(servers + 1, None, True) if marked else self.repeating_level
            return Chain(head, tail, discrete)
        top = min(top, self.capacity or 2**62)
        plain = range(servers + 2, top - len(self.arrivals.batches))
        levels = [self._level(n, top, marked) for n in range(min(plain.start, top + 1))]
        if self.patience and not marked:
            levels += [replace(levels[-1], downs=(self._down(n),)) for n in plain]
        else:
            levels += levels[-1:] * len(plain)
        levels += [self._level(n, top, marked) for n in range(len(levels), top + 1)]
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
    def gap(self) -> tuple[Gap, Array] | None:
        """The arrival law and its forward order, if the recurrence applies."""
        if self.service.size > 1 or self.service.discrete or not (law := self.arrivals.gap()):
            return None
        gap = Gap(law.initial, law.moves, law.exits)
        order = forward_order([gap])
        return None if order is None else (gap, order)

    def start(self, jobs: int, phase: int | None) -> Array:
        """The level's vector with services just begun; by default arrivals are in steady state."""
        arrival = (
            self.arrivals.phases
            if phase is None
            else 1.0 * (np.arange(self.arrivals.size) == phase)
        )
        return np.outer(arrival, self.pool.fresh(min(jobs, self.servers))).ravel()

    def as_found(self, solution: Solution) -> Solution:
        """The state that decides an arrival's outcome, given the one that it finds."""
        return solution
