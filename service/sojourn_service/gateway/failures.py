"""Every exception becomes a problem document. A client never sees a traceback."""

from collections.abc import Mapping
from typing import Any

from fastapi import FastAPI, Request, Response
from fastapi.exceptions import RequestValidationError
from redis import OutOfMemoryError, RedisError
from starlette.exceptions import HTTPException
from starlette.requests import ClientDisconnect
from starlette.routing import Match

from sojourn_service.gateway.replies import Refusal, problem_reply
from sojourn_workers.problems import Problem, problem, problem_of
from solvers import SojournError

_METHODS = ("GET", "POST", "DELETE")


def _query_fault(error: Mapping[str, Any]) -> str:
    unknown = error["type"] == "extra_forbidden"
    message = "There is none of that name. See /docs" if unknown else error["msg"]
    return f"{str(error['loc'][-1])[:40]!a}: {message.removeprefix('Value error, ')}"


def _problem(error: Exception) -> Problem:
    match error:
        case Refusal():
            return error.problem
        case SojournError():
            return problem_of(error)
        case OutOfMemoryError():
            return problem("unavailable", "Redis is full. Try again shortly.")
        case RedisError():
            return problem("unavailable", "Redis cannot be reached. Try again shortly.")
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


async def _reply(request: Request, error: Exception) -> Response:
    found = _problem(error)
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
