"""BLAS threads: one for each worker, and the idle cores for a job that runs alone."""

import signal
import time
from contextlib import suppress
from multiprocessing.sharedctypes import RawValue
from typing import Any

import psutil
from threadpoolctl import ThreadpoolController

from sojourn_workers.cores import usable_cores

_LOOK_SECONDS = 0.5
"""A job that ends sooner gains nothing from threads."""


class Threads:
    """Shared by a worker and its supervisor. A `fixed` count other than zero never changes."""

    def __init__(self, fixed: int) -> None:
        self._fixed, self._cores = fixed, usable_cores()
        self._count: Any = RawValue("i", fixed or 1)
        self._last: tuple[float, float] | None = None
        # A worker inherits this, and so outlives a signal that comes before it follows.
        signal.signal(signal.SIGUSR1, signal.SIG_IGN)

    def follow(self) -> None:
        """In the worker. Python runs a signal's handler between BLAS calls, where that is safe."""
        blas, self._count.value = ThreadpoolController(), self._fixed or 1
        signal.signal(signal.SIGUSR1, lambda *_: blas.limit(limits=self._count.value))
        blas.limit(limits=self._count.value)

    def changed(self, lone_worker: int | None) -> bool:
        """In the supervisor, given the worker's process if its job is the host's only one.

        If the count has changed, the worker needs SIGUSR1.
        """
        before = self._count.value
        if self._fixed or self._cores == 1:
            return False
        if lone_worker is None:
            self._last, self._count.value = None, 1
        elif not self._last or time.monotonic() - self._last[0] > _LOOK_SECONDS:
            with suppress(psutil.Error):
                self._look(lone_worker)
        return bool(self._count.value != before)

    def _look(self, worker: int) -> None:
        """Take the cores that were idle or the worker's own since the last look."""
        own = sum(psutil.Process(worker).cpu_times()[:2])
        now = time.monotonic(), psutil.cpu_times().idle + own
        if self._last:
            free = (now[1] - self._last[1]) / (now[0] - self._last[0])
            self._count.value = min(max(int(free + 0.25), 1), self._cores)
        self._last = now
