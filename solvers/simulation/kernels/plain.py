"""The quick kernels: one line without a limit, whose jobs all stay and are served in turn."""

from solvers.compiled import jit
from solvers.linalg.matrices import Array
from solvers.simulation.kernels.layout import AT_ARRIVAL, IN_SYSTEM
from solvers.simulation.kernels.timers import due_at, enter


@jit(allocates=False)
def serve_in_turn(
    arrivals: Array,
    services: Array,
    tie: float,
    dues: Array,
    owners: Array,
    freed: Array,
    waits: Array,
) -> None:
    """Kiefer and Wolfowitz's recursion: a job starts when the first server is free of earlier ones.

    `dues` and `owners` are a tournament of when each server will be free. `freed[k]` becomes when
    job k's server was free, which rises with k.
    """
    for k in range(len(arrivals)):
        freed[k] = due_at(dues, 1)
        start = max(freed[k], arrivals[k])
        waits[k] = (start - arrivals[k]) * (start - arrivals[k] > tie)
        enter(dues, owners, owners[1], start + services[k])


@jit(allocates=False)
def count_present(
    arrivals: Array,
    leads: Array,
    departures: Array,
    present: int,
    tie: float,
    levels: Array,
    found: Array,
) -> None:
    """Merge the rising times from 0 to the last arrival, and tally the count in `levels`.

    `found[k]` becomes the jobs that job k finds. `departures` has those of all the jobs.
    """
    come, gone, now = 0, 0, 0.0
    while come < len(arrivals):
        count = present + come - gone
        leaves = (departures[gone] <= arrivals[come] + tie) & (count > 0)
        time = min(departures[gone], arrivals[come])
        levels[count, 0, IN_SYSTEM] += time - now
        levels[count, 0, AT_ARRIVAL] += leads[come] > leaves
        found[come] = count
        now, come, gone = time, come + 1 - leaves, gone + leaves
