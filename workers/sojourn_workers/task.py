"""The one task that workers run."""

import logging
import time
from collections.abc import Callable
from contextlib import suppress

from redis import RedisError

from sojourn_workers import logs
from sojourn_workers.problems import problem, problem_of
from sojourn_workers.settings import Settings
from sojourn_workers.store import Claim, Store, Work
from sojourn_workers.sweeps import SharedSweep
from solvers import FitOptions, FitResult, Result, SojournError, fit, solve
from solvers.context import Progress
from solvers.specs.documents import read_json
from solvers.specs.request import Request, read_request

_REPORT_SECONDS = 0.2
_DEEPEST = 100
"""The limit on nesting is the gateway's to apply; this is the highest that it can be."""


def _reporter(store: Store, claim: Claim) -> Progress:
    """Progress that only rises, is written a few times a second, and never fails the job."""
    last, highest = time.monotonic(), 0.0

    def report(share: float) -> None:
        nonlocal last, highest
        if share > highest and time.monotonic() - last > _REPORT_SECONDS:
            with suppress(RedisError):
                store.report(claim, share)
            last, highest = time.monotonic(), share

    return report


def _request(work: Work) -> Request:
    return read_request(read_json(work.body, _DEEPEST))


def _result(store: Store, claim: Claim, work: Work, settings: Settings) -> Result | FitResult:
    limits, progress = settings.limits, _reporter(store, claim)
    if work.kind == "fit":
        return fit(
            work.body,
            FitOptions.model_validate_json(work.options),
            limits=limits,
            progress=progress,
        )
    request = _request(work)
    if SharedSweep.suits(request, limits):
        return SharedSweep(store, claim, request, limits).own()
    return solve(request, limits=limits, progress=progress)


def run(store: Store, claim: Claim, work: Work, settings: Settings) -> Callable[[], None]:
    """Do the work, and return the step that records how it ended."""
    logs.event("job started", job_id=claim.job_id)
    try:
        result = _result(store, claim, work, settings)
        text, diagnostics = result.model_dump_json().encode(), result.diagnostics
    except RedisError:
        return lambda: store.release(claim)
    except SojournError as error:
        found = problem_of(error)
    except Exception:
        logs.event("job crashed", logging.ERROR, traceback=True, job_id=claim.job_id)
        found = problem(
            "internal",
            "The solver failed on this request. The server's log has the cause, under the job's "
            "id.",
        )
    else:
        method = result.kind if result.kind in ("sweep", "size", "fit") else diagnostics.method
        return lambda: store.succeed(claim, text, method, diagnostics.seconds)
    return lambda: store.fail(claim, found)


def help_with(store: Store, claim: Claim, settings: Settings) -> None:
    """Take parts of another worker's sweep. Whatever goes wrong, its owner will meet it too."""
    with suppress(RedisError, SojournError):
        if work := store.read(claim):
            logs.event("helping with sweep", job_id=claim.job_id)
            SharedSweep(store, claim, _request(work), settings.limits).help()
