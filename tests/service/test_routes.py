import csv
import io
import json
import math
import re
from typing import get_args

import pytest
from prometheus_client.parser import text_string_to_metric_families

from sojourn_service.examples import examples, folder
from solvers import Request
from tests.models import (
    ask,
    birth_death,
    bursty,
    endless,
    erlang,
    mm1,
    moments,
    poisson,
    queue,
    rate_sweep,
)


def test_a_request_is_solved_once_and_then_cached(stack):
    first, second = (stack.http.post("/v1/solve", json=mm1(0.123)).json() for _ in range(2))
    assert (first["status"], first["cached"], first["progress"], first["error"]) == (
        "done",
        False,
        1,
        None,
    )
    assert second == first | {"cached": True}
    assert first["result"]["response"]["percentiles"]["99"] == pytest.approx(math.log(100) / 0.877)
    assert stack.http.post("/v1/jobs", json=mm1(0.123)).status_code == 200
    assert len(stack.events("job started", job_id=first["id"])) == 1


def test_a_job_is_posted_and_read(stack):
    reply = stack.http.post("/v1/jobs", json=mm1(0.124))
    assert (reply.status_code, reply.json()["status"]) == (202, "queued")
    job = stack.http.get(reply.headers["location"], params={"wait": 30}).json()
    assert job["result"]["utilization"] == pytest.approx(0.124)
    assert stack.http.delete(reply.headers["location"]).json() == job


def test_a_wait_that_runs_out_gives_the_job(stack):
    reply = stack.http.post("/v1/solve?wait=0.1", json=endless(1))
    assert reply.status_code == 202
    assert reply.json()["status"] in ("queued", "running")
    assert stack.http.delete(reply.headers["location"]).json()["status"] == "cancelled"


def test_a_failed_job_holds_its_problem(stack):
    job = stack.job(stack.submit(mm1(2.5)), wait=30)
    assert (job["status"], job["result"]) == ("failed", None)
    assert {"code": "unstable", "status": 422, "load": 2.5, "least_servers": 3}.items() <= job[
        "error"
    ].items()
    reply = stack.http.post("/v1/solve", json=mm1(2.5))
    assert (reply.status_code, reply.headers["content-type"]) == (422, "application/problem+json")
    assert reply.json() == job["error"]


@pytest.mark.parametrize(
    ("method", "path", "status", "code"),
    [
        ("GET", "/v1/jobs/" + "0" * 64, 404, "not_found"),
        ("DELETE", "/v1/jobs/a:b", 404, "not_found"),
        ("GET", "/nowhere", 404, "not_found"),
        ("GET", "/v1/solve", 405, "invalid_request"),
        ("POST", "/v1/solve?wait=nan", 422, "invalid_request"),
        ("POST", "/v1/solve", 422, "invalid_request"),
        ("POST", "/v1/fit?servers=many", 422, "invalid_request"),
    ],
)
def test_every_mistake_gets_a_problem(stack, method, path, status, code):
    reply = stack.http.request(method, path)
    assert reply.headers["content-type"] == "application/problem+json"
    assert (reply.status_code, reply.json()["status"], reply.json()["code"]) == (
        status,
        status,
        code,
    )


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-32"])
@pytest.mark.parametrize("media", [None, "application/x-www-form-urlencoded"])
def test_any_encoding_and_content_type_is_read(stack, encoding, media):
    body, headers = json.dumps(mm1(0.25)).encode(encoding), {"Content-Type": media} if media else {}
    reply = stack.http.post("/v1/solve", content=body, headers=headers)
    assert reply.json()["result"]["in_system"]["mean"] == pytest.approx(1 / 3)


@pytest.mark.parametrize("number", ["NaN", "1e999", "-Infinity"])
def test_a_number_that_is_not_finite_is_refused_at_its_field(stack, number):
    body = json.dumps({"model": birth_death(up=[["here"]])}).replace('"here"', number)
    assert (
        stack.http.post("/v1/solve", content=body).json()["errors"][0]["pointer"] == "/model/up/0/0"
    )


def test_a_large_body_takes_the_same_way(stack):
    padded = json.dumps(mm1(0.25)) + " " * 300_000
    assert stack.http.post("/v1/solve", content=padded).json()["id"] == stack.submit(mm1(0.25))
    problem = stack.http.post("/v1/validate", content=padded.replace("rate", "rat")).json()
    assert "/model/arrivals/rat" in [error["pointer"] for error in problem["errors"]]


def test_validate_gives_the_plan_and_queues_nothing(stack):
    plan = stack.http.post(
        "/v1/validate", json={"model": queue(bursty(6.1), moments(4), servers=8)}
    ).json()
    assert (plan["size"]["phases"], plan["method"]) == (18, "block_elimination")
    assert plan["load"] == pytest.approx(6.1 / 8)
    assert stack.http.get(f"/v1/jobs/{plan['id']}").status_code == 404


