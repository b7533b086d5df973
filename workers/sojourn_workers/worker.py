"""One worker process: an RQ worker that runs jobs in place, under its supervisor's watch.

RQ's forking worker costs more than most solves, and its timeouts wait for BLAS to return. So jobs
run in this process, which shows the supervisor what it is doing and is killed to stop a job.
"""

import logging
import os
import re
import secrets
import signal
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from multiprocessing.sharedctypes import RawArray, RawValue
from typing import Any

import psutil
from redis import OutOfMemoryError, RedisError
from rq import Queue, SimpleWorker
from rq.exceptions import DeserializationError
from rq.job import Job
from rq.serializers import JSONSerializer
from rq.worker_registration import clean_worker_registry

from sojourn_workers import logs, task
from sojourn_workers.connections import connect, reason
from sojourn_workers.layout import LONG, QUICK
from sojourn_workers.settings import Settings
from sojourn_workers.store import Claim, Store
from sojourn_workers.threads import Threads
from sojourn_workers.tickets import TASK

REDIS_FAILED = os.EX_UNAVAILABLE
"""The exit code of a worker that could not use Redis."""
_TICKET = re.compile(r"[0-9a-f]{64} ([0-9a-f]{16})?")


@dataclass(frozen=True)
class Activity:
    """What a worker is running, since when, and whether it only helps the job's owner."""

    claim: Claim
    since: float
    helping: bool


class Slot:
    """Memory that a worker shares with its supervisor: its `Activity`, and how it fares."""

    def __init__(self, blas_threads: int) -> None:
        self.threads = Threads(blas_threads)
        self._text: Any = RawArray("c", 128)
        self.listening: Any = RawValue("b", False)
        self._last_words: Any = RawArray("c", 512)

    @contextmanager
    def fatal(self) -> Iterator[None]:
        """End the worker on any error, and leave the reason for the supervisor to log."""
        try:
            yield
        except Exception as error:
            if not isinstance(error, RedisError):
                logs.event("process crashed", logging.ERROR, traceback=True)
            words = reason(error) if isinstance(error, RedisError) else repr(error)
            self._last_words.value = words.encode(errors="replace")[:511]
            os._exit(REDIS_FAILED if isinstance(error, RedisError) else 1)

    def take_last_words(self) -> str:
        words: bytes = self._last_words.value
        self._last_words.value, self.listening.value = b"", False
        return words.decode(errors="replace")

    def show(self, claim: Claim, helping: bool) -> None:
        self._text.value = (
            f"{claim.job_id} {claim.token} {time.monotonic():020.3f} {helping:d}".encode()
        )

    def clear(self) -> None:
        self._text.value = b""

    def read(self) -> Activity | None:
        fields = self._text.value.decode().split()
        if len(fields) != 4:
            return None
        return Activity(Claim(fields[0], fields[1]), float(fields[2]), fields[3] == "1")


class Worker(SimpleWorker):
    """Never imports or calls what a ticket names: no function, callback or webhook."""

    max_connection_wait_time = 1.0
    _tidied = False

    def __init__(self, url: str, settings: Settings, slot: Slot, quick_only: bool) -> None:
        self._store, self._settings, self._slot = Store(connect(url), settings), settings, slot
        self._only_lane, self._busy = QUICK if quick_only else "", False
        self._process = psutil.Process()
        self._most_idle_bytes = (
            self._process.memory_info().rss + min(512, settings.max_memory_mb // 2) * 2**20
        )
        names = [
            self._store.tickets.queues[lane].name
            for lane in ([QUICK] if quick_only else [QUICK, LONG])
        ]
        super().__init__(
            names, connection=connect(url, 90), serializer=JSONSerializer, worker_ttl=75
        )

    def dequeue_job_and_maintain_ttl(self, *args: Any, **kwargs: Any) -> Any:
        self._slot.listening.value = True
        with self._slot.fatal():
            return super().dequeue_job_and_maintain_ttl(*args, **kwargs)

    def execute_job(self, job: Job, queue: Queue) -> None:
        self._busy = True
        with self._slot.fatal():
            # The ticket goes first, since a worker that is killed to stop its job tidies nothing.
            with self.connection.pipeline(transaction=False) as pipeline:
                pipeline.lrem(queue.intermediate_queue_key, 0, job.id)
                pipeline.delete(job.key)
                pipeline.execute()
            if ticket := self._read(job):
                self._run(*ticket)
        self._slot.clear()
        self._busy = False
        # Memory that one job left behind must not count against the next.
        self._stop_requested |= self._process.memory_info().rss > self._most_idle_bytes

    @staticmethod
    def _read(job: Job) -> tuple[str, str] | None:
        with suppress(DeserializationError, TypeError, ValueError):
            job_id, helping = job.args
            if job.func_name == TASK and _TICKET.fullmatch(" ".join((job_id, helping))):
                return job_id, helping
        logs.event("foreign job dropped", logging.WARNING, name_in_queue=job.id[:80])
        return None

    def _run(self, job_id: str, helping: str) -> None:
        claim = Claim(job_id, helping or secrets.token_hex(8))
        self._slot.show(claim, bool(helping))
        if helping:
            task.help_with(self._store, claim, self._settings)
        elif work := self._store.claim(claim, self._only_lane):
            record = task.run(self._store, claim, work, self._settings)
            self._slot.clear()
            _until_stored(record, job_id)

    def request_stop(self, signum: Any, frame: Any) -> None:
        """Finish the job in hand, and otherwise stop at once; this needs no Redis."""
        self._stop_requested = True
        if not self._busy:
            with suppress(RedisError):
                self.register_death()  # type: ignore[no-untyped-call]
            os._exit(0)

    def _install_signal_handlers(self) -> None:
        signal.signal(signal.SIGTERM, self.request_stop)

    def bootstrap(self, *args: Any, **kwargs: Any) -> None:
        """Register, but listen for none of RQ's commands."""
        with suppress(OutOfMemoryError):
            self.register_birth()  # type: ignore[no-untyped-call]

    def run_maintenance_tasks(self) -> None:
        """RQ's own would run the failure callbacks that abandoned jobs name."""
        if not self._tidied:
            clean_worker_registry(self.queues[0])
            self._tidied = True

    def check_for_suspension(self, burst: bool) -> None:
        """RQ's check writes to Redis, and so would stop the workers when it is full."""

    def heartbeat(self, *args: Any, **kwargs: Any) -> None:
        """A full Redis must not stop the workers, since finishing jobs is what frees it."""
        # Nor must an outage. A refusal that lasts ends the worker as it takes a ticket.
        with suppress(RedisError):
            super().heartbeat(*args, **kwargs)

    def set_state(self, *args: Any, **kwargs: Any) -> None:
        with suppress(OutOfMemoryError):
            super().set_state(*args, **kwargs)


def _until_stored(record: Callable[[], None], job_id: str) -> None:
    """A finished job outlasts an outage of Redis."""
    warned = False
    while True:
        try:
            return record()
        except RedisError as error:
            if not warned:
                warned = True
                logs.event(
                    "result not stored yet", logging.WARNING, job_id=job_id, reason=reason(error)
                )
            time.sleep(0.5)


def work(url: str, settings: Settings, slot: Slot, quick_only: bool) -> None:
    """The worker process's main function."""
    slot.threads.follow()
    with slot.fatal():
        Worker(url, settings, slot, quick_only).work()
