"""Jobs on Redis, as the gateway sees them: submit, read, cancel, and wait without polling."""

import asyncio
import logging
import time
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager, suppress
from dataclasses import dataclass
from itertools import islice
from typing import Any

from redis import OutOfMemoryError, RedisError

from sojourn_workers import logs
from sojourn_workers.connections import connect, connect_async, reason
from sojourn_workers.layout import (
    ADMITTING_SCRIPT,
    ENDED_CHANNEL,
    HOSTS,
    LOOKUP_SCRIPT,
    METRICS,
    PREFIX,
    SCRIPT,
    Ending,
    end_key,
    operation,
)
from sojourn_workers.settings import Settings
from sojourn_workers.store import Work, count_workers
from sojourn_workers.tickets import Tickets

_STATUSES = {
    Ending.DONE: "done",
    Ending.REFUSED: "failed",
    Ending.FAILED: "failed",
    Ending.CANCELLED: "cancelled",
}
_LOOK_AGAIN_SECONDS = 5.0
"""A flush of Redis wakes nobody, so a waiter also looks this often."""
_LOOKUPS_AT_ONCE = 64
_PIECE_BYTES = 2**20


@dataclass(frozen=True)
class Caller:
    """Who asks: an API key's fingerprint, and a name to withdraw under. Either may be empty."""

    key: str = ""
    name: str = ""

    @property
    def logged(self) -> dict[str, Any]:
        return {"key": self.key} if self.key else {}


@dataclass(frozen=True)
class State:
    """`document` is the JSON of the result or the problem.

    A large result stays in Redis until `Jobs.fetch` reads it, and has only a `stored_size` here.
    """

    status: str
    progress: float = 0.0
    document: bytes = b""
    stored_size: int = 0

    @property
    def ended(self) -> bool:
        return self.status not in ("queued", "running")


def _ended(stored: bytes | int) -> State:
    if isinstance(stored, int):
        return State("done", 1.0, stored_size=stored - 1)
    ending = Ending(stored[:1])
    return State(_STATUSES[ending], float(ending is Ending.DONE), stored[1:])


def _state(reply: list[Any]) -> State | None:
    status, progress, stored = reply
    if status:
        return State(status.decode(), float(progress or 0))
    return _ended(stored) if stored else None


