import json

import pytest

from tests.models import ask, birth_death, erlang, mm1, poisson, queue, rate_sweep
from tests.stacks import Stack

LIMITS = {
    "body_mb": 0.1,
    "nesting": 8,
    "phases": 50,
    "states": 1000,
    "sweep_points": 5,
    "result_numbers": 900,
}


@pytest.fixture(scope="module")
def strict(tmp_path_factory):
    with Stack(
        tmp_path_factory.mktemp("strict"), workers=0, **{f"max_{k}": v for k, v in LIMITS.items()}
    ) as stack:
        yield stack


@pytest.mark.parametrize(
    ("limit", "status", "body"),
    [
        ("max_body_mb", 413, b" " * 200_000),
        ("max_body_mb", 413, iter([b" " * 60_000] * 3)),
        ("max_nesting", 422, b"[" * 20 + b"]" * 20),
        ("max_nesting", 422, b"[" * 50_000),
        ("max_phases", 422, {"model": queue(poisson(0.5), erlang(51))}),
        ("max_states", 422, {"model": queue(poisson(0.5), capacity=1001)}),
        ("max_sweep_points", 422, rate_sweep(6)),
        ("max_result_numbers", 422, ask(birth_death(), levels=901)),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_the_gateway_alone_refuses_and_names_the_limit(strict, limit, status, body):
    reply = strict.http.post(
        "/v1/jobs", content=json.dumps(body) if isinstance(body, dict) else body
    )
    assert (reply.status_code, reply.json()["code"], reply.json()["limit"]) == (
        status,
        "too_large",
        limit,
    )


@pytest.mark.parametrize("setting", [{"max_queued_jobs": 2}, {"max_queued_mb": 250 / 2**20}])
def test_a_full_queue_gives_429_until_there_is_room(tmp_path, setting):
    with Stack(tmp_path, workers=0, **setting) as stack:
        first, _ = stack.submit(mm1(0.1)), stack.submit(mm1(0.2))
        reply = stack.http.post("/v1/jobs", json=mm1(0.3))
        assert (reply.status_code, reply.json()["code"], [reply.json()["limit"]]) == (
            429,
            "overloaded",
            list(setting),
        )
        assert int(reply.headers["retry-after"]) > 0
        assert stack.submit(mm1(0.1)) == first
        assert stack.http.delete(f"/v1/jobs/{first}").json()["status"] == "cancelled"
        assert stack.http.post("/v1/jobs", json=mm1(0.3)).status_code == 202
