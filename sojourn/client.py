"""The calls, answered by a server."""

from functools import cache
from typing import Annotated, Any
from urllib.parse import urlencode

from pydantic import BaseModel, Field, TypeAdapter, ValidationError

from sojourn.calls import Calls
from sojourn.connection import Connection, ServiceError, error_of
from solvers import FitOptions, FitResult, Request, Result
from solvers.context import Progress
from solvers.specs.results import Plan

_WAIT = "wait=0.5"


@cache
def _results() -> TypeAdapter[Any]:
    return TypeAdapter(Annotated[Result | FitResult, Field(discriminator="kind")])


def _body(request: Request | bytes) -> bytes:
    """Defaults are left out, so that a server of an earlier release meets no unknown field."""
    if isinstance(request, bytes):
        return request
    return request.model_dump_json(exclude_defaults=True).encode()


class Client(Calls):
    """The calls of the module, on a server. They give the same results and exceptions.

    Parameters
    ----------
    url
        Where `sojourn serve` listens.
    key
        The API key, if the server needs one.
    retry_seconds
        How long to keep pausing, as `Retry-After` asks, while the server is full or unavailable.

    Raises
    ------
    ServiceError
        From any call, if the server fails it for a reason of its own, or is `Unreachable`.

    Examples
    --------
    >>> import sojourn as sj
    >>> queue = sj.Queue(arrivals=sj.Poisson(rate=1), service=sj.Exponential(rate=2))
    >>> round(sj.Client("http://localhost:8000").solve(queue).wait.mean, 6)
    0.5
    """

    def __init__(self, url: str, key: str | None = None, *, retry_seconds: float = 30) -> None:
        self._server = Connection(url, key, retry_seconds)

    def __repr__(self) -> str:
        return f"Client({self._server.url!r})"

    def _follow(self, path: str, body: bytes, progress: Progress | None) -> BaseModel:
        """Post a job and wait for its end. An interrupted job goes on, as others may share it."""
        report = progress or (lambda _: None)
        job = self._server.call(path, body)
        while job.get("status") in ("queued", "running"):
            report(job["progress"])
            job = self._server.call(f"/v1/jobs/{job['id']}?{_WAIT}")
        if job.get("status") == "cancelled":
            error = ServiceError("The job was cancelled on the server.")
            vars(error).update(code="cancelled")
            raise error
        try:
            if job.get("error"):
                raise error_of(job["error"])
            result: BaseModel = _results().validate_python(job.get("result"))
        except ValidationError as fault:
            raise self._server.stranger() from fault
        report(1.0)
        return result

    def _answer(self, request: Request | bytes, progress: Progress | None) -> BaseModel:
        return self._follow(f"/v1/solve?{_WAIT}", _body(request), progress)

    def _fit(self, log: bytes, options: FitOptions, progress: Progress | None) -> BaseModel:
        query = urlencode(options.model_dump(exclude_defaults=True), doseq=True)
        return self._follow(f"/v1/fit?{_WAIT}&{query}", log, progress)

    def _plan(self, request: Request) -> Plan:
        try:
            return Plan.model_validate(self._server.call("/v1/validate", _body(request)))
        except ValidationError as fault:
            raise self._server.stranger() from fault
