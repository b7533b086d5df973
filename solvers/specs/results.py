"""The results of the analyses."""

from typing import Annotated, Any, Literal

from pydantic import BaseModel, ConfigDict, Field

from solvers.errors import SojournError
from solvers.specs.base import SparseMatrix, about

_KIND = "Which kind of result this is."
_DIAGNOSTICS = "How the result was found, and how accurate it is."
_IN_SYSTEM = "The number of jobs in the system."
_VECTORS = "The probabilities of each listed level's phases."
_PHASES = (
    "What each entry of a queue's `vectors` stands for, by the number of jobs. The last list holds "
    "for all larger numbers too."
)


def omitted(description: str) -> Any:
    """A field that is left out of the JSON where it does not apply."""
    return Field(default=None, description=description, exclude_if=lambda value: value is None)


class Part(BaseModel):
    model_config = ConfigDict(frozen=True)


class FieldError(Part):
    """One fault in a request."""

    pointer: str = about("A JSON Pointer into the body as it was sent.")
    detail: str = about("What is wrong there, and what to do.")


class Closest(Part):
    """The value that came nearest to meeting the targets."""

    value: int | float = about("The value.")
    measures: list[float | None] = about("The measure of each target there.")


class Failure(Part):
    """Why there is no result."""

    code: str = about("The kind of failure, such as `invalid_request` or `unstable`.")
    detail: str = about("What happened, and what to do.")
    errors: list[FieldError] | None = omitted("For bad input: each fault and its place.")
    load: float | None = omitted("For `unstable`: the load.")
    least_servers: int | None = omitted("For `unstable`: the fewest servers that are stable.")
    unstable_classes: list[str] | None = omitted("For `unstable`: the classes that pile up.")
    stable_classes: list[str] | None = omitted("For `unstable`: the classes that would not.")
    limit: str | None = omitted("For `too_large` and `overloaded`: the limit that was passed.")
    interval: int | None = omitted("For `infeasible` staffing: the interval, from 0.")
    best: Closest | None = omitted("For `infeasible`: the value that came closest.")


def failure_fields(error: SojournError) -> dict[str, Any]:
    errors = [FieldError(pointer=pointer, detail=detail) for pointer, detail in error.errors]
    return {"code": error.code, "detail": error.detail, "errors": errors or None, **error.facts}


class Diagnostics(Part):
    """How a result was found."""

    method: str = about("The method that ran.")
    matrix_method: str | None = omitted("The method that found G or R, if it was another.")
    exact: bool = about("False for an approximation.")
    residual: float = about(
        "How far the answer is from meeting its equations, relative to the rates."
    )
    iterations: int = about("Iterations, steps or terms taken.")
    truncation_error: float = about(
        "The probability lost by cutting the states or a series; for an approximation, an "
        "estimate of the largest error in a probability."
    )
    margins: dict[str, float] | None = omitted(
        "By the JSON Pointer of a measure, the half-width of an interval that holds its true "
        "value: at least 95 times in 100 for an approximation, and as a bound for an exact result "
        "of limited accuracy."
    )
    seconds: float = about("The time that the solve took.")
    warnings: list[str] = about("What else to know, such as why a measure is null.")


class Count(Part):
    """The distribution of a whole number."""

    mean: float = about("The mean, over all levels, listed or not.")
    std: float = about("The standard deviation, over all levels.")
    percentiles: dict[str, int] = about("The least count that reaches each percentile.")
    distribution: list[float] = about("The probabilities of 0, 1, …")
    tail_mass: float = about("The probability beyond the listed levels.")


class MeanCount(Part):
    """A whole number of which only the mean is known."""

    mean: float = about("The mean.")
    std: None = about("Not known.", default=None)
    percentiles: None = about("Not known.", default=None)
    distribution: list[float] = about("Empty: no level is listed.", default=[])
    tail_mass: float = about("1, since no level is listed.", default=1.0)


class Delay(Part):
    """The distribution of a time, over all accepted jobs, those that never wait included."""

    mean: float | None = about("The mean.")
    std: float | None = about("The standard deviation.")
    percentiles: dict[str, float | None] | None = about("The time at each percentile.")
    cdf: list[float] | None = about("The probability of at most each of the analysis's `times`.")


class QueueMeasures(Part):
    """One queue's steady state. A measure that cannot be computed is null, with a warning."""

    utilization: float = about("The mean share of the servers that work on this queue.")
    throughput: float = about("Jobs served in a unit of time.")
    loss_probability: float | None = about("The share of jobs turned away.")
    wait_probability: float | None = about("The share of accepted jobs that have to wait.")
    abandon_probability: float = about("The share of accepted jobs that leave unserved.")
    in_system: Count = about(_IN_SYSTEM)
    at_arrival: Count | None = about("The number that arriving batches find, lost ones included.")
    wait: Delay = about("The time until service starts, or until the job leaves.")
    response: Delay = about("The whole time in the system.")
    served_wait: Delay | None = about("The wait of the jobs that are served.", default=None)
    service_level: list[float] | None = about(
        "For each of the analysis's `times`: the share of all offered jobs whose service starts "
        "within it. A job that is lost or gives up is a miss.",
        default=None,
    )
    in_line: Count | None = about("The number of jobs that wait.", default=None)


