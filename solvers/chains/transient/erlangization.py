"""The state at an Erlang or negative binomial epoch, for all starts at once.

Van Velthoven, Van Houdt and Blondia, "Simultaneous transient analysis of QBD Markov chains for
all initial configurations using a level based recursion". A counter of k stages joins the phase,
and the chain is reset when it runs out. Every block of that chain is block triangular Toeplitz,
so it is kept as a power series in the stage. The reset chain's stationary vector is in proportion
to the time spent in each state between resets, which is what is computed here.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from solvers.chains.chain import Chain, Level
from solvers.chains.fundamental.cyclic_reduction import cyclic_reduction
from solvers.chains.fundamental.equation import Equation
from solvers.chains.transient.reading import require_balance
from solvers.chains.transient.truncated import InitialState, never_marks
from solvers.context import check_size, report_progress, reserve
from solvers.errors import NotConverged
from solvers.linalg import toeplitz
from solvers.linalg.matrices import Array, Matrix, dense, generator
from solvers.linalg.pencil import Pencil
from solvers.linalg.stack import Stack
from solvers.linalg.sylvester import Sylvester

_MOST_LOST = 1e-3
"""Rounding grows with the horizon. The mass that it costs counts as error, up to this much."""
_REMEDY = "Use fewer `stages` or fewer starts."


@dataclass(frozen=True)
class Clock:
    """A stage ends at each mark with this `chance`, or without marks at this `rate` in time.

    An `averaged` clock starts in any stage alike, so that it finds the average until the reset.
    """

    stages: int
    chance: float = 0.0
    rate: float = 0.0
    averaged: bool = False

    def first_stages(self) -> Array:
        chances = np.arange(self.stages) < (self.stages if self.averaged else 1)
        return np.asarray(chances / chances.sum())


@dataclass(frozen=True)
class _Blocks:
    """One level's blocks as series, and the rate at which each phase ends a stage."""

    down: Array | None
    local: Array
    up: Array | None
    ending: Array


def _blocks(level: Level, marks: Level | None, clock: Clock) -> _Blocks:
    marked: dict[int, Matrix] = (
        dict(marks.moves()) if marks else {0: clock.rate * np.eye(level.size)}
    )
    chance, series = clock.chance if marks else 1.0, {}
    for step, block in level.moves():
        part = dense(marked[step]) if step in marked else np.zeros(block.shape)
        series[step] = np.zeros((max(clock.stages, 2), *block.shape))
        series[step][0] = np.maximum(dense(block) - part, 0.0) + (1.0 - chance) * part
        series[step][1] = chance * part
    ending = np.asarray(sum(block[1].sum(axis=1) for block in series.values()))
    np.fill_diagonal(series[0][0], 0.0)
    np.fill_diagonal(series[0][0], -ending - sum(block[0].sum(axis=1) for block in series.values()))
    series = {step: block[: clock.stages] for step, block in series.items()}
    return _Blocks(series.get(-1), series[0], series.get(1), ending)


def _repeating_passage(blocks: _Blocks) -> Array:
    """G: one small quadratic equation, then one Sylvester equation for each further stage."""
    down, local, up = blocks.down, blocks.local, blocks.up
    assert down is not None and up is not None
    none = np.zeros((local.shape[1], 0))
    passage = np.zeros_like(local)
    passage[0] = first = cyclic_reduction(
        Equation(down[0], local[0], Stack([up[0]]), none, none.T, False)
    ).product.matrix
    equation = Sylvester(Pencil([local[0] + up[0] @ first, up[0]]), Stack([up[0]]), first)
    square = first @ first
    for k in range(1, len(passage)):
        inner = toeplitz.coefficient(passage[1:k], passage[1:k])
        known = down[k] + local[1] @ passage[k - 1] + up[1] @ square + up[0] @ inner
        passage[k] = equation.solve(-known)
        square = inner + first @ passage[k] + passage[k] @ first
    return passage


