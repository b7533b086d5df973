"""The law of a delay, as results need it."""

from collections.abc import Sequence
from dataclasses import dataclass
from math import sqrt


@dataclass
class DelayLaw:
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
    """The standard deviation; zero if the variance is only the rounding of its two terms."""
    variance = second_moment - mean * mean
    return 0.0 if variance <= 1e-15 * second_moment else sqrt(variance)
