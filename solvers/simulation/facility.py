"""What is simulated: classes of jobs, the servers that they share, and the intervals of a day."""

from dataclasses import dataclass
from typing import Literal

from solvers.linalg.matrices import Array
from solvers.processes.arrivals import Arrivals
from solvers.processes.phase_type import Law, PhaseType
from solvers.processes.streams import Stream
from solvers.queues.classes import Discipline, MarkedArrivals
from solvers.queues.queue import QueueModel


@dataclass(frozen=True, eq=False)
class ClassLaws:
    """`arrivals` is None if the facility's `marked` process brings the jobs."""

    arrivals: Stream | None
    service: Law
    patience: Law | None = None


@dataclass(frozen=True, eq=False)
class Facility:
    """As `QueueModel`, for any number of classes, of which the first is the highest.

    Under `preemptive`, the latest job of the lowest class in service is interrupted, and resumes
    before the others of its class. Patience runs out only before a job's first start.

    `completions` is a MAP whose gaps are the services, in the order in which they start. It takes
    one class on one server without patience, whose `service` is then the law of a typical gap.
    """

    classes: tuple[ClassLaws, ...]
    servers: int = 1
    discipline: Discipline = "fcfs"
    marked: MarkedArrivals | None = None
    capacity: int | None = None
    blocks: bool = False
    replicas: int = 1
    routing: Literal["random", "round_robin", "least_busy"] = "random"
    completions: Arrivals | None = None

    @property
    def slotted(self) -> bool:
        """Whether time is in slots. An arrival then still finds the job that leaves in its slot."""
        return any(isinstance(j.service, PhaseType) and j.service.discrete for j in self.classes)

    @property
    def plain(self) -> bool:
        """Whether it is one line whose jobs are all served in turn."""
        alone = len(self.classes) == self.replicas == 1 and not self.slotted
        return alone and self.capacity is None and self.classes[0].patience is None

    @property
    def lineless(self) -> bool:
        """Whether no job can ever wait."""
        return self.capacity == self.servers


def facility_of(queue: QueueModel) -> Facility:
    return Facility(
        (ClassLaws(queue.arrivals, queue.service, queue.patience),),
        queue.servers,
        capacity=queue.capacity,
        blocks=queue.blocks,
        replicas=queue.replicas,
        routing=queue.routing,
    )


@dataclass(frozen=True, eq=False)
class Timetable:
    """One entry for each interval. Its `servers`, for each replica, replace the facility's.

    `paces` multiply every rate of the arrivals, and may be 0. `speeds` divide the service times,
    also of the jobs in service. `capacities` default to the facility's.
    """

    lengths: Array
    paces: Array
    servers: Array
    speeds: Array
    start: Literal["empty", "steady", "periodic"] = "empty"
    capacities: Array | None = None
