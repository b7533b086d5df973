"""The routes. They read their bodies themselves, and `openapi.py` describes those."""

import asyncio
import json
from collections.abc import Awaitable, Callable, Coroutine
from functools import partial
from typing import Annotated, Any, Literal, TypeVar

from fastapi import FastAPI, Path, Query, Request, Response
from fastapi.routing import APIRoute
from prometheus_client import CONTENT_TYPE_LATEST
from redis import RedisError
from starlette.requests import ClientDisconnect

from sojourn_service.examples import examples
from sojourn_service.gateway.admission import Admitted, forecast_in, id_of_bytes, planned
from sojourn_service.gateway.answers import Answers, not_a_table
from sojourn_service.gateway.guard import CALLER_HEADER
from sojourn_service.gateway.jobs import Accepted, Gateway, found
from sojourn_service.gateway.readers import Steps
from sojourn_service.gateway.replies import Refusal, json_reply
from sojourn_workers.layout import LONG
from sojourn_workers.problems import problem
from sojourn_workers.store import Work
from solvers import FitOptions, InvalidRequest
from solvers.results.tables import TABLES
from solvers.specs.forecasts import ForecastOptions

T = TypeVar("T")

_PROBE_SECONDS = 1.5
"""How long the health routes wait for Redis, so that they answer within two seconds."""

Wait = Annotated[
    float, Query(ge=0, le=3600, description="How many seconds to wait for the job to end.")
]
Format = Annotated[
    Literal["json", "csv"],
    Query(description="`csv` gives a finished sweep, schedule or staffing as a table."),
]
JobId = Annotated[str, Path(alias="id", description="The job's id.")]


class FitQuery(FitOptions):
    wait: Wait = 30


class _DefaultsAtOnce(APIRoute):
    """Skips FastAPI's reading of parameters if none is sent. It costs more than a cache hit."""

    def get_route_handler(self) -> Callable[[Request], Coroutine[Any, Any, Response]]:
        usual = super().get_route_handler()

        async def handle(request: Request) -> Response:
            return await (usual if request["query_string"] else self.endpoint)(request)

        return handle


async def _while_wanted(request: Request, work: Awaitable[T]) -> T:
    """Give up the work if the client, whose body has been read, hangs up."""
    working, leaving = asyncio.ensure_future(work), asyncio.ensure_future(request.receive())
    try:
        await asyncio.wait([working, leaving], return_when=asyncio.FIRST_COMPLETED)
        if not working.done():
            raise ClientDisconnect
        return working.result()
    finally:
        working.cancel()
        leaving.cancel()


def _refuse_form(request: Request, what: str) -> None:
    if request.headers.get("content-type", "").startswith("multipart/"):
        raise InvalidRequest(
            f"Send the {what} itself as the body, as `curl --data-binary @FILE` does, not as a "
            "form.",
            "",
        )


