"""The `queue` model: one line in front of identical servers."""

from dataclasses import dataclass
from math import floor

from solvers.chains.drift import CRITICAL, require_stable
from solvers.processes.arrivals import Arrivals
from solvers.processes.law import Law
from solvers.queues.system import Model


@dataclass(frozen=True, eq=False)
class QueueModel(Model):
    """`capacity` counts the jobs in service too. `blocks` stops the source while it is reached."""

    arrivals: Arrivals
    service: Law
    servers: int = 1
    capacity: int | None = None
    blocks: bool = False
    patience: Law | None = None

    def load(self) -> float:
        return self.arrivals.rate * self.service.mean / self.servers

    def require_stable(self) -> None:
        if self.capacity is None and self.patience is None:
            require_enough_servers(self.load(), self.servers, "`capacity` or `patience`")


def require_enough_servers(load: float, servers: int, bounds: str) -> None:
    """`bounds` names the fields that would keep the line finite."""
    least = floor(min(load * servers * (1.0 + 2 * CRITICAL), 1e18)) + 1
    remedy = f"Use at least {least:,} servers, or set {bounds}."
    require_stable(load, "The queue", remedy, least_servers=least)
