"""Child processes that never outlive their parent."""

import ctypes
import logging
import os
import signal
import sys
import threading
import time
from collections.abc import Callable, Iterable
from contextlib import suppress

from sojourn_workers import logs

_PR_SET_PDEATHSIG = 1
_RESTART_SECONDS = 0.5


def die_with(parent: int, death_signal: int = signal.SIGKILL) -> None:
    """Call in a child. Where the kernel cannot signal it, a thread watches."""

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(0.2)
        os.kill(os.getpid(), death_signal)

    if sys.platform == "linux":
        ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, int(death_signal))
        if os.getppid() != parent:
            os._exit(1)
    else:
        threading.Thread(target=watch, daemon=True).start()


class Child:
    """A forked process that runs `main`, and can be started again. Forking keeps imports warm."""

    def __init__(self, main: Callable[[], None], closing: Iterable[int] = ()) -> None:
        self._main, self._closing, self._started = main, tuple(closing), -_RESTART_SECONDS
        self.pid: int | None = None

    def start(self) -> bool:
        """Start it, unless it runs or was started a moment ago."""
        if self.pid or time.monotonic() - self._started < _RESTART_SECONDS:
            return False
        parent, self._started = os.getpid(), time.monotonic()
        self.pid = os.fork()
        if self.pid:
            return True
        try:
            # Ctrl-C reaches the whole group, and the parent decides the order in which all stop.
            signal.signal(signal.SIGINT, signal.SIG_IGN)
            signal.signal(signal.SIGTERM, signal.SIG_DFL)
            die_with(parent)
            for descriptor in self._closing:
                os.close(descriptor)
            self._main()
        except Exception:
            logs.event("process crashed", logging.ERROR, traceback=True)
        finally:
            os._exit(0)

    def has_exited(self) -> bool:
        """True once, when it is found to have ended."""
        if not self.pid or not os.waitpid(self.pid, os.WNOHANG)[0]:
            return False
        self.pid = None
        return True

    def send(self, number: int) -> None:
        if self.pid:
            with suppress(ProcessLookupError):
                os.kill(self.pid, number)

    def kill(self) -> None:
        if self.pid:
            self.send(signal.SIGKILL)
            os.waitpid(self.pid, 0)
            self.pid, self._started = None, -_RESTART_SECONDS
