"""The `queue` model: one line in front of identical servers, or several copies of that."""

from dataclasses import dataclass, replace
from math import floor
from typing import Literal

from solvers.chains.drift import CRITICAL, require_stable
from solvers.linalg.graphs import closed_classes
from solvers.processes.arrivals import Arrivals
from solvers.processes.phase_type import Law
from solvers.processes.streams import Stream, every_nth, thinned
from solvers.queues.system import Model

_MOST_PHASES = 20_000


@dataclass(frozen=True, eq=False)
class QueueModel(Model):
    """`capacity` counts the jobs in service too. `blocks` stops the source while it is reached.

    Each replica has that many servers and that capacity. Jobs are routed one by one, also within
    a batch, and one that meets a full replica is lost. Replicas never block.
    """

    arrivals: Stream
    service: Law
    servers: int = 1
    capacity: int | None = None
    blocks: bool = False
    patience: Law | None = None
    replicas: int = 1
    routing: Literal["random", "round_robin", "least_busy"] = "random"

    def load(self) -> float:
        return self.arrivals.rate * self.service.mean / (self.servers * self.replicas)

    def require_stable(self) -> None:
        if self.capacity is None and self.patience is None:
            bounds = "`capacity` or `patience`"
            if self.replicas > 1:
                bounds += f", or use {least_stable(self.load(), self.replicas):,} replicas"
            require_enough_servers(self.load(), self.servers, bounds)

    @property
    def memoryless(self) -> bool:
        """Whether service is, and patience if there is any."""
        return self.service.memoryless and (self.patience is None or self.patience.memoryless)

    def _markovian(self) -> Arrivals | None:
        single = self.replicas == 1 and not self.arrivals.discrete
        return self.arrivals if single and isinstance(self.arrivals, Arrivals) else None

    def plain_arrivals(self) -> Arrivals | None:
        """The arrivals, if they are Markovian and all join one line and stay in it."""
        return None if self.capacity or self.patience else self._markovian()

    def poisson_arrivals(self) -> Arrivals | None:
        """The arrivals, if they come to one line singly and at random."""
        found = self._markovian()
        return found if found and found.size == len(found.batches) == 1 else None

    def one_replica(self) -> "QueueModel | None":
        """The queue that each replica is, if its arrivals are a Markovian process of their own."""
        stream, copies = self.arrivals, self.replicas
        if copies == 1:
            return self
        if not isinstance(stream, Arrivals) or self.routing == "least_busy":
            return None
        if self.routing == "random":
            return replace(self, arrivals=thinned(stream, 1.0 / copies), replicas=1)
        if copies * stream.size * len(stream.batches) > _MOST_PHASES:
            return None
        turns = every_nth(stream, copies)
        # If the stream keeps step with the turns, the replicas need not be alike.
        alike = len(closed_classes(turns.hidden + turns.at_least[0])) == 1
        return replace(self, arrivals=turns, replicas=1) if alike else None


def least_stable(load: float, count: int) -> int:
    """The fewest servers or replicas that bear what gives `count` of them this load."""
    return floor(min(load * count * (1.0 + 2 * CRITICAL), 1e18)) + 1


def require_enough_servers(load: float, servers: int, bounds: str) -> None:
    """`bounds` names the fields that would keep the line finite."""
    least = least_stable(load, servers)
    remedy = f"Use at least {least:,} servers, or set {bounds}."
    require_stable(load, "The queue", remedy, least_servers=least)
