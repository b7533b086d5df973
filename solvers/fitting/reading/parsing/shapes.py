"""Cells grouped by their shape: their text with every digit replaced by 1.

A million dates or numbers have a few dozen shapes. A pattern is matched once for each shape, and
the digits at the places that it finds are then read from all of that shape's cells at once.
"""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import count
from typing import Any

import numpy as np
from numpy.typing import NDArray

Rows = NDArray[np.int64]
Integers = NDArray[Any]
"""Of 64 bits where they fit, and otherwise Python's own."""

_ONES = bytes.maketrans(b"0123456789", b"1" * 10)
_MOST_DIGITS = 18


@dataclass(frozen=True, eq=False)
class CellShape:
    """`starts` has the place in `characters` at which the cell of each of `rows` begins."""

    text: str
    rows: Rows
    starts: Rows
    characters: NDArray[np.uint8]

    def digits(self, start: int, end: int) -> Integers:
        """The number that the digits between two places spell in each cell; 0 if there are none."""
        places = [k for k in range(start, end) if self.text[k] == "1"]
        if len(places) > _MOST_DIGITS:
            cut = places[-_MOST_DIGITS]
            high = self.digits(start, cut).astype(object)
            return np.asarray(high * 10**_MOST_DIGITS + self.digits(cut, end))
        value = np.zeros(len(self.rows), np.int64)
        for place in places:
            value *= 10
            value += self.characters[place:][self.starts] & 15
        return value

    def part(self, keep: NDArray[np.bool_]) -> "CellShape":
        return CellShape(self.text, self.rows[keep], self.starts[keep], self.characters)


def by_shape(texts: Sequence[str]) -> list[CellShape]:
    """In the order in which the shapes first occur."""
    if not texts:
        return []
    joined = "\0".join(texts)
    if joined.count("\0") >= len(texts):
        joined = "\0".join(text.replace("\0", "?") for text in texts)
    numbers: dict[bytes, int] = defaultdict(count().__next__)
    shaped = joined.encode("utf-8", "replace").translate(_ONES).split(b"\0")
    kinds = np.fromiter(map(numbers.__getitem__, shaped), np.int64, len(texts))
    names = [name.decode() for name in numbers]
    lengths = np.array([len(name) + 1 for name in names])[kinds]
    starts = np.cumsum(lengths) - lengths
    characters = np.frombuffer(joined.encode("ascii", "replace"), np.uint8)
    order = np.argsort(kinds.astype(np.min_scalar_type(len(names))), kind="stable")
    groups = np.split(order, np.cumsum(np.bincount(kinds))[:-1])
    return [
        CellShape(n, rows, starts[rows], characters) for n, rows in zip(names, groups, strict=True)
    ]
