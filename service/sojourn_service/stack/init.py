"""The duties of process 1, for a container that has no init of its own."""

import os
import signal
from contextlib import suppress
from typing import Any


def leave_an_init_behind() -> None:
    """As process 1, go on in a child. The parent reaps orphans and passes signals on."""
    if os.getpid() != 1 or not (supervisor := os.fork()):
        return

    def pass_on(number: int, _: Any) -> None:
        with suppress(ProcessLookupError):
            os.kill(supervisor, number)

    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, pass_on)
    while True:
        ended, status = os.wait()
        if ended == supervisor:
            code = os.waitstatus_to_exitcode(status)
            os._exit(code if code >= 0 else 128 - code)
