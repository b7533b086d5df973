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
_LONGEST_PAUSE_SECONDS = 16.0
_SETTLED_SECONDS = 30.0
"""A child that lasted this long starts its pauses afresh."""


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
        self._main, self._closing, self._started = main, tuple(closing), 0.0
        self._due, self._pause = 0.0, _RESTART_SECONDS
        self.pid: int | None = None
        self.exit_code = 0

    def start(self) -> bool:
        """Start it, unless it runs or its pause is not over."""
        if self.pid or time.monotonic() < self._due:
            return False
        parent, self._started = os.getpid(), time.monotonic()
        self._due = self._started + _RESTART_SECONDS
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
            os._exit(0)
        except Exception:
            logs.event("process crashed", logging.ERROR, traceback=True)
        finally:
            os._exit(1)

    @property
    def age(self) -> float:
        return time.monotonic() - self._started

    def has_exited(self) -> bool:
        """True once, when it is found to have ended."""
        if not self.pid:
            return False
        ended, status = os.waitpid(self.pid, os.WNOHANG)
        if ended:
            self.pid, self.exit_code = None, os.waitstatus_to_exitcode(status)
        return bool(ended)

    @property
    def ending(self) -> str:
        """How it last ended, in words."""
        if self.exit_code >= 0:
            return f"It exited with code {self.exit_code}."
        hint = " The system may be out of memory." if self.exit_code == -signal.SIGKILL else ""
        return f"Signal {-self.exit_code} ended it ({signal.strsignal(-self.exit_code)}).{hint}"

    def back_off(self) -> float:
        """Put off the next start, twice as long after each early death. Returns the seconds."""
        if self.age > _SETTLED_SECONDS:
            self.hurry()
        self._due = self._started + self._pause
        self._pause = min(2 * self._pause, _LONGEST_PAUSE_SECONDS)
        return round(max(self._due - time.monotonic(), 0.0), 1)

    def hurry(self) -> None:
        """Forget the pauses, because what ended it has passed."""
        self._due, self._pause = 0.0, _RESTART_SECONDS

    def send(self, number: int) -> None:
        if self.pid:
            with suppress(ProcessLookupError):
                os.kill(self.pid, number)

    def kill(self) -> None:
        if self.pid:
            self.send(signal.SIGKILL)
            os.waitpid(self.pid, 0)
            self.pid, self._due = None, 0.0
