"""A long stretch of levels shortened by censoring every other one, again and again.

This is cyclic reduction on levels that may differ, free of subtraction. Each round is a few
operations on stacked blocks, and equal neighbours share their work, so a million equal levels cost
about what a thousand do.

A link holds the rates between two neighbouring levels that are kept, by way of the censored ones
between them. Its shape is (2m, 2m): from the lower level and then the upper, to the lower and then
the upper. The lower level's own moves count as the link's.
"""

from dataclasses import dataclass

import numpy as np

from solvers.chains.chain import Chain, Level
from solvers.chains.stretch import Stretch, each_times
from solvers.linalg.gth import fundamentals
from solvers.linalg.matrices import Array
from solvers.linalg.pencil import Singular

_FAINTEST = 1e-100
"""Halving stops short of rates so far below the fastest, whose products could underflow."""


@dataclass(frozen=True)
class _Round:
    """Censored level n has the vector (π[n], π[n + 1]) · times[kinds[n]], from those kept."""

    times: Array
    kinds: Array

    def undone(self, kept: Array) -> Array:
        pairs = len(self.kinds)
        vectors = np.empty((len(kept) + pairs, kept.shape[1]))
        vectors[: 2 * pairs + 1 : 2], vectors[-1] = kept[: pairs + 1], kept[-1]
        beside = np.hstack([kept[:pairs], kept[1 : pairs + 1]])
        vectors[1 : 2 * pairs : 2] = each_times(beside, self.times, self.kinds)
        return vectors


def _pairs(lower: Array, upper: Array, kinds: int) -> tuple[Array, Array, Array]:
    """The two kinds in each distinct pair, and which pair stands at each place."""
    if len(lower) <= kinds:
        return lower, upper, np.arange(len(lower))
    distinct, places = np.unique(lower * kinds + upper, return_inverse=True)
    return distinct // kinds, distinct % kinds, places


def _first_links(stretch: Stretch) -> tuple[Array, Array]:
    blocks, size = stretch.blocks, stretch.blocks.shape[1]
    lower, upper, kinds = _pairs(stretch.kinds[:-1], stretch.kinds[1:], len(blocks))
    links = np.zeros((len(lower), 2 * size, 2 * size))
    links[:, :size], links[:, size:, :size] = blocks[lower, :, size:], blocks[upper, :, :size]
    return links, kinds


def _joined(links: Array, kinds: Array) -> tuple[Array, Array, _Round]:
    """Each two links as one. An odd one at the end stays as it is."""
    size = links.shape[1] // 2
    low, high = slice(size), slice(size, None)
    below, above, places = _pairs(kinds[:-1:2], kinds[1::2], len(links))
    lower, upper = links[below], links[above]
    leaving = np.concatenate([lower[:, high, low], upper[:, low, high]], axis=2)
    entering = np.concatenate([lower[:, low, high], upper[:, high, low]], axis=1)
    exits = leaving @ np.ones(2 * size)
    times = entering @ fundamentals(lower[:, high, high] + upper[:, low, low], exits)
    joined = times @ leaving
    joined[:, low, low] += lower[:, low, low]
    joined[:, high, high] += upper[:, high, high]
    if len(kinds) % 2:
        whole = np.concatenate([joined, links[kinds[-1:]]])
        return whole, np.append(places, len(joined)), _Round(times, places)
    return joined, places, _Round(times, places)


class Halved:
    """`chain` is the given one with most levels of the stretch censored out."""

    def __init__(self, chain: Chain, stretch: Stretch) -> None:
        self._first, self._rounds = stretch.first, list[_Round]()
        (links, kinds), least = _first_links(stretch), _FAINTEST * stretch.blocks.max()
        while len(kinds) > 1 and links.min(where=links > 0, initial=np.inf) > least:
            try:
                links, kinds, done = _joined(links, kinds)
            except Singular:  # Some states never leave their level; elimination handles those.
                break
            self._rounds.append(done)
        size, self._kept = links.shape[1] // 2, len(kinds) + 1
        low, high, ends = slice(size), slice(size, None), stretch.blocks[stretch.kinds[[0, -1]]]
        links = links[kinds]
        downs = np.concatenate([ends[:1, :, low], links[:, high, low]])
        ups = np.concatenate([links[:, low, high], ends[1:, :, -size:]])
        moves = np.concatenate([links[:, low, low], ends[1:, :, size:-size]])
        moves[1:] += links[:, high, high]
        moves[:, range(size), range(size)] = 0.0
        kept = (Level((d,), local, (u,)) for d, local, u in zip(downs, moves, ups, strict=True))
        head = (*chain.head[: stretch.first], *kept, *chain.head[stretch.last + 1 :])
        self.chain = Chain(head, chain.tail)

    def restored(self, vectors: list[Array]) -> list[Array]:
        """The given chain's vectors from those of `chain`; the stretch's are rows of one array."""
        end = self._first + self._kept
        rows = np.array(vectors[self._first : end])
        for done in reversed(self._rounds):
            rows = done.undone(rows)
        return [*vectors[: self._first], rows, *vectors[end:]]
