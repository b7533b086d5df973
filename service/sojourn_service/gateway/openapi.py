"""The OpenAPI document. `python -m sojourn_service.gateway` prints it.

FastAPI supplies the routes and their parameters. Bodies and replies are added here, because the
routes read and write raw bytes.
"""

from typing import Any

from fastapi import FastAPI
from fastapi.openapi.utils import get_openapi
from pydantic.json_schema import models_json_schema

from sojourn_service.examples import examples
from sojourn_service.gateway.guard import CALLER_HEADER
from sojourn_service.gateway.replies import PROBLEM_TYPE
from sojourn_service.gateway.schemas import Example, Health, Job, Readiness
from sojourn_workers.problems import problem
from solvers import Request
from solvers.specs.forecasts import Forecast
from solvers.specs.results import Plan

Document = dict[str, Any]

_SUMMARY = (
    "Exact answers to capacity questions: queues and structured Markov chains, solved by "
    "matrix-analytic methods. Rates and times share whichever unit the caller uses."
)
_PROBLEMS = {
    401: problem("unauthorized", "Send a valid key in the header `Authorization: Bearer KEY`."),
    403: problem("forbidden", "A page on another site may not submit or cancel jobs."),
    404: problem("not_found", "No job has this id, or it has expired. Send the request again."),
    408: problem("timeout", "The body stalled.", 408, limit="max_lag_seconds"),
    413: problem("too_large", "The body is past the limit of 64 MiB.", 413, limit="max_body_mb"),
    422: problem(
        "invalid_request",
        "/model/server: Unknown field. Did you mean `servers`?",
        errors=[{"pointer": "/model/server", "detail": "Unknown field. Did you mean `servers`?"}],
    ),
    429: problem("overloaded", "The queue is at its limit.", limit="max_queued_jobs"),
    500: problem("worker_lost", "The worker died twice while it ran this job."),
    503: problem("unavailable", "Redis cannot be reached. Try again shortly."),
    504: problem("timeout", "The job ran past the limit of 600 s.", limit="max_job_seconds"),
}
_POSTED = (401, 403, 408, 413, 422, 503)
_WAITED = (*_POSTED, 429, 500, 504)
_QUEUED = {
    "id": "9c" * 32,
    "status": "queued",
    "cached": False,
    "progress": 0.0,
    "result": None,
    "error": None,
}
_TEXT = {"schema": {"type": "string"}}
_CALLER = {
    "name": CALLER_HEADER,
    "in": "header",
    "description": "A name of the caller's own, such as a UUID, under which it can withdraw.",
    **_TEXT,
}
_NEEDS_CALLER = {"solve": False, "submit_job": False, "fit": False, "withdraw_from_job": True}


def _ref(name: str) -> Document:
    return {"$ref": f"#/components/schemas/{name}"}


def _json(description: str, schema: Document, example: Any = None) -> Document:
    content = {"schema": schema} | ({} if example is None else {"example": example})
    return {"description": description, "content": {"application/json": content}}


def _file(description: str) -> Document:
    schema = {"type": "string", "format": "binary", "description": description}
    return {"application/octet-stream": {"schema": schema}}


def _problems(statuses: tuple[int, ...]) -> Document:
    replies = {}
    for status in sorted(statuses):
        content = {"schema": _ref("Problem"), "example": _PROBLEMS[status].model_dump()}
        title = (
            "The request is refused; `code` says why" if status == 422 else _PROBLEMS[status].title
        )
        replies[str(status)] = {"description": f"{title}.", "content": {PROBLEM_TYPE: content}}
        if status in (429, 503):
            after = {"description": "Seconds to wait.", "schema": {"type": "integer"}}
            replies[str(status)]["headers"] = {"Retry-After": after}
    return replies


def _finished_example() -> Document:
    """M/M/1 at load one half, whose measures are known in closed form."""
    count = {
        "mean": 1.0,
        "std": 1.41421356,
        "percentiles": {"99": 6},
        "distribution": [0.5, 0.25],
        "tail_mass": 0.25,
    }
    diagnostics = {
        "method": "recurrence",
        "exact": True,
        "residual": 0.0,
        "iterations": 0,
        "truncation_error": 0.0,
        "seconds": 0.001,
        "warnings": [],
    }
    result = {
        "kind": "queue",
        "utilization": 0.5,
        "throughput": 0.5,
        "loss_probability": 0.0,
        "wait_probability": 0.5,
        "abandon_probability": 0.0,
        "in_system": count,
        "at_arrival": count,
        "wait": {"mean": 1.0, "std": 1.73205081, "percentiles": {"99": 7.82404601}, "cdf": []},
        "response": {"mean": 2.0, "std": 2.0, "percentiles": {"99": 9.21034037}, "cdf": []},
        "diagnostics": diagnostics,
    }
    return _QUEUED | {"status": "done", "progress": 1.0, "result": result}


