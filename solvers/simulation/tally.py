"""What a run keeps of its jobs: histograms and sums, in batches whose memory does not grow."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from solvers.context import reserve
from solvers.linalg.matrices import Array
from solvers.simulation.kernels.layout import LOST, STARTED, Exits

DELAYS = STARTED + 1
CONTROLS = 14
"""Ten of `tally_controls`, and four for where the backlog ends."""
NEAR = 1e-9
"""Times that differ by this share are the same but for rounding."""
_OCTAVES = 36


@dataclass(frozen=True, eq=False)
class Grid:
    """The cells of a delay: zero, then even ones up to `unit`, then 2^`bits` in each octave.

    A cell also ends at each time that is asked for, each of `atoms` has one of its own, and the
    last is for a wait that never ends.
    """

    unit: float
    bits: int
    atoms: Array
    edges: Array
    guide: Array

    def cell(self, time: float) -> int:
        return int(np.searchsorted(self.edges, time * (1.0 + 0.5 * NEAR)))


def grid(unit: float, bits: int, times: Iterable[float], atoms: Array) -> Grid:
    within = 1.0 + np.arange(2**bits) / 2**bits
    regular = unit * (np.outer(2.0 ** np.arange(_OCTAVES), within).ravel() - 1.0)
    ends = np.append(atoms, list(times)) * (1.0 + NEAR)
    edges = np.unique(np.r_[regular, ends, atoms * (1.0 - NEAR), np.finfo(float).max, np.inf])
    return Grid(
        unit, bits, atoms, edges, np.searchsorted(edges, regular * (1.0 - 1e-12)).astype(np.uint64)
    )


class Sparse(NamedTuple):
    """The nonzero entries of a flattened array."""

    places: Array
    values: Array


def taken_from(array: Array) -> Sparse:
    """A vector's entries, which are then cleared."""
    places = np.flatnonzero(array != 0)
    values, array[places] = array[places], 0.0
    return Sparse(places, values)


def added(parts: Sequence[Sparse]) -> Sparse:
    places, values = map(np.concatenate, zip(*parts, strict=True))
    if places.max(initial=0) < 16 * len(places):
        return taken_from(np.bincount(places, values))
    distinct, index = np.unique(places, return_inverse=True)
    return Sparse(distinct, np.bincount(index, values, len(distinct)))


@dataclass(frozen=True, eq=False)
class Batch:
    """The sums over a stretch of a run, or over some replications of a day.

    `moments` and `cells` are those of `tally_exits`, and `levels` and `busy` those of `State`.
    """

    jobs: int
    moments: Array
    cells: Sparse
    levels: Sparse
    busy: Array
    controls: Array

    def __add__(self, other: "Batch") -> "Batch":
        return Batch(
            self.jobs + other.jobs,
            self.moments + other.moments,
            added([self.cells, other.cells]),
            added([self.levels, other.levels]),
            self.busy + other.busy,
            self.controls + other.controls,
        )


class Tally:
    """The batch that is being filled, and the least and the most that each cell has ever held."""

    def __init__(self, grid: Grid, groups: int, starts: bool) -> None:
        shape = (groups, DELAYS, len(grid.edges))
        reserve(16.0 * np.prod(shape), "The simulation", "Use fewer intervals or `times`.")
        self.grid, self.groups, self.starts, self.jobs = grid, groups, starts, 0
        self.cells = np.tile([0.0, np.inf, 0.0], (*shape, 1))
        self.moments, self.controls = np.zeros((groups, LOST + 1, 3)), np.zeros(CONTROLS)

    def add(self, exits: Exits) -> None:
        from solvers.simulation.kernels.tallies import tally_exits

        grid = self.grid
        cells = grid.unit, 52 - grid.bits, grid.guide, grid.edges, self.cells
        tally_exits(exits, self.starts, *cells, self.moments)

    def cut(self, levels: Sparse, busy: Array) -> Batch:
        """End the batch."""
        cells = taken_from(self.cells.reshape(-1, 3)[:, 0])
        batch = Batch(self.jobs, self.moments, cells, levels, busy, self.controls)
        self.moments, self.controls = np.zeros_like(self.moments), np.zeros_like(self.controls)
        self.jobs = 0
        return batch
