"""Workers and stacks that die, stop or overrun. An accepted job always ends."""

import pickle
import signal
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress

import psutil
import pytest
from rq import Callback, Queue
from rq.serializers import JSONSerializer

from sojourn_workers.layout import LONG, QUICK, queue_name
from tests.models import endless, lasting, long_blas_calls, mm1, rate_sweep
from tests.stacks import Stack, alive, sojourn, until


def test_a_killed_job_runs_again_once_and_is_then_lost(tmp_path):
    with Stack(tmp_path) as stack:
        survivor = stack.submit(lasting())
        stack.runner(survivor).kill()
        assert stack.job(survivor, wait=90)["result"]["utilization"] == pytest.approx(0.8)
        doomed = stack.submit(endless())
        for attempt in (1, 2):
            stack.runner(doomed, attempt).kill()
        error = stack.job(doomed, wait=90)["error"]
        assert (error["code"], error["status"]) == ("worker_lost", 500)
        assert stack.http.post("/v1/jobs", json=endless()).status_code == 202  # It was not cached.
        assert stack.runner(doomed, 3)


def test_cancelling_stops_a_long_blas_call_and_wakes_the_waiters(tmp_path):
    with Stack(tmp_path) as stack, ThreadPoolExecutor() as threads:
        job_id, behind = stack.submit(long_blas_calls()), stack.submit(endless())
        runner, waiter = stack.runner(job_id), threads.submit(stack.job, job_id, 100)
        until(lambda: runner.memory_info().rss > 400 * 2**20, what="the dense blocks")
        assert stack.job(behind)["status"] == "queued"
        for cancelled in (behind, job_id):
            assert stack.http.delete(f"/v1/jobs/{cancelled}").json()["status"] == "cancelled"
        assert waiter.result(30)["status"] == "cancelled"
        until(lambda: not alive(runner), what="the runner's end")
        assert stack.http.post("/v1/solve", json=lasting()).json()["status"] == "done"
        assert not stack.events("job started", job_id=behind)
        with stack.redis() as redis:
            assert redis.keys("rq:job:*") == []


def test_a_timeout_stops_the_job_and_is_not_cached(tmp_path):
    with Stack(tmp_path, max_job_seconds=1) as stack:
        reply = stack.http.post("/v1/solve", json=long_blas_calls())
        assert (reply.status_code, reply.json()["code"]) == (504, "timeout")
        assert not psutil.pid_exists(stack.events("job started")[0]["pid"])
        assert stack.http.post("/v1/jobs", json=long_blas_calls()).status_code == 202


def test_a_job_past_its_memory_cap_fails_alone(tmp_path):
    """Five million listed probabilities are within the result limit, but not within 64 MB."""
    hungry = mm1(0.5) | {"analysis": {"kind": "stationary", "levels": 2_400_000}}
    with Stack(tmp_path, max_memory_mb=64) as stack:
        problem = stack.http.post("/v1/solve", json=hungry).json()
        assert (problem["code"], problem["limit"]) == ("too_large", "max_memory_mb")
        assert "ran past" in problem["detail"]
        assert stack.http.post("/v1/solve", json=mm1(0.5)).json()["status"] == "done"


def test_sigterm_finishes_the_running_job_and_keeps_the_queued_one(tmp_path):
    with Stack(tmp_path) as stack, ThreadPoolExecutor() as threads:
        waiters = [threads.submit(stack.http.post, "/v1/solve?wait=100", json=lasting(0))]
        until(lambda: stack.events("job started"))
        waiters.append(threads.submit(stack.http.post, "/v1/solve?wait=100", json=lasting(1)))
        until(lambda: len(stack.events("job queued")) == 2)
        family = stack.descendants()
        stack.process.terminate()
        running, queued = (waiter.result() for waiter in waiters)
        assert (running.json()["status"], queued.status_code) == ("done", 202)
        assert stack.process.wait(60) == 0
        assert not any(map(alive, family))
    with Stack(tmp_path) as stack:
        assert stack.job(queued.json()["id"], wait=90)["status"] == "done"


