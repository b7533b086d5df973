"""W11 and W12: the service over HTTP, on a stack of its own."""

import asyncio
import http.client
import json
import re
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import uvloop
from redis import Redis
from rq import Queue
from rq.serializers import JSONSerializer

from benchmarks.timing import Row

_CONNECTIONS, _SECONDS = 32, 2.0
_BARE_WORKER = (
    "import sys, numpy, scipy.linalg, scipy.sparse, redis, rq, rq.serializers as s;"
    "rq.Worker(['bare'], connection=redis.Redis.from_url(sys.argv[1]), serializer=s.JSONSerializer)"
    ".work(logging_level='ERROR')"
)


@contextmanager
def _process(*command: str) -> Iterator[Any]:
    with subprocess.Popen(
        command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL, text=True
    ) as process:
        try:
            yield process
        finally:
            process.terminate()


@contextmanager
def _stack() -> Iterator[tuple[int, str]]:
    """The gateway's port and the URL of its Redis."""
    command = [str(Path(sys.executable).with_name("sojourn")), "serve", "--port", "0", "--data-dir"]
    with tempfile.TemporaryDirectory() as folder, _process(*command, folder) as stack:
        yield (
            int(re.findall(r":(\d+)/", stack.stdout.readline())[0]),
            f"unix://{folder}/valkey.sock",
        )


def _request(rate: float) -> bytes:
    model = {
        "kind": "queue",
        "arrivals": {"kind": "poisson", "rate": rate},
        "service": {"kind": "moments", "mean": 1, "scv": 2},
    }
    return json.dumps({"model": model}).encode()


def _post(connection: http.client.HTTPConnection, rate: float) -> float:
    """Solve, and return the error of the mean wait against Pollaczek and Khinchine's."""
    connection.request("POST", "/v1/solve", _request(rate))
    wait = json.load(connection.getresponse())["result"]["wait"]["mean"]
    return float(abs(wait / (1.5 * rate / (1 - rate)) - 1))


async def _seconds_each(port: int, message: bytes) -> float:
    """One over the requests a second that all the connections get through."""

    async def client(deadline: float) -> int:
        reader, writer = await asyncio.open_connection("127.0.0.1", port)
        count = 0
        while time.perf_counter() < deadline:
            writer.write(message)
            head = await reader.readuntil(b"\r\n\r\n")
            assert head.startswith(b"HTTP/1.1 200"), head
            await reader.readexactly(
                int(head.partition(b"content-length: ")[2].partition(b"\r")[0])
            )
            count += 1
        writer.close()
        return count

    deadline = time.perf_counter() + _SECONDS
    return _SECONDS / sum(await asyncio.gather(*(client(deadline) for _ in range(_CONNECTIONS))))


def w11() -> list[Row]:
    body = _request(0.7)
    health = b"GET /healthz HTTP/1.1\r\nHost: localhost\r\n\r\n"
    cached = b"POST /v1/solve HTTP/1.1\r\nHost: localhost\r\nContent-Length: %d\r\n\r\n%b" % (
        len(body),
        body,
    )
    with _stack() as (port, _):
        error = _post(http.client.HTTPConnection("127.0.0.1", port), 0.7)
        rounds = [[uvloop.run(_seconds_each(port, m)) for m in (health, cached)] for _ in range(3)]
    peer_seconds, seconds = map(min, zip(*rounds, strict=True))
    note = (
        f"{1 / seconds:,.0f} against {1 / peer_seconds:,.0f} a second, on {_CONNECTIONS} "
        "connections"
    )
    return [Row("W11", "/healthz", peer_seconds, seconds, 0.5, error, float("nan"), note)]


def w12() -> list[Row]:
    ours, bare, errors = [], [], []
    with _stack() as (port, url), _process(sys.executable, "-c", _BARE_WORKER, url):
        connection = http.client.HTTPConnection("127.0.0.1", port)
        queue = Queue(
            "bare", connection=Redis.from_url(url, socket_timeout=30), serializer=JSONSerializer
        )
        for step in range(100):
            started = time.perf_counter()
            assert queue.enqueue("math.sqrt", 4).latest_result(timeout=20) is not None
            bare.append(time.perf_counter() - started)
            time.sleep(0.02)
            started = time.perf_counter()
            errors.append(_post(connection, 0.6 + step / 1000))
            ours.append(time.perf_counter() - started)
    return [
        Row(
            "W12",
            "a bare RQ round trip",
            statistics.median(bare),
            statistics.median(ours),
            1 / 1.5,
            max(errors),
            float("nan"),
            "medians of 100",
        )
    ]