@pytest.mark.parametrize(
    ("body", "code"),
    [
        (mm1(1), "unstable"),
        ({"model": birth_death(3, 2)}, "unstable"),
        (ask(queue(bursty(0.5)), method="recurrence"), "method_not_applicable"),
        ({"model": queue(poisson(1), erlang(40), servers=500)}, "too_large"),
    ],
)
def test_validate_finds_what_solving_would(stack, body, code):
    assert stack.http.post("/v1/validate", json=body).json()["code"] == code


@pytest.mark.parametrize("example", examples(), ids=lambda example: example["name"])
def test_each_example_is_solved_by_the_method_that_validate_names(stack, example):
    assert example in stack.http.get("/v1/examples").json()
    plan = stack.http.post("/v1/validate", json=example["request"]).json()
    job = stack.http.post("/v1/solve?wait=100", json=example["request"]).json()
    assert (job["status"], job["id"]) == ("done", plan["id"])
    assert job["result"]["diagnostics"]["method"] == plan["method"]


def test_examples_cover_every_file_and_every_kind():
    assert {example["name"] for example in examples()} == {
        path.stem for path in folder().glob("*.json")
    }
    requests = [Request.model_validate(example["request"]) for example in examples()]
    for part in ("model", "analysis"):
        kinds = set(get_args(Request.model_fields[part].annotation))
        assert {type(getattr(request, part)) for request in requests} == kinds


def test_a_sweep_is_offered_as_csv(stack):
    request = ask(
        queue(poisson(1)),
        "sweep",
        vary=[{"path": "/arrivals/rate", "values": [0.5, 2]}],
        measures=["/wait/mean"],
    )
    reply = stack.http.post("/v1/solve?format=csv", json=request)
    head, stable, unstable = csv.reader(io.StringIO(reply.text))
    assert reply.headers["content-type"].startswith("text/csv")
    assert head == ["/arrivals/rate", "/wait/mean", "error", "detail"]
    assert float(stable[1]) == pytest.approx(1)
    assert unstable[:3] == ["2", "", "unstable"]
    assert stack.http.get(f"/v1/jobs/{stack.submit(request)}?format=csv").text == reply.text
    assert stack.http.post("/v1/solve?format=csv", json=mm1(0.5)).status_code == 422


def test_a_large_sweep_is_shared_among_the_workers(stack):
    job = stack.http.post("/v1/solve?wait=100", json=rate_sweep(1500)).json()
    points = job["result"]["points"]
    assert [point["values"] for point in points] == [
        [v] for v in rate_sweep(1500)["analysis"]["vary"][0]["values"]
    ]
    assert [p["measures"][0] for p in points] == pytest.approx(
        [p["values"][0] / (1 - p["values"][0]) for p in points]
    )
    assert stack.events("helping with sweep", job_id=job["id"])


def test_a_fit_is_a_job_whose_parts_make_a_model(stack):
    log = (folder() / "requests_log.csv").read_bytes()
    first, second = (
        stack.http.post("/v1/fit?servers=4&time_column=&wait=100", content=log).json()
        for _ in range(2)
    )
    fitted = first["result"]
    assert (first["cached"], second["cached"], fitted["observed"]["count"]) == (
        False,
        True,
        log.count(b"\n") - 1,
    )
    job = stack.http.post(
        "/v1/solve", json={"model": queue(fitted["arrivals"], fitted["service"], servers=4)}
    ).json()
    assert job["result"]["wait"]["mean"] == pytest.approx(fitted["check"][0]["predicted_mean_wait"])
    assert "--data-binary" in stack.http.post("/v1/fit", files={"file": log}).json()["detail"]


def test_the_reference_loads_nothing_from_elsewhere(stack):
    sources = re.findall(r'(?:src|href)="([^"]+)"', stack.http.get("/docs").text)
    assert len(sources) >= 2
    assert all(
        source.startswith("/") and stack.http.get(source).status_code == 200 for source in sources
    )


def test_metrics_count_requests_hits_solves_and_failures(stack):
    def samples():
        families = text_string_to_metric_families(stack.http.get("/metrics").text)
        return {
            (s.name, *sorted(s.labels.values())): s.value
            for family in families
            for s in family.samples
        }

    before = samples()
    for request in (mm1(0.321), mm1(0.321), mm1(3.21)):
        stack.http.post("/v1/solve", json=request)
    after = samples()
    assert ("sojourn_queue_depth",) in after
    expected = {
        ("sojourn_requests_total", "/v1/solve", "200"): 2,
        ("sojourn_cache_hits_total",): 1,
        ("sojourn_solve_seconds_count", "recurrence"): 1,
        ("sojourn_job_failures_total", "unstable"): 1,
    }
    assert {key: after[key] - before.get(key, 0) for key in expected} == expected


def test_readiness_counts_the_workers(stack):
    assert stack.http.get("/readyz").json() == {"status": "ok", "workers": 2}
