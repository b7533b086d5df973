"""Given jobs on a given number of servers."""

import numpy as np

from solvers.linalg.matrices import Array
from solvers.simulation.kernels.layout import Jobs
from solvers.simulation.machines import PlainMachine
from solvers.simulation.source import BLOCK


def replay(arrivals: Array, durations: Array, servers: int) -> Array:
    """Each job's wait, first come first served, from an empty start.

    `arrivals` are instants in any order; jobs with equal ones keep theirs. A wait within the
    rounding of those instants is zero.
    """
    arrivals, durations = np.asarray(arrivals, float), np.asarray(durations, float)
    if arrivals.ndim != 1 or arrivals.shape != durations.shape or servers < 1:
        raise ValueError("A replay needs one duration for each arrival, and at least one server.")
    if not (np.isfinite(arrivals).all() and np.isfinite(durations).all()) or (durations < 0).any():
        raise ValueError("A replay needs finite times, and no duration below zero.")
    order, waits = np.argsort(arrivals, kind="stable"), np.empty(len(arrivals))
    gaps = np.diff(arrivals[order], prepend=arrivals[order[:1]])
    machine = PlainMachine(int(servers), 4.0 * np.spacing(np.abs(arrivals).max(initial=0.0)))
    leads, kinds, unused = np.ones(BLOCK, bool), np.zeros(BLOCK, np.int64), np.zeros(BLOCK)
    for first in range(0, len(order), BLOCK):
        own = order[first : first + BLOCK]
        block = Jobs(gaps[first : first + BLOCK], leads, kinds, durations[own], unused, unused)
        waits[own] = machine.run(block)[0]["wait"]
    return waits
