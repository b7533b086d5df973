"""Specs of distributions and arrival processes."""

from typing import Annotated, Any, Literal, Self

from pydantic import Field, model_validator

from solvers.specs.base import (
    KIND,
    Matrices,
    MatrixSpec,
    Nonnegative,
    Number,
    Positive,
    Scv,
    Spec,
    Vector,
    Whole,
    about,
)
from solvers.specs.laws import MEAN, GeneralLaw

_INITIAL = "The probability of starting in each phase."
_RATE = "Arrivals in a unit of time, with a batch counted as one."
_D1 = "The moves between phases that bring an arrival."


class Exponential(Spec):
    """A memoryless time. Give one of `rate` and `mean`."""

    kind: Literal["exponential"] = about(KIND)
    rate: Positive | None = about("One over the mean.", default=None)
    mean: Positive | None = about(MEAN, default=None)

    @model_validator(mode="after")
    def _one_of(self) -> Self:
        if (self.rate is None) == (self.mean is None):
            raise ValueError("Give exactly one of `rate` and `mean`")
        return self


class Erlang(Spec):
    """Equal exponential phases in series: the more phases, the steadier the time."""

    kind: Literal["erlang"] = about(KIND)
    phases: Whole = about("How many phases.")
    mean: Positive = about(MEAN)


class Hyperexponential(Spec):
    """One of several exponential times, chosen at random."""

    kind: Literal["hyperexponential"] = about(KIND)
    probabilities: Vector = about("The probability of each branch.")
    rates: list[Positive] = about("The rate of each branch.", min_length=1, fail_fast=True)


class Moments(Spec):
    """A small phase-type law with the given moments."""

    kind: Literal["moments"] = about(KIND)
    mean: Positive = about(MEAN)
    scv: Scv = about("The variance over the squared mean; 1 is exponential.")
    skewness: Number | None = about("The skewness, to fit three moments.", default=None, le=1e12)


class PhaseTypeLaw(Spec):
    """The time until a continuous Markov chain leaves its phases."""

    kind: Literal["phase_type"] = about(KIND)
    initial: Vector = about(_INITIAL)
    matrix: MatrixSpec = about("The sub-generator.")


class Geometric(Spec):
    """A memoryless number of slots, from 1 up."""

    kind: Literal["geometric"] = about(KIND)
    mean: Positive = about("The mean number of slots.", ge=1)


class DiscretePhaseTypeLaw(Spec):
    """The number of slots until a discrete Markov chain leaves its phases."""

    kind: Literal["discrete_phase_type"] = about(KIND)
    initial: Vector = about(_INITIAL)
    matrix: MatrixSpec = about("The sub-stochastic matrix.")


_PhaseTypes = (
    Exponential
    | Erlang
    | Hyperexponential
    | Moments
    | PhaseTypeLaw
    | Geometric
    | DiscretePhaseTypeLaw
)
Distribution = Annotated[_PhaseTypes, Field(discriminator="kind")]
AnyLaw = Annotated[_PhaseTypes | GeneralLaw, Field(discriminator="kind")]


class MapService(Spec):
    """Correlated service on one server: completions that stand still while it is idle."""

    kind: Literal["map"] = about(KIND)
    d0: MatrixSpec = about("The moves without a completion, with the generator's diagonal.")
    d1: MatrixSpec = about("The moves between phases that complete a job.")
    mean: Positive | None = about(
        "The mean service time. If it is given, both matrices are scaled to reach it.", default=None
    )


Service = Annotated[_PhaseTypes | GeneralLaw | MapService, Field(discriminator="kind")]


class _Batched(Spec):
    batch_sizes: Vector | None = about(
        "The probabilities of batches of 1, 2, … jobs.", default=None, max_length=10_000
    )


class Poisson(_Batched):
    """Arrivals at random, at a constant rate."""

    kind: Literal["poisson"] = about(KIND)
    rate: Positive = about(_RATE)


class Renewal(_Batched):
    """Independent times between arrivals."""

    kind: Literal["renewal"] = about(KIND)
    interarrival: AnyLaw = about("The law of the time between arrivals.")


class Bursty(_Batched):
    """Variable and correlated times between arrivals."""

    kind: Literal["bursty"] = about(KIND)
    rate: Positive = about(_RATE)
    scv: Number = about("The variance of a gap over its squared mean.", gt=1, le=1e12)
    decay: Nonnegative = about(
        "The factor by which the gaps' autocorrelation falls with each lag.", lt=1, default=0.0
    )


def _rescaled(how: str) -> Any:
    return about(f"{_RATE} If it is given, {how} scaled to reach it.", default=None)


class Mmpp(_Batched):
    """Poisson arrivals whose rate follows a Markov chain."""

    kind: Literal["mmpp"] = about(KIND)
    generator: MatrixSpec = about("The generator of the chain.")
    rates: list[Nonnegative] = about(
        "The arrival rate in each phase.", min_length=1, fail_fast=True
    )
    rate: Positive | None = _rescaled("`rates` are")


class Map(_Batched):
    """A Markovian arrival process."""

    kind: Literal["map"] = about(KIND)
    d0: MatrixSpec = about("The moves without an arrival, with the generator's diagonal.")
    d1: MatrixSpec = about(_D1)
    rate: Positive | None = _rescaled("both matrices are")


class DiscreteMap(_Batched):
    """A Markovian arrival process in slots."""

    kind: Literal["discrete_map"] = about(KIND)
    d0: MatrixSpec = about("The probabilities of moves without an arrival.")
    d1: MatrixSpec = about(_D1)


class Bmap(Spec):
    """A Markovian arrival process whose batch sizes depend on the phase."""

    kind: Literal["bmap"] = about(KIND)
    d0: MatrixSpec = about("The moves without an arrival, with the generator's diagonal.")
    batches: Matrices = about("The moves that bring 1, 2, … jobs.")
    rate: Positive | None = _rescaled("all matrices are")


class Superposition(_Batched):
    """Independent streams merged into one."""

    kind: Literal["superposition"] = about(KIND)
    streams: list["ArrivalProcess"] = about(
        "The streams.", min_length=1, max_length=1000, fail_fast=True
    )


ArrivalProcess = Annotated[
    Poisson | Renewal | Bursty | Mmpp | Map | DiscreteMap | Bmap | Superposition,
    Field(discriminator="kind"),
]
Superposition.model_rebuild()


class IndependentClasses(Spec):
    """Each class has a stream of its own."""

    kind: Literal["independent"] = about(KIND)
    high: ArrivalProcess = about("The arrivals of the high class.")
    low: ArrivalProcess = about("The arrivals of the low class.")


class SplitStream(Spec):
    """One stream, each batch of which joins a class at random."""

    kind: Literal["split"] = about(KIND)
    stream: ArrivalProcess = about("The arrivals of both classes.")
    high_share: Positive = about("The probability that a batch is of the high class.", lt=1)


class MarkedStream(Spec):
    """A marked batch Markovian arrival process."""

    kind: Literal["marked"] = about(KIND)
    d0: MatrixSpec = about("The moves without an arrival, with the generator's diagonal.")
    high: Matrices = about("The moves that bring 1, 2, … jobs of the high class.")
    low: Matrices = about("The moves that bring 1, 2, … jobs of the low class.")


ClassArrivals = Annotated[
    IndependentClasses | SplitStream | MarkedStream, Field(discriminator="kind")
]
