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
from sojourn_workers.connections import cause, reason
from sojourn_workers.layout import LONG
from sojourn_workers.problems import out_of_memory, out_of_time
from sojourn_workers.settings import Settings
from sojourn_workers.store import Claim, Store
from sojourn_workers.worker import REDIS_FAILED, Activity, Slot, work

QUICK_SECONDS = 2.0
"""A job that takes the quick worker longer than this moves to the long lane."""
_CHECK_SECONDS = 0.2
"""How often a running job is checked for cancellation and its lease renewed."""
_UPKEEP_SECONDS = 1.0
_PROBATION_SECONDS = 1.0
"""After a worker died, the next counts as alive once it has lasted this long."""


class _Seat:
    """A place for one worker."""

    def __init__(
        self, url: str, settings: Settings, quick_only: bool, closing: Iterable[int]
    ) -> None:
        self.slot, self.quick_only, self.checked = Slot(settings.blas_threads), quick_only, 0.0
        self.child = Child(partial(work, url, settings, self.slot, quick_only), closing)
        self.alive = self.on_probation = False

    def check_alive(self) -> None:
        """A worker that is replaced on purpose leaves its seat alive."""
        if self.child.pid and self.slot.listening.value:
            self.alive |= not self.on_probation or self.child.age > _PROBATION_SECONDS

    def report_death(self) -> bool:
        """Log why the worker ended. One that its job did not kill is replaced ever more slowly.

        Returns whether the death counts against the job, which a fault of Redis does not.
        """
        words, activity = self.slot.take_last_words(), self.slot.read()
        if self.child.exit_code or activity:
            self.alive, self.on_probation = False, True
            logs.event(
                "worker died",
                logging.WARNING,
                reason=words or self.child.ending,
                restart_seconds=0.0 if activity and not words else self.child.back_off(),
                job_id=activity.claim.job_id if activity else None,
            )
        return self.child.exit_code != REDIS_FAILED


class Pool:
    """Call `tick` often. Workers must not inherit the file descriptors in `closing`."""

    def __init__(
        self, store: Store, url: str, settings: Settings, closing: Iterable[int] = ()
    ) -> None:
        self._store, self._settings, self._name = store, settings, secrets.token_hex(8)
        kinds = [False] * settings.workers + [True] * bool(settings.workers)
        self._seats = [_Seat(url, settings, quick_only, closing) for quick_only in kinds]
        self._owed: deque[Callable[[], None]] = deque()
        self._draining, self._upkept, self._announced = False, 0.0, 0
        self._trouble = ""
        self._most_bytes = psutil.Process().memory_info().rss + settings.max_memory_mb * 2**20

    def tick(self) -> None:
        for seat in self._seats:
            self._watch(seat)
        self._lend_cores()
        try:
            self._talk_to_redis()
        except RedisError as error:
            if cause(error) != self._trouble:
                logs.event("Redis is not usable", logging.WARNING, reason=reason(error))
            self._trouble = cause(error)

    def _watch(self, seat: _Seat) -> None:
        """All that needs no Redis. What must be recorded there is owed until it answers."""
        if seat.child.has_exited():
            died = seat.report_death()
            self._vacate(seat, partial(self._store.release, died=died))
        if not self._draining and seat.child.start() and not self._trouble:
            logs.event("worker started", worker=seat.child.pid, quick_only=seat.quick_only)
        seat.check_alive()
        if (activity := seat.slot.read()) and (consequence := self._overrun(seat, activity)):
            self._stop(seat, activity, consequence)

    def _lend_cores(self) -> None:
        busy = [seat for seat in self._seats if seat.slot.read()]
        for seat in self._seats:
            alone = busy == [seat] and not seat.quick_only
            if seat.slot.threads.changed(seat.child.pid if alone else None):
                seat.child.send(signal.SIGUSR1)

    def _overrun(self, seat: _Seat, activity: Activity) -> Callable[[Claim], None] | None:
        settings, took = self._settings, time.monotonic() - activity.since
        if took > settings.max_job_seconds:
            return partial(self._store.fail, found=out_of_time(settings))
        with suppress(psutil.Error):
            if psutil.Process(seat.child.pid).memory_info().rss > self._most_bytes:
                return partial(self._store.fail, found=out_of_memory(settings))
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
        if self._trouble and now - self._upkept < _UPKEEP_SECONDS / 2:
            return
        alive = sum(seat.alive for seat in self._seats if not seat.quick_only)
        upkeep = self._trouble or alive != self._announced or now - self._upkept > _UPKEEP_SECONDS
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
                self._store.announce(self._name, alive)
            if self._trouble:
                logs.event("Redis is usable again")
                for seat in self._seats:
                    seat.child.hurry()
            self._trouble, self._announced = "", alive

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
            self._store.retire()
