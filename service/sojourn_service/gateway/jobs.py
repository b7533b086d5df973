"""The way of a request: from the cache, or as one job that all its callers share."""

import logging
import re
import time
from collections.abc import Awaitable, Callable
from dataclasses import dataclass
from weakref import WeakValueDictionary

from sojourn_service.gateway.admission import Admission, Admitted
from sojourn_service.gateway.metrics import Tally
from sojourn_service.gateway.replies import Refusal
from sojourn_service.gateway.transfers import Downloads, Uploads
from sojourn_workers import logs
from sojourn_workers.client import Caller, Jobs, State
from sojourn_workers.problems import problem
from sojourn_workers.settings import Settings
from sojourn_workers.store import Work

_ID = re.compile(r"[0-9a-f]{64}")
_TRIES = 3
"""A result can be evicted, or Redis flushed, between storing and reading. Then it is sent again."""


@dataclass(frozen=True)
class Accepted:
    """A request that has a stored answer, or else the `work` and `outcome` of its submission."""

    admitted: Admitted
    caller: Caller
    stored: State | None = None
    work: Work | None = None
    outcome: str = ""


class Gateway:
    def __init__(self, url: str, settings: Settings) -> None:
        self.settings, self.tally = settings, Tally()
        self.jobs, self.admission = Jobs(url, settings), Admission(settings)
        self.uploads, self.downloads = Uploads(settings), Downloads(self.jobs, settings)
        self._awaited: WeakValueDictionary[str, Work] = WeakValueDictionary()

    async def accept(self, admitted: Admitted, work: Work, caller: Caller) -> Accepted:
        """Find the answer or queue the job. All who then wait for it keep one copy of its body."""
        if state := await self.jobs.cached(admitted.job_id):
            self.tally.hits += 1
            return Accepted(admitted, caller, state)
        self.tally.misses += 1
        work = self._awaited.setdefault(admitted.job_id, work)
        return Accepted(admitted, caller, None, work, await self._submit(admitted, work, caller))

    async def _submit(self, admitted: Admitted, work: Work, caller: Caller) -> str:
        outcome = await self.jobs.submit(admitted.job_id, work, admitted.lane, caller)
        if outcome.startswith("max_"):
            logs.event("queue full", logging.WARNING, limit=outcome, **caller.logged)
            share = ", and this key has its share" if len(self.settings.keys) > 1 else ""
            detail = (
                f"The queue is at its limit, {outcome} = {getattr(self.settings, outcome):g}"
                f"{share}. Try again shortly."
            )
            raise Refusal(problem("overloaded", detail, limit=outcome))
        return outcome

    async def answer(self, accepted: Accepted, seconds: float) -> tuple[State, bool]:
        """The job after waiting up to `seconds`, and whether its answer was already stored."""
        if accepted.stored:
            return accepted.stored, True
        assert accepted.work
        admitted, outcome, deadline = (
            accepted.admitted,
            accepted.outcome,
            time.monotonic() + seconds,
        )
        for attempt in range(_TRIES):
            if attempt:
                outcome = await self._submit(admitted, accepted.work, accepted.caller)
            if outcome == "new" and not seconds:
                return State("queued"), False
            if state := await self.jobs.wait(admitted.job_id, deadline - time.monotonic()):
                return state, outcome == "cached"
        raise Refusal(
            problem(
                "unavailable", "Redis keeps dropping this job or its result. It needs more memory."
            )
        )


async def found(job_id: str, action: Callable[[str], Awaitable[State | None]]) -> State:
    """The state in which the action leaves the job, if there is such a job."""
    if _ID.fullmatch(job_id) and (state := await action(job_id)):
        return state
    raise Refusal(
        problem("not_found", "No job has this id, or it has expired. Send the request again.")
    )
