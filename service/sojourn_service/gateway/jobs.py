"""The way of a request: from the cache, or as one job that all its callers share."""

import asyncio
import re
import time

from starlette.responses import Response

from sojourn_service.gateway.admission import Admission, Admitted
from sojourn_service.gateway.metrics import Tally
from sojourn_service.gateway.replies import Refusal
from sojourn_workers.client import Jobs, State
from sojourn_workers.problems import problem
from sojourn_workers.settings import Settings
from sojourn_workers.store import Work
from solvers import InvalidRequest, SweepResult
from solvers.results.tables import as_csv

_ID = re.compile(r"[0-9a-f]{64}")
_TRIES = 3
"""A result can be evicted, or Redis flushed, between storing and reading. Then it is sent again."""


def not_a_sweep() -> InvalidRequest:
    return InvalidRequest("Only a sweep is offered as CSV. Leave `format` out.")


def _sweep_csv(document: bytes) -> str:
    try:
        return as_csv(SweepResult.model_validate_json(document))
    except ValueError:
        raise not_a_sweep() from None


async def csv_reply(state: State) -> Response:
    text = await asyncio.to_thread(_sweep_csv, state.document)
    return Response(
        text,
        headers={"Content-Disposition": 'attachment; filename="sweep.csv"'},
        media_type="text/csv",
    )


class Gateway:
    def __init__(self, url: str, settings: Settings) -> None:
        self.settings, self.tally = settings, Tally()
        self.jobs, self.admission = Jobs(url, settings), Admission(settings)

    async def answer(self, admitted: Admitted, work: Work, seconds: float) -> tuple[State, bool]:
        """The job after waiting up to `seconds`, and whether its answer was already stored."""
        if state := await self.jobs.cached(admitted.job_id):
            self.tally.hits += 1
            return state, True
        self.tally.misses += 1
        deadline = time.monotonic() + seconds
        for _ in range(_TRIES):
            outcome = await self.jobs.submit(admitted.job_id, work, admitted.lane)
            if outcome.startswith("max_"):
                detail = (
                    f"The queue is at its limit, {outcome} = {getattr(self.settings, outcome):g}. "
                    "Try again shortly."
                )
                raise Refusal(problem("overloaded", detail, limit=outcome))
            if outcome == "new" and not seconds:
                return State("queued"), False
            if state := await self.jobs.wait(admitted.job_id, deadline - time.monotonic()):
                return state, outcome == "cached"
        raise Refusal(
            problem(
                "unavailable", "Redis keeps dropping this job or its result. It needs more memory."
            )
        )

    async def find(self, job_id: str, seconds: float = 0.0, cancel: bool = False) -> State:
        state = None
        if _ID.fullmatch(job_id):
            state = await (self.jobs.cancel(job_id) if cancel else self.jobs.wait(job_id, seconds))
        if state is None:
            raise Refusal(
                problem(
                    "not_found", "No job has this id, or it has expired. Send the request again."
                )
            )
        return state
