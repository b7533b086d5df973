"""Specs of the laws that are not phase-type."""

from typing import Annotated, Any, Literal, Self

from pydantic import Field, field_validator, model_validator

from solvers.specs.base import KIND, Nonnegative, Positive, Spec, about

MEAN = "The mean, in the caller's unit of time."
_MOST_VALUES = 1_000_000


class Deterministic(Spec):
    """A constant time, such as a timeout."""

    kind: Literal["deterministic"] = about(KIND)
    mean: Positive = about("The time, in the caller's unit.")


def _percent(key: str) -> float:
    try:
        percent = float(key.strip().lstrip("pP").rstrip("%"))
    except ValueError:
        percent = 0.0
    if not 1e-6 <= percent <= 99.9999999999:
        raise ValueError(f'The key {key[:20]!a} should be a percent above 0 and below 100, as "99"')
    return percent


class Shaped(Spec):
    mean: Positive | None = about(MEAN, default=None)
    scv: Annotated[float, Field(strict=True, ge=1e-8, le=1e6)] | None = about(
        "The variance over the squared mean; 1 is as variable as an exponential time.", default=None
    )
    percentiles: dict[str, Positive] | None = about(
        'In place of `mean` and `scv`, the times at two percentiles: {"50": 0.04, "99": 0.4}.',
        default=None,
        min_length=2,
        max_length=2,
    )

    @field_validator("percentiles", mode="before")
    @classmethod
    def _keyed_by_text(cls, given: Any) -> Any:
        """From Python, the percents may come as numbers."""
        return {str(key): time for key, time in given.items()} if isinstance(given, dict) else given

    @field_validator("percentiles")
    @classmethod
    def _rising(cls, given: dict[str, float] | None) -> dict[str, float] | None:
        if given is None:
            return None
        (first, low), (second, high) = sorted((_percent(key), t) for key, t in given.items())
        if first == second or low >= high:
            raise ValueError(
                f"p{second:g} ({high:g}) must lie above p{first:g} ({low:g}). Check their order "
                "and units; for a constant time use `deterministic`"
            )
        return {repr(first).removesuffix(".0"): low, repr(second).removesuffix(".0"): high}

    @model_validator(mode="after")
    def _one_form(self) -> Self:
        if [self.mean is None, self.scv is None] != [self.percentiles is not None] * 2:
            raise ValueError("Give both `mean` and `scv`, or else two `percentiles`")
        return self


class Lognormal(Shaped):
    """A time whose logarithm is normal, as calls and requests often are."""

    kind: Literal["lognormal"] = about(KIND)


class Gamma(Shaped):
    """A gamma time, whose shape is one over `scv`."""

    kind: Literal["gamma"] = about(KIND)


class Weibull(Shaped):
    """A Weibull time."""

    kind: Literal["weibull"] = about(KIND)


class Uniform(Spec):
    """A time that is as likely anywhere between two ends."""

    kind: Literal["uniform"] = about(KIND)
    low: Nonnegative = about("The shortest time.")
    high: Positive = about("The longest time.")

    @model_validator(mode="after")
    def _ordered(self) -> Self:
        if self.low > self.high:
            raise ValueError(f"`low` ({self.low:g}) is above `high` ({self.high:g}). Swap them")
        return self


class Empirical(Spec):
    """Measured times. Each value is drawn as it is."""

    kind: Literal["empirical"] = about(KIND)
    values: list[Nonnegative] = about(
        "The times.", min_length=1, max_length=_MOST_VALUES, fail_fast=True
    )
    weights: list[Nonnegative] | None = about(
        "How often each occurs, as shares or as counts. Equally often by default.",
        default=None,
        max_length=_MOST_VALUES,
        fail_fast=True,
    )


GeneralLaw = Deterministic | Lognormal | Gamma | Weibull | Uniform | Empirical
