"""One host's workers: keeps them running, renews their leases, and stops jobs by killing them."""

import logging
import secrets
import signal
import time
from collections import deque
from collections.abc import Callable, Iterable
from contextlib import suppress
from functools import partial

import psutil
from redis import RedisError

from sojourn_workers import logs
from sojourn_workers.children import Child
from sojourn_workers.layout import LONG
from sojourn_workers.problems import problem
from sojourn_workers.settings import Settings
from sojourn_workers.store import Claim, Store
from sojourn_workers.worker import Activity, Slot, work

QUICK_SECONDS = 2.0
"""A job that takes the quick worker longer than this moves to the long lane."""
_CHECK_SECONDS = 0.2
"""How often a running job is checked for cancellation and its lease renewed."""
_UPKEEP_SECONDS = 1.0


class _Seat:
    """A place for one worker."""

    def __init__(
        self, url: str, settings: Settings, quick_only: bool, closing: Iterable[int]
    ) -> None:
        self.slot, self.quick_only, self.checked = Slot(), quick_only, 0.0
        self.child = Child(partial(work, url, settings, self.slot, quick_only), closing)


class Pool:
    """Call `tick` often. Workers must not inherit the file descriptors in `closing`."""

    def __init__(
        self, store: Store, url: str, settings: Settings, closing: Iterable[int] = ()
    ) -> None:
        self._store, self._settings, self._name = store, settings, secrets.token_hex(8)
        kinds = [False] * settings.workers + [True] * bool(settings.workers)
        self._seats = [_Seat(url, settings, quick_only, closing) for quick_only in kinds]
        self._owed: deque[Callable[[], None]] = deque()
        self._draining, self._reachable, self._upkept = False, True, 0.0
        self._most_bytes = psutil.Process().memory_info().rss + settings.max_memory_mb * 2**20

    def tick(self) -> None:
        for seat in self._seats:
            self._watch(seat)
        try:
            self._talk_to_redis()
        except RedisError as error:
            if self._reachable:
                logs.event("Redis is not usable", logging.WARNING, reason=type(error).__name__)
            self._reachable = False

    def _watch(self, seat: _Seat) -> None:
        """All that needs no Redis. What must be recorded there is owed until it answers."""
        if seat.child.has_exited():
            if activity := seat.slot.read():
                logs.event("worker died", logging.WARNING, job_id=activity.claim.job_id)
            self._vacate(seat, partial(self._store.release, died=True))
        if not self._draining and seat.child.start() and self._reachable:
            logs.event("worker started", worker=seat.child.pid, quick_only=seat.quick_only)
        if (activity := seat.slot.read()) and (consequence := self._overrun(seat, activity)):
            self._stop(seat, activity, consequence)

    def _overrun(self, seat: _Seat, activity: Activity) -> Callable[[Claim], None] | None:
        settings, took = self._settings, time.monotonic() - activity.since
        if took > settings.max_job_seconds:
            detail = (
                f"The job ran past the limit of {settings.max_job_seconds:g} s. Use a smaller "
                "model."
            )
            return partial(
                self._store.fail, found=problem("timeout", detail, limit="max_job_seconds")
            )
        with suppress(psutil.Error):
            if psutil.Process(seat.child.pid).memory_info().rss > self._most_bytes:
                detail = (
                    f"The job ran past the memory limit of {settings.max_memory_mb:,} MB. Use a "
                    "smaller model."
                )
                return partial(
                    self._store.fail, found=problem("too_large", detail, limit="max_memory_mb")
                )
        if seat.quick_only and took > QUICK_SECONDS:
            return partial(self._store.release, lane=LONG)
        return None

    def _stop(self, seat: _Seat, activity: Activity, consequence: Callable[[Claim], None]) -> None:
        """Kill the worker. If it had just moved on to another job, that one is queued again."""
        if seat.slot.read() == activity:
            seat.child.kill()
            self._vacate(seat, consequence if seat.slot.read() == activity else self._store.release)

    def _vacate(self, seat: _Seat, consequence: Callable[[Claim], None]) -> None:
        if (activity := seat.slot.read()) and not activity.helping:
            self._owed.append(partial(consequence, activity.claim))
        seat.slot.clear()

    def _talk_to_redis(self) -> None:
        now = time.monotonic()
        if not self._reachable and now - self._upkept < _UPKEEP_SECONDS / 2:
            return
        upkeep = not self._reachable or now - self._upkept > _UPKEEP_SECONDS
        self._upkept = now if upkeep else self._upkept
        for seat in self._seats:
            activity = seat.slot.read()
            if activity and now - max(activity.since, seat.checked) > _CHECK_SECONDS:
                seat.checked = now
                if not self._store.holds(activity.claim, renew=not activity.helping):
                    self._stop(seat, activity, self._store.release)
        self._pay()
        if upkeep:
            self._store.reap()
            if self._seats and not self._draining:
                self._store.announce(self._name, self._settings.workers)
            if not self._reachable:
                logs.event("Redis is usable again")
            self._reachable = True

    def _pay(self) -> None:
        while self._owed:
            self._owed[0]()
            self._owed.popleft()

    def drain(self) -> None:
        """Let each worker finish its job and take no other."""
        self._draining = True
        for seat in self._seats:
            seat.child.send(signal.SIGTERM)

    @property
    def empty(self) -> bool:
        return not any(seat.child.pid for seat in self._seats)

    def stop(self) -> None:
        """Kill what still runs, and queue those jobs again at no cost to them."""
        for seat in self._seats:
            seat.child.kill()
            self._vacate(seat, self._store.release)
        with suppress(RedisError):
            self._pay()
            self._store.withdraw(self._name, self._settings.workers)
