"""The law of a delay, as results need it."""

from collections.abc import Sequence
from dataclasses import dataclass
from math import sqrt


@dataclass
class Delay:
    """A delay of which only moments are known. Subclasses know its whole distribution."""

    mean: float | None
    std: float | None = None

    def survival(self, times: Sequence[float]) -> list[float] | None:
        """P(delay > t) for each t."""
        return None

    def quantiles(self, tails: Sequence[float]) -> list[float | None] | None:
        """For each tail, the least t with P(delay > t) at most that."""
        return None


def spread(mean: float, second_moment: float) -> float:
    return sqrt(max(second_moment - mean * mean, 0.0))
