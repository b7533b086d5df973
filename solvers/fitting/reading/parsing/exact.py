"""Columns of numbers without rounding, so that each spelling of a log gives the same doubles."""

from collections.abc import Sequence
from dataclasses import dataclass
from decimal import Decimal
from fractions import Fraction
from math import lcm

import numpy as np
from numpy.typing import NDArray

from solvers.fitting.reading.parsing.shapes import Integers, Rows

Seconds = NDArray[np.float64]


def _largest(counts: Integers) -> int:
    return max(int(counts.max(initial=1)), -int(counts.min(initial=0)))


def _multiplied(counts: Integers, factor: int) -> Integers:
    """The product, with room left to add another."""
    if counts.dtype != object and _largest(counts) * abs(factor) >= 2**62:
        counts = counts.astype(object)
    return counts if factor == 1 else counts * factor


@dataclass(frozen=True, eq=False)
class Exact:
    """The numbers `counts / per`."""

    counts: Integers
    per: int = 1

    def _over(self, per: int) -> Integers:
        return _multiplied(self.counts, per // self.per)

    def __add__(self, other: "Exact") -> "Exact":
        per = lcm(self.per, other.per)
        return Exact(self._over(per) + other._over(per), per)

    def __sub__(self, other: "Exact") -> "Exact":
        return self + other * -1

    def __mul__(self, factor: int | Decimal | Fraction) -> "Exact":
        above, below = factor.as_integer_ratio()
        return Exact(_multiplied(self.counts, above), self.per * below)

    def __getitem__(self, rows: slice) -> "Exact":
        return Exact(self.counts[rows], self.per)

    def from_least(self) -> "Exact":
        return Exact(self.counts - self.counts.min(), self.per)

    def accumulated(self) -> "Exact":
        small = _largest(self.counts) * len(self.counts) < 2**62
        return Exact(np.cumsum(self.counts if small else self.counts.astype(object)), self.per)

    def floats(self) -> Seconds:
        """The nearest doubles. The quotient of two integers that are doubles is rounded once."""
        if max(_largest(self.counts), self.per) <= 2**53:
            return np.asarray(self.counts / float(self.per), dtype=float)
        return np.asarray(self.counts.astype(object) / self.per, dtype=float)


def gathered(parts: Sequence[tuple[Rows, Exact]], length: int) -> Exact:
    """One column from the values of some of its rows. The others are 0."""
    per = lcm(*(values.per for _, values in parts))
    scaled = [(rows, values._over(per)) for rows, values in parts]
    wide = any(counts.dtype == object for _, counts in scaled)
    found = np.zeros(length, object if wide else np.int64)
    for rows, counts in scaled:
        found[rows] = counts
    return Exact(found, per)
