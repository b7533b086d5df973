"""The quick kernel: one line without a limit, whose jobs all stay and are served in turn."""

from solvers.compiled import jit
from solvers.linalg.matrices import Array
from solvers.simulation.kernels.layout import AT_ARRIVAL, IN_SYSTEM, SERVED, Jobs


@jit(inline=True)
def _replace_first(heap: Array, size: int, due: float) -> None:
    """Sink the hole to a leaf and rise from there, which mispredicts fewer branches (Floyd)."""
    place = 0
    while 2 * place + 1 < size:
        left = 2 * place + 1
        child = left + ((left + 1 < size) & (heap[left + 1] < heap[left]))
        heap[place], place = heap[child], child
    _rise(heap, place, due)


@jit(inline=True)
def _rise(heap: Array, place: int, due: float) -> None:
    while place and heap[(place - 1) >> 1] > due:
        heap[place], place = heap[(place - 1) >> 1], (place - 1) >> 1
    heap[place] = due


@jit(allocates=False)
def serve_in_turn(
    block: Jobs,
    servers: int,
    tie: float,
    counts: Array,
    heap: Array,
    starts: Array,
    levels: Array,
    exits: Array,
    backlog: Array,
) -> None:
    """Kiefer and Wolfowitz's recursion: a job starts when the first server is free of earlier ones.

    `heap` holds when each busy server will be free, and the ring `starts`, whose length is a power
    of two, when each waiting job will start. Both count from the last arrival.
    `counts` has the busy servers, the ring's first place, and the jobs that wait.
    `backlog[k]` becomes job k's wait, or minus the servers that it leaves idle.
    """
    busy, first, waiting, ring, now = counts[0], counts[1], counts[2], len(starts) - 1, 0.0
    for k in range(len(block.gap)):
        arrival = now + block.gap[k]
        while busy:
            due = starts[first] if waiting else heap[0]
            if due > arrival + tie:
                break
            due = min(due, arrival)
            levels[busy + waiting, 0, IN_SYSTEM] += due - now
            now = due
            if waiting:
                first, waiting = (first + 1) & ring, waiting - 1
            else:
                busy -= 1
                _replace_first(heap, busy, heap[busy])
        levels[busy + waiting, 0, IN_SYSTEM] += arrival - now
        levels[busy + waiting, 0, AT_ARRIVAL] += block.leads[k]
        now, wait = arrival if busy else 0.0, 0.0  # Small times keep their digits.
        if busy < servers:
            _rise(heap, busy, now + block.service[k])
            busy += 1
        else:
            starts[(first + waiting) & ring], wait = heap[0], heap[0] - now
            waiting += 1
            _replace_first(heap, busy, heap[0] + block.service[k])
        out = exits[k]
        out.group, out.fate, out.wait, out.response = 0, SERVED, wait, wait + block.service[k]
        backlog[k] = wait + (busy - servers)
    counts[0], counts[1], counts[2] = busy, first, waiting
    for k in range(busy):
        heap[k] -= now
    for k in range(waiting):
        starts[(first + k) & ring] -= now
