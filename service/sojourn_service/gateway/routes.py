"""The routes. They read their bodies themselves, and `openapi.py` describes those."""

import asyncio
import json
from typing import Annotated, Literal

from fastapi import FastAPI, Path, Query, Request, Response
from prometheus_client import CONTENT_TYPE_LATEST
from redis import RedisError

from sojourn_service.examples import examples
from sojourn_service.gateway.admission import Admitted, fit_id
from sojourn_service.gateway.jobs import Gateway, csv_reply, not_a_sweep
from sojourn_service.gateway.replies import answer_reply, job_reply, json_reply
from sojourn_workers.layout import LONG
from sojourn_workers.store import Work
from solvers import FitOptions, InvalidRequest

Wait = Annotated[
    float, Query(ge=0, le=3600, description="How many seconds to wait for the job to end.")
]
Format = Annotated[
    Literal["json", "csv"], Query(description="`csv` gives a finished sweep as a table.")
]
JobId = Annotated[str, Path(alias="id", description="The job's id.")]


class FitQuery(FitOptions):
    wait: Wait = 30


def add_job_routes(app: FastAPI, gateway: Gateway) -> None:
    admission = gateway.admission

    @app.post("/v1/solve", tags=["solving"])
    async def solve(request: Request, wait: Wait = 30, format: Format = "json") -> Response:
        """Answer a request, waiting for it. If the time passes first, the job goes on."""
        body = await admission.body(request)
        admitted = await admission.admit(body)
        if format == "csv" and not admitted.is_sweep:
            raise not_a_sweep()
        state, cached = await gateway.answer(admitted, Work("solve", body), wait)
        if format == "csv" and state.status == "done":
            return await csv_reply(state)
        return answer_reply(admitted.job_id, state, cached)

    @app.post("/v1/jobs", tags=["jobs"])
    async def submit_job(request: Request) -> Response:
        """Queue a request and return at once. Identical requests share one job."""
        body = await admission.body(request)
        admitted = await admission.admit(body)
        state, cached = await gateway.answer(admitted, Work("solve", body), 0.0)
        return job_reply(admitted.job_id, state, cached, 200 if cached else 202)

    @app.get("/v1/jobs/{id}", tags=["jobs"])
    async def get_job(job_id: JobId, wait: Wait = 0, format: Format = "json") -> Response:
        """Read a job in any state, waiting for it to end if asked."""
        state = await gateway.find(job_id, wait)
        if format == "csv" and state.status == "done":
            return await csv_reply(state)
        return job_reply(job_id, state)

    @app.delete("/v1/jobs/{id}", tags=["jobs"])
    async def cancel_job(job_id: JobId) -> Response:
        """Cancel a job that is queued or running, for all who share it. One that ended stays so."""
        return job_reply(job_id, await gateway.find(job_id, cancel=True))

    @app.post("/v1/validate", tags=["solving"])
    async def validate(request: Request) -> Response:
        """Check a request, and give its size, load and method. Nothing is queued."""
        return json_reply(await admission.plan(await admission.body(request)))

    @app.post("/v1/fit", tags=["solving"])
    async def fit(request: Request, query: Annotated[FitQuery, Query()]) -> Response:
        """Turn a log into `arrivals` and `service`, and check them against its replay."""
        if request.headers.get("content-type", "").startswith("multipart/"):
            raise InvalidRequest(
                "Send the log itself as the body, as `curl --data-binary @FILE` does, not as a "
                "form.",
                "",
            )
        work = Work(
            "fit",
            await admission.body(request),
            query.model_dump_json(exclude={"wait"}, exclude_defaults=True),
        )
        admitted = Admitted(await asyncio.to_thread(fit_id, work), LONG)
        return answer_reply(admitted.job_id, *await gateway.answer(admitted, work, query.wait))


def add_other_routes(app: FastAPI, gateway: Gateway) -> None:
    listing = json.dumps(examples()).encode()

    @app.get("/v1/examples", tags=["solving"])
    async def list_examples() -> Response:
        """Requests to start from: one or more for each kind of model and of analysis."""
        return json_reply(listing)

    @app.get("/healthz", tags=["operations"])
    async def liveness() -> Response:
        """Whether the gateway runs. It does not ask Redis."""
        return json_reply(b'{"status":"ok"}')

    @app.get("/readyz", tags=["operations"])
    async def readiness() -> Response:
        """Whether Redis can take a job."""
        return json_reply(b'{"status":"ok","workers":%d}' % await gateway.jobs.probe())

    @app.get("/metrics", tags=["operations"])
    async def metrics() -> Response:
        """Metrics in Prometheus's text format."""
        try:
            statistics = await gateway.jobs.statistics()
        except RedisError:
            statistics = None
        return Response(gateway.tally.exposition(statistics), media_type=CONTENT_TYPE_LATEST)
