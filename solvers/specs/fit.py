"""The result of fitting a log."""

from typing import Any, Literal

from pydantic import field_serializer

from solvers.specs.base import about
from solvers.specs.laws import Empirical
from solvers.specs.logs import Columns
from solvers.specs.processes import ArrivalProcess, Distribution
from solvers.specs.results import Diagnostics, Part


class Observed(Part):
    """The log's own statistics, in seconds."""

    count: int = about("The number of jobs.")
    rate: float = about("Arrivals in a second: one over the mean gap.")
    scv: float = about("The variance of a gap over its squared mean; 1 for Poisson arrivals.")
    span: float = about("The time from the first arrival to the last.")
    duration_mean: float | None = about("The mean duration; null without durations.")
    duration_scv: float | None = about("The variance of a duration over its squared mean.")
    offered_load: float | None = about("The mean number of servers that the jobs keep busy.")
    duration_correlation: float | None = about(
        "The rank correlation of a duration with the next; 0 if they are independent.", default=None
    )
    traffic_correlation: float | None = about(
        "That of a duration with the rate at which the 20 jobs around it arrive.", default=None
    )


class Check(Part):
    """The log and the fitted model in the same first-come-first-served queue."""

    servers: int = about("The number of servers.")
    replayed_mean_wait: float = about("The mean wait of the log's own jobs, from an empty start.")
    predicted_mean_wait: float | None = about(
        "The fitted model's mean wait; null, with a warning, if it is unstable or too large. It is "
        "exact for `arrivals` with `service` unless it has a margin. A prediction that has one in "
        "`diagnostics.margins` is simulated, for `arrivals` with `durations`."
    )
    replayed_p99_wait: float | None = about("The wait that 99% of them keep to.", default=None)
    predicted_p99_wait: float | None = about("The same of the model's jobs.", default=None)
    replayed_p99_response: float | None = about(
        "The wait plus duration that 99% of the log's own jobs keep to.", default=None
    )
    predicted_p99_response: float | None = about("The same of the model's jobs.", default=None)


class LogPart(Part):
    """A part of the log."""

    start: float = about("Its first arrival, in seconds from the log's first.")
    end: float = about("Its last arrival.")
    count: int = about("The number of its jobs.")


class Decision(Part):
    """The fewest servers that meet the target. A count is null if none does."""

    servers: int | None = about("By a replay of the log's own jobs, from an empty start.")
    model_servers: int | None = about("By the model: `arrivals` with `durations`.")
    erlang_c_servers: int | None = about(
        "By Erlang C: Poisson arrivals and exponential durations, with the log's rate and mean."
    )
    by_part: list[int | None] = about("By a replay of each of `parts` alone.")
    parts: list[LogPart] = about("The log in order of time, cut at quiet moments.")
    shuffled_servers: int | None = about(
        "By a replay with the durations shuffled among the jobs: the median of a few shuffles."
    )
    max_wait: float | None = about("The target for the wait, in seconds.")
    max_response: float | None = about("The target for the wait plus duration, in seconds.")
    percentile: float = about("The percentage of jobs that must meet it.")


class Profile(Part):
    """The arrival rate through the log's average day, for `schedule` and `staff`."""

    interval: float = about("The length of each interval, in seconds.")
    rates: list[float] = about("Arrivals in a second, in each interval.")
    start: float | None = about(
        "When the first interval begins, in seconds after midnight on the log's own clock. Null "
        "if the log has no time of day: it then begins with the first arrival."
    )


class FitResult(Part):
    """The parts of a `queue` model that a log gives, in seconds."""

    kind: Literal["fit"] = about("Which kind of result this is.")
    arrivals: ArrivalProcess = about("The arrival process, ready for a model.")
    service: Distribution | None = about(
        "A phase-type law of a duration, for exact answers; null without durations."
    )
    observed: Observed = about("The log's own statistics.")
    check: list[Check] = about("Replayed and predicted waits; empty without durations.")
    columns: Columns | None = about("The format, and the columns and units read.", default=None)
    durations: Empirical | None = about(
        "The durations as a few hundred values with their mean and far percentiles, ready to be "
        "a model's `service`; null without durations.",
        default=None,
    )
    decision: Decision | None = about("The servers for the target; null without one.", default=None)
    profile: Profile | None = about("The daily cycle; null if there is none.", default=None)
    diagnostics: Diagnostics = about(
        "The warnings. `residual` is the root mean square of the logarithm of predicted over "
        "replayed mean and p99 waits, and `iterations` the number of models compared."
    )

    @field_serializer("arrivals", "service", "durations", mode="wrap")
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
