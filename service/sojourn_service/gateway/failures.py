"""Every exception becomes a problem document. A client never sees a traceback."""

import logging
import time
from collections.abc import Mapping
from functools import lru_cache
from typing import Any

from fastapi import FastAPI, Request, Response
from fastapi.exceptions import RequestValidationError
from redis import RedisError
from starlette.exceptions import HTTPException
from starlette.requests import ClientDisconnect
from starlette.routing import Match

from sojourn_service.gateway.replies import Refusal, problem_reply
from sojourn_workers import logs
from sojourn_workers.connections import cause, reason
from sojourn_workers.problems import Problem, problem, problem_of
from solvers import SojournError

_METHODS = ("GET", "HEAD", "POST", "DELETE")
_REPEAT_SECONDS = 60


def _query_fault(error: Mapping[str, Any]) -> str:
    unknown = error["type"] == "extra_forbidden"
    message = "There is none of that name. See /docs" if unknown else error["msg"]
    return f"{str(error['loc'][-1])[:40]!a}: {message.removeprefix('Value error, ')}"


def problem_for(error: Exception) -> Problem:
    match error:
        case Refusal():
            return error.problem
        case SojournError():
            return problem_of(error)
        case RedisError():
            return problem("unavailable", cause(error))
        case RequestValidationError():
            faults = map(_query_fault, error.errors()[:5])
            return problem("invalid_request", f"Correct the query parameter {'; '.join(faults)}.")
        case ClientDisconnect():
            return problem("invalid_request", "The body was cut off.")
        case HTTPException(status_code=404):
            return problem("not_found", "There is no such route. See /docs for those that exist.")
        case HTTPException():
            return problem("invalid_request", f"{error.detail}. See /docs.", error.status_code)
    return problem("internal", "The gateway failed on this request. Its log has the cause.")


def _allowed(request: Request) -> str:
    def takes(method: str) -> bool:
        scope = {**request.scope, "method": method}
        return any(route.matches(scope)[0] == Match.FULL for route in request.app.routes)

    return ", ".join(filter(takes, _METHODS))


@lru_cache(maxsize=32)
def _log_now_and_then(why: str, period: int) -> None:
    """The cache lets each reason through once in a period."""
    logs.event("Redis refused a request", logging.WARNING, reason=why)


async def _reply(request: Request, error: Exception) -> Response:
    found = problem_for(error)
    if isinstance(error, RedisError):
        _log_now_and_then(reason(error), int(time.monotonic() / _REPEAT_SECONDS))
    return problem_reply(found, {"Allow": _allowed(request)} if found.status == 405 else None)


def add_failure_handlers(app: FastAPI) -> None:
    for kind in (
        Refusal,
        SojournError,
        RedisError,
        RequestValidationError,
        ClientDisconnect,
        HTTPException,
        Exception,
    ):
        app.add_exception_handler(kind, _reply)