def _sojourn(blocks: _Blocks, above: Array | None) -> Array:
    """The times in a level before going below it, given G of the level above."""
    within = (
        blocks.local
        if above is None or blocks.up is None
        else blocks.local + toeplitz.multiply(blocks.up, above)
    )
    return toeplitz.invert(-within, np.linalg.inv(-within[0]))


class _ResetChain:
    """The blocks, sojourns and G of each level of the head, and last those of the tail."""

    def __init__(self, chain: Chain, marks: Chain | None, clock: Clock) -> None:
        count = len(chain.head) + (chain.tail is not None)
        reserve(
            8 * clock.stages * sum(chain.level(n).size ** 2 for n in range(count)),
            "Erlangization",
            _REMEDY,
        )
        self.chain, self.stages, self._first = chain, clock.stages, clock.first_stages()
        self._marks, self._clock = marks, clock
        self.blocks = [
            _blocks(chain.level(n), marks.level(n) if marks else None, clock) for n in range(count)
        ]
        above = _repeating_passage(self.blocks[-1]) if chain.tail else None
        self.sojourns, self.passages = [], []
        for blocks in self.blocks[::-1]:
            self.sojourns.append(_sojourn(blocks, above))
            above = (
                None if blocks.down is None else toeplitz.multiply(self.sojourns[-1], blocks.down)
            )
            self.passages.append(above)
        self.sojourns.reverse()
        self.passages.reverse()

    def at(self, level: int) -> int:
        return min(level, len(self.blocks) - 1)

    def shifting_level(self, highest: int) -> int:
        """The level from which the head is out of reach, so that higher starts merely shift."""
        level, reach = len(self.chain.head), self.passages[-1]
        while self.chain.tail and level < highest and reach is not None:
            if abs(reach.sum(axis=(0, 2))).max() < 1e-15:
                return level
            level, reach = level + 1, toeplitz.multiply(reach, np.asarray(self.passages[-1]))
        return highest

    def _descents(self, starts: Sequence[InitialState], top: int) -> list[Array]:
        """For each level, where each start first enters it from above or begins in it.

        A last row, for the check, has the mean of the starts in every stage that they pass.
        """
        reserve(
            3 * self.stages * (len(starts) + 1) * self.chain.offsets(top + 1)[-1],
            "Erlangization",
            _REMEDY,
        )
        offsets = self.chain.offsets(top + 1)
        placed = np.zeros((self.stages, len(starts) + 1, offsets[-1]))
        for row, start in enumerate(starts):
            within = placed[:, row, : offsets[start.level + 1]]
            within[:, -len(start.vector) :] = self._first[:, None] * start.vector
        placed[:, -1] = placed[:, :-1].mean(axis=1).cumsum(axis=0) / self._first.cumsum().sum()
        self._start = placed[:, :-1].sum(axis=0).mean(axis=0)
        entering = [part.copy() for part in np.split(placed, offsets[1:-1], axis=2)]
        for level in range(max(start.level for start in starts), 0, -1):
            entering[level - 1] += toeplitz.multiply(
                entering[level], np.asarray(self.passages[self.at(level)])
            )
        return entering

    def found(self, starts: Sequence[InitialState]) -> Array:
        """One row for each start: the state that the reset finds."""
        levels = self._times(starts)
        rows = self._at_reset(levels)[:-1]
        if not (lost := abs(rows.sum(axis=1) - 1.0).max()) < _MOST_LOST:
            raise NotConverged(f"`erlangization` lost {lost:.1e} of its mass. Use `auto`.")
        if not rows.min() > -_MOST_LOST:
            raise NotConverged(
                f"`erlangization` gave a probability of {rows.min():.1e}. Use `auto`."
            )
        self._check(levels, lost)
        return rows

    def _at_reset(self, levels: list[Array]) -> Array:
        endings = [self.blocks[self.at(level)].ending for level in range(len(levels))]
        return np.asarray(np.hstack(levels) * np.concatenate(endings))

    def _check(self, levels: list[Array], lost: float) -> None:
        """The start, and the flows of all stages, must add up to the state after the reset."""
        count, times = len(levels), np.hstack(levels)
        last, spent = times[:-1].mean(axis=0), times[-1] * self._first.cumsum().sum()
        moves = generator(self.chain.unrolled(count))
        after = last * self._clock.rate
        if self._marks:
            after = self._clock.chance * (last @ self._marks.unrolled(count))
        misses = spent @ moves - after
        misses[: len(self._start)] += self._start
        # The last of endless levels lacks the flow from above.
        within = misses[: -levels[-1].shape[1]] if self.chain.tail else misses
        flow = float(spent.sum() * abs(moves.diagonal()).max())
        require_balance(float(abs(within).max()), flow, lost)

    def _times(self, starts: Sequence[InitialState]) -> list[Array]:
        """For each level, the time that each start spends in its phases in the last stage."""
        top = max(len(self.blocks) - 1, *(start.level for start in starts))
        levels, times = [], np.zeros(0)
        for level, entering in enumerate(self._descents(starts, top)):
            if level:
                up = np.asarray(self.blocks[self.at(level - 1)].up)
                entering += times @ up[0]
                entering[1:] += times[:-1] @ up[min(1, len(up) - 1)]
            times = toeplitz.multiply(entering, self.sojourns[self.at(level)])
            levels.append(times[-1].copy())
        return levels + (self._above(times, levels) if self.chain.tail else [])

    def _above(self, times: Array, below: list[Array]) -> list[Array]:
        """The levels above all starts: the last stage of `times` · Rⁿ, until nothing is left."""
        blocks = self.blocks[-1]
        rate = toeplitz.transform(toeplitz.multiply(np.asarray(blocks.up), self.sojourns[-1]))
        power = np.zeros_like(blocks.local)
        power[0] = np.eye(len(blocks.ending))
        reversed_times = times[::-1].transpose(1, 0, 2).reshape(times.shape[1], -1)
        left, levels = 1.0 - self._at_reset(below).sum(axis=1), []
        while True:
            power = toeplitz.restore(rate @ toeplitz.transform(power), self.stages)
            levels.append(reversed_times @ power.reshape(-1, power.shape[2]))
            left -= (masses := levels[-1] @ blocks.ending)
            if masses.max() < 1e-15 and (
                left.max() < 1e-9 or abs(power * blocks.ending).max() < 1e-30
            ):
                return levels
            if not len(levels) % 256:
                check_size(
                    len(levels) * levels[0].size,
                    "states",
                    "Erlangization",
                    "Ask for a shorter horizon or fewer starts.",
                )
                report_progress(1.0 - left.max())


