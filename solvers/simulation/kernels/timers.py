"""A tournament that finds the earliest of many times, and the jobs' timers in it.

The second half of `dues` has the times, and its length is a power of two. Node i has the earlier
of the nodes 2i and 2i + 1, which comes from the leaf `owners[i]`. A time is never negative, so the
bits of its double compare as an integer, and no branch depends on chance, as it would in a heap.
"""

import numpy as np

from solvers.compiled import jit
from solvers.linalg.matrices import Array
from solvers.simulation.kernels.layout import State


@jit(inline=True)
def due_at(dues: Array, node: int) -> float:
    return np.int64(dues[node]).view(np.float64)


@jit(inline=True)
def enter(dues: Array, owners: Array, leaf: int, time: float) -> None:
    """Give a leaf this time, and play its matches again."""
    due, node, owner, one = np.float64(time).view(np.int64), np.uint64(leaf), leaf, np.uint64(1)
    dues[node] = due
    while node > one:
        lead = dues[node ^ one] - due
        beaten = lead >> 63
        due += lead & beaten
        owner ^= (owner ^ owners[node ^ one]) & beaten
        node >>= one
        dues[node], owners[node] = due, owner


@jit(allocates=False)
def play(dues: Array, owners: Array) -> None:
    """Fill the first halves from the second."""
    for node in range(len(dues) // 2 - 1, 0, -1):
        child = 2 * node + (dues[2 * node + 1] < dues[2 * node])
        dues[node], owners[node] = dues[child], owners[child]


@jit(inline=True)
def set_timer(s: State, index: int, time: float) -> None:
    """A job has at most one timer: the end of its patience or of its service."""
    clock, job = s.clock[0], s.jobs[index]
    if not job.timer:
        job.timer = s.spare[clock.timers]
        s.holders[job.timer] = index
        clock.timers += 1
    enter(s.dues, s.owners, job.timer, time)


@jit(inline=True)
def cancel_timer(s: State, index: int) -> None:
    clock, job = s.clock[0], s.jobs[index]
    enter(s.dues, s.owners, job.timer, np.inf)
    clock.timers -= 1
    s.spare[clock.timers], job.timer = job.timer, 0
