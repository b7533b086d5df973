"""Processes that work on a client's bytes for the gateway, which kills them at their limits."""

import asyncio
import gc
import logging
import os
import pickle
import signal
import socket
import struct
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from typing import Any

import psutil

from sojourn_service.gateway.failures import problem_for
from sojourn_service.gateway.replies import Refusal
from sojourn_workers import logs
from sojourn_workers.children import Child
from sojourn_workers.problems import Problem
from sojourn_workers.settings import Settings

Body = bytes | bytearray
Steps = Callable[[bytes, Settings], Iterator[Any]]
"""Work that yields what it has found so far, so that an overrun loses only the rest."""

_LENGTH = struct.Struct("<Q")
_PIECE = 2**16
_WATCH_SECONDS = 0.02
_LEAST_CPU_SHARE = 0.02
"""A reader that gets less of a core than this, or is stuck, is out of time as well."""


@dataclass(frozen=True)
class Allowance:
    cpu_seconds: float
    memory_mb: float


class Overrun(Exception):
    """The reader was stopped. `limit` is `time`, `memory`, or `death` if it ended by itself."""

    def __init__(self, limit: str) -> None:
        self.limit = limit


def _framed(message: object) -> bytes:
    data = pickle.dumps(message)
    return _LENGTH.pack(len(data)) + data


def _findings(steps: Steps, body: bytes, settings: Settings) -> Iterator[Any]:
    try:
        yield from steps(body, settings)
    except Exception as error:
        if (found := problem_for(error)).status == 500:
            logs.event("reading a request crashed", logging.ERROR, traceback=True)
        yield found


def _serve(link: socket.socket, settings: Settings) -> None:
    """A reader's main function. It first lets go of the gateway's signals and connections."""
    signal.set_wakeup_fd(-1)
    gc.freeze()
    os.closerange(3, link.fileno())
    os.closerange(link.fileno() + 1, os.sysconf("SC_OPEN_MAX"))
    with link.makefile("rb") as incoming, suppress(EOFError, ConnectionError):
        while True:
            steps, size = pickle.load(incoming)
            for finding in _findings(steps, incoming.read(size), settings):
                link.sendall(_framed(finding))
            link.sendall(_framed(None))


class _Reader:
    """Forked from the gateway, so it starts in milliseconds with everything loaded."""

    def __init__(self, settings: Settings) -> None:
        self._link, far = socket.socketpair()
        with far:
            self.child = Child(partial(_serve, far, settings))
            self.child.start()
        self._link.setblocking(False)
        self._unread = bytearray()
        self._process = psutil.Process(self.child.pid)
        self._first_bytes = psutil.Process().memory_info().rss
        self._overrun = "death"
        self._watching: asyncio.TimerHandle | None = None
        self.watched = False

    def _watch(self, allowance: Allowance, deadline: float, cpu_before: float | None) -> None:
        """Most requests are read before the first look, and so pay nothing for it."""
        loop, self.watched = asyncio.get_running_loop(), True
        with suppress(psutil.Error):
            cpu = sum(self._process.cpu_times()[:2])
            cpu_before = cpu if cpu_before is None else cpu_before
            hungry = (
                self._process.memory_info().rss - self._first_bytes > allowance.memory_mb * 2**20
            )
            if hungry or cpu - cpu_before > allowance.cpu_seconds or loop.time() > deadline:
                self._overrun = "memory" if hungry else "time"
                self.child.send(signal.SIGKILL)
            else:
                again = partial(self._watch, allowance, deadline, cpu_before)
                self._watching = loop.call_later(_WATCH_SECONDS, again)

    async def _receive(self, size: int) -> bytearray:
        while len(self._unread) < size:
            if not (piece := await asyncio.get_running_loop().sock_recv(self._link, _PIECE)):
                raise ConnectionResetError
            self._unread += piece
        data, self._unread = self._unread[:size], self._unread[size:]
        return data

    async def _next(self) -> Any:
        (size,) = _LENGTH.unpack(await self._receive(_LENGTH.size))
        return pickle.loads(await self._receive(size))

    async def run(self, steps: Steps, body: Body, allowance: Allowance, found: list[Any]) -> None:
        loop = asyncio.get_running_loop()
        deadline = loop.time() + allowance.cpu_seconds / _LEAST_CPU_SHARE
        self._watching = loop.call_later(_WATCH_SECONDS, self._watch, allowance, deadline, None)
        try:
            # A small request goes in one write, and so wakes the reader once.
            await loop.sock_sendall(self._link, pickle.dumps((steps, len(body))) + body[:_PIECE])
            if len(body) > _PIECE:
                await loop.sock_sendall(self._link, memoryview(body)[_PIECE:])
            while (finding := await self._next()) is not None:
                found.append(finding)
        except ConnectionError:
            raise Overrun(self._overrun) from None
        finally:
            self._watching.cancel()

    def is_fit(self) -> bool:
        """Whether it can take another request: alive, and with little left behind in memory."""
        if self._overrun != "death" or self.child.has_exited():
            return False
        watched, self.watched = self.watched, False
        return not watched or self._process.memory_info().rss - self._first_bytes < 2**24

    def close(self) -> None:
        """A large process takes a while to go, so a thread waits for it."""
        self.child.send(signal.SIGKILL)
        self._link.close()
        asyncio.get_running_loop().run_in_executor(None, self.child.kill)


class Readers:
    """Up to `count` readers under one allowance. Unless `kept`, each ends with its request."""

    def __init__(
        self, settings: Settings, count: int, allowance: Allowance, kept: bool = False
    ) -> None:
        self._settings, self._allowance, self._kept = settings, allowance, kept
        self._seats = asyncio.Semaphore(count)
        self._idle: list[_Reader] = []

    def _take(self) -> _Reader:
        while self._idle:
            if (reader := self._idle.pop()).is_fit():
                return reader
            reader.close()
        return _Reader(self._settings)

    async def run(self, steps: Steps, body: Body) -> tuple[Any, Overrun | None]:
        """The last thing that the steps yielded, if any, and what cut them short, if anything."""
        found: list[Any] = [None]
        async with self._seats:
            reader, reusable = self._take(), False
            try:
                await reader.run(steps, body, self._allowance, found)
                reusable = self._kept
            except Overrun as overrun:
                return found[-1], Overrun(overrun.limit)
            finally:
                if reusable:
                    self._idle.append(reader)
                else:
                    reader.close()
        if isinstance(found[-1], Problem):
            raise Refusal(found[-1])
        return found[-1], None
