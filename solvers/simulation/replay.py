"""Given jobs on a given number of servers."""

import numpy as np

from solvers.linalg.matrices import Array
from solvers.simulation.machines import in_turn

_BLOCK = 2**18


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
    tie, pending = 4.0 * np.spacing(np.abs(arrivals).max(initial=0.0)), np.zeros(0)
    for first in range(0, len(order), _BLOCK):
        own = order[first : first + _BLOCK]
        times = arrivals[own] - arrivals[order[0]]
        pending = pending[np.searchsorted(pending, times[0]) :]
        waits[own], pending = in_turn(times, durations[own], int(servers), tie, pending)
    return waits
