"""The replies that are not results."""

from typing import Annotated, Literal

from pydantic import Field

from sojourn_workers.problems import Problem
from solvers import FitResult, Request, Result
from solvers.specs.base import about
from solvers.specs.results import Part


class Job(Part):
    """A request on its way to a result."""

    id: str = about("The SHA-256 of the canonical request and the solver's version.")
    status: Literal["queued", "running", "done", "failed", "cancelled"] = about("Where it stands.")
    cached: bool = about("Whether the answer was already stored when the request came.")
    progress: float = about("The share done, from 0 to 1.")
    result: Annotated[Result | FitResult, Field(discriminator="kind")] | None = about(
        "The result, once it is done."
    )
    error: Problem | None = about("The problem, if it failed.")


class Example(Part):
    """A request to start from."""

    name: str = about("A short name that does not change.")
    title: str = about("What it shows.")
    request: Request = about("The request, ready to post.")


class Health(Part):
    """The gateway is alive."""

    status: Literal["ok"] = about("Always `ok`.")


class Readiness(Health):
    """The gateway can take jobs."""

    workers: int = about("How many workers are alive, on all hosts.")
