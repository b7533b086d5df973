"""Plain HTTP replies, and the exception that ends a request with a problem."""

from starlette.responses import Response

from sojourn_workers.problems import Problem

PROBLEM_TYPE = "application/problem+json"
_HEADERS = {
    401: {"WWW-Authenticate": "Bearer"},
    429: {"Retry-After": "5"},
    503: {"Retry-After": "2"},
}


class Refusal(Exception):
    """Ends a request with a problem."""

    def __init__(self, problem: Problem) -> None:
        self.problem = problem


def json_reply(body: bytes, status: int = 200, headers: dict[str, str] | None = None) -> Response:
    return Response(body, status, headers, "application/json")


def problem_reply(problem: Problem, headers: dict[str, str] | None = None) -> Response:
    headers = _HEADERS.get(problem.status, {}) | (headers or {})
    return Response(problem.model_dump_json(), problem.status, headers, PROBLEM_TYPE)
