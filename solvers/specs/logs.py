"""How to read a log, what to ask of it, and what was read."""

import re
from collections.abc import Mapping
from difflib import get_close_matches
from typing import Any, Literal, TypeVar, get_args, get_origin

from pydantic import BaseModel, ConfigDict, ValidationError, ValidationInfo, field_validator
from pydantic_core import ErrorDetails

from solvers.errors import InvalidRequest, quoted
from solvers.specs.base import about
from solvers.specs.quantities import DAY, UNITS, Unit
from solvers.specs.results import Part

Stamped = Literal["arrival", "completion"]

CONDITION = re.compile(r"([^=!<>]+?)\s*(!=|<=|>=|==?|<|>)\s*(.*)")
_HOURS = re.compile(r"(\d\d?)(?::([0-5]\d))? ?[-–] ?(\d\d?)(?::([0-5]\d))?", re.ASCII)
_MOST_COUNTS = 16
_MOST_SERVERS = 1_000_000


class Options(BaseModel):
    """Options that may come as text, from a query or from flags."""

    model_config = ConfigDict(
        extra="forbid", frozen=True, allow_inf_nan=False, coerce_numbers_to_str=True
    )

    @field_validator("*", mode="before")
    @classmethod
    def _trimmed(cls, value: Any, info: ValidationInfo) -> Any:
        if not isinstance(value, str):
            return value
        field, text = cls.model_fields[info.field_name or ""], value.strip()
        if any(get_origin(kind) is Literal for kind in get_args(field.annotation)):
            text = UNITS.get(text.lower(), text.lower())
        return text or field.default

    @field_validator("where", mode="before", check_fields=False)
    @classmethod
    def _conditions(cls, value: Any) -> Any:
        texts = [value] if isinstance(value, str) else value or ()
        if not isinstance(texts, list | tuple) or not all(isinstance(t, str) for t in texts):
            raise ValueError("This should be a condition such as outcome=AGENT, or a list of them")
        found = [part.strip() for text in texts for part in text.split(";") if part.strip()]
        if not all(len(part) <= 400 and CONDITION.fullmatch(part) for part in found):
            raise ValueError("This should be a column, a sign and a value, as outcome=AGENT")
        return found


