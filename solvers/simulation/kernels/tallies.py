"""From jobs to histograms, moments and control variates."""

import numpy as np

from solvers.compiled import jit
from solvers.linalg.matrices import Array
from solvers.simulation.kernels.layout import LOST, RESPONSE, SERVED, STARTED, Jobs

CONTROLS = 8


@jit(allocates=False)
def tally_exits(
    exits: Array,
    starts: bool,
    unit: float,
    shift: int,
    guide: Array,
    edges: Array,
    cells: Array,
    moments: Array,
) -> None:
    """Add jobs to `cells[group, delay, cell]`, which has a count, the least and the most.

    Cell k ends at `edges[k]`. The leading bits of 1 + time / `unit`, as a double, are nearly its
    logarithm, and `guide` turns them into the first cell to try. `moments[group, delay]` has the
    sums of the powers 0 to 2, and the jobs that were lost. `STARTED` is tallied only if `starts`.
    """
    scale, one = 1.0 / unit, np.float64(1.0).view(np.int64)
    for k in range(len(exits)):
        job = exits[k]
        if job.fate == LOST:
            moments[job.group, LOST, 0] += 1.0
            continue
        for turn in range(3 if starts and job.fate == SERVED else 2):
            delay = job.fate if turn == 0 else RESPONSE if turn == 1 else STARTED
            time = job.wait if turn == 0 else job.response if turn == 1 else job.started
            bits = (np.float64(1.0 + time * scale).view(np.int64) - one) >> shift
            cell = guide[max(min(int(bits), len(guide) - 1), 0)]
            cell += time > edges[cell]
            while time > edges[cell]:
                cell += 1
            found, sums = cells[job.group, delay, cell], moments[job.group, delay]
            found[0], found[1], found[2] = found[0] + 1.0, min(found[1], time), max(found[2], time)
            sums[0], sums[1], sums[2] = sums[0] + 1.0, sums[1] + time, sums[2] + time * time


@jit(allocates=False)
def tally_controls(block: Jobs, backlog: Array, spread: float, known: Array, sums: Array) -> None:
    """Add up Σ φ(state)·(draw − its mean), which has mean zero since the state precedes the draw.

    The draws are a job's service, its square, and its stream's next step; `known[class]` has the
    first two means. φ is 1, the backlog, and a nearness to being full that fades over `spread`
    idle servers. These follow the slope of the solution of Poisson's equation, as in Henderson
    and Glynn, "Approximating martingales for variance reduction in Markov process simulation",
    Mathematics of Operations Research 27, 2002.
    """
    for k in range(len(backlog)):
        service, surprise = block.service[k], block.surprise[k]
        excess = service - known[block.kind[k], 0]
        square = service * service - known[block.kind[k], 1]
        line, near = max(backlog[k], 0.0), (spread / (spread - min(backlog[k], 0.0))) ** 2
        sums[0] += excess
        sums[1] += surprise
        sums[2] += square
        sums[3] += near * excess
        sums[4] += near * surprise
        sums[5] += near * square
        sums[6] += line * excess
        sums[7] += line * surprise
