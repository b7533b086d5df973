"""Jobs on Redis, as the gateway sees them: submit, read, cancel, and wait without polling."""

import asyncio
import time
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager, suppress
from dataclasses import dataclass
from typing import Any

from redis import RedisError
from redis.asyncio import BlockingConnectionPool, Redis
from redis.asyncio.retry import Retry
from redis.backoff import NoBackoff

from sojourn_workers import logs
from sojourn_workers.layout import (
    ADMITTING_SCRIPT,
    ENDED_CHANNEL,
    HOSTS,
    METRICS,
    PREFIX,
    SCRIPT,
    Ending,
    end_key,
)
from sojourn_workers.settings import Settings
from sojourn_workers.store import Work, connect, count_workers
from sojourn_workers.tickets import Tickets

_STATUSES = {
    Ending.DONE: "done",
    Ending.REFUSED: "failed",
    Ending.FAILED: "failed",
    Ending.CANCELLED: "cancelled",
}
_LOOK_AGAIN_SECONDS = 5.0
"""A flush of Redis wakes nobody, so a waiter also looks this often."""


@dataclass(frozen=True)
class State:
    """`document` is the JSON of the result or the problem."""

    status: str
    progress: float = 0.0
    document: bytes = b""

    @property
    def ended(self) -> bool:
        return self.status not in ("queued", "running")


def _ended(stored: bytes) -> State:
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
        pool = BlockingConnectionPool.from_url(
            url,
            max_connections=32,
            timeout=20,
            socket_timeout=10,
            socket_connect_timeout=2,
            retry=Retry(NoBackoff(), 1),
        )
        self._redis, self._settings, self._tickets = (
            Redis.from_pool(pool),
            settings,
            Tickets(connect(url)),
        )
        self._script = self._redis.register_script(SCRIPT)
        self._admitting = self._redis.register_script(ADMITTING_SCRIPT)
        self._waiters: dict[str, set[asyncio.Event]] = {}
        self._lookups: dict[str, asyncio.Future[bytes | None]] = {}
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
                        if message is None:
                            await subscription.ping()
                        elif message["type"] == "message":
                            self._wake(message["data"].decode(errors="replace"))
                        elif message["type"] == "subscribe":
                            self._wake(*self._waiters)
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
        return _ended(stored) if stored and stored[:1] in (Ending.DONE, Ending.REFUSED) else None

    async def _look_up(self) -> None:
        while self._lookups:
            lookups, self._lookups = self._lookups, {}
            try:
                found: Any = await self._redis.mget([end_key(job_id) for job_id in lookups])
            except Exception as error:
                for future in [*lookups.values(), *self._lookups.values()]:
                    future.set_exception(error)
                self._lookups = {}
            else:
                for future, stored in zip(lookups.values(), found, strict=True):
                    future.set_result(stored)
        self._looking = None

    async def submit(self, job_id: str, work: Work, lane: str) -> str:
        """`new`, `shared` with a job in flight, `cached`, or the limit that is reached."""
        most_jobs, most_bytes = self._settings.max_queued_jobs, self._settings.max_queued_mb * 2**20
        arguments: list[Any] = [
            PREFIX,
            "submit",
            job_id,
            work.kind,
            work.body,
            work.options,
            lane,
            most_jobs,
            most_bytes,
        ]
        outcome: str = (await self._admitting(args=arguments)).decode()
        if outcome == "new":
            logs.event("job queued", job_id=job_id, lane=lane)
            with suppress(RedisError):  # The job is stored, and a lost ticket is written again.
                await asyncio.to_thread(self._tickets.issue, job_id, lane)
        return outcome

    async def cancel(self, job_id: str) -> State | None:
        arguments: list[Any] = [
            PREFIX,
            "cancel",
            job_id,
            Ending.CANCELLED.value,
            self._settings.result_seconds,
        ]
        state = _state(await self._script(args=arguments))
        if state and state.status == "cancelled":
            logs.event("job cancelled", job_id=job_id)
        return state

    async def wait(self, job_id: str, seconds: float) -> State | None:
        """The job when it ends or the time is up; None if there is no such job."""
        deadline, woken = time.monotonic() + seconds, asyncio.Event()
        self._waiters.setdefault(job_id, set()).add(woken)
        try:
            while True:
                woken.clear()
                state = _state(await self._script(args=[PREFIX, "state", job_id]))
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
        """How many jobs are queued and running, and the counts that all workers share."""
        async with self._redis.pipeline(transaction=False) as pipeline:
            pipeline.zcard(f"{PREFIX}queued")
            pipeline.zcard(f"{PREFIX}running")
            pipeline.hgetall(METRICS)
            queued, running, counts = await pipeline.execute()
        return {"queued": queued, "running": running}, {
            k.decode(): float(v) for k, v in counts.items()
        }
