"""The options and the result of fitting a log."""

import re
from collections.abc import Mapping
from difflib import get_close_matches
from typing import Any, Literal

from pydantic import BaseModel, ConfigDict, ValidationError, field_serializer, field_validator
from pydantic_core import ErrorDetails

from solvers.errors import InvalidRequest
from solvers.specs.base import about
from solvers.specs.processes import ArrivalProcess, Distribution
from solvers.specs.results import Diagnostics, Part

Unit = Literal["ns", "us", "ms", "s", "min", "h", "d"]

_UNIT_SPELLINGS: dict[Unit, str] = {
    "ns": "nsec nanos nanosecond nanoseconds",
    "us": "µs μs usec micros microsecond microseconds",
    "ms": "msec msecs millis millisecond milliseconds",
    "s": "sec secs second seconds",
    "min": "mins minute minutes",
    "h": "hr hrs hour hours",
    "d": "day days",
}
UNITS: dict[str, Unit] = {
    word: unit for unit, words in _UNIT_SPELLINGS.items() for word in (unit, *words.split())
}
"""Each spelling of a unit of time."""

_MOST_COUNTS = 16
_MOST_SERVERS = 1_000_000


class FitOptions(BaseModel):
    """How to read a log, and where to check the fit. An empty string leaves an option unset."""

    model_config = ConfigDict(
        extra="forbid", frozen=True, allow_inf_nan=False, coerce_numbers_to_str=True
    )

    time_column: str | None = about(
        "The column of arrival times or gaps: its name in any letter case, or its number from 1.",
        default=None,
        max_length=200,
    )
    duration_column: str | None = about(
        "The column of service durations, by name or number; `none` to fit arrivals alone.",
        default=None,
        max_length=200,
    )
    servers: str | None = about(
        "The server counts at which to check the fit, such as `4,8`. By default a few, from "
        "heavy load to light.",
        default=None,
        max_length=200,
    )
    duration_scale: float | None = about(
        "Seconds for each unit of the duration column, such as 0.03 for a count of tokens.",
        default=None,
        gt=0,
    )
    time_unit: Unit | None = about(
        "The unit of times written as numbers. By default from the column's name or the size of "
        "epoch times, and otherwise seconds.",
        default=None,
    )
    duration_unit: Unit | None = about(
        "The unit of durations. By default from the column's name, and otherwise seconds.",
        default=None,
    )
    times: Literal["instants", "gaps"] | None = about(
        "Whether the time column holds the instants of arrivals or the gaps between them.",
        default=None,
    )
    date_order: Literal["dmy", "mdy", "ymd"] | None = about(
        "The order of day, month and year in dates such as 01/02/24.", default=None
    )
    decimal: Literal["point", "comma"] | None = about(
        "The decimal mark in numbers such as 1,234.", default=None
    )

    @field_validator("*", mode="before")
    @classmethod
    def _trimmed(cls, value: Any) -> Any:
        return value.strip() or None if isinstance(value, str) else value

    @field_validator("time_unit", "duration_unit", "times", "date_order", "decimal", mode="before")
    @classmethod
    def _plain_spelling(cls, value: Any) -> Any:
        if not isinstance(value, str):
            return value
        word = value.strip().lower()
        return UNITS.get(word, word)

    @field_validator("servers")
    @classmethod
    def _counts(cls, value: str | None) -> str | None:
        if value is None:
            return None
        words = re.split(r"\s*[,;\s]\s*", value)
        if not all(re.fullmatch("[0-9]+", w) and 1 <= int(w) <= _MOST_SERVERS for w in words):
            raise ValueError(f"This should list whole numbers from 1 to {_MOST_SERVERS:,}, as 4,8")
        counts = sorted(set(map(int, words)))
        if len(counts) > _MOST_COUNTS:
            raise ValueError(f"This should list at most {_MOST_COUNTS} counts")
        return ",".join(map(str, counts))

    @property
    def server_counts(self) -> list[int]:
        return [int(word) for word in self.servers.split(",")] if self.servers else []


def quoted(text: str) -> str:
    """Someone's text for a message: short, and with nothing that a terminal would act on."""
    return repr(text if len(text) <= 40 else text[:40] + "…")


def _explain(error: ErrorDetails) -> tuple[str, str]:
    name = str(error["loc"][0]) if error["loc"] else "options"
    if name not in FitOptions.model_fields:
        close = get_close_matches(name[:40], FitOptions.model_fields, 1)
        advice = f"Did you mean `{close[0]}`?" if close else "Remove it."
        return "", f"There is no option {quoted(name)}. {advice}"
    message = error["msg"].removeprefix("Value error, ").replace("Input should", "This should")
    found = error["input"]
    shown = f", but is {quoted(found)}" if isinstance(found, str) else ""
    return f"/{name}", f"`{name}`: {message}{shown}."


def read_options(options: FitOptions | Mapping[str, Any] | None) -> FitOptions:
    try:
        read = FitOptions.model_validate({} if options is None else options)
    except ValidationError as error:
        errors = [_explain(detail) for detail in error.errors(include_url=False)[:20]]
        raise InvalidRequest(errors[0][1], errors=errors) from None
    if read.duration_scale and read.duration_unit:
        raise InvalidRequest(
            "Give `duration_scale` or `duration_unit`, not both.", "/duration_unit"
        )
    return read


class Observed(Part):
    """The log's own statistics, in seconds."""

    count: int = about("The number of jobs.")
    rate: float = about("Arrivals in a second: one over the mean gap.")
    scv: float = about("The variance of a gap over its squared mean; 1 for Poisson arrivals.")
    span: float = about("The time from the first arrival to the last.")
    duration_mean: float | None = about("The mean duration; null without durations.")
    duration_scv: float | None = about("The variance of a duration over its squared mean.")
    offered_load: float | None = about("The mean number of servers that the jobs keep busy.")


class Check(Part):
    """The log and the fitted model in the same first-come-first-served queue."""

    servers: int = about("The number of servers.")
    replayed_mean_wait: float = about("The mean wait of the log's own jobs, from an empty start.")
    predicted_mean_wait: float | None = about(
        "The fitted model's mean wait; null, with a warning, if it is unstable or too large."
    )


class FitResult(Part):
    """The parts of a `queue` model that a log gives, in seconds."""

    kind: Literal["fit"] = about("Which kind of result this is.")
    arrivals: ArrivalProcess = about("The arrival process, ready for a model.")
    service: Distribution | None = about("The law of a duration; null without durations.")
    observed: Observed = about("The log's own statistics.")
    check: list[Check] = about("Replayed and predicted waits; empty without durations.")
    diagnostics: Diagnostics = about(
        "The warnings. `residual` is the root mean square of the logarithm of predicted over "
        "replayed wait, and `iterations` the number of models compared."
    )

    @field_serializer("arrivals", "service", mode="wrap")
    def _without_nulls(self, part, handler):  # type: ignore[no-untyped-def]
        """Unannotated, because a return type would replace the field's own in the schema."""
        fields = handler(part)
        return fields and _pruned(fields)


def _pruned(fields: dict[str, Any]) -> dict[str, Any]:
    return {
        name: _pruned(value) if isinstance(value, dict) else value
        for name, value in fields.items()
        if value is not None
    }
