"""A Markov chain organised in levels: some that differ, then perhaps one that repeats."""

from dataclasses import dataclass
from functools import cached_property
from itertools import count as counter
from itertools import groupby

import numpy as np

from solvers.context import check_size
from solvers.linalg.matrices import Array, Assembly, Matrix, row_sums, total


@dataclass(frozen=True, eq=False)
class Level:
    """Rates out of one level: `downs[k]` and `ups[k]` lead k + 1 levels down and up.

    The diagonal of `local` holds moves from a state to itself, which change nothing; it is never
    negative. A discrete chain with matrix P is thus stored as the continuous one with generator
    P − I, which has the same G, R and stationary vector.
    """

    downs: tuple[Matrix, ...]
    local: Matrix
    ups: tuple[Matrix, ...]

    @property
    def size(self) -> int:
        return int(self.local.shape[0])

    @property
    def down(self) -> Matrix:
        return self.downs[0]

    @cached_property
    def down_rates(self) -> Array:
        return self._rates(self.downs)

    @cached_property
    def up_rates(self) -> Array:
        return self._rates(self.ups)

    @cached_property
    def all_rates(self) -> Array:
        return np.asarray(row_sums(self.local) + self.down_rates + self.up_rates)

    def _rates(self, blocks: tuple[Matrix, ...]) -> Array:
        if len(blocks) == 1:
            return row_sums(blocks[0])
        return np.asarray(total(map(row_sums, blocks))) if blocks else np.zeros(self.size)

    def moves(self) -> list[tuple[int, Matrix]]:
        """Each block, with the change of level that it makes."""
        return [*zip(counter(-1, -1), self.downs), (0, self.local), *enumerate(self.ups, 1)]


@dataclass(frozen=True, eq=False)
class Chain:
    """Levels 0, 1, … are `head`; above them `tail` repeats for ever, or the chain ends.

    With a tail, the last level of the head differs from it only in where its drops lead.
    """

    head: tuple[Level, ...]
    tail: Level | None = None
    discrete: bool = False

    def level(self, index: int) -> Level:
        return self.head[index] if index < len(self.head) or not self.tail else self.tail

    @cached_property
    def distinct(self) -> list[Level]:
        return list(dict.fromkeys(self.head)) + ([self.tail] if self.tail else [])

    @cached_property
    def max_up(self) -> int:
        return max([len(level.ups) for level in self.distinct])

    @cached_property
    def max_down(self) -> int:
        return max([len(level.downs) for level in self.distinct])

    def offsets(self, count: int) -> Array:
        """Where each of the first `count` levels starts among the states, and where they end."""
        sizes = np.full(count, self.tail.size if self.tail else 0)
        sizes[: len(self.head)] = [level.size for level in self.head[:count]]
        return np.append(0, np.cumsum(sizes))

    def unrolled(self, count: int) -> Matrix:
        """The rates among the first `count` levels. Jumps past them go on the diagonal."""
        states = count * (self.tail or self.head[-1]).size if count > len(self.head) else 0
        check_size(states, "states", "The truncated chain", "Ask for a shorter horizon.")
        offsets = self.offsets(count)
        rates = Assembly((int(offsets[-1]),) * 2)
        runs = [(level, len(list(run))) for level, run in groupby(self.head[:count])]
        if self.tail and count > len(self.head):
            runs.append((self.tail, count - len(self.head)))
        first = 0
        for level, length in runs:
            sources = np.arange(first, first + length)
            for step, block in level.moves():
                inside = sources[sources + step < count]
                rates.add(offsets[inside], offsets[inside + step], block)
                if len(inside) < length:
                    stay = np.arange(offsets[first + len(inside)], offsets[first + length])
                    rates.add_entries(stay, stay, np.tile(row_sums(block), length - len(inside)))
            first += length
        return rates.build()
