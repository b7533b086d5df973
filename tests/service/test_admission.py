"""Requests that are costly to read cost nobody else."""

import asyncio
import json
import os
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, suppress

import numpy as np
import psutil
import pytest

from sojourn_service.gateway.readers import Allowance, Readers
from sojourn_workers.settings import Settings
from tests.models import ask, bursty, erlang, mm1, poisson, queue
from tests.stacks import Stack, until


def spinning(body, _):
    yield os.getpid()
    while True:
        np.linalg.inv(np.eye(300))


def hoarding(body, _):
    yield os.getpid()
    hoard = []
    for _ in range(1000):
        hoard.append(b"x" * 2**20)
        time.sleep(0.001)


def dying(body, _):
    yield os.getpid()
    os._exit(1)


def echoing(body, _):
    yield body


@pytest.mark.parametrize(
    ("steps", "limit"), [(spinning, "time"), (hoarding, "memory"), (dying, "death")]
)
def test_a_reader_is_stopped_at_its_limit_and_replaced(steps, limit):
    async def run():
        readers = Readers(Settings(), 1, Allowance(cpu_seconds=1, memory_mb=50))
        return await readers.run(steps, b""), await readers.run(echoing, b"x" * 10**6)

    (pid, overrun), echo = asyncio.run(run())
    assert (overrun.limit, echo) == (limit, (b"x" * 10**6, None))
    assert not psutil.pid_exists(pid)


def wordy(rate, order=700):
    """M/M/1, with its one phase of service spelled as many. Parsing it takes a while."""
    rates = (-np.eye(order)).tolist()
    service = {"kind": "phase_type", "initial": [1 / order] * order, "matrix": rates}
    return {"model": queue(poisson(rate), service)}


def validation(request):
    body = json.dumps(request).encode()
    head = b"POST /v1/validate HTTP/1.1\r\nHost: localhost\r\nContent-Length: %d\r\n\r\n"
    return head % len(body) + body


def test_costly_requests_do_not_hold_up_a_cheap_one(tmp_path):
    def streams(salt):
        parts = [bursty(0.01 + k / 1000 + salt / 10**6) for k in range(14)]
        return {"model": queue({"kind": "superposition", "streams": parts})}

    with Stack(tmp_path) as stack, ThreadPoolExecutor(6) as threads, ExitStack() as sockets:
        for k in range(6):
            sockets.enter_context(stack.connection()).sendall(validation(streams(k)))
        costly = [threads.submit(stack.http.post, "/v1/jobs", json=streams(k)) for k in range(6)]
        assert stack.http.post("/v1/validate", json=mm1(0.4)).json()["load"] == pytest.approx(0.4)
        assert stack.http.post("/v1/solve", json=mm1(0.5)).json()["status"] == "done"
        assert [reply.result().status_code for reply in costly] == [202] * 6
        assert sum(stack.gateway().cpu_times()[:2]) < 5


def test_stuck_readers_of_large_bodies_leave_small_ones_alone(tmp_path):
    body = json.dumps(wordy(0.5, 1500))
    with Stack(tmp_path, workers=0) as stack, ThreadPoolExecutor() as threads:
        gateway = stack.gateway()
        stuck = [threads.submit(stack.http.post, "/v1/jobs", content=body) for _ in range(2)]
        readers = until(lambda: len(found := gateway.children()) == 2 and found)
        for reader in readers:
            reader.suspend()
        assert stack.job(stack.submit(mm1(0.5)))["status"] == "queued"
        assert not any(reply.done() for reply in stuck)
        for reader in readers:
            reader.kill()
        assert [reply.result().status_code for reply in stuck] == [202, 202]


def test_a_request_that_is_not_read_in_time_is_left_to_a_worker(tmp_path):
    with Stack(tmp_path, max_admission_seconds=0.001) as stack:
        job = stack.http.post("/v1/solve?wait=100", json=wordy(0.5, 800)).json()
        assert job["result"]["wait"]["mean"] == pytest.approx(1)
        assert stack.events("admission cut short", job_id=job["id"], by="time")
        assert stack.events("job queued", job_id=job["id"], lane="long")
        problem = stack.http.post("/v1/solve?wait=100", json=wordy(-1, 800)).json()
        assert problem["errors"][0]["pointer"] == "/model/arrivals/rate"
        plan = stack.http.post("/v1/validate", json=wordy(0.5, 800)).json()
        assert plan["load"] == pytest.approx(0.5)


def test_reading_stays_within_the_memory_limit(tmp_path):
    hungry = [
        json.dumps(ask(queue(poisson(0.5), erlang(15_000)))),
        json.dumps(mm1(0.5) | {f"field{k}": k for k in range(10**6)}),
    ]
    with Stack(tmp_path, workers=0, max_memory_mb=64) as stack, ThreadPoolExecutor() as threads:
        gateway, peak = stack.gateway(), 0
        idle = gateway.memory_info().rss
        for body in hungry:
            reply = threads.submit(stack.http.post, "/v1/validate", content=body)
            while not reply.done():
                family = [gateway, *gateway.children()]
                sizes = (p.as_dict(["memory_info"])["memory_info"] for p in family)
                with suppress(psutil.NoSuchProcess):
                    peak = max(peak, *(size.rss for size in sizes if size))
                time.sleep(0.01)
            assert reply.result().status_code in (200, 422)
        assert reply.result().json()["limit"] == "max_memory_mb"
        assert peak - idle < 400 * 2**20
        assert stack.http.post("/v1/validate", json=mm1(0.5)).status_code == 200


def test_validation_stops_when_its_client_hangs_up(tmp_path):
    with Stack(tmp_path, workers=0) as stack:
        with stack.connection() as client:
            client.sendall(validation(wordy(0.5, 1500)))
            (reader,) = until(stack.gateway().children)
            reader.suspend()
        until(lambda: not reader.is_running(), what="the reader's end")