class _Result(Part):
    kind: str
    diagnostics: Diagnostics = about(_DIAGNOSTICS)


class QueuePhase(Part):
    """A queue's state, but for the number of its jobs."""

    arrival: int = about("The phase of the arrival process.")
    serving: list[int] = about(
        "How many busy servers are in each phase of service. With a `map` service it marks that "
        "process's phase, which an idle server keeps."
    )


class QueueResult(QueueMeasures, _Result):
    """The steady state of a single queue."""

    kind: Literal["queue"] = about(_KIND)
    vectors: list[list[float]] | None = omitted(
        f"{_VECTORS} Divided by their sum, they are the phases given the count."
    )
    phases: list[list[QueuePhase]] | None = omitted(_PHASES)


class PriorityResult(_Result):
    """The steady state of a priority queue."""

    kind: Literal["priority"] = about(_KIND)
    high: QueueMeasures = about("The high class.")
    low: QueueMeasures = about("The low class. Its wait is its response less its own service.")


class TwoQueueResult(_Result):
    """The steady state of an overflow, longest-queue or feedback model."""

    kind: Literal["two_queues"] = about(_KIND)
    first: QueueMeasures = about("The first queue.")
    second: QueueMeasures = about("The second queue.")
    overflow_probability: float | None = omitted("The share of jobs that overflow to the second.")


class ClassMeasures(QueueMeasures):
    """One class's steady state. Under `preemptive`, a wait is the response less the service."""

    in_system: Count | MeanCount = about(_IN_SYSTEM)  # type: ignore[assignment]


class ClassesResult(_Result):
    """The steady state of a queue with classes."""

    kind: Literal["classes"] = about(_KIND)
    classes: dict[str, ClassMeasures] = about("Each class by its name, from the highest.")


class FluidResult(_Result):
    """The steady state of a fluid."""

    kind: Literal["fluid"] = about(_KIND)
    level: Delay = about("The amount in the buffer. Its CDF is at the amounts given as `times`.")
    empty_probability: float = about("The share of the time that the buffer is empty.")


class ChainResult(_Result):
    """The steady state of a chain."""

    kind: Literal["chain"] = about(_KIND)
    level: Count = about("The level.")
    vectors: list[list[float]] | None = omitted(_VECTORS)


class MatricesResult(_Result):
    """Fundamental matrices, each sparse where that is much smaller."""

    kind: Literal["matrices"] = about(_KIND)
    G: list[list[float]] | SparseMatrix | None = omitted(
        "The phase on first reaching the level below."
    )
    R: list[list[float]] | SparseMatrix | None = omitted("The rate matrix: π[n + 1] = π[n]·R.")
    U: list[list[float]] | SparseMatrix | None = omitted(
        "The moves within a level, higher ones censored."
    )
    Psi: list[list[float]] | SparseMatrix | None = omitted(
        "For a fluid: from each rising state, the falling state on first returning to that level."
    )
    first_row: list[float] | None = omitted("For a lattice walk: the first row of R̂.")


class StartingState(Part):
    """Where a run starts."""

    level: int | None = about("The level, or the number in the system; null for `vectors`.")
    phase: int | None = about("The phase; null is the stationary mix of arrival phases.")


class TransientPoint(Part):
    """The state at one time, arrival or mark."""

    at: float = about("The time, or the number of the arrival or mark.")
    level: Count | None = omitted("For a chain: the level.")
    in_system: Count | None = omitted(f"For a queue: {_IN_SYSTEM.lower()}")
    wait: Delay | None = omitted(
        "For a queue: the wait of that arrival, or of a job that would arrive at that time, if it "
        "is accepted."
    )
    average: Count | None = omitted("The count, averaged over the time from 0 to this point.")
    vectors: list[list[float]] | None = omitted(_VECTORS)


class TransientRun(Part):
    """The course from one start."""

    start: StartingState = about("Where it starts.")
    points: list[TransientPoint] = about("One for each of `at`.")


class TransientResult(_Result):
    """The state over time."""

    kind: Literal["transient"] = about(_KIND)
    runs: list[TransientRun] = about("One for each start, by level and then phase.")
    phases: list[list[QueuePhase]] | None = omitted(_PHASES)


