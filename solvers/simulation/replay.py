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
    waits, pending = np.empty(len(arrivals)), np.zeros(0)
    if (arrivals[1:] < arrivals[:-1]).any():
        order = np.argsort(arrivals, kind="stable")
        waits[order] = replay(arrivals[order], durations[order], servers)
        return waits
    tie = 4.0 * np.spacing(np.abs(np.r_[arrivals[:1], arrivals[-1:]]).max(initial=0.0))
    for first in range(0, len(arrivals), _BLOCK):
        own = slice(first, first + _BLOCK)
        times = arrivals[own] - arrivals[0]
        pending = pending[np.searchsorted(pending, times[0]) :]
        waits[own], pending = in_turn(times, durations[own], int(servers), tie, pending)
    return waits
