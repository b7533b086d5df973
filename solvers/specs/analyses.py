"""Specs of the questions that can be asked of a model."""

from typing import Annotated, Literal, Self

from pydantic import Discriminator, Field, Tag, model_validator

from solvers.specs.base import KIND, Index, Nonnegative, Number, Positive, Spec, Whole, about
from solvers.specs.chains import Marked

Method = Literal[
    "auto",
    "cyclic_reduction",
    "logarithmic_reduction",
    "functional_iteration",
    "newton",
    "censored",
    "reblocking",
    "recurrence",
    "successive_lumping",
    "lattice_path",
    "power_series",
    "block_elimination",
    "exact",
    "erlangization",
    "simulation",
    "doubling",
]
DayMethod = Literal["auto", "uniformization", "simulation"]
Percentile = Annotated[float, Field(strict=True, gt=0, le=99.9999999999)]
Pointer = Annotated[str, Field(max_length=250)]
STAGES = 100
MOST_INTERVALS = 20_000
_Several = Annotated[list[Positive], Field(min_length=1, max_length=MOST_INTERVALS, fail_fast=True)]
Lengths = Annotated[
    Annotated[Positive, Tag("(one)")] | Annotated[_Several, Tag("(list)")],
    Discriminator(lambda value: "(list)" if isinstance(value, list) else "(one)"),
]
_INNER = "The analysis to run at each point; by default the steady state."


class _Solved(Spec):
    method: Method = about(
        "A named method runs that very algorithm, or is refused.", default="auto"
    )


class _Dual(_Solved):
    dual: Literal["bright", "ramaswami"] | None = about(
        "The dual chain through which R is found.", default=None
    )


class Listed(Spec):
    percentiles: list[Percentile] = about(
        "Which percentiles to give.", default=[50.0, 90.0, 95.0, 99.0], max_length=1000
    )
    times: list[Nonnegative] = about(
        "Where to give the delays' CDFs.", default=[], max_length=10_000
    )
    levels: Whole | None = about(
        "How many levels to list. By default until 1e-12 is left, and at most 10,000.", default=None
    )


class Tolerant(Spec):
    tolerance: Annotated[float, Field(strict=True, ge=1e-6, le=0.5)] | None = about(
        "The relative error to accept where no exact method is quick. Without it, a `queue` of "
        "phase-type laws, exponential patience and one replica is exact or refused, and other "
        "models take 0.05.",
        default=None,
    )
    seed: Index = about("For a simulation: which random numbers to use.", default=0)


class StationaryAnalysis(_Dual, Listed, Tolerant):
    """The steady state."""

    kind: Literal["stationary"] = about(KIND)
    vectors: bool = about(
        "Also give the probabilities of each listed level's phases.", default=False, strict=True
    )
    route: Literal["auto", "ramaswami", "fft", "censored"] = about(
        "How the repeating levels of an M/G/1-type chain follow from G.", default="auto"
    )


class MatricesAnalysis(_Dual):
    """The fundamental matrices of the repeating levels."""

    kind: Literal["matrices"] = about(KIND)
    which: list[Literal["G", "R", "U", "Psi"]] | None = about(
        "By default, those that the chain has.", default=None, min_length=1, max_length=3
    )
    killed: bool = about("Allow a chain's repeating rows to lose mass.", default=False, strict=True)


class Start(Spec):
    """One starting state, all up to a level, or a distribution."""

    level: Index | None = about("The level; in a queue, the number in the system.", default=None)
    phase: Index | None = about(
        "The phase. In a queue it is the arrival phase, by default its stationary mix; "
        "in a chain it is 0 by default.",
        default=None,
    )
    levels_up_to: Index | None = about("Start from every state up to this level.", default=None)
    vectors: list[Annotated[list[Nonnegative], Field(min_length=1, fail_fast=True)]] | None = about(
        "The probabilities of each level's phases, from level 0. In a queue, one number may stand "
        "for a whole level, which then starts as `level` would.",
        default=None,
        min_length=1,
    )

    @model_validator(mode="after")
    def _one_form(self) -> Self:
        forms = sum(form is not None for form in (self.level, self.levels_up_to, self.vectors))
        if forms != 1 or (self.phase is not None and self.level is None):
            raise ValueError(
                "Give `level`, with or without `phase`, or `levels_up_to` alone, or `vectors` alone"
            )
        return self