def add_job_routes(app: FastAPI, gateway: Gateway) -> None:
    admission, uploads, jobs = gateway.admission, gateway.uploads, gateway.jobs
    answers = Answers(gateway)

    async def accept(request: Request, as_table: bool, body: bytes) -> Accepted:
        admitted = await admission.admit(body)
        if as_table and admitted.kind not in (None, *TABLES):
            raise not_a_table()
        return await gateway.accept(admitted, Work("solve", body), request["caller"])

    async def solve(request: Request, wait: Wait = 30, format: Format = "json") -> Response:
        """Answer a request, waiting for it. If the time passes first, the job goes on."""
        accepted = await uploads.handle(request, partial(accept, request, format == "csv"))
        state, cached = await gateway.answer(accepted, wait)
        if format == "csv" and state.status == "done":
            return await answers.table(accepted.admitted.job_id, state)
        return answers.solved(accepted.admitted.job_id, state, cached)

    app.router.add_api_route(
        "/v1/solve", solve, methods=["POST"], tags=["solving"], route_class_override=_DefaultsAtOnce
    )

    @app.post("/v1/jobs", tags=["jobs"])
    async def submit_job(request: Request) -> Response:
        """Queue a request and return at once. Identical requests share one job."""
        accepted = await uploads.handle(request, partial(accept, request, False))
        state, cached = await gateway.answer(accepted, 0.0)
        return answers.job(accepted.admitted.job_id, state, cached, 200 if cached else 202)

    @app.get("/v1/jobs/{id}", tags=["jobs"])
    async def get_job(job_id: JobId, wait: Wait = 0, format: Format = "json") -> Response:
        """Read a job in any state, waiting for it to end if asked."""
        state = await found(job_id, partial(jobs.wait, seconds=wait))
        if format == "csv" and state.status == "done":
            return await answers.table(job_id, state)
        return answers.job(job_id, state)

    @app.delete("/v1/jobs/{id}", tags=["jobs"])
    async def cancel_job(request: Request, job_id: JobId) -> Response:
        """Cancel a job that is queued or running, for all who share it. One that ended stays so."""
        cancel = partial(jobs.cancel, caller=request["caller"])
        return answers.job(job_id, await found(job_id, cancel))

    @app.post("/v1/jobs/{id}/withdraw", tags=["jobs"])
    async def withdraw_from_job(request: Request, job_id: JobId) -> Response:
        """Take back one caller's request. The job is cancelled only if nobody else sent it."""
        if not request["caller"].name:
            raise InvalidRequest(
                f"Send the header `{CALLER_HEADER}` with the name that the request was sent under."
            )
        withdraw = partial(jobs.withdraw, caller=request["caller"])
        return answers.job(job_id, await found(job_id, withdraw))

    async def at_once(request: Request, steps: Steps) -> Response:
        async def reply(body: bytes) -> Response:
            return json_reply(await _while_wanted(request, admission.complete(steps, body)))

        return await uploads.handle(request, reply)

    @app.post("/v1/validate", tags=["solving"])
    async def validate(request: Request) -> Response:
        """Check a request, and give its size, load and method. Nothing is queued."""
        return await at_once(request, planned)

    @app.post("/v1/forecast", tags=["solving"])
    async def read_forecast(
        request: Request, options: Annotated[ForecastOptions, Query()]
    ) -> Response:
        """Read a table of calls for each interval, as people save it. Nothing is queued."""
        _refuse_form(request, "forecast")
        return await at_once(request, partial(forecast_in, options))

    @app.post("/v1/fit", tags=["solving"])
    async def fit(request: Request, query: Annotated[FitQuery, Query()]) -> Response:
        """Turn a log into `arrivals` and `service`, and check them against its replay."""
        _refuse_form(request, "log")
        options = query.model_dump_json(exclude={"wait"}, exclude_defaults=True)

        async def accept_log(body: bytes) -> Accepted:
            work = Work("fit", body, options)
            admitted = Admitted(await asyncio.to_thread(id_of_bytes, work), LONG)
            return await gateway.accept(admitted, work, request["caller"])

        accepted = await uploads.handle(request, accept_log)
        return answers.solved(accepted.admitted.job_id, *await gateway.answer(accepted, query.wait))


async def _promptly(question: Awaitable[T]) -> T:
    try:
        return await asyncio.wait_for(question, _PROBE_SECONDS)
    except TimeoutError:
        detail = f"Redis did not answer within {_PROBE_SECONDS} s. Try again shortly."
        raise Refusal(problem("unavailable", detail)) from None


def add_other_routes(app: FastAPI, gateway: Gateway) -> None:
    listing = json.dumps(examples()).encode()

    @app.get("/v1/examples", tags=["solving"])
    async def list_examples() -> Response:
        """Requests to start from: one or more for each kind of model and of analysis."""
        return json_reply(listing)

    @app.head("/healthz", include_in_schema=False)
    @app.get("/healthz", tags=["operations"])
    async def liveness() -> Response:
        """Whether the gateway runs. It does not ask Redis."""
        return json_reply(b'{"status":"ok"}')

    @app.head("/readyz", include_in_schema=False)
    @app.get("/readyz", tags=["operations"])
    async def readiness() -> Response:
        """Whether Redis can take a job."""
        return json_reply(b'{"status":"ok","workers":%d}' % await _promptly(gateway.jobs.probe()))

    @app.get("/metrics", tags=["operations"])
    async def metrics() -> Response:
        """Metrics in Prometheus's text format."""
        try:
            statistics = await _promptly(gateway.jobs.statistics())
        except (RedisError, Refusal):
            statistics = None
        return Response(gateway.tally.exposition(statistics), media_type=CONTENT_TYPE_LATEST)
