"""A finite queue whose overflow goes to a second, unlimited one (Pérez and Van Houdt, 5.3).

The first queue is the arrival process of the second. Its phase is the number present, the
arrival phase, and the phase in which service goes on or will start.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from solvers.chains.chain import Chain
from solvers.chains.drift import require_stable
from solvers.chains.fundamental.choice import Choices
from solvers.context import check_size, reserve
from solvers.linalg.matrices import Assembly, identity, kron
from solvers.processes.arrivals import Arrivals
from solvers.processes.phase_type import PhaseType
from solvers.queues.station.chain import Station
from solvers.queues.station.steady import SteadyStation
from solvers.queues.system import Extent, System
from solvers.results.answers import TwoQueueAnswer


@dataclass(frozen=True, eq=False)
class Overflow(System):
    arrivals: Arrivals
    first_service: PhaseType
    first_capacity: int
    second_service: PhaseType

    @cached_property
    def _second(self) -> SteadyStation:
        self.extent()
        arrivals, service, room = self.arrivals, self.first_service, self.first_capacity
        eye, stay = identity(arrivals.size), identity(service.size)
        corners = arrivals.size * service.size * np.arange(room + 2)
        hidden, *spills = (
            Assembly((int(corners[-1]),) * 2) for _ in range(len(arrivals.batches) + 1)
        )
        corners = corners[:-1]
        hidden.add(corners, corners, kron(arrivals.hidden, stay))
        hidden.add(corners[1:], corners[1:], kron(eye, service.moves))
        turnover = kron(service.exits[:, None], service.initial[None])
        hidden.add(corners[1:], corners[:-1], kron(eye, turnover))
        for size, batch in enumerate(arrivals.batches, 1):
            block = kron(batch, stay)
            hidden.add(corners[:-size], corners[size:], block)
            for n in range(max(room - size + 1, 0), room + 1):
                spills[n + size - room - 1].add(corners[n], corners[room], block)
        overflow = Arrivals(hidden.build(), tuple(spill.build() for spill in spills))
        return SteadyStation(Station(overflow, self.second_service))

    def extent(self) -> Extent:
        inner = self.arrivals.size * self.first_service.size * self.second_service.size
        phases, remedy = (
            inner * (self.first_capacity + 1),
            "Use a smaller `first_capacity`, or fewer phases.",
        )
        check_size(phases, "phases", "A level of the overflow queue", remedy)
        reserve(30 * phases * inner * len(self.arrivals.batches), "The overflow queue", remedy)
        return Extent(phases, 2, False, 1e-2 + 1e-4 * phases * len(self.arrivals.batches) ** 2)

    def load(self) -> float:
        return self._second.load()

    def require_stable(self) -> None:
        remedy = "Speed up either server, or raise `first_capacity`."
        require_stable(self.load(), "The second queue", remedy)

    def chain(self) -> Chain:
        return self._second.chain()

    def solve(self, choices: Choices, least: int) -> TwoQueueAnswer:
        self.require_stable()
        station = Station(self.arrivals, self.first_service, 1, self.first_capacity)
        second = self._second.solve(choices, least)
        first = SteadyStation(station).solve(Choices(), least).measures
        return TwoQueueAnswer(second.report, first, second.measures, first.loss_probability)
