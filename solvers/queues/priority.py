"""Two classes at one server, with preemptive resume (Pérez and Van Houdt's two papers).

The level is the number of low jobs. A phase is the number of high jobs, the arrival phase, the
phase in which low service goes on or will start, and the phase of the high job in service.
The high class never sees the low one, so its measures come from a queue of its own.
"""

from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from solvers.chains.chain import Chain, Level
from solvers.chains.counts import summarize
from solvers.chains.drift import require_stable
from solvers.chains.fundamental.choice import Choices
from solvers.chains.fundamental.lattice import Walk
from solvers.chains.levels import Levels
from solvers.chains.solution import Report
from solvers.chains.steady.stationary import Stationary
from solvers.context import attempt, check_size, fits, reserve
from solvers.errors import TooLarge, not_applicable
from solvers.linalg.matrices import (
    Array,
    Assembly,
    Matrix,
    from_entries,
    identity,
    kron,
    nonzeros,
    outflow,
    row_sums,
)
from solvers.processes.arrivals import TwoClasses
from solvers.processes.phase_type import PhaseType, exponential
from solvers.queues.first_passage import LowJob
from solvers.queues.lattice_models import LATTICE_METHODS, served_when_idle, with_enough_levels
from solvers.queues.preempted import PreemptedPassage, not_in_service, preempted_measures
from solvers.queues.station.chain import Station
from solvers.queues.station.steady import SteadyStation
from solvers.queues.system import Extent, System
from solvers.results.answers import PriorityAnswer
from solvers.results.measures import Measures

_REMEDY = "Use a smaller `high_capacity`, or fewer phases."
_COPIES = 8
_UNREACHED = 1e-20


def cut_level(count: Levels, load: float) -> tuple[int, float]:
    """Where to cut an unlimited count, and the mass from there on.

    Work lost at the cut is magnified by 1 / (1 − load) in the other queue's measures.
    """
    cut = summarize(count, [1e-15 * (1.0 - load)], 1).percentiles[0] + 1
    check_size(cut, "phases", "The truncated high class", "Lower its load, or limit its room.")
    return cut, summarize(count, [], cut).tail_mass


