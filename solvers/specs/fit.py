"""The result of fitting a log."""

from typing import Any, Literal

from pydantic import field_serializer

from solvers.specs.base import about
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
    columns: Columns | None = about("The format, and the columns and units read.", default=None)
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