class TransientAnalysis(_Solved, Listed):
    """The state after some time, or as some arrival or mark finds it."""

    kind: Literal["transient"] = about(KIND)
    at: list[Nonnegative] = about(
        "Times or slots from 0, or arrivals or marks from 1.", min_length=1, max_length=10_000
    )
    count: Literal["time", "arrivals", "marks"] = about("What `at` counts.", default="time")
    start: Start = about(
        "Where to start; by default at level 0.", default_factory=lambda: Start(level=0)
    )
    marked: Marked | None = about("For `marks`: the marked part of each block.", default=None)
    stages: Whole | None = about(
        f"For `erlangization`: more stages are closer and slower. {STAGES} by default.",
        default=None,
    )
    vectors: bool = about(
        "Also give the probabilities of each listed level's phases.", default=False, strict=True
    )
    averages: bool = about(
        "Also give the count's distribution averaged over the time from 0 to each point.",
        default=False,
        strict=True,
    )
    wait: Annotated[bool, Field(strict=True)] | None = about(
        "Whether to give a queue's wait. By default it is given unless it would be most of the "
        "work.",
        default=None,
    )


class Axis(Spec):
    """One field of the model and its values."""

    path: Pointer = about("A JSON Pointer into the model, such as `/arrivals/rate`.")
    values: list[Number] = about("The values to try.", min_length=1, fail_fast=True)


class Target(Spec):
    """A bound on one measure."""

    measure: Pointer = about("A JSON Pointer into the result, such as `/wait/percentiles/99`.")
    at_most: Number | None = about("The upper bound.", default=None)
    at_least: Number | None = about("The lower bound.", default=None)

    @model_validator(mode="after")
    def _bounded(self) -> Self:
        if self.at_most is None and self.at_least is None:
            raise ValueError("Give `at_most` or `at_least`")
        return self


class Varied(Axis):
    """One field of the queue, and its value in each interval."""

    path: Pointer = about(
        "`/arrivals/rate`, `/servers`, `/service/mean`, `/patience/mean` or `/capacity`."
    )
    values: list[Nonnegative] = about(
        "One for each interval.", min_length=1, max_length=MOST_INTERVALS, fail_fast=True
    )


class Intervals(Listed, Tolerant):
    interval: Lengths = about("The length of each interval, or a list of lengths.")
    vary: list[Varied] = about("What changes from one to the next.", default=[], max_length=20)
    start: Literal["empty", "steady", "periodic"] = about(
        "`steady` is the first interval's steady state; `periodic` is as the day settles when it "
        "repeats.",
        default="empty",
    )
    method: DayMethod = about("`uniformization` is exact or refused.", default="auto")


class ScheduleAnalysis(Intervals):
    """A queue through intervals of changing rates and servers, with its backlog carried over."""

    kind: Literal["schedule"] = about(KIND)


class StaffAnalysis(Intervals):
    """The servers for each interval, so that every interval meets some targets."""

    kind: Literal["staff"] = about(KIND)
    targets: list[Target] = about(
        "On the measures of one interval, such as `/service_level/0`. Each interval must meet all.",
        min_length=1,
        max_length=100,
    )
    shrinkage: Nonnegative = about(
        "The share of scheduled staff who are not serving.", default=0.0, lt=1
    )
    carry_over: bool = about(
        "If false, each interval is sized alone, in steady state.", default=True, strict=True
    )


PointAnalysis = Annotated[
    StationaryAnalysis | MatricesAnalysis | TransientAnalysis | ScheduleAnalysis,
    Field(discriminator="kind"),
]


def steady_state() -> StationaryAnalysis:
    return StationaryAnalysis(kind="stationary")


class SizeAnalysis(Spec):
    """The smallest or largest value of one field that meets some targets."""

    kind: Literal["size"] = about(KIND)
    path: Pointer = about("A JSON Pointer into the model, such as `/servers`.")
    range: list[Annotated[Number, Field(ge=-1e100, le=1e100)]] = about(
        "The lowest and the highest value.", min_length=2, max_length=2
    )
    goal: Literal["smallest", "largest"] = about("Which value is wanted.", default="smallest")
    targets: list[Target] = about("All must be met.", min_length=1, max_length=100)
    analysis: PointAnalysis = about(_INNER, default_factory=steady_state)


InnerAnalysis = Annotated[
    StationaryAnalysis | MatricesAnalysis | TransientAnalysis | ScheduleAnalysis | SizeAnalysis,
    Field(discriminator="kind"),
]


class SweepAnalysis(Spec):
    """Some measures over a grid of models."""

    kind: Literal["sweep"] = about(KIND)
    vary: list[Axis] = about(
        "The grid's axes; the last varies fastest.", min_length=1, max_length=20
    )
    measures: list[Pointer] = about(
        "JSON Pointers into the result, such as `/wait/mean`.", min_length=1, max_length=1000
    )
    analysis: InnerAnalysis = about(_INNER, default_factory=steady_state)


def innermost(
    analysis: InnerAnalysis | SweepAnalysis | StaffAnalysis,
) -> PointAnalysis | StaffAnalysis:
    """What runs at each point of a sweep or a sizing, or else the analysis itself."""
    while isinstance(analysis, SweepAnalysis | SizeAnalysis):
        analysis = analysis.analysis
    return analysis
