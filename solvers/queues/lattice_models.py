"""Stationary distributions by lattice path counting: the boundary that the paper leaves open.

Above stage 0 the stages follow from R̂. Stage 0 follows from the balance of the flows between one
level and the next, so that every step adds positive terms.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from solvers.chains.fundamental.lattice import Walk, first_row, reciprocal
from solvers.chains.solution import Report
from solvers.errors import TooLarge
from solvers.linalg.matrices import Array

LATTICE_METHODS = ("lattice_path", "power_series")
_LEFT_OUT = 1e-16
_MOST_LEVELS = {"lattice_path": 4096, "power_series": 65536}


def product(left: Array, right: Array) -> Array:
    return np.convolve(left, right)[: len(left)]


def with_enough_levels(
    walk: Walk, method: str, solve: Callable[[Array], Array]
) -> tuple[Array, Report]:
    """Call `solve` on ever longer rows of R̂, until what it returns by level has died out."""
    size = 64
    while size <= _MOST_LEVELS[method]:
        row, report = first_row(walk, size, method)
        grid = solve(row)
        if (left := float(grid[-size // 8 :].sum())) < _LEFT_OUT:
            return grid, replace(report, truncation_error=left)
        decayed = np.log(left) / np.log(0.01 * _LEFT_OUT)
        size = int(size / min(max(decayed, 0.25), 0.8))
    raise TooLarge(
        f"`{method}` would need more than {_MOST_LEVELS[method]:,} levels at this load. Use "
        "`auto`.",
        limit="states",
    )


def served_when_idle(row: Array, idle: float, rising: tuple[float, float]) -> Array:
    """Two columns by level, stage 0 and all higher stages, for a queue served only in stage 0.

    `rising` has the rates at which it grows in stage 0 and above, over its service rate.
    """
    above = product(row, reciprocal(row))
    flow = rising[1] * above
    flow[0] += rising[0]
    first = idle * reciprocal(np.append(0.0, flow[:-1]))
    return np.column_stack([first, product(first, above)])
