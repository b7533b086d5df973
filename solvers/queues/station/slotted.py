"""The slotted queue with one server (Van Velthoven, Van Houdt and Blondia, section 4).

In each slot the job in service takes a step and may leave, and then arrivals join. A job is
first served in the slot after it arrives.
"""

from dataclasses import dataclass, replace

import numpy as np

from solvers.chains.chain import Level
from solvers.chains.solution import Solution
from solvers.linalg.matrices import Matrix, identity, kron, zeros
from solvers.processes.arrivals import Arrivals
from solvers.queues.queue import QueueModel
from solvers.queues.station.chain import Station


@dataclass(frozen=True, eq=False)
class Slotted(Station):
    def _level(self, n: int, top: int | None, marked: bool) -> Level:
        service, arrivals, turnover = self.service, self.arrivals, self.departures.turnover
        hidden = zeros(arrivals.hidden.shape) if marked else arrivals.hidden
        blocks: dict[int, Matrix] = {}
        for size, batch in enumerate((hidden, *arrivals.batches)):
            if n == 0:
                steps = [(size, service.initial[None] if size else np.ones((1, 1)))]
            else:
                emptied = n + size == 1
                steps = [
                    (n + size, service.moves),
                    (n + size - 1, service.exits[:, None] if emptied else turnover),
                ]
            for target, step in steps:
                change = min(target, top or target) - n
                block = kron(batch, step)
                blocks[change] = blocks[change] + block if change in blocks else block
        ups = tuple(blocks[change] for change in range(1, max(blocks) + 1))
        return Level((blocks[-1],) if n else (), blocks[0], ups)

    def as_found(self, solution: Solution) -> Solution:
        """Arrivals join after the slot's step of service."""
        if solution.listed == 1:
            return solution
        eye = identity(self.arrivals.size)
        steps = [kron(eye, self.departures.turnover), kron(eye, self.service.moves)]
        stepped = solution.from_level(1).spread(steps)
        empty = solution.vector(0) + stepped.head[0].reshape(self.arrivals.size, -1).sum(axis=1)
        offsets = np.append(0, len(empty) + stepped.head.shape[1] * np.arange(len(stepped.head)))
        states = np.append(empty, stepped.head[1:])
        return replace(solution, states=states, offsets=offsets, tail=stepped.tail)


def station_of(model: QueueModel) -> Station | None:
    """The queue as a station, slotted or not, if its parts are all Markovian."""
    arrivals, service = model.arrivals, model.service.phase_type()
    if not isinstance(arrivals, Arrivals) or not service or model.replicas > 1:
        return None
    if service.discrete:
        return Slotted(arrivals, service, 1, model.capacity)
    patience = model.patience.phase_type() if model.patience else None
    if model.patience and (not patience or patience.size > 1):
        return None
    leaving = float(patience.exits[0]) if patience else 0.0
    return Station(arrivals, service, model.servers, model.capacity, model.blocks, leaving)