class Jobs:
    """Its methods raise `RedisError` when Redis cannot serve them."""

    def __init__(self, url: str, settings: Settings) -> None:
        self._redis, self._settings = connect_async(url), settings
        self._tickets = Tickets(connect(url))
        self._lookup = self._redis.register_script(LOOKUP_SCRIPT)
        self._script = self._redis.register_script(SCRIPT)
        self._admitting = self._redis.register_script(ADMITTING_SCRIPT)
        self._waiters: dict[str, set[asyncio.Event]] = {}
        self._lookups: dict[str, asyncio.Future[bytes | int | None]] = {}
        self._looking: asyncio.Task[None] | None = None
        self._closing = False

    @asynccontextmanager
    async def listening(self) -> AsyncIterator[None]:
        listener = asyncio.create_task(self._listen())
        try:
            yield
        finally:
            listener.cancel()
            await self._redis.aclose()

    async def _listen(self) -> None:
        """One subscription serves every waiter. When it starts or breaks, all look again."""
        while True:
            with suppress(RedisError, OSError):
                async with self._redis.pubsub() as subscription:
                    await subscription.subscribe(ENDED_CHANNEL)
                    while True:
                        message = await subscription.get_message(timeout=_LOOK_AGAIN_SECONDS)
                        if message is None and self._waiters:
                            break  # It may be listening to a primary that was replaced.
                        if message is None:
                            await subscription.ping()
                        elif message["type"] == "message":
                            self._wake(message["data"].decode(errors="replace"))
                        elif message["type"] == "subscribe":
                            self._wake(*self._waiters)
                continue
            self._wake(*self._waiters)
            await asyncio.sleep(0.25)

    def _wake(self, *job_ids: str) -> None:
        for job_id in job_ids:
            for event in self._waiters.get(job_id, ()):
                event.set()

    def stop_waiting(self) -> None:
        """Let every waiter go with its job as it stands, because the gateway is stopping."""
        self._closing = True
        self._wake(*self._waiters)

    async def cached(self, job_id: str) -> State | None:
        """The stored answer. Lookups that arrive together share one round trip."""
        if job_id not in self._lookups:
            self._lookups[job_id] = asyncio.get_running_loop().create_future()
        self._looking = self._looking or asyncio.create_task(self._look_up())
        stored = await asyncio.shield(self._lookups[job_id])
        lasting = isinstance(stored, int) or (
            stored and stored[:1] in (Ending.DONE, Ending.REFUSED)
        )
        return _ended(stored) if stored and lasting else None

    async def _look_up(self) -> None:
        while self._lookups:
            batch = list(islice(self._lookups, _LOOKUPS_AT_ONCE))
            lookups = {job_id: self._lookups.pop(job_id) for job_id in batch}
            try:
                found: Any = await self._lookup([end_key(job_id) for job_id in lookups])
            except Exception as error:
                for future in [*lookups.values(), *self._lookups.values()]:
                    future.set_exception(error)
                self._lookups = {}
            else:
                for future, stored in zip(lookups.values(), found, strict=True):
                    future.set_result(stored)
        self._looking = None

    async def fetch(self, job_id: str, size: int) -> bytearray | None:
        """A large result, in pieces that cost Redis little. None if it is evicted on the way."""
        document, key = bytearray(), end_key(job_id)
        while len(document) < size:
            async with self._redis.pipeline(transaction=False) as pipeline:
                pipeline.getrange(key, len(document) + 1, len(document) + _PIECE_BYTES)
                pipeline.strlen(key)
                piece, stored = await pipeline.execute()
            if not piece or stored != size + 1:
                return None
            document += piece
        return document

    async def submit(self, job_id: str, work: Work, lane: str, caller: Caller) -> str:
        """`new`, `shared` with a job in flight, `cached`, or the limit that is reached."""
        settings = self._settings
        job = (work.kind, work.body, work.options, lane, caller.name, caller.key)
        limits = (len(set(settings.keys)), settings.max_queued_jobs, settings.max_queued_mb * 2**20)
        try:
            reply = await self._admitting(*operation("submit", job_id, *job, *limits))
        except OutOfMemoryError:
            if not (reply := await self._script(*operation("join", job_id, caller.name))):
                raise
        outcome: str = reply[0].decode()
        if outcome == "new":
            logs.event("job queued", job_id=job_id, lane=lane, **caller.logged)
            await self._issue(job_id, lane, reply[1] if reply[1:] else None)
        return outcome

    async def _issue(self, job_id: str, lane: str, most_ahead: int | None) -> None:
        try:
            await asyncio.to_thread(self._tickets.issue_in_turn, job_id, lane, most_ahead)
        except RedisError as error:  # The job is stored, and a lost ticket is written again.
            logs.event("ticket not written", logging.WARNING, job_id=job_id, reason=reason(error))

    async def cancel(self, job_id: str, caller: Caller) -> State | None:
        """End the job for all who share it."""
        return await self._leave("cancel", job_id, caller)

    async def withdraw(self, job_id: str, caller: Caller) -> State | None:
        """Count this caller out. The job is cancelled only if nobody else asked for it."""
        return await self._leave("withdraw", job_id, caller)

    async def _leave(self, how: str, job_id: str, caller: Caller) -> State | None:
        arguments = (Ending.CANCELLED.value, self._settings.result_seconds, caller.name)
        state = _state(await self._script(*operation(how, job_id, *arguments)))
        if state and state.status == "cancelled":
            logs.event("job cancelled", job_id=job_id, **caller.logged)
        return state

    async def wait(self, job_id: str, seconds: float) -> State | None:
        """The job when it ends or the time is up; None if there is no such job."""
        deadline, woken = time.monotonic() + seconds, asyncio.Event()
        self._waiters.setdefault(job_id, set()).add(woken)
        try:
            while True:
                woken.clear()
                state = _state(await self._script(*operation("state", job_id)))
                left = deadline - time.monotonic()
                if state is None or state.ended or left <= 0 or self._closing:
                    return state
                with suppress(TimeoutError):
                    await asyncio.wait_for(woken.wait(), min(left, _LOOK_AGAIN_SECONDS))
        finally:
            self._waiters[job_id].discard(woken)
            if not self._waiters[job_id]:
                del self._waiters[job_id]

    async def probe(self) -> int:
        """Check that Redis takes writes, and count the workers."""
        await self._redis.set(f"{PREFIX}probe", 1, ex=60)
        hosts: Any = await self._redis.zrangebyscore(HOSTS, time.time(), "+inf")
        return count_workers(hosts)

    async def statistics(self) -> tuple[dict[str, int], dict[str, float]]:
        """How many jobs are queued and running and workers alive, and the shared counts."""
        async with self._redis.pipeline(transaction=False) as pipeline:
            pipeline.zcard(f"{PREFIX}queued")
            pipeline.zcard(f"{PREFIX}running")
            pipeline.hgetall(METRICS)
            pipeline.zrangebyscore(HOSTS, time.time(), "+inf")
            queued, running, counts, hosts = await pipeline.execute()
        return {"queued": queued, "running": running, "workers": count_workers(hosts)}, {
            k.decode(): float(v) for k, v in counts.items()
        }
