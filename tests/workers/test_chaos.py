"""Hundreds of jobs while workers, the gateway and the embedded server are killed at random."""

import random
import time
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress

import httpx2
import psutil
import pytest

from tests.models import ask, bursty, moments, queue
from tests.stacks import Stack, until

JOBS, KILLS = 300, 200


def load_of(number):
    return 0.5 + 0.4 * number / JOBS


def patiently(call):
    """The reply, after as many tries as an outage takes."""

    def tried():
        with suppress(httpx2.TransportError):
            reply = call()
            return None if reply.status_code == 503 else [reply]

    return until(tried, 180, "a reply")[0]


def victims(stack):
    """The live processes of each kind."""
    children = psutil.Process(stack.process.pid).children()
    workers = {event["worker"] for event in stack.events("worker started")}
    found = {
        "worker": [child for child in children if child.pid in workers],
        "server": [child for child in children if "valkey" in child.name()],
        "gateway": [],
    }
    with suppress(StopIteration):
        found["gateway"] = [stack.gateway()]
    return found


@pytest.mark.slow
@pytest.mark.timeout(1800)  # What dies often is started again ever later.
def test_no_accepted_job_is_lost_in_200_kills(tmp_path):
    rng, kills, accepted = random.Random(0), Counter(), {}

    def submit():
        for number in range(JOBS):
            until(lambda number=number: kills.total() >= number * KILLS // JOBS - 2, 180)
            model = queue(bursty(70 * load_of(number)), moments(4), servers=70)
            request = ask(model, method="block_elimination")
            reply = patiently(lambda request=request: stack.http.post("/v1/jobs", json=request))
            assert reply.status_code in (200, 202), reply.text
            accepted[reply.json()["id"]] = number

    with Stack(tmp_path, workers=2) as stack, ThreadPoolExecutor() as threads:
        submitting = threads.submit(submit)
        while kills.total() < KILLS and not (submitting.done() and submitting.exception()):
            time.sleep(rng.expovariate(1 / 0.6))
            kind = rng.choices(["worker", "gateway", "server"], [3, 1, 1])[0]
            with suppress(psutil.Error, IndexError):
                rng.choice(victims(stack)[kind]).kill()
                kills[kind] += 1
        submitting.result()
        ended = Counter()
        for job_id, number in accepted.items():
            path = f"/v1/jobs/{job_id}?wait=120"
            job = patiently(lambda path=path: stack.http.get(path)).json()
            if job["status"] == "done":
                assert job["result"]["utilization"] == pytest.approx(load_of(number))
            else:
                assert job["error"]["code"] == "worker_lost"
                assert len(stack.events("worker died", job_id=job_id)) >= 2
            ended[job["status"]] += 1
        hit = sum(bool(event.get("job_id")) for event in stack.events("worker died"))
    print(f"\nKills: {dict(kills)}, {hit} of them in the middle of a job. Jobs: {dict(ended)}.")
    assert ended.total() == JOBS
    assert hit
