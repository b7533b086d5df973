"""Several hosts on one stock Redis, and that Redis down, full or flushed."""

import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack

import pytest

from sojourn_workers.layout import end_key
from tests.models import ask, endless, lasting, mm1, poisson, queue, rate_sweep
from tests.stacks import Stack, StockRedis, alive, until


def assert_unavailable(reply):
    assert (reply.status_code, reply.json()["code"]) == (503, "unavailable")
    assert int(reply.headers["retry-after"]) > 0


def test_two_gateways_and_two_worker_hosts_are_one_service(tmp_path):
    with ExitStack() as running:
        redis = running.enter_context(StockRedis(tmp_path))
        one, other = (
            running.enter_context(Stack(tmp_path, redis_url=redis.url, workers=0)) for _ in range(2)
        )
        job_id = one.submit(mm1(0.5))
        assert (other.submit(mm1(0.5)), other.job(job_id)["status"]) == (job_id, "queued")
        hosts = [
            running.enter_context(Stack(tmp_path, "worker", redis_url=redis.url)) for _ in range(2)
        ]
        assert other.job(job_id, wait=60)["result"]["wait"]["mean"] == pytest.approx(1)
        assert sum(len(host.events("job started")) for host in hosts) == 1
        until(lambda: one.http.get("/readyz").json()["workers"] == 2)
        assert (
            len(
                one.http.post("/v1/solve?wait=100", json=rate_sweep(1500)).json()["result"][
                    "points"
                ]
            )
            == 1500
        )
        assert sum(len(host.events("helping with sweep")) for host in hosts) == 1
        stuck = one.submit(endless())
        until(lambda: one.job(stuck)["status"] == "running")
        other.http.delete(f"/v1/jobs/{stuck}")
        assert one.job(stuck)["status"] == "cancelled"


@pytest.mark.parametrize("seconds", [1, pytest.param(30, marks=pytest.mark.slow)])
def test_an_outage_gives_503_and_everything_recovers(tmp_path, seconds):
    with (
        StockRedis(tmp_path) as redis,
        Stack(tmp_path, redis_url=redis.url) as stack,
        ThreadPoolExecutor() as threads,
    ):
        running, queued = stack.submit(lasting(0)), stack.submit(lasting(1))
        stack.runner(running)
        waiter = threads.submit(stack.http.get, f"/v1/jobs/{queued}?wait=100")
        redis.stop()
        for reply in (
            waiter.result(30),
            stack.http.post("/v1/solve", json=mm1(0.5)),
            stack.http.get("/readyz"),
        ):
            assert_unavailable(reply)
            assert redis.password not in reply.text
        assert stack.http.get("/healthz").status_code == 200
        assert "sojourn_redis_up 0" in stack.http.get("/metrics").text
        time.sleep(seconds)
        redis.start()
        started = time.monotonic()
        until(lambda: stack.http.get("/readyz").status_code == 200)
        assert stack.http.post("/v1/solve?wait=90", json=mm1(0.5)).json()["status"] == "done"
        print(
            f"\nAnswers came again {time.monotonic() - started:.1f} s after an outage of {seconds} "
            "s."
        )
        assert [stack.job(job_id, wait=90)["status"] for job_id in (running, queued)] == [
            "done"
        ] * 2
        assert len(stack.events("job started", job_id=running)) == 1
    assert redis.password not in stack.log_path.read_text()


def test_a_full_redis_refuses_new_jobs_and_finishes_accepted_ones(tmp_path):
    with StockRedis(tmp_path) as redis, Stack(tmp_path, redis_url=redis.url) as stack:
        accepted = [stack.submit(lasting(salt)) for salt in range(2)]
        redis.client.config_set("maxmemory", 1)
        assert_unavailable(stack.http.post("/v1/jobs", json=mm1(0.5)))
        assert "full" in stack.http.get("/readyz").json()["detail"]
        assert [stack.job(job_id, wait=90)["status"] for job_id in accepted] == ["done"] * 2
        redis.client.config_set("maxmemory", 0)
        assert stack.http.post("/v1/solve", json=mm1(0.5)).json()["status"] == "done"


def test_a_flush_costs_a_waiting_client_only_time(tmp_path):
    with Stack(tmp_path) as stack, stack.redis() as redis, ThreadPoolExecutor() as threads:
        waiter = threads.submit(stack.http.post, "/v1/solve?wait=100", json=lasting())
        until(lambda: stack.events("job started"))
        redis.flushall()
        redis.script_flush()
        job = waiter.result().json()
        assert job["result"]["utilization"] == pytest.approx(0.8)
        redis.delete(end_key(job["id"]))
        assert stack.http.get(f"/v1/jobs/{job['id']}").status_code == 404
        assert stack.http.post("/v1/jobs", json=lasting()).status_code == 202


def test_cache_pressure_evicts_results_and_never_a_queued_job(tmp_path):
    big = [ask(queue(poisson(0.999 - k / 1e6)), levels=20_000) for k in range(25)]
    with Stack(tmp_path, cache_mb=8) as stack, stack.redis() as redis:
        blocker, queued = stack.submit(endless()), stack.submit(lasting())
        jobs = [stack.http.post("/v1/solve", json=request).json() for request in big]
        assert {job["status"] for job in jobs} == {"done"}
        assert redis.info("stats")["evicted_keys"] > 10
        evicted = next(k for k, job in enumerate(jobs) if not redis.exists(end_key(job["id"])))
        again = stack.http.post("/v1/solve", json=big[evicted]).json()
        assert (again["cached"], again["result"]["wait"]) == (
            False,
            jobs[evicted]["result"]["wait"],
        )
        assert stack.job(queued)["status"] == "queued"
        stack.http.delete(f"/v1/jobs/{blocker}")
        assert stack.job(queued, wait=90)["status"] == "done"


def test_a_host_that_stops_is_no_longer_counted(tmp_path):
    with StockRedis(tmp_path) as redis, Stack(tmp_path, redis_url=redis.url, workers=0) as gateway:
        with Stack(tmp_path, "worker", redis_url=redis.url):
            until(lambda: gateway.http.get("/readyz").json()["workers"] == 1)
        assert gateway.http.get("/readyz").json()["workers"] == 0


@pytest.mark.slow
def test_the_job_of_a_killed_host_runs_again_and_never_stays_running(tmp_path):
    with StockRedis(tmp_path) as redis, Stack(tmp_path, redis_url=redis.url, workers=0) as gateway:
        job_id = gateway.submit(endless())
        for _ in range(2):
            with Stack(tmp_path, "worker", redis_url=redis.url) as host:
                runner = host.runner(job_id)
                host.process.kill()
                started = time.monotonic()
                until(lambda: gateway.job(job_id)["status"] != "running", 90, "the notice")
                print(f"\nA dead host was noticed after {time.monotonic() - started:.0f} s.")
                assert not alive(runner)
        assert gateway.job(job_id)["error"]["code"] == "worker_lost"