def test_ctrl_c_stops_everything_and_costs_the_running_job_no_attempt(tmp_path):
    for _ in range(2):
        with Stack(tmp_path) as stack:
            job_id = stack.submit(endless())
            stack.runner(job_id)
            family = stack.descendants()
            for process in (*family, stack.process):
                if process is stack.process or "valkey" not in process.name():
                    process.send_signal(signal.SIGINT)
            assert stack.process.wait(30) == 0
            assert not any(map(alive, family))
    with Stack(tmp_path, workers=0) as stack:
        assert stack.job(job_id)["status"] == "queued"


def test_a_killed_stack_leaves_no_orphan_and_loses_nothing(tmp_path):
    with Stack(tmp_path) as stack:
        done = stack.http.post("/v1/solve", json=mm1(0.5)).json()
        jobs = [stack.submit(lasting(salt)) for salt in range(2)]
        stack.runner(jobs[0])
        refused = sojourn("serve", "--port", 0, "--data-dir", stack.data)
        assert refused.returncode == 1
        assert "Another Sojourn uses the data folder" in refused.stderr
        jobs += [stack.submit(lasting(salt)) for salt in range(2, 4)]
        stack.runner(jobs[2])
        family = stack.descendants()
        stack.process.kill()
        until(lambda: not any(map(alive, family)), what="the end of every child")
    with Stack(tmp_path) as stack:
        assert stack.http.post("/v1/solve", json=mm1(0.5)).json() == done | {"cached": True}
        found = [stack.job(job_id, wait=90)["result"]["utilization"] for job_id in jobs]
        assert found == pytest.approx([0.8, 0.795, 0.79, 0.785])


def test_every_dead_child_is_replaced(tmp_path):
    with Stack(tmp_path) as stack:
        done = stack.http.post("/v1/solve", json=mm1(0.5)).json()
        family = stack.descendants()
        for child in family:
            with suppress(psutil.NoSuchProcess):  # The gateway's own children die with it.
                child.kill()
        until(lambda: not any(map(alive, family)))
        until(lambda: stack.http.get("/readyz").status_code == 200)
        assert stack.job(done["id"]) == done
        assert stack.http.post("/v1/solve?wait=90", json=mm1(0.6)).json()["status"] == "done"


def test_a_sweep_ends_on_one_worker_and_outlives_a_killed_owner(tmp_path):
    with Stack(tmp_path) as stack:
        job_id = stack.submit(rate_sweep(2500))
        runner = stack.runner(job_id)
        until(lambda: 0 < stack.job(job_id)["progress"] < 1, what="progress")
        runner.kill()
        points = stack.job(job_id, wait=100)["result"]["points"]
        assert [p["measures"][0] for p in points] == pytest.approx(
            [k / (2500 / 0.9 - k) for k in range(1, 2501)]
        )


def test_workers_run_nothing_that_a_ticket_names(tmp_path):
    class Trap:
        def __reduce__(self):
            return open, (str(tmp_path / "unpickled"), "w")

    with Stack(tmp_path) as stack, stack.redis() as redis:
        plain = Queue(queue_name(QUICK), connection=redis, serializer=JSONSerializer)
        plain.enqueue("os.mkdir", str(tmp_path / "called"), on_failure=Callback("os.abort"))
        plain.enqueue("workers.task.run", {"not": "an id"}, 5)
        Queue(queue_name(LONG), connection=redis, serializer=pickle).enqueue(
            "builtins.repr", Trap()
        )
        until(lambda: len(stack.events("foreign job dropped")) == 3)
        assert stack.http.post("/v1/solve", json=mm1(0.5)).json()["status"] == "done"
        assert len(stack.events("worker started")) == 2
    assert not (tmp_path / "called").exists()
    assert not (tmp_path / "unpickled").exists()


@pytest.mark.slow
def test_a_lost_ticket_is_written_again(tmp_path):
    with Stack(tmp_path, workers=0) as stack, stack.redis() as redis:
        job_id = stack.submit(mm1(0.5))
        assert redis.delete(f"rq:queue:{queue_name(QUICK)}") == 1
    with Stack(tmp_path) as stack:
        started = time.monotonic()
        assert stack.job(job_id, wait=90)["status"] == "done"
        print(f"\nA lost ticket was replaced after {time.monotonic() - started:.0f} s.")
