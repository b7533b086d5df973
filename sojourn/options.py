"""The names and types of the calls' options, for editors and type checkers.

The specs hold their meanings, defaults and checks. An option that is not named here still works.
"""

from collections.abc import Mapping, Sequence
from typing import Any, Literal, TypedDict

from numpy.typing import ArrayLike

from solvers.context import Progress
from solvers.specs.analyses import DayMethod, Method, Start
from solvers.specs.chains import Marked


class Watched(TypedDict, total=False):
    progress: Progress | None


class _Solved(Watched, total=False):
    method: Method


class _Dual(_Solved, total=False):
    dual: Literal["bright", "ramaswami"] | None


class _Listed(TypedDict, total=False):
    percentiles: ArrayLike
    times: ArrayLike
    levels: int | None


class _Tolerant(TypedDict, total=False):
    tolerance: float | None
    seed: int


class StationaryOptions(_Dual, _Listed, _Tolerant, total=False):
    vectors: bool
    route: Literal["auto", "ramaswami", "fft", "censored"]


class MatricesOptions(_Dual, total=False):
    which: Sequence[str] | None
    killed: bool


class TransientOptions(_Solved, _Listed, total=False):
    count: Literal["time", "arrivals", "marks"]
    start: Start | Mapping[str, Any]
    marked: Marked | Mapping[str, Any] | None
    stages: int | None
    vectors: bool
    averages: bool
    wait: bool | None


class ScheduleOptions(Watched, _Listed, _Tolerant, total=False):
    start: Literal["empty", "steady", "periodic"]
    method: DayMethod


class StaffOptions(ScheduleOptions, total=False):
    shrinkage: float
    carry_over: bool


class LogOptions(Watched, total=False):
    time_column: str | int | None
    duration_column: str | int | None
    servers: ArrayLike | None
    duration_scale: float | None
    time_unit: str | None
    duration_unit: str | None
    times: Literal["instants", "gaps"] | None
    date_order: Literal["dmy", "mdy", "ymd"] | None
    decimal: Literal["point", "comma"] | None
    start_column: str | int | None
    end_column: str | int | None
    stamped: Literal["arrival", "completion"] | None
    where: str | Sequence[str]
    since: str | float | None
    until: str | float | None
    hours: str | None
    skip_bad_rows: bool
    equal_times: Literal["rounded", "batches"] | None
    sheet: str | None
    max_wait: float | None
    max_response: float | None
    percentile: float
