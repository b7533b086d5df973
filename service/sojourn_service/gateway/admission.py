"""Reading, checking and naming a request, all away from the event loop."""

import asyncio
import hashlib
import multiprocessing
import os
import signal
from collections.abc import Callable
from concurrent.futures import BrokenExecutor, ProcessPoolExecutor
from dataclasses import dataclass
from typing import TypeVar

from starlette.requests import Request

from sojourn_service.gateway.replies import Refusal
from sojourn_workers.children import die_with
from sojourn_workers.layout import LONG, QUICK
from sojourn_workers.problems import problem
from sojourn_workers.settings import Settings
from sojourn_workers.store import Work
from solvers.analyses.dispatch import expected_seconds, plan
from solvers.specs.canonical import SOLVER_VERSION, request_id
from solvers.specs.documents import read_json
from solvers.specs.request import read_request

T = TypeVar("T")

_SMALL_BYTES = 2**17
"""A larger body is parsed in another process, since the parser holds the interpreter's lock."""
_QUICK_SECONDS = 0.25
_REMEMBERED_BYTES, _REMEMBERED = 2**13, 2048


@dataclass(frozen=True)
class Admitted:
    job_id: str
    lane: str
    is_sweep: bool = False


def _admit(body: bytes, settings: Settings) -> Admitted:
    request = read_request(read_json(body, settings.max_nesting))
    quick = expected_seconds(request, settings.limits) < _QUICK_SECONDS and len(body) < 2**21
    return Admitted(request_id(request), QUICK if quick else LONG, request.analysis.kind == "sweep")


def _plan(body: bytes, settings: Settings) -> bytes:
    request = read_request(read_json(body, settings.max_nesting))
    return plan(request, settings.limits).model_dump_json().encode()


def _become_helper(parent: int) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    die_with(parent)


def fit_id(work: Work) -> str:
    digest = hashlib.sha256(f"sojourn {SOLVER_VERSION} fit {work.options} ".encode())
    digest.update(work.body)
    return digest.hexdigest()


class Admission:
    def __init__(self, settings: Settings) -> None:
        self._settings, self._most_bytes = settings, int(settings.max_body_mb * 2**20)
        self._processes: ProcessPoolExecutor | None = None
        self._remembered: dict[bytes, Admitted] = {}

    async def body(self, request: Request) -> bytes:
        """The body, whatever its declared type, refused as soon as it is known to be too large."""
        declared = request.headers.get("content-length", "0")
        size, chunks = 0, []
        if not declared.isdigit() or int(declared) <= self._most_bytes:
            async for chunk in request.stream():
                chunks.append(chunk)
                if (size := size + len(chunk)) > self._most_bytes:
                    break
            else:
                return b"".join(chunks)
        detail = (
            f"The body is past the limit of {self._settings.max_body_mb:g} MiB. Send large "
            "matrices in sparse form."
        )
        raise Refusal(problem("too_large", detail, 413, limit="max_body_mb"))

    async def admit(self, body: bytes) -> Admitted:
        """Bodies seen lately are remembered, since they are most likely asked again."""
        remember = len(body) <= _REMEMBERED_BYTES
        if remember and (known := self._remembered.get(body)):
            return known
        admitted = await self._run(_admit, body, len(body) <= _SMALL_BYTES)
        if remember:
            if len(self._remembered) >= _REMEMBERED:
                del self._remembered[next(iter(self._remembered))]
            self._remembered[body] = admitted
        return admitted

    async def plan(self, body: bytes) -> bytes:
        light = len(body) <= _SMALL_BYTES and (await self.admit(body)).lane == QUICK
        return await self._run(_plan, body, light)

    async def _run(self, function: Callable[[bytes, Settings], T], body: bytes, light: bool) -> T:
        if light:
            return await asyncio.to_thread(function, body, self._settings)
        self._processes = processes = self._processes or ProcessPoolExecutor(
            2, multiprocessing.get_context("spawn"), _become_helper, (os.getpid(),)
        )
        try:
            return await asyncio.wrap_future(processes.submit(function, body, self._settings))
        except BrokenExecutor:
            self._processes = None if self._processes is processes else self._processes
            raise Refusal(
                problem("unavailable", "The process that reads large requests died. Try again.")
            ) from None

    def close(self) -> None:
        if self._processes:
            self._processes.shutdown(cancel_futures=True)
