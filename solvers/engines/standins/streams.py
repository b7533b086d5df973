"""Any arrivals as a process of single jobs with few phases, in units of the mean service time."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from math import prod
from typing import Self

import numpy as np

from solvers.engines.general.spectrum import blocks_of
from solvers.engines.standins.reduction import Reduction
from solvers.linalg.matrices import Array
from solvers.processes.arrivals import Arrivals
from solvers.processes.phase_type import Law
from solvers.processes.streams import Stream, parts_of

_FEW_PHASES = 3
_MOST_GAP_ORDER = 6
_AT_ONCE = 1e5
"""The jobs of a batch follow each other this many times faster than anything else happens."""


@dataclass(frozen=True, eq=False)
class StandInStream:
    """D0 and D1, and the rate at which batches begin in each phase. Entries may be negative."""

    hidden: Array
    arriving: Array
    beginning: Array
    exact: bool

    @cached_property
    def phases(self) -> Array:
        moves = self.hidden + self.arriving
        moves[:, 0] = 1.0
        return np.asarray(np.linalg.inv(moves)[0])

    @cached_property
    def rates(self) -> Array:
        return np.asarray(self.arriving.sum(axis=1))

    @cached_property
    def rate(self) -> float:
        return float(self.phases @ self.rates)

    @cached_property
    def dispersion(self) -> float:
        """The variance of a long count over its mean."""
        moves = self.rate * self.phases - self.hidden - self.arriving
        excess = self.phases @ self.arriving @ np.linalg.solve(moves, self.rates - self.rate)
        return max(1.0 + 2.0 * float(excess) / self.rate, 0.0)


def _one_by_one(blocks: Array, rate: float, exact: bool) -> StandInStream:
    """From D0, D1, D2, …: the phase gains, slowest, the jobs of the batch that are yet to come."""
    longest, size = len(blocks) - 1, blocks.shape[1]
    speeds = _AT_ONCE * abs(blocks).max() * np.repeat(np.arange(longest), size)
    hidden, arriving = -np.diag(speeds), np.diag(speeds[size:], -size)
    hidden[:size, :size], arriving[:size] = blocks[0], np.hstack(list(blocks[1:]))
    beginning = np.where(speeds, 0.0, arriving.sum(axis=1))
    scale = rate / StandInStream(hidden, arriving, beginning, exact).rate
    return StandInStream(scale * hidden, scale * arriving, scale * beginning, exact)


def _merged(first: Array, second: Array) -> Array:
    """The blocks of two independent streams as one."""
    left, right = (np.eye(blocks.shape[1])[None] for blocks in (first, second))
    size = left.shape[1] * right.shape[1]
    blocks = np.zeros((max(len(first), len(second)), size, size))
    blocks[: len(first)] += np.kron(first, right)
    blocks[: len(second)] += np.kron(left, second)
    return blocks


@dataclass(frozen=True, eq=False)
class StreamParts:
    """Markovian parts that are kept as they are, and at most one whose `gap` needs a stand-in."""

    kept: Sequence[Arrivals]
    gap: Law | None
    sizes: Array

    @classmethod
    def of(cls, stream: Stream) -> Self | None:
        kept, gaps = [], list[tuple[Law, Array]]()
        for part in parts_of(stream):
            if not isinstance(part, Arrivals):
                gaps.append((part.gap, part.sizes))
            elif part.size > _FEW_PHASES and (gap := part.gap()):
                gaps.append((gap, np.ones(1)))
            else:
                kept.append(part)
        return cls(kept, *(gaps[0] if gaps else (None, np.ones(1)))) if len(gaps) < 2 else None

    @property
    def size(self) -> int:
        """The phases of the first stand-in that gives an answer."""
        longest = max([len(self.sizes), *(len(part.batches) for part in self.kept)])
        return prod(part.size for part in self.kept) * longest * (_FEW_PHASES if self.gap else 1)

    def ladder(self, unit: float, offered: float, slowest: float) -> Iterator[StandInStream]:
        """By rising order. `unit` is the mean service time, and `slowest` a rate in that unit."""
        blocks = np.zeros((1, 1, 1))
        for part in self.kept:
            blocks = _merged(blocks, unit * blocks_of(part))
        if not self.gap:
            yield _one_by_one(blocks, offered, True)
            return
        pace = unit / self.gap.mean
        least = min(max(slowest / pace, 1e-4), 0.05 / (1.0 + self.gap.scv))
        for law in Reduction(self.gap, least, 1.0).ladder(_FEW_PHASES - 1, _MOST_GAP_ORDER):
            renewing = np.multiply.outer(self.sizes, np.outer(law.exits, law.initial))
            own = pace * np.vstack([law.matrix[None], renewing])
            yield _one_by_one(_merged(blocks, own), offered, law.exact)