class Period(Part):
    """Part of a day. Shares and delays are over the jobs that arrive in it, and null if none."""

    arrivals: float = about("The expected number of jobs that arrive, lost ones included.")
    utilization: float | None = about("The share of the servers' time that is busy; null if none.")
    wait_probability: float | None = about("The share of accepted jobs that have to wait.")
    service_level: list[float] | None = about(
        "For each of `times`: the share of all offered jobs whose service starts within it."
    )
    abandon_probability: float | None = about("The share of accepted jobs that leave unserved.")
    loss_probability: float | None = about("The share of jobs turned away.")
    wait: Delay | None = about("The time until service starts, or until the job leaves.")
    served_wait: Delay | None = about("The wait of the jobs that are served.")
    response: Delay | None = about("The whole time in the system.")


class Interval(Period):
    """One interval of a schedule."""

    start: float = about("When it begins; the day begins at 0.")
    end: float = about("When it ends.")
    servers: int = about("Its servers, in each replica.")
    in_system: Count = about("The number of jobs at its end, before the servers change.")
    in_line: Count = about("The number of those that wait.")


class Backlog(Part):
    """The mean number of jobs that wait, over time. With replicas it is that of one."""

    times: list[float] = about("Rising times from 0, with every interval's end among them.")
    means: list[float] = about("The backlog at each, before any change of servers.")
    peak: float = about("The largest of `means`.")
    peak_at: float = about("When that is first reached.")
    recovered_at: float | None = about(
        "When the backlog has shed 99% of its rise to the peak; null if not by the day's end."
    )


class ScheduleResult(_Result):
    """A queue through a day."""

    kind: Literal["schedule"] = about(_KIND)
    intervals: list[Interval] = about("Each interval, in order.")
    overall: Period = about("The whole day.")
    backlog: Backlog = about("The line over time, its peak and its recovery.")


class StaffResult(_Result):
    """The servers for a day. Its lists have one entry for each interval, unless they say not."""

    kind: Literal["staff"] = about(_KIND)
    starts: list[float] = about("When the interval begins.")
    arrivals: list[float] = about("The jobs that are offered in it.")
    servers: list[int] = about("No interval can lose one and still have all meet their targets.")
    scheduled: list[int] = about("`servers` / (1 − `shrinkage`), rounded up.")
    steady_servers: list[int | None] = about(
        "What sizing the interval alone in steady state gives; null if that finds no answer."
    )
    targets: list[str] = about("The measure of each target.")
    measures: list[list[float | None]] = about(
        "Those measures with `servers`; in steady state if `carry_over` is false."
    )
    steady_measures: list[list[float | None]] | None = about(
        "Those measures with `steady_servers`, once the backlog carries over."
    )
    steady_misses: list[int] | None = about(
        "The intervals, from 0, that would then miss a target. Null if `carry_over` is false."
    )
    schedule: ScheduleResult | None = about("The day with `servers`, if `carry_over` is true.")


class SweepPoint(Part):
    """One model of a sweep."""

    values: list[float] = about("The value on each axis.")
    measures: list[float | None] | None = omitted("Each measure, unless the point failed.")
    error: Failure | None = omitted("Why the point failed.")


class SweepResult(_Result):
    """Measures over a grid."""

    kind: Literal["sweep"] = about(_KIND)
    paths: list[str] = about("The path of each axis.")
    measures: list[str] = about("The path of each measure.")
    points: list[SweepPoint] = about("The grid's points; the last axis varies fastest.")


class Trial(Part):
    """One value that sizing tried."""

    value: int | float = about("The value.")
    met: bool = about("Whether it met every target.")
    measures: list[float | None] | None = omitted("The measure of each target, unless it failed.")
    margins: list[float] | None = omitted("The margin of each measure, if any has one.")
    error: Failure | None = omitted("Why the model has no result at this value.")


PointResult = (
    QueueResult
    | PriorityResult
    | TwoQueueResult
    | ClassesResult
    | FluidResult
    | ChainResult
    | MatricesResult
    | TransientResult
    | ScheduleResult
)


class SizeResult(_Result):
    """The value that meets the targets."""

    kind: Literal["size"] = about(_KIND)
    value: int | float = about("The smallest or largest value that meets them.")
    result: Annotated[PointResult, Field(discriminator="kind")] = about("The result at that value.")
    tried: list[Trial] = about("Every value tried, in rising order.")


Result = PointResult | SweepResult | SizeResult | StaffResult


class ChainSize(Part):
    """How large a model's chain is."""

    phases: int = about("The phases of its largest level.")
    levels: int = about("How many levels differ, or are kept.")
    states: int = about("At most this many states lie in those levels.")
    finite: bool = about("False if a level repeats for ever.")


class Plan(Part):
    """What a valid request would do."""

    id: str = about("The id that its job would have.")
    size: ChainSize = about("The size of the chain.")
    load: float | None = about(
        "The work offered over the work that can be done; null if undefined."
    )
    method: str = about("The method that would run.")
    engine: str = about("The engine that would run it.", default="matrix_analytic")
    exact: bool = about("False if the answer would be an approximation.", default=True)
    seconds: float | None = about(
        "A rough running time on one core, without waiting or compiling. It can be off tenfold.",
        default=None,
    )
