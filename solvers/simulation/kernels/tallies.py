"""From jobs to histograms, moments and control variates."""

import numpy as np

from solvers.compiled import jit
from solvers.linalg.matrices import Array
from solvers.simulation.kernels.layout import LOST, RESPONSE, SERVED, STARTED, Exits, Jobs

CONTROLS = 10


@jit(inline=True)
def _add(time: float, grid: tuple[float, int, Array, Array], cells: Array, sums: Array) -> None:
    scale, shift, guide, edges = grid
    bits = np.float64(1.0 + time * scale).view(np.uint64) - np.float64(1.0).view(np.uint64)
    cell = guide[min(bits >> np.uint64(shift), np.uint64(len(guide) - 1))]
    cell += np.uint64(time > edges[cell])
    while time > edges[cell]:
        cell += np.uint64(1)
    cells[cell, 0] += 1.0
    cells[cell, 1], cells[cell, 2] = min(cells[cell, 1], time), max(cells[cell, 2], time)
    sums[0], sums[1], sums[2] = sums[0] + 1.0, sums[1] + time, sums[2] + time * time


@jit(allocates=False)
def tally_exits(
    exits: Exits,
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
    grid = 1.0 / unit, shift, guide, edges
    for k in range(len(exits.outcome)):
        group, outcome = np.uint64(exits.group[k]), np.uint64(exits.outcome[k])
        if outcome == LOST:
            moments[group, LOST, 0] += 1.0
            continue
        _add(exits.wait[k], grid, cells[group, outcome], moments[group, outcome])
        _add(exits.response[k], grid, cells[group, RESPONSE], moments[group, RESPONSE])
        if starts and outcome == SERVED:
            _add(exits.started[k], grid, cells[group, STARTED], moments[group, STARTED])


@jit(allocates=False)
def tally_controls(
    block: Jobs, backlog: Array, spread: float, usual: float, known: Array, sums: Array
) -> None:
    """Add up Σ φ(state)·(draw − its mean), which has mean zero since the state precedes the draw.

    The draws are a job's service, its square, and its stream's next step; `known[class]` has the
    first two means. φ is 1, the backlog, a nearness to being full that fades over `spread` idle
    servers, and for far percentiles two steps at multiples of the `usual` backlog. These follow
    the slope of the solution of Poisson's equation, as in Henderson and Glynn, "Approximating
    martingales for variance reduction in Markov process simulation", Mathematics of Operations
    Research 27, 2002.
    """
    high, higher = 1.0 / (2.0 * usual), 1.0 / (4.0 * usual)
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
        sums[8] += min(line * high, 1.0) ** 3 * (excess + surprise)
        sums[9] += min(line * higher, 1.0) ** 4 * (excess + surprise)
