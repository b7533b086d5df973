"""Low-rank structure found in a block: few nonzero columns, or columns that are multiples."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from solvers.linalg.matrices import (
    Array,
    Matrix,
    column_sums,
    dense,
    entries,
    from_entries,
    is_dense,
)

_SAME = 2e-14


@dataclass(frozen=True)
class Product:
    """The matrix `left` · `right`, where a `right` of None is the identity."""

    left: Array
    right: Array | None = None

    def expand(self, rows: Array) -> Array:
        """rows · right"""
        return rows if self.right is None else rows @ self.right

    def contract(self, columns: Array) -> Array:
        """right · columns"""
        return columns if self.right is None else self.right @ columns

    @property
    def core(self) -> Array:
        """right · left, which has the matrix's nonzero eigenvalues."""
        return self.contract(self.left)

    @property
    def matrix(self) -> Array:
        return self.expand(self.left)


@lru_cache(maxsize=4)
def _numbers(bits: int) -> Array:
    return np.asarray(np.random.default_rng(0).uniform(1.0, 2.0, 2**bits))


def _probe(size: int) -> Array:
    return _numbers(max(size.bit_length(), 10))[:size]


@dataclass(frozen=True)
class ColumnGroups:
    """The nonzero columns of a nonnegative block, in groups that are multiples of one another.

    `group` and `share` give, for each of `used`, its group and its share of that group's sum.
    """

    block: Matrix
    used: Array
    group: Array
    share: Array
    rank: int

    def product(self) -> Product:
        """The block as F·E, where E has `rank` stochastic rows with disjoint supports."""
        size = self.block.shape[1]
        if self.rank == size:
            return Product(dense(self.block))
        right = np.zeros((self.rank, size))
        right[self.group, self.used] = self.share
        return Product(dense(self.sums()), right)

    def sums(self) -> Matrix:
        shape = (self.block.shape[1], self.rank)
        return self.block @ from_entries(shape, self.used, self.group, np.ones(len(self.used)))


def nonzero_columns(block: Matrix) -> ColumnGroups:
    """Each nonzero column as a group of its own. A zero block counts as one column."""
    used = column_sums(block).nonzero()[0]
    used = used if len(used) else np.zeros(1, dtype=np.int64)
    return ColumnGroups(block, used, np.arange(len(used)), np.ones(len(used)), len(used))


def column_groups(block: Matrix) -> ColumnGroups:
    """Group the columns by a fingerprint of their direction, then verify every entry."""
    plain = nonzero_columns(block)
    if plain.rank == 1:
        return plain
    weight = column_sums(block)[plain.used]
    prints = column_sums(block, _probe(block.shape[0]))[plain.used] / weight
    order = prints.argsort()
    starts = prints[order[1:]] - prints[order[:-1]] > _SAME
    if starts.all():
        return plain
    group = np.zeros(plain.rank, dtype=np.int64)
    group[order[1:]] = np.cumsum(starts)
    share = weight / np.bincount(group, weight)[group]
    grouped = ColumnGroups(block, plain.used, group, share, int(group.max()) + 1)
    rows, cols, values = entries(block)
    place = np.searchsorted(plain.used, cols)
    rebuilt = grouped.sums()[rows, group[place]] * share[place]
    return grouped if (abs(rebuilt - values) <= _SAME * values).all() else plain


def least_rank(block: Matrix) -> int:
    """A quick lower bound on the groups of columns: those that start in different rows."""
    if is_dense(block):
        return int(np.count_nonzero(np.bincount((block != 0).argmax(axis=0)))) - 1
    return 0


def may_have_rank_one(block: Matrix) -> bool:
    """False if the corners of a dense block show at once that it has not."""
    if not is_dense(block):
        return True
    one, other = block.item(0, 0) * block.item(-1, -1), block.item(0, -1) * block.item(-1, 0)
    return bool(abs(one - other) <= 1e-12 * one + 1e-290)