class FitOptions(Options):
    """How to read a log, and what to ask of it. An empty string leaves an option unset."""

    time_column: str | None = about(
        "The column of arrival times or gaps: its name in any letter case, or its number from 1.",
        default=None,
        max_length=200,
    )
    duration_column: str | None = about(
        "The column of service durations, by name or number, or a sum such as `talk+hold`; "
        "`none` to fit arrivals alone.",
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
    start_column: str | None = about(
        "The column in which service starts, if that is not the arrival.",
        default=None,
        max_length=200,
    )
    end_column: str | None = about(
        "The column in which jobs end. A duration is then the end less the start of service.",
        default=None,
        max_length=200,
    )
    stamped: Stamped | None = about(
        "`completion` if a row's time is when its job ended. By default as the log's format has "
        "it, and otherwise `arrival`.",
        default=None,
    )
    where: tuple[str, ...] = about(
        "Keep the rows that meet this condition, such as `outcome=AGENT`, `status!=404`, "
        "`status<500`, `path=/api/*` or `queue=sales|support`. Repeat it, or part conditions with "
        "`;`, for rows that meet them all.",
        default=(),
        max_length=20,
    )
    since: str | None = about(
        "Keep the jobs that arrive from this time on: a date such as `2024-03-01 09:00` on the "
        "log's own clock, or a number as the time column has them.",
        default=None,
        max_length=64,
    )
    until: str | None = about(
        "Keep the jobs that arrive before this time. A date alone includes that day.",
        default=None,
        max_length=64,
    )
    hours: str | None = about(
        "Keep these hours of each day, such as `9-12` or `22:30-6`, and join them end to end.",
        default=None,
        max_length=64,
    )
    skip_bad_rows: bool = about(
        "Leave out the rows that cannot be read, and say how many and which.", default=False
    )
    equal_times: Literal["rounded", "batches"] | None = about(
        "Whether jobs with the same time were `rounded` by a coarse clock, and are spread within "
        "its tick, or came in `batches`. By default as the times show.",
        default=None,
    )
    sheet: str | None = about(
        "The sheet of a workbook, or the file in a ZIP archive, if there are several.",
        default=None,
        max_length=200,
    )
    max_wait: float | None = about(
        "A target: the longest wait at `percentile`, in seconds.", default=None, ge=0, le=1e15
    )
    max_response: float | None = about(
        "A target: the longest wait plus duration at `percentile`, in seconds.",
        default=None,
        gt=0,
        le=1e15,
    )
    percentile: float = about(
        "The percentage of jobs that must meet the target.", default=99.0, gt=0, lt=100
    )

    @field_validator("hours")
    @classmethod
    def _some_hours(cls, value: str | None) -> str | None:
        if value is not None:
            _window(value)
        return value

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

    @property
    def window(self) -> tuple[int, int] | None:
        """The second of the day at which `hours` begin, and how many seconds they last."""
        return _window(self.hours) if self.hours else None


def _window(hours: str) -> tuple[int, int]:
    if match := _HOURS.fullmatch(hours):
        first, last = (3600 * int(match[k]) + 60 * int(match[k + 1] or 0) for k in (1, 3))
        if first < DAY and last <= DAY and first != last:
            return first, (last - first) % DAY or DAY
    raise ValueError("This should be two different times of day, as 9-12 or 8:30-17:00")


class Columns(Part):
    """What was read. A field that is named as an option holds the value that it took."""

    format: str = about("The kind of log, such as `CSV`, `JSON Lines` or `Slurm sacct`.")
    summary: str = about("All of this in a sentence or two.")
    names: list[str] = about("The columns that the log has; their numbers if it has no header.")
    rows: int = about("The number of rows, before any was left out.")
    time_column: str = about("The column of arrival times or gaps.")
    date_column: str | None = about("The column of their dates, if apart.", default=None)
    time_unit: Unit | None = about("The unit of the times; null for dates.", default=None)
    times: Literal["instants", "gaps"] = about("What the time column holds.", default="instants")
    stamped: Stamped = about("When in a job's life its time was taken.", default="arrival")
    duration_column: str | None = about("The column of durations, if any.", default=None)
    duration_unit: Unit | None = about("Their unit, unless each has its own.", default=None)
    duration_scale: float | None = about("Seconds for each unit, if given.", default=None)
    start_column: str | None = about("Where service starts, if that was read.", default=None)
    end_column: str | None = about("Where jobs end, if that was read.", default=None)
    tick: float | None = about(
        "The step of a coarse clock, in seconds, if the times were spread within it.", default=None
    )


def _explain(model: type[Options], error: ErrorDetails) -> tuple[str, str]:
    name = str(error["loc"][0]) if error["loc"] else "options"
    if name not in model.model_fields:
        close = get_close_matches(name[:40], model.model_fields, 1)
        advice = f"Did you mean `{close[0]}`?" if close else "Remove it."
        return "", f"There is no option {quoted(name)}. {advice}"
    message = error["msg"].removeprefix("Value error, ").replace("Input should", "This should")
    found = error["input"]
    shown = f", but is {quoted(found)}" if isinstance(found, str) else ""
    return f"/{name}", f"`{name}`: {message}{shown}."


_O = TypeVar("_O", bound=Options)


def checked(model: type[_O], options: _O | Mapping[str, Any] | None) -> _O:
    try:
        return model.model_validate({} if options is None else options)
    except ValidationError as error:
        errors = [_explain(model, detail) for detail in error.errors(include_url=False)[:20]]
        raise InvalidRequest(errors[0][1], errors=errors) from None


def read_options(options: FitOptions | Mapping[str, Any] | None) -> FitOptions:
    read = checked(FitOptions, options)
    if read.duration_scale and read.duration_unit:
        raise InvalidRequest(
            "Give `duration_scale` or `duration_unit`, not both.", "/duration_unit"
        )
    if read.end_column and read.duration_column:
        raise InvalidRequest("Give `duration_column` or `end_column`, not both.", "/end_column")
    return read
