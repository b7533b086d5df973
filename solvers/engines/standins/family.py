"""The stand-ins of one queue, from coarse to fine."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from math import ceil, floor, sqrt
from typing import Generic, NamedTuple, TypeVar

from solvers.context import fits
from solvers.engines.standins import room
from solvers.engines.standins.measures import NEVER, check_flow, measures_of
from solvers.engines.standins.mesh import mesh_for
from solvers.engines.standins.offered import OfferedWait
from solvers.engines.standins.pool import Pool, coordinates
from solvers.engines.standins.reduction import Exponentials, Reduction
from solvers.engines.standins.solution import StandInSolution
from solvers.engines.standins.streams import StandInStream, StreamParts
from solvers.errors import NotConverged
from solvers.processes.durations import Duration
from solvers.processes.phase_durations import as_duration
from solvers.queues.queue import QueueModel
from solvers.results.measures import Measures

T = TypeVar("T", Exponentials, StandInStream)

MOST_OPERATIONS = 3e10
"""Of one stand-in. Like every count of work, this is part of the answers."""
FIRST_ORDER, FIRST_DEGREE = 4, 3
SERVICE, DEGREE = 0, 2
"""Axes of a `Rung`."""
_MOST_ORDER, _MOST_DEGREE = 9, 8
_DEVIATIONS = 6.5
"""The busy servers are followed so many standard deviations down from their mean."""


def operations(size: int, levels: float, patience: bool) -> float:
    """A fixed count of the work for levels of that size."""
    return (levels + (600 if patience else 80)) * (5.0 * size**3 + 4e5)


class Rung(NamedTuple):
    """Places on the ladders of the service law and of the arrivals, and the pool's degree."""

    service: int
    arrivals: int
    degree: int

    def moved(self, axis: int, steps: int) -> "Rung":
        return Rung(*(place + steps * (k == axis) for k, place in enumerate(self)))


class Ladder(Generic[T]):
    def __init__(self, rungs: Iterator[T]) -> None:
        self._rungs: Iterator[T] = rungs
        self._made: list[T] = []

    def __getitem__(self, place: int) -> T:
        while len(self._made) <= place:
            if (rung := next(self._rungs, None)) is None:
                raise NotConverged("No finer sum of exponentials stands in for the law.")
            self._made.append(rung)
        return self._made[place]


@dataclass(frozen=True, eq=False)
class Family:
    queue: QueueModel
    source: StreamParts

    @cached_property
    def _offered(self) -> float:
        return self.queue.load() * self.queue.servers

    def _slowest(self, dispersion: float) -> float:
        """The lowest rate at which the queue feels its laws, in units of the mean service time."""
        queue, scv = self.queue, self.queue.service.scv
        settling = queue.servers * (1.0 - queue.load()) ** 2
        if queue.patience:
            settling += queue.service.mean / queue.patience.mean
        if queue.capacity:
            settling += queue.servers / (queue.capacity - queue.servers + 1) ** 2
        return max(min(0.2 / (1.0 + scv), 0.25 * settling / (dispersion + scv + 0.1)), 1e-4)

    @cached_property
    def _streams(self) -> Ladder[StandInStream]:
        return Ladder(self.source.ladder(self.queue.service.mean, self._offered, self._slowest(1)))

    @cached_property
    def _laws(self) -> Ladder[Exponentials]:
        fit = Reduction(self.queue.service, self._slowest(self._streams[0].dispersion), 3.0)
        return Ladder(fit.ladder(FIRST_ORDER - 1, _MOST_ORDER))

    @cached_property
    def _laws_of_jobs(self) -> tuple[Duration, Duration | None]:
        patience = self.queue.patience
        return as_duration(self.queue.service), as_duration(patience) if patience else None

    def first(self) -> Rung:
        return Rung(int(not self._laws[0].exact), int(not self._streams[0].exact), FIRST_DEGREE)

    def neighbours(self, rung: Rung) -> dict[int, Rung]:
        """By axis, the next coarser stand-in. There is none along an axis that is exact."""
        law, stream = self._laws[rung.service], self._streams[rung.arrivals]
        whole = len(law.initial) == 1 or rung.degree > self.queue.servers
        exact = law.exact, stream.exact, whole and not self.queue.patience
        return {axis: rung.moved(axis, -1) for axis in range(3) if not exact[axis]}

    def _solution(self, rung: Rung, servers: int) -> StandInSolution:
        queue, law, stream = self.queue, self._laws[rung.service], self._streams[rung.arrivals]
        (service, patience), busy = self._laws_of_jobs, min(self._offered, servers)
        least = max(floor(busy - _DEVIATIONS * sqrt(busy * max(stream.dispersion, 1.0))) - 1, 0)
        top = queue.capacity - queue.servers + servers if queue.capacity else servers
        size = coordinates(len(law.initial), min(rung.degree, servers)) * len(stream.hidden)
        work = operations(size, top - least, bool(patience))
        if (
            rung.degree > _MOST_DEGREE
            or work > MOST_OPERATIONS
            or not fits(2 * (top - least + 300) * size**2)
        ):
            raise NotConverged("A finer stand-in would be too large.")
        pool = Pool(stream, law, rung.degree, servers)
        if queue.capacity:
            return room.solution(pool, least, top)
        spread, cells = max(stream.dispersion + service.scv, 1.0), 5.0 * rung.degree
        mesh = (
            mesh_for(patience, service.mean, stream, servers, spread, cells) if patience else None
        )
        return OfferedWait(pool, least).solution(mesh)

    def solve(self, rung: Rung) -> tuple[Measures, float]:
        """With the residual. Servers that are never needed are left out: the pool errs there."""
        queue, dispersion = self.queue, max(self._streams[rung.arrivals].dispersion, 1.0)
        enough = ceil(self._offered + 7.0 * sqrt(self._offered * dispersion) + 8.0 * dispersion)
        solution = self._solution(rung, min(enough, queue.servers))
        if enough < queue.servers and abs(solution.cells.sum()) + solution.lost > NEVER:
            solution = self._solution(rung, queue.servers)
        residual = check_flow(solution, queue.servers)
        return measures_of(
            solution, queue.arrivals.rate, queue.servers, *self._laws_of_jobs
        ), residual
