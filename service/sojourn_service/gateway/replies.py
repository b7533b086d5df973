"""HTTP replies. A stored result goes out as the bytes that the worker wrote."""

import json

from starlette.responses import Response

from sojourn_workers.client import State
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


def job_reply(job_id: str, state: State, cached: bool = False, status: int = 200) -> Response:
    result, error = (
        state.document if state.status == wanted else b"null" for wanted in ("done", "failed")
    )
    head = f'"id":"{job_id}","status":"{state.status}","cached":{str(cached).lower()}'
    body = b'{%b,"progress":%a,"result":%b,"error":%b}' % (
        head.encode(),
        state.progress,
        result,
        error,
    )
    return json_reply(body, status, {"Location": f"/v1/jobs/{job_id}"} if status == 202 else None)


def answer_reply(job_id: str, state: State, cached: bool) -> Response:
    """As `/v1/solve` answers: the job, or the problem if it failed."""
    if state.status == "failed":
        return Response(
            state.document, json.loads(state.document)["status"], media_type=PROBLEM_TYPE
        )
    return job_reply(job_id, state, cached, 200 if state.ended else 202)
