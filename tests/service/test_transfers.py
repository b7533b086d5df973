"""Large bodies, in and out."""

import hashlib
import http.client
import json
import time
import urllib.error
import urllib.request
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, suppress
from select import select
from threading import Barrier

import pytest

from sojourn_workers.layout import end_key
from tests.models import mm1, rate_sweep
from tests.stacks import Stack, until

MB = 2**20
POST = b"POST /v1/jobs HTTP/1.1\r\nHost: localhost\r\nContent-Length: %d\r\n\r\n"


def reply_on(client):
    reply = http.client.HTTPResponse(client)
    reply.begin()
    return reply.status, json.load(reply)


def store(redis, letter, size):
    """Put a result of that size where a worker would. Returns its id and its JSON."""
    document = json.dumps("".join(f"{k:015d}{letter}" for k in range(size // 16))).encode()
    redis.set(end_key(letter * 64), b"D" + document, ex=600)
    return letter * 64, document


def test_many_readers_of_a_large_result_share_it_and_evict_nothing(tmp_path):
    def digest(_):
        with stack.http.stream("GET", f"/v1/jobs/{job_id}") as reply:
            everyone_started.wait()
            found = hashlib.sha256()
            for piece in reply.iter_bytes():
                found.update(piece)
        return found.digest()

    everyone_started = Barrier(12, timeout=60)
    with Stack(tmp_path, cache_mb=128) as stack, stack.redis() as redis:
        stack.http.post("/v1/solve", json=mm1(0.5))
        job_id, document = store(redis, "a", 30 * MB)
        idle, sent = stack.gateway().memory_info().rss, redis.info()["total_net_output_bytes"]
        with ThreadPoolExecutor(12) as threads:
            digests = set(threads.map(digest, range(12)))
        assert redis.info()["total_net_output_bytes"] - sent < 31 * MB
        assert redis.info()["evicted_keys"] == 0
        assert stack.gateway().memory_info().rss - idle < 90 * MB
        whole = stack.http.get(f"/v1/jobs/{job_id}")
        assert digests == {hashlib.sha256(whole.content).digest()}
        assert whole.json()["result"] == json.loads(document)
        assert stack.http.post("/v1/solve", json=mm1(0.5)).json()["cached"]


def test_a_stalled_download_gives_up_its_room(tmp_path):
    with Stack(tmp_path, workers=0, max_transfer_mb=20, max_lag_seconds=2) as stack:
        with stack.redis() as redis:
            (first, _), (second, document) = (store(redis, k, 16 * MB) for k in "ab")
        with stack.connection() as idler:
            idler.sendall(f"GET /v1/jobs/{first} HTTP/1.1\r\nHost: localhost\r\n\r\n".encode())
            assert idler.recv(12) == b"HTTP/1.1 200"
            assert stack.job(second)["result"] == json.loads(document)
            assert stack.events("download stalled")


def test_a_large_sweep_is_served_as_json_and_as_csv(stack):
    request = rate_sweep(150)
    request["analysis"]["measures"] = [f"/in_system/distribution/{k}" for k in range(30)]
    request["analysis"]["analysis"] = {"kind": "stationary", "levels": 30}
    reply = stack.http.post("/v1/solve?wait=100", json=request)
    assert len(reply.content) > 2**16
    assert stack.http.post("/v1/jobs", json=request).json() == reply.json() | {"cached": True}
    assert len(stack.http.post("/v1/solve?format=csv", json=request).text.splitlines()) == 151


def test_stalled_uploads_hold_little_and_not_for_long(tmp_path):
    def stall(client):
        with suppress(ConnectionError):
            client.sendall(POST % (21 * MB) + b" " * 20 * MB)
        return reply_on(client)

    limits = {"max_transfer_mb": 48, "max_lag_seconds": 2}
    with Stack(tmp_path, **limits) as stack, ExitStack() as sockets:
        gateway = stack.gateway()
        idle, peak = gateway.memory_info().rss, 0
        with ThreadPoolExecutor(12) as threads:
            clients = [sockets.enter_context(stack.connection()) for _ in range(12)]
            stalled = [threads.submit(stall, client) for client in clients]
            assert stack.http.post("/v1/solve", json=mm1(0.5)).json()["status"] == "done"
            while not all(reply.done() for reply in stalled):
                peak = max(peak, gateway.memory_info().rss)
                time.sleep(0.02)
        outcomes = {(status, found["limit"]) for status, found in (s.result() for s in stalled)}
        assert outcomes == {(408, "max_lag_seconds"), (503, "max_transfer_mb")}
        assert peak - idle < 120 * MB
        padded = json.dumps(mm1(0.5)) + " " * 50 * MB
        assert stack.http.post("/v1/solve", content=padded).json()["cached"]


@pytest.mark.parametrize(("piece", "status"), [(1, 408), (8000, 202)])
def test_a_slow_upload_passes_and_a_trickle_does_not(tmp_path, piece, status):
    body = json.dumps(mm1(0.5)).encode()
    with Stack(tmp_path, workers=0, max_lag_seconds=1) as stack, stack.connection() as client:
        client.sendall(POST % (len(body) + 8 * piece))
        for part in [b" " * piece] * 8 + [body]:
            if select([client], [], [], 0.25)[0]:
                break
            client.sendall(part)
        assert reply_on(client)[0] == status


def test_a_large_body_that_is_refused_early_gets_its_message(tmp_path):
    """urllib sends all before it reads, on a connection that it asks to have closed."""
    opener, body = urllib.request.build_opener(urllib.request.ProxyHandler({})), b" " * 30 * MB
    key = {"Authorization": "Bearer the-key"}
    with Stack(tmp_path, workers=0, max_body_mb=1, api_keys="the-key") as stack:
        for path, data, headers, status in (
            ("/v1/solve", body, key, 413),
            ("/v1/solve", iter([body]), key, 413),
            ("/v1/solve", body, {}, 401),
            ("/v1/solve?wait=-1", body, key, 422),
            ("/v1/nothing", body, key, 404),
        ):
            with pytest.raises(urllib.error.HTTPError) as refusal:
                opener.open(urllib.request.Request(stack.url + path, data, headers))
            assert json.load(refusal.value)["status"] == status
        with stack.connection() as client:
            client.sendall((POST % len(body))[:-2] + b"Expect: 100-continue\r\n\r\n")
            assert reply_on(client)[0] == 401
        until(lambda: stack.http.get("/readyz").status_code == 200)
        assert not stack.events(level="error")
