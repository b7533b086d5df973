"""What the supervisor does at the start, so that no first request waits for it."""

import os
import time
from contextlib import suppress

from sojourn_service.examples import examples
from sojourn_workers import logs
from solvers import SojournError, solve
from solvers.ahead import compile_ahead


def warm_up() -> None:
    """Load before the fork what every child needs. It must start no thread, nor import numba."""
    with suppress(SojournError):
        solve(examples()[0]["request"]).model_dump_json()


def compile_kernels() -> None:
    """The main function of a child that gives way to jobs. Workers load what it leaves on disk."""
    os.nice(10)
    started = time.monotonic()
    compile_ahead()
    logs.event("kernels ready", seconds=round(time.monotonic() - started, 1))
