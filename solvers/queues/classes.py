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
_FULL = 1.0 - CRITICAL


@dataclass(frozen=True, eq=False)
class MarkedArrivals:
    """`hidden` holds the moves without an arrival, and `brings[k]` those with a job of class k.

    All are nonnegative: a generator's diagonal is left out.
    """

    hidden: Matrix
    brings: tuple[Matrix, ...]


@dataclass(frozen=True, eq=False)
class ClassModel:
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

    classes: tuple[ClassModel, ...]
    servers: int = 1
    discipline: Discipline = "fcfs"
    marked: MarkedArrivals | None = None

    def load(self) -> float:
        return sum(jobs.work for jobs in self.classes) / self.servers

    def _loads(self, every: bool) -> list[float]:
        """Of each class with those above it: of `every` job, or of those that never give up."""
        work = (jobs.work * (every or not jobs.patience) for jobs in self.classes)
        return [total / self.servers for total in accumulate(work)]

    def require_stable(self) -> None:
        """Only jobs that never give up can pile up, so only their load is sure to count."""
        loads = self._loads(every=False)
        if loads[-1] >= _FULL:
            self.refuse_overload(loads, loads[-1], least_stable(loads[-1], self.servers))

    def may_starve(self) -> list[int]:
        """The classes that never give up, and may be crowded out by higher ones that do."""
        rows = enumerate(zip(self.classes, self._loads(every=True), strict=True))
        crowded = [kind for kind, (jobs, load) in rows if load >= _FULL and not jobs.patience]
        return crowded if self.discipline != "fcfs" else []

    def refuse_overload(self, loads: list[float], load: float, least: int | None = None) -> None:
        """`loads` has the least load that each class bears with those above it."""
        offered = self._loads(every=True) if least else loads
        if self.discipline == "fcfs":
            loads = offered = [load] * len(loads)
        rows = list(zip(self.classes, loads, offered, strict=True))
        overloaded = [jobs.name for jobs, low, _ in rows if not jobs.patience and low >= _FULL]
        stable = [jobs.name for jobs, _, high in rows if jobs.patience or high < _FULL]
        remedy = f"The line of {quoted(overloaded)} grows without end. "
        remedy += f"{quoted(stable)} would still be stable. " if stable else ""
        remedy += f"Use at least {least:,} servers" if least else "Use more servers"
        facts = {"least_servers": least, "unstable_classes": overloaded, "stable_classes": stable}
        require_stable(load, "The queue", f"{remedy}, or set `patience`.", **facts)

    def only_class(self) -> QueueModel | None:
        """The queue that this is, if it has one class."""
        (jobs, *others) = self.classes
        if others:
            return None
        return QueueModel(jobs.arrivals, jobs.service, self.servers, patience=jobs.patience)
