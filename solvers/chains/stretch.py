"""Many neighbouring levels of one size as one array, so that they are worked on all at once."""

from dataclasses import dataclass

import numpy as np

from solvers.chains.chain import Chain, Level
from solvers.context import fits
from solvers.linalg.matrices import Array, dense

_SHORTEST = 48
_ORDER = 24
"""Levels that all differ gain nothing from being stacked above this order. Equal ones do."""


@dataclass(frozen=True)
class Stretch:
    """Level `first` + n has the blocks `blocks[kinds[n]]`, of shape (m, 3m): down, local and up."""

    first: int
    kinds: Array
    blocks: Array

    @property
    def last(self) -> int:
        return self.first + len(self.kinds) - 1


def _order(level: Level) -> int:
    """The level's size if it moves by one at a time among levels of that size, or else zero."""
    if len(level.downs) == len(level.ups) == 1:
        rows, below = level.downs[0].shape
        return int(rows) if rows == below == level.ups[0].shape[1] else 0
    return 0


def longest_stretch(chain: Chain) -> Stretch | None:
    """The longest one among the levels that differ, if stacking it pays."""
    if len(chain.head) < _SHORTEST or chain.max_up > 1 or chain.max_down > 1:
        return None
    head, distinct = chain.head, chain.distinct
    numbers = {level: k for k, level in enumerate(distinct)}
    kinds = np.fromiter(map(numbers.__getitem__, head), np.int64, len(head))
    orders = np.array([_order(level) for level in distinct])[kinds]
    edges = np.flatnonzero(np.diff(orders, prepend=-1, append=-1))
    longest = int((np.diff(edges) * (orders[edges[:-1]] > 0)).argmax())
    first, end = edges[longest : longest + 2].tolist()
    size = int(orders[first])
    used, kinds = np.unique(kinds[first:end], return_inverse=True)
    cells = len(used) * size**2
    if not size or end - first < _SHORTEST or cells > len(kinds) * _ORDER**2:
        return None
    if not fits(24 * cells + 8 * size * len(kinds)):
        return None
    levels = [distinct[k] for k in used.tolist()]
    blocks = np.array([[dense(x.downs[0]), dense(x.local), dense(x.ups[0])] for x in levels])
    return Stretch(first, kinds, blocks.transpose(0, 2, 1, 3).reshape(len(used), size, -1))


def each_times(rows: Array, matrices: Array, kinds: Array) -> Array:
    """Row n of the answer is rows[n] · matrices[kinds[n]]."""
    if len(rows) <= 8 * len(matrices):
        return np.asarray((rows[:, None] @ matrices[kinds])[:, 0])
    products, order = np.empty((len(rows), matrices.shape[2])), kinds.argsort(kind="stable")
    for kind, members in enumerate(np.split(order, np.cumsum(np.bincount(kinds))[:-1])):
        products[members] = rows[members] @ matrices[kind]
    return products