def _operations() -> dict[str, tuple[Document | None, Document, tuple[int, ...]]]:
    """For each operation: its body, its replies when all is well, and its problems."""
    named = {
        e["name"]: {"summary": e["title"], "value": e["request"]}
        for e in examples()
        if e["name"] != "relay_node"
    }
    request = {"application/json": {"schema": _ref("Request"), "examples": named}}
    log = _file("A log: delimited text, an access log, JSON, xlsx or Parquet, plain or packed.")
    job = _json("The job.", _ref("Job"), _finished_example())
    table = job | {"content": job["content"] | {"text/csv": _TEXT}}
    place = {"Location": {"description": "Where to read the job.", **_TEXT}}
    pending = _json("The job has not ended yet.", _ref("Job"), _QUEUED) | {"headers": place}
    return {
        "solve": (request, {"200": table, "202": pending}, _WAITED),
        "submit_job": (request, {"200": job, "202": pending}, (*_POSTED, 429)),
        "get_job": (None, {"200": table}, (401, 403, 404, 422, 503)),
        "cancel_job": (None, {"200": job}, (401, 403, 404, 503)),
        "withdraw_from_job": (None, {"200": job}, (401, 403, 404, 422, 503)),
        "validate": (
            request,
            {"200": _json("The request is valid.", _ref("Plan"))},
            (*_POSTED, 504),
        ),
        "fit": (log, {"200": _json("The job.", _ref("Job")), "202": pending}, _WAITED),
        "read_forecast": (
            _file("A table with a row for each interval: CSV, pasted text or xlsx."),
            {"200": _json("What was read.", _ref("Forecast"))},
            (*_POSTED, 504),
        ),
        "list_examples": (
            None,
            {"200": _json("The examples.", {"type": "array", "items": _ref("Example")})},
            (401, 403),
        ),
        "liveness": (None, {"200": _json("It runs.", _ref("Health"))}, ()),
        "readiness": (None, {"200": _json("It is ready.", _ref("Readiness"))}, (503,)),
        "metrics": (
            None,
            {"200": {"description": "The metrics.", "content": {"text/plain": _TEXT}}},
            (),
        ),
    }


_BOUNDS = {"gt": "exclusiveMinimum", "ge": "minimum", "lt": "exclusiveMaximum", "le": "maximum"}


def _tidied(node: Any, named: bool = False) -> Any:
    """Without titles made up from field names, and with each bound as JSON Schema spells it."""
    if isinstance(node, list):
        return [_tidied(item) for item in node]
    if not isinstance(node, dict):
        return node
    if named:
        return {name: _tidied(value) for name, value in node.items()}
    dropped = () if "properties" in node else ("title",)
    return {
        _BOUNDS.get(key, key): _tidied(value, key == "properties")
        for key, value in node.items()
        if key not in dropped
    }


def describe(app: FastAPI) -> Document:
    document = get_openapi(
        title=app.title, version=app.version, description=_SUMMARY, routes=app.routes
    )
    operations = _operations()
    for path, methods in document["paths"].items():
        for operation in methods.values():
            body, replies, problems = operations[operation["operationId"]]
            operation["responses"] = replies | _problems(problems)
            if (required := _NEEDS_CALLER.get(operation["operationId"])) is not None:
                operation.setdefault("parameters", []).append(_CALLER | {"required": required})
            if body:
                operation["requestBody"] = {"required": True, "content": body}
            if path.startswith("/v1"):
                operation["security"] = [{}, {"ApiKey": []}]
    models = (Request, Job, Plan, Forecast, Example, Health, Readiness)
    _, schemas = models_json_schema(
        [(model, "validation") for model in models], ref_template="#/components/schemas/{model}"
    )
    key = {"type": "http", "scheme": "bearer", "description": "Needed if the server has keys."}
    document["components"] = {
        "schemas": _tidied(schemas["$defs"], named=True),
        "securitySchemes": {"ApiKey": key},
    }
    return document
