"""The `multiclass_queue` model: classes of jobs that share identical servers."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import accumulate
from typing import Literal

from solvers.chains.drift import CRITICAL, require_stable
from solvers.linalg.matrices import Matrix
from solvers.processes.phase_type import Law
from solvers.processes.streams import Stream
from solvers.queues.queue import QueueModel, least_stable
from solvers.queues.system import Model

Discipline = Literal["fcfs", "priority", "preemptive"]


@dataclass(frozen=True, eq=False)
class MarkedArrivals:
    """`hidden` holds the moves without an arrival, and `brings[k]` those with a job of class k."""

    hidden: Matrix
    brings: tuple[Matrix, ...]


@dataclass(frozen=True, eq=False)
class Jobs:
    """One class. `arrivals` is its own stream, with no regard to the other classes."""

    name: str
    arrivals: Stream
    service: Law
    patience: Law | None = None

    @property
    def work(self) -> float:
        """The servers that it would keep busy if no job left."""
        return self.arrivals.rate * self.service.mean


def quoted(names: Sequence[str]) -> str:
    """Names for a message."""
    shown = [f'"{name}"' for name in names[:10]] + [f"{len(names) - 10} more"] * (len(names) > 10)
    return " and ".join(filter(None, [", ".join(shown[:-1]), shown[-1]]))


@dataclass(frozen=True, eq=False)
class MulticlassModel(Model):
    """The first class is the highest. The classes are independent unless `marked` joins them."""

    classes: tuple[Jobs, ...]
    servers: int = 1
    discipline: Discipline = "fcfs"
    marked: MarkedArrivals | None = None

    def load(self) -> float:
        return sum(jobs.work for jobs in self.classes) / self.servers

    def require_stable(self) -> None:
        """Only jobs that never give up can pile up, so only their load counts."""
        staying = [0.0 if jobs.patience else jobs.work / self.servers for jobs in self.classes]
        loads = list(accumulate(staying))
        if loads[-1] < 1.0 - CRITICAL:
            return
        overloaded = [
            jobs.name
            for jobs, load in zip(self.classes, loads, strict=True)
            if not jobs.patience and (self.discipline == "fcfs" or load >= 1.0 - CRITICAL)
        ]
        stable = [jobs.name for jobs in self.classes if jobs.name not in overloaded]
        least = least_stable(loads[-1], self.servers)
        remedy = f"The line of {quoted(overloaded)} grows without end. "
        remedy += f"{quoted(stable)} would still be stable. " if stable else ""
        remedy += f"Use at least {least:,} servers, or set `patience`."
        facts = {"least_servers": least, "unstable_classes": overloaded, "stable_classes": stable}
        require_stable(loads[-1], "The queue", remedy, **facts)

    def only_class(self) -> QueueModel | None:
        """The queue that this is, if it has one class."""
        (jobs, *others) = self.classes
        if others:
            return None
        return QueueModel(jobs.arrivals, jobs.service, self.servers, patience=jobs.patience)