@dataclass(frozen=True, eq=False)
class Priority(System):
    arrivals: TwoClasses
    high_service: PhaseType
    low_service: PhaseType
    high_capacity: int | None

    @cached_property
    def _high_queue(self) -> Station:
        return Station(self.arrivals.high_alone, self.high_service, 1, self.high_capacity)

    @cached_property
    def _high(self) -> Measures:
        self.require_stable()
        return SteadyStation(self._high_queue).solve(Choices(), 0).measures

    @property
    def _low_load(self) -> float:
        return self.arrivals.low_alone.rate * self.low_service.mean

    @cached_property
    def _cut(self) -> tuple[int, float]:
        if self.high_capacity:
            return self.high_capacity, 0.0
        return cut_level(self._high.in_system, min(self.load(), 0.999999))

    @property
    def _inner(self) -> int:
        return int(self.arrivals.hidden.shape[0]) * self.low_service.size

    def _extent(self, room: int) -> Extent:
        phases = self._inner * (1 + room * self.high_service.size)
        check_size(phases, "phases", "A level of the priority queue", _REMEDY)
        band = self._inner * self.high_service.size * (len(self.arrivals.high) + 2)
        reserve(phases * (6 * band + 10 * self._inner), "The priority queue", _REMEDY)
        return Extent(phases, 2, False, 1e-2 + 2e-4 * phases * len(self.arrivals.low))

    def extent(self) -> Extent:
        guess = int(min(40 / max(1.0 - self._high_queue.load(), 1e-3), 4e4))
        return self._extent(self.high_capacity or guess)

    def load(self) -> float:
        return self._high_queue.load() + self._low_load

    def require_stable(self) -> None:
        if self.high_capacity is None:
            remedy = "Lower its rate or its service time, or set `high_capacity`."
            require_stable(self._high_queue.load(), "The high class", remedy)
            self._require_low_stable(self._high_queue.load())

    def _require_low_stable(self, high_load: float) -> None:
        remedy = f"The high class takes {high_load:.6g} of the server. Lower the load of either."
        require_stable(high_load + self._low_load, "The low class", remedy)

    def _by_high_count(self, block: Matrix, room: int) -> Assembly:
        """The moves `block` of the arrival phase, with all else unchanged."""
        inner, wide = self._inner, self._inner * self.high_service.size
        rates = Assembly((inner + room * wide,) * 2)
        rates.add(0, 0, kron(block, identity(self.low_service.size)))
        corners = inner + wide * np.arange(room)
        rates.add(corners, corners, kron(block, identity(wide // block.shape[0])))
        return rates

    def _high_moves(self, room: int) -> Assembly:
        """Everything but low arrivals and low service."""
        high, service, inner = self.arrivals.high_alone, self.high_service, self._inner
        rates = self._by_high_count(self.arrivals.hidden, room)
        corners = np.append(0, inner + inner * service.size * np.arange(room))
        rest, eye = identity(self.low_service.size * service.size), identity(inner)
        fresh = kron(identity(self.low_service.size), service.initial[None])
        for size, batch in enumerate(high.batches, 1):
            targets = corners[np.minimum(np.arange(room + 1) + size, room)]
            rates.add(0, targets[0], kron(batch, fresh))
            rates.add(corners[1:], targets[1:], kron(batch, rest))
        rates.add(corners[1:], corners[1:], kron(eye, service.moves))
        rates.add(corners[1], 0, kron(eye, service.exits[:, None]))
        turnover = kron(service.exits[:, None], service.initial[None])
        rates.add(corners[2:], corners[1:-1], kron(eye, turnover))
        return rates

    def chain(self) -> Chain:
        room, low = self._cut[0], self.low_service
        self._extent(room)
        rates, eye = self._high_moves(room), identity(self._inner // low.size)
        empty = rates.build()
        rates.add(0, 0, kron(eye, low.moves))
        down = Assembly(rates.shape)
        down.add(0, 0, kron(eye, kron(low.exits[:, None], low.initial[None])))
        ups = tuple(self._by_high_count(batch, room).build() for batch in self.arrivals.low)
        level = Level((down.build(),), rates.build(), ups)
        return Chain((Level((), empty, ups), level), level)

    def _walk(self, method: str) -> Walk:
        arrivals = self.arrivals
        if self._inner * self.high_service.size * len(arrivals.high) * len(arrivals.low) > 1:
            raise not_applicable(method, "it needs single Poisson arrivals and exponential service")
        if self.high_capacity:
            raise not_applicable(method, "it needs unlimited room, but `high_capacity` is set")
        return Walk(arrivals.high_alone.rate, self.high_service.exits[0], arrivals.low_alone.rate)

    def method(self, choices: Choices) -> str:
        if choices.method in LATTICE_METHODS:
            self._walk(choices.method)
            return choices.method
        return super().method(choices)

    def _by_lattice(self, method: str) -> tuple[Levels, Levels, Report]:
        """The count without and with a high job present, and as arrivals find it."""
        idle, rising = 1.0 - self.load(), (self._low_load, self._low_load)
        grid, report = with_enough_levels(
            self._walk(method), method, lambda row: served_when_idle(row, idle, rising)
        )
        return Levels(grid), Levels(grid.sum(axis=1, keepdims=True)), report

    def _by_chain(
        self, choices: Choices, least: int
    ) -> tuple[Levels, Levels, Report, Levels | None]:
        """The same, and then every state's probability, if those fit in memory."""
        chain, states = self.chain(), None
        # Columns that add up to the mass: by whether a high job is present, each split into a part
        # in proportion to arrivals and the rest.
        share = chain.head[0].up_rates / chain.head[0].up_rates.max()
        taken = np.arange(len(share)) >= self._inner
        parts: Array = np.column_stack([s * t for t in (~taken, taken) for s in (share, 1 - share)])
        if fits(_COPIES * len(share) * max(least, 64)):
            with suppress(TooLarge), attempt():
                solution = Stationary(chain, choices).solve(least)
                states = solution.from_level(0)
        if states is None:
            solution = Stationary(chain, choices).solve(least, lambda vectors: vectors @ parts)
        levels = states.times(parts) if states else solution.from_level(0)
        return (
            levels.times(np.repeat(np.eye(2), 2, axis=0)),
            levels.weighted(np.array([1.0, 0.0, 1.0, 0.0])).normalized(),
            replace(solution.report, truncation_error=self._cut[1]),
            states,
        )

    def _passage(self, states: Levels | None) -> PreemptedPassage:
        """High counts that are all but never reached are left out."""
        if states is None:
            raise TooLarge(f"The chain's states do not fit in memory. {_REMEDY}")
        low, service, high = self.arrivals.low_alone, self.low_service, self._high
        reach = summarize(high.in_system, [_UNREACHED * high.utilization], 1).percentiles[0]
        room, free, size = min(reach + 2, self._cut[0]), low.size, self.high_service.size
        plain = replace(self, low_service=exponential(1.0))
        rates = (
            plain._high_moves(room).build() + plain._by_high_count(low.at_least[0], room).build()
        )
        # The low phase goes from the middle of a state to its front.
        index = np.arange(self._inner * (1 + room * size))
        idle = index[: self._inner].reshape(free, -1).T
        busy = index[self._inner :].reshape(-1, service.size, size).transpose(1, 0, 2)
        order = np.hstack([idle, busy.reshape(service.size, -1)]).ravel()
        reserve(_COPIES * states.head.size, "The first passage", _REMEDY)
        shape = (states.head.shape[1], len(index))
        kept = states.times(from_entries(shape, index, index, np.full(len(index), 1 / low.rate)))
        joins = [self._by_high_count(block, room).build()[:, order] for block in low.at_least]
        job = LowJob(kept.spread(joins), rates, free, service)
        laws = (self.high_service, service)
        fastest = outflow(rates).max() + (row_sums(service.moves) + service.exits).max()
        cycle = max(free, *(law.size * bool(nonzeros(law.moves)) for law in laws))
        return PreemptedPassage(job.transforms, float(fastest), cycle, job.operations)

    def solve(self, choices: Choices, least: int) -> PriorityAnswer:
        self.extent()
        self._require_low_stable(self._high.utilization)
        lattice = choices.method in LATTICE_METHODS
        if lattice:
            count, at_arrival, report = self._by_lattice(choices.method)
        else:
            count, at_arrival, report, states = self._by_chain(choices, least)
        low = preempted_measures(
            "low",
            count.weighted(np.ones(2)),
            lambda: not_in_service(count),
            at_arrival,
            self.arrivals.low_alone.rate,
            self.low_service.mean,
            passage=lambda: self._passage(self._by_chain(Choices(), 0)[3] if lattice else states),
        )
        return PriorityAnswer(report, self._high, low)
