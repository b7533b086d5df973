"""Specs of queueing systems."""

from typing import Annotated, ClassVar, Literal

from pydantic import Field, ValidationInfo, field_validator

from solvers.specs.base import KIND, LARGEST, MatrixSpec, Positive, Share, Spec, Whole, about
from solvers.specs.classes import JobClass
from solvers.specs.processes import AnyLaw, ArrivalProcess, ClassArrivals, Distribution, Service

_ARRIVALS = "How jobs arrive."


class _System(Spec):
    result_kind: ClassVar[str] = "queue"
    """The `kind` of the steady state's result, by which measures are checked before queueing."""
    approximates: ClassVar[bool] = False
    """Whether a request without `tolerance` may get an approximation."""


class _TwoQueues(_System):
    result_kind = "two_queues"


class _Room(_System):
    servers: Whole = about("How many identical servers.", default=1)
    capacity: Whole | None = about(
        "The most jobs in the system, those in service included. Unlimited by default.",
        default=None,
    )
    when_full: Literal["lose", "block"] = about(
        "`lose` turns arrivals away; `block` stops the source until a departure.", default="lose"
    )

    @field_validator("capacity")
    @classmethod
    def _room_for_servers(cls, capacity: int | None, info: ValidationInfo) -> int | None:
        if capacity is not None and capacity < (servers := info.data.get("servers", 1)):
            raise ValueError(
                f"`capacity` ({capacity}) counts the jobs in service too, so it must be at least "
                f"`servers` ({servers})"
            )
        return capacity


class Queue(_Room):
    """One line, first come first served. Discrete parts make it a slotted queue."""

    kind: Literal["queue"] = about(KIND)
    arrivals: ArrivalProcess = about(_ARRIVALS)
    service: Service = about("The law of a job's service time, or a `map` of completions.")
    patience: AnyLaw | None = about(
        "How long a job waits before it leaves; `deterministic` is a timeout.", default=None
    )
    replicas: Whole = about(
        "How many copies share `arrivals`. Each has its own line, `servers` and `capacity`.",
        default=1,
    )
    routing: Literal["random", "round_robin", "least_busy"] = about(
        "How each job picks a replica. `least_busy` takes the one with the fewest jobs present.",
        default="random",
    )


class StateDependentQueue(_Room):
    """Exponential servers, with laws that depend on the number in the system."""

    kind: Literal["state_dependent_queue"] = about(KIND)
    interarrivals: list[Distribution] = about(
        "The laws of the time between arrivals, all of one size, with 0, 1, … jobs present. "
        "The last repeats.",
        min_length=1,
        fail_fast=True,
    )
    service_rates: list[Positive] = about(
        "The rate of one server with 1, 2, … jobs present. The last repeats.",
        min_length=1,
        fail_fast=True,
    )


class PriorityQueue(_System):
    """Two classes at one server. A high job interrupts a low one, which later resumes."""

    result_kind = "priority"

    kind: Literal["priority_queue"] = about(KIND)
    arrivals: ClassArrivals = about(_ARRIVALS)
    high_service: Distribution = about("The service time of the high class.")
    low_service: Distribution = about("The service time of the low class.")
    high_capacity: Whole | None = about(
        "The most high jobs in the system. Unlimited by default.", default=None
    )


class OverflowQueue(_TwoQueues):
    """Jobs that find the first queue full go to a second, unlimited one. Each has one server."""

    kind: Literal["overflow_queue"] = about(KIND)
    arrivals: ArrivalProcess = about(_ARRIVALS)
    first_service: Distribution = about("The service time in the first queue.")
    first_capacity: Whole = about("The most jobs in the first queue, the one in service included.")
    second_service: Distribution = about("The service time in the second queue.")


class LongestQueue(_TwoQueues):
    """Two Poisson queues. One server always serves the longer; a tie is split evenly."""

    kind: Literal["longest_queue"] = about(KIND)
    arrival_rates: list[Positive] = about("The two arrival rates.", min_length=2, max_length=2)
    service_rate: Positive = about("The server's rate.")
    capacities: list[Whole | None] | None = about(
        "The most jobs in each queue; null is unlimited.",
        default=[None, None],
        min_length=2,
        max_length=2,
    )


class FeedbackQueue(_TwoQueues):
    """One server. After its first pass a job may queue for a second, which first passes preempt."""

    kind: Literal["feedback_queue"] = about(KIND)
    arrival_rate: Positive = about("The rate of Poisson arrivals.")
    service_rates: list[Positive] = about(
        "The rates of the two passes.", min_length=2, max_length=2
    )
    feedback_probability: Share = about("The probability of a second pass.")


class MulticlassQueue(_System):
    """Classes of jobs that share identical servers. The first class is the highest."""

    result_kind = "classes"
    approximates = True

    kind: Literal["multiclass_queue"] = about(KIND)
    classes: list[JobClass] = about(
        "The classes, from the highest.", min_length=1, max_length=100, fail_fast=True
    )
    servers: Whole = about("How many identical servers.", default=1)
    discipline: Literal["fcfs", "priority", "preemptive"] = about(
        "`fcfs` serves in order of arrival. `priority` starts the highest class first. "
        "`preemptive` also interrupts a lower job, which later resumes.",
        default="fcfs",
    )
    d0: MatrixSpec | None = about(
        "For correlated classes: the moves without an arrival, with the generator's diagonal.",
        default=None,
    )

    @field_validator("classes")
    @classmethod
    def _distinct(cls, classes: list[JobClass]) -> list[JobClass]:
        names = [job.name for job in classes]
        for k, name in enumerate(names):
            if (first := names.index(name)) < k:
                raise ValueError(f"Classes {first} and {k} are both named {name!r}. Rename one")
        return classes


class Fluid(_System):
    """A buffer whose level changes at a rate set by a Markov chain, and never falls below 0."""

    result_kind = "fluid"

    kind: Literal["fluid"] = about(KIND)
    generator: MatrixSpec = about("The generator of the chain.")
    drifts: list[Annotated[float, Field(strict=True, ge=-LARGEST, le=LARGEST)]] = about(
        "The net rate at which the level rises in each state. It may be negative or 0.",
        min_length=1,
        fail_fast=True,
    )


SystemSpec = (
    Queue
    | StateDependentQueue
    | PriorityQueue
    | OverflowQueue
    | LongestQueue
    | FeedbackQueue
    | MulticlassQueue
    | Fluid
)
