"""A queue through intervals, in each of which its rates and its servers are constant."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Literal

import numpy as np

from solvers.chains.drift import CRITICAL
from solvers.errors import Unstable
from solvers.linalg.matrices import Array
from solvers.processes.speed import faster, paced
from solvers.queues.queue import QueueModel, least_stable
from solvers.queues.system import Model

_CURVE_POINTS = 240
_CONSTANT = ("paces", "speeds", "hastes", "servers", "capacities")


@dataclass(frozen=True, eq=False)
class Day(Model):
    """Every array has one entry for each interval.

    `paces`, `speeds` and `hastes` multiply the rates of the queue's arrivals, service and
    patience. With `keeps_bursts` a pace leaves the arrivals' hidden moves as they are. Unlimited
    `capacities` are infinite.
    """

    queue: QueueModel
    lengths: Array
    paces: Array
    speeds: Array
    hastes: Array
    servers: Array
    capacities: Array
    start: Literal["empty", "steady", "periodic"] = "empty"
    keeps_bursts: bool = False

    def __len__(self) -> int:
        return len(self.lengths)

    @cached_property
    def edges(self) -> Array:
        return np.append(0.0, np.cumsum(self.lengths))

    @cached_property
    def offered(self) -> Array:
        """The jobs that arrive, if the source is never stopped."""
        return self.queue.arrivals.rate * self.paces * self.lengths

    @cached_property
    def erlangs(self) -> Array:
        """The servers that the arrivals would keep busy, in each replica."""
        work = self.queue.arrivals.rate * self.queue.service.mean
        return np.asarray(work * self.paces / self.speeds / self.queue.replicas)

    @cached_property
    def loads(self) -> Array:
        """Infinite where jobs arrive and nobody serves."""
        closed = np.where(self.erlangs > 0, np.inf, 0.0)
        return np.divide(self.erlangs, self.servers, out=closed, where=self.servers > 0)

    @cached_property
    def samples(self) -> list[Array]:
        """The times into each interval at which the backlog is given. Its end is the last."""
        counts = np.ceil(_CURVE_POINTS * self.lengths / self.edges[-1] - 1e-9).clip(1)
        return [
            length * (np.arange(1, count + 1) / count)
            for length, count in zip(self.lengths, counts, strict=True)
        ]

    def staffed(self, servers: Array) -> "Day":
        return replace(self, servers=np.asarray(servers, dtype=np.int64))

    def split(self, counts: list[int]) -> "Day":
        """The same day, with each interval cut into so many equal ones."""
        cut: dict[str, Any] = {name: np.repeat(getattr(self, name), counts) for name in _CONSTANT}
        return replace(self, lengths=np.repeat(self.lengths / counts, counts), **cut)

    def alone(self, k: int) -> QueueModel:
        """The queue of one interval, in which jobs must arrive."""
        queue, room = self.queue, self.capacities[k]
        return replace(
            queue,
            arrivals=paced(queue.arrivals, float(self.paces[k]), self.keeps_bursts),
            service=faster(queue.service, float(self.speeds[k])),
            patience=queue.patience and faster(queue.patience, float(self.hastes[k])),
            servers=int(self.servers[k]),
            capacity=int(room) if np.isfinite(room) else None,
        )

    def one_replica(self) -> "Day | None":
        """The day of each replica, if its arrivals are a Markovian process of their own."""
        one = self.queue.one_replica()
        # Taking turns hides the other replicas' jobs among the moves that bursts keep.
        mixed = self.keeps_bursts and self.queue.replicas > 1 and self.queue.routing != "random"
        return replace(self, queue=one) if one and not mixed else None

    def named(self, k: int) -> str:
        return f"interval {k} (from {self.edges[k]:g} to {self.edges[k + 1]:g})"

    def load(self) -> float:
        """A server that is taken away finishes its job, so each adds one to what a day can do."""
        servers = self.servers * float(self.queue.replicas)
        done = float(servers * self.speeds @ self.lengths) / self.queue.service.mean
        if self.start == "periodic":
            done += float(np.maximum(servers - np.roll(servers, -1), 0).sum())
        offered = float(self.offered.sum())
        return offered / done if done else np.inf if offered else 0.0

    def require_stable(self) -> None:
        if self.queue.patience:
            return
        endless = np.isinf(self.capacities)
        if self.start == "steady" and endless[0] and (load := self.loads[0]) >= 1 - CRITICAL:
            least = least_stable(float(self.erlangs[0]), 1)
            raise Unstable(
                f"The first interval has no steady state to start from: its load is {load:.6g}, "
                f"and must be below 1. Give it at least {least:,} servers, or start `empty`.",
                load=float(load) if np.isfinite(load) else None,
                least_servers=least,
            )
        unbounded = (endless & (self.paces > 0)).any() or not self.servers.any()
        if self.start == "periodic" and unbounded and (load := self.load()) >= 1 - CRITICAL:
            raise Unstable(
                f"The day never settles: its load as a whole is {load:.6g}, so each day leaves "
                "more backlog than the last. Add servers, set `capacity` or `patience`, or start "
                "`empty`.",
                load=load if np.isfinite(load) else None,
            )