def erlangize(
    chain: Chain, marks: Chain | None, clock: Clock, starts: Sequence[InitialState]
) -> Array:
    """One row of states for each start, over as many levels as hold any mass."""
    try:
        reset = _ResetChain(chain, marks, clock)
    except np.linalg.LinAlgError:
        raise never_marks() from None
    shifting = max(start.level for start in starts)
    if all(len(start.vector) == chain.level(start.level).size for start in starts):
        shifting = reset.shifting_level(shifting)
    keys = [(min(start.level, shifting), start.vector.tobytes()) for start in starts]
    distinct = {
        key: InitialState(key[0], start.vector) for key, start in zip(keys, starts, strict=True)
    }
    found = dict(zip(distinct, reset.found(list(distinct.values())), strict=True))
    shifts = [
        (start.level - key[0]) * len(start.vector) for key, start in zip(keys, starts, strict=True)
    ]
    width, head = len(found[keys[0]]), int(chain.offsets(len(chain.head))[-1])
    reserve(2 * len(starts) * (width + max(shifts)), "Erlangization", _REMEDY)
    rows = np.zeros((len(starts), width + max(shifts)))
    for row, key, shift in zip(rows, keys, shifts, strict=True):
        first = head if shift else 0
        row[first + shift : width + shift] = found[key][first:]
    return np.asarray(np.maximum(rows, 0.0))
