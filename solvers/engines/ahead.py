"""Compiling ahead, so that no request waits for it."""

from collections.abc import Callable

import numpy as np

from solvers.context import running
from solvers.processes.arrivals import modulated
from solvers.processes.phase_type import exponential
from solvers.results.listing import Listing
from solvers.simulation.facility import Facility, JobClass
from solvers.simulation.steady import steady_state


def _simulator() -> None:
    jobs = JobClass(modulated(1.0 - np.eye(2), np.array([0.1, 0.2])), exponential(1.0))
    for capacity in (None, 2):
        steady_state(Facility((jobs,), capacity=capacity), [Listing(only=[])], 1.0)


_FIRST_RUNS: list[Callable[[], None]] = [
    _simulator,
]
"""Each calls some kernels on a tiny problem, with the types that they always get."""


def compile_ahead() -> None:
    """Load every kernel from the disk, or compile it and keep it there."""
    with running():
        for run in _FIRST_RUNS:
            run()
