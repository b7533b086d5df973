"""Problem documents (RFC 9457)."""

from typing import Any

from sojourn_workers.settings import Settings
from solvers import SojournError
from solvers.specs.base import about
from solvers.specs.results import Failure, failure_fields

_CODES = {
    "invalid_request": (422, "The request is not valid"),
    "unstable": (422, "The model has no steady state"),
    "unsupported": (422, "The analysis does not cover this model"),
    "method_not_applicable": (422, "The method does not apply"),
    "not_converged": (422, "No answer passed its checks"),
    "infeasible": (422, "No value meets the targets"),
    "too_large": (422, "The request is past a limit"),
    "unauthorized": (401, "An API key is needed"),
    "forbidden": (403, "The request came from another site"),
    "not_found": (404, "There is no such thing"),
    "overloaded": (429, "The queue is full"),
    "unavailable": (503, "The service cannot take work now"),
    "timeout": (504, "The job ran out of time"),
    "worker_lost": (500, "The job's worker died twice"),
    "internal": (500, "The service failed"),
}


class Problem(Failure):
    """Why a request was refused or a job failed (RFC 9457)."""

    type: str = about("A URI for the kind of problem; it ends in `code`.")
    title: str = about("The kind of problem, in words.")
    status: int = about("The HTTP status that goes with it.")


def problem(code: str, detail: str, status: int | None = None, **fields: Any) -> Problem:
    usual, title = _CODES[code]
    return Problem(
        type=f"urn:sojourn:problem:{code}",
        title=title,
        status=status or usual,
        code=code,
        detail=detail,
        **fields,
    )


def out_of_time(settings: Settings) -> Problem:
    detail = f"The job ran past the limit of {settings.max_job_seconds:g} s. Use a smaller model."
    return problem("timeout", detail, limit="max_job_seconds")


def out_of_memory(settings: Settings) -> Problem:
    detail = (
        f"The job ran past the memory limit of {settings.max_memory_mb:,} MB. Use a smaller model."
    )
    return problem("too_large", detail, limit="max_memory_mb")


def problem_of(error: SojournError) -> Problem:
    return problem(**failure_fields(error))
