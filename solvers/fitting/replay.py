"""A log's own jobs in first-come-first-served queues that start empty."""

from heapq import heapreplace

import numpy as np

from solvers.linalg.matrices import Array


def single_server_waits(gaps: Array, durations: Array) -> Array:
    """Lindley's recursion as a walk less its running minimum. `gaps[k]` follows job k."""
    walk = np.append(0.0, np.cumsum(durations[: len(gaps)] - gaps))
    return np.asarray(walk - np.minimum.accumulate(walk))


def mean_wait(instants: Array, durations: Array, servers: int) -> float:
    free, total = [float(instants[0])] * min(servers, len(instants)), 0.0
    for instant, duration in zip(instants.tolist(), durations.tolist(), strict=True):
        start = free[0]
        if start > instant:
            total += start - instant
            heapreplace(free, start + duration)
        else:
            heapreplace(free, instant + duration)
    return total / len(instants)
