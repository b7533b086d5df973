import asyncio
import json
import resource
import time

import psutil
import pytest

from tests.models import ask, bursty, endless, lasting, mm1, moments, queue
from tests.stacks import Stack, until


async def _post(port, request):
    body = json.dumps(request).encode()
    reader, writer = await asyncio.open_connection("127.0.0.1", port)
    head = (
        "POST /v1/solve?wait=200 HTTP/1.1\r\nHost: localhost\r\nConnection: "
        f"close\r\nContent-Length: {len(body)}"
    )
    writer.write(f"{head}\r\n\r\n".encode() + body)
    reply = await reader.read()
    writer.close()
    return json.loads(reply.partition(b"\r\n\r\n")[2])


async def all_at_once(stack, requests, meanwhile=lambda: None):
    """One connection for each request."""
    soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
    resource.setrlimit(resource.RLIMIT_NOFILE, (max(soft, 2 * len(requests)), hard))
    posts = [_post(int(stack.url.rsplit(":", 1)[1]), request) for request in requests]
    return (await asyncio.gather(asyncio.to_thread(meanwhile), *posts))[1:]


def test_200_identical_requests_cause_one_solve(stack):
    jobs = asyncio.run(all_at_once(stack, [lasting(7)] * 200))
    assert {job["status"] for job in jobs} == {"done"}
    assert len(stack.events("job started", job_id=jobs[0]["id"])) == 1


def test_1000_clients_waiting_at_once_all_get_their_answers(tmp_path):
    loads, workers = [k / 1100 for k in range(1, 1001)], []
    with Stack(tmp_path, workers=0) as stack:

        def start_workers_once_all_wait():
            until(lambda: "sojourn_queue_depth 1000" in stack.http.get("/metrics").text, 120)
            with stack.redis() as redis:
                url = "unix://" + redis.get_connection_kwargs()["path"]
            workers.append(Stack(tmp_path, "worker", redis_url=url))

        try:
            jobs = asyncio.run(
                all_at_once(stack, list(map(mm1, loads)), start_workers_once_all_wait)
            )
        finally:
            for host in workers:
                host.__exit__()
    assert [job["result"]["utilization"] for job in jobs] == pytest.approx(loads)


def test_a_small_job_does_not_wait_behind_long_ones(tmp_path):
    with Stack(tmp_path) as stack:
        backlog = [stack.submit(endless(salt)) for salt in range(20)]
        runner = stack.runner(backlog[0])
        assert stack.http.post("/v1/solve", json=mm1(0.5)).json()["status"] == "done"
        assert [stack.job(job_id)["status"] for job_id in backlog] == ["running"] + ["queued"] * 19
        workers = [psutil.Process(event["worker"]) for event in stack.events("worker started")]
        assert runner in workers
        assert [worker.num_threads() for worker in workers] == [1, 1]


@pytest.mark.slow
def test_a_job_that_only_looked_small_leaves_the_quick_worker(tmp_path):
    targets = [{"measure": "/wait/mean", "at_most": 0.1}]
    deceptive = ask(
        queue(bursty(300), moments(4)), "size", path="/servers", range=[1, 400], targets=targets
    )
    with Stack(tmp_path) as stack:
        stack.runner(stack.submit(endless()))
        job_id, started = stack.submit(deceptive), time.monotonic()
        assert stack.events("job queued", job_id=job_id, lane="quick")
        assert stack.http.post("/v1/solve", json=mm1(0.5)).json()["status"] == "done"
        print(f"\nA small job waited {time.monotonic() - started:.1f} s behind a misjudged one.")
        assert stack.job(job_id)["status"] == "queued"
