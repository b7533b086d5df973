"""How to read a forecast, and the table that was read."""

from typing import Literal

from solvers.specs.base import about
from solvers.specs.logs import Options
from solvers.specs.quantities import Unit
from solvers.specs.results import Part


class ForecastOptions(Options):
    """How to read a forecast. Most need none of these. An empty string leaves an option unset."""

    time_column: str | None = about(
        "The column of intervals: its name in any letter case, or its number from 1.",
        default=None,
        max_length=200,
    )
    calls_column: str | None = about(
        "The column of calls in each interval, or a sum such as `sales+support`.",
        default=None,
        max_length=200,
    )
    handle_column: str | None = about(
        "The column of mean handle times, or a sum such as `talk+wrap`; `none` to read none.",
        default=None,
        max_length=200,
    )
    handle_unit: Unit | None = about(
        "The unit of handle times. By default from the column's name or its values.", default=None
    )
    interval: float | None = about(
        "The length of each interval in seconds, if the table does not show it.",
        default=None,
        ge=1,
        le=1e7,
    )
    date_order: Literal["dmy", "mdy", "ymd"] | None = about(
        "The order of day, month and year in dates such as 01/02/24.", default=None
    )
    decimal: Literal["point", "comma"] | None = about(
        "The decimal mark in numbers such as 1,234.", default=None
    )
    where: tuple[str, ...] = about(
        "Keep the rows that meet this condition, such as `queue=Sales`. It may be repeated.",
        default=(),
        max_length=20,
    )
    sheet: str | None = about(
        "The sheet of a workbook, if there are several.", default=None, max_length=200
    )


class ForecastInterval(Part):
    """One row of a forecast."""

    label: str = about("When it starts, as `09:30`; after its day, if there are several.")
    length: float = about("How long it lasts, in seconds.")
    calls: float = about("The calls that are expected in it.")
    handle_time: float | None = about("Their mean handle time in seconds, if the table has one.")
    closed_before: float = about("The seconds since the interval before it ended; usually 0.")


class Forecast(Part):
    """A table of intervals, in order of time."""

    kind: Literal["forecast"] = about("Which kind of result this is.", default="forecast")
    intervals: list[ForecastInterval] = about("The intervals.")
    summary: str = about("What was read, in a sentence or two.")
    format: str = about("The kind of file.")
    names: list[str] = about("The columns that the table has; their numbers if it has no header.")
    time_column: str | None = about("The column of intervals, if there is one.")
    calls_column: str | None = about("The column of calls; null if each day has its own.")
    handle_column: str | None = about("The column of handle times, if there is one.")
    handle_unit: Unit | None = about("Their unit, unless each has its own.")
    warnings: list[str] = about("What was guessed, and the option that settles it.")
