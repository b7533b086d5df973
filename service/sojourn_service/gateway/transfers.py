"""Bodies on their way in and out: how many bytes the gateway holds, and for how long."""

import asyncio
from collections.abc import AsyncIterator, Awaitable, Callable
from contextlib import AsyncExitStack, asynccontextmanager, suppress
from dataclasses import dataclass
from typing import TypeVar

from starlette.requests import ClientDisconnect, Request
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from sojourn_service.gateway.replies import Refusal
from sojourn_workers.client import Jobs
from sojourn_workers.problems import problem
from sojourn_workers.settings import Settings

T = TypeVar("T")

_FREE_BYTES = 2**17
"""A body up to this size never waits for room, so large ones cannot keep it out."""
_SLOWEST_BYTES_A_SECOND = 2**13


class Pace:
    """A deadline that bytes push back, but never far: neither a burst nor a trickle buys time."""

    def __init__(self, seconds: float) -> None:
        self._seconds = self._left = seconds

    async def within(self, step: Awaitable[T]) -> T:
        """Raises `TimeoutError` once the client has used up its time."""
        clock = asyncio.get_running_loop().time
        started = clock()
        async with asyncio.timeout(self._left):
            outcome = await step
        self._left -= clock() - started
        return outcome

    def moved(self, size: int) -> None:
        self._left = min(self._seconds, self._left + size / _SLOWEST_BYTES_A_SECOND)


class _Room:
    """Bytes that transfers take and give back. One that is larger than all of it goes alone."""

    def __init__(self, settings: Settings) -> None:
        self._free = self._all = int(settings.max_transfer_mb * 2**20)
        self._patience, self._freed = 2 * settings.max_lag_seconds, asyncio.Event()

    @asynccontextmanager
    async def taken(self, size: int) -> AsyncIterator[None]:
        size = min(size, self._all)
        try:
            async with asyncio.timeout(self._patience):
                while size > self._free:
                    self._freed.clear()
                    await self._freed.wait()
        except TimeoutError:
            detail = "Too many large bodies are on their way. Try again shortly."
            raise Refusal(problem("unavailable", detail, limit="max_transfer_mb")) from None
        self._free -= size
        try:
            yield
        finally:
            self._free += size
            self._freed.set()


class Uploads:
    def __init__(self, settings: Settings) -> None:
        self._settings, self._most_bytes = settings, int(settings.max_body_mb * 2**20)
        self._room = _Room(settings)

    async def handle(self, request: Request, use: Callable[[bytes], Awaitable[T]]) -> T:
        """Read the body, whatever its declared type, and hold its room while it is used."""
        declared = request.headers.get("content-length", "")
        expected = int(declared) if declared.isdigit() else self._most_bytes
        self._check(expected)
        async with AsyncExitStack() as held:
            return await use(await self._read(request, expected, held))

    async def _read(self, request: Request, expected: int, held: AsyncExitStack) -> bytes:
        pace, body, more = Pace(self._settings.max_lag_seconds), bytearray(), True
        try:
            while more:
                message = await pace.within(request.receive())
                if message["type"] == "http.disconnect":
                    raise ClientDisconnect
                piece, more = message.get("body", b""), message.get("more_body", False)
                self._check(len(body) + len(piece))
                if len(body) <= _FREE_BYTES < len(body) + len(piece):
                    await held.enter_async_context(self._room.taken(expected))
                body += piece
                pace.moved(len(piece))
            return bytes(body)
        except TimeoutError:
            detail = f"The body stalled after {len(body):,} bytes. Send the request again."
            raise Refusal(problem("timeout", detail, 408, limit="max_lag_seconds")) from None
        finally:
            body.clear()  # A refusal's traceback keeps this frame for as long as the client stays.

    def _check(self, size: int) -> None:
        if size > self._most_bytes:
            detail = (
                f"The body is past the limit of {self._settings.max_body_mb:g} MiB. Send large "
                "matrices in sparse form."
            )
            raise Refusal(problem("too_large", detail, 413, limit="max_body_mb"))


@dataclass
class _Download:
    held: AsyncExitStack
    fetch: asyncio.Task[bytearray | None]
    readers: int = 0


class Downloads:
    """Large results. All who read one at the same time share one fetch and one copy."""

    def __init__(self, jobs: Jobs, settings: Settings) -> None:
        self._jobs, self._room = jobs, _Room(settings)
        self._open: dict[tuple[str, int], _Download] = {}

    async def _fetch(self, job_id: str, size: int, held: AsyncExitStack) -> bytearray | None:
        if size > _FREE_BYTES:
            await held.enter_async_context(self._room.taken(size))
        return await self._jobs.fetch(job_id, size)

    @asynccontextmanager
    async def result(self, job_id: str, size: int) -> AsyncIterator[bytearray]:
        if not (download := self._open.get((job_id, size))):
            held = AsyncExitStack()
            fetch = asyncio.create_task(self._fetch(job_id, size, held))
            download = self._open[job_id, size] = _Download(held, fetch)
        download.readers += 1
        try:
            if not (document := await asyncio.shield(download.fetch)):
                detail = "Redis evicted the result as it was read. Send the request again."
                raise Refusal(problem("unavailable", detail))
            yield document
        finally:
            download.readers -= 1
            if not download.readers:
                del self._open[job_id, size]
                download.fetch.cancel()
                await download.held.aclose()


class Linger:
    """ASGI middleware that reads off the rest of a body after an early reply.

    A socket that is closed on unread bytes is reset, and the client then never sees the reply.
    """

    def __init__(self, app: ASGIApp, settings: Settings) -> None:
        self._app, self._seconds = app, settings.max_lag_seconds

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        unread = scope["type"] == "http" and any(
            name == b"transfer-encoding" or (name == b"content-length" and value != b"0")
            for name, value in scope["headers"]
        )
        if not unread:
            return await self._app(scope, receive, send)

        async def reading() -> Message:
            nonlocal unread
            message = await receive()
            unread = message.get("more_body", False)
            return message

        async def sending(message: Message) -> None:
            nonlocal unread
            if unread and message["type"] == "http.response.start":
                message["headers"] = [*message["headers"], (b"connection", b"close")]
                unread = message["status"] != 408
            elif unread and not message.get("more_body"):
                await send({**message, "more_body": True})
                pace = Pace(self._seconds)
                with suppress(TimeoutError):
                    while unread:
                        pace.moved(len((await pace.within(reading())).get("body", b"")))
                message = {"type": "http.response.body"}
            await send(message)

        return await self._app(scope, reading, sending)
