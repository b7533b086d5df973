"""Jobs in order of arrival, what they wait on so many servers, and how many servers they need."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from math import ceil, isqrt

import numpy as np

from solvers.linalg.matrices import Array
from solvers.simulation.replay import replay

_ROUNDING = 1 + 1e-12


def rank(count: int, percent: float) -> int:
    """How many of `count` jobs make up at least that percentage."""
    return max(ceil(count * percent / 100 / _ROUNDING), 1)


def percentile(values: Array, percent: float) -> float:
    """The least of the values that at least this percentage of them keep to."""
    positive = values[values > 0]  # Many equal values, as waits of zero are, slow a selection.
    place = rank(len(values), percent) - 1 - (len(values) - len(positive))
    return float(np.partition(positive, place)[place]) if place >= 0 else 0.0


@dataclass(frozen=True, eq=False)
class Delays:
    """Each job's wait and duration."""

    waits: Array
    durations: Array

    @property
    def mean(self) -> float:
        return float(self.waits.mean())

    def wait(self, percent: float = 99.0) -> float:
        return percentile(self.waits, percent)

    def response(self, percent: float = 99.0) -> float:
        return percentile(self.waits + self.durations, percent)


@dataclass(frozen=True)
class Target:
    """That percentage of jobs must keep to each limit that is given."""

    wait: float | None
    response: float | None
    percent: float

    def met(self, delays: Delays) -> bool:
        def keeps(times: Array, limit: float) -> bool:
            within = int(np.count_nonzero(times <= limit * _ROUNDING))
            return within >= rank(len(times), self.percent)

        return (self.wait is None or keeps(delays.waits, self.wait)) and (
            self.response is None or keeps(delays.waits + delays.durations, self.response)
        )

    def possible(self, durations: Array) -> bool:
        return self.met(Delays(np.zeros(len(durations)), durations))


def least(enough: Callable[[int], bool], guess: int, floor: int = 1) -> int:
    """The least count from `floor` that is enough, by doubling steps from a guess, then halving."""
    low = high = max(guess, floor)
    step = max(isqrt(high) // 4, 1)
    if enough(high):
        while (low := max(high - step, floor - 1)) >= floor and enough(low):
            high, step = low, 2 * step
    else:
        while not enough(high := low + step):
            low, step = high, 2 * step
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (low, middle) if enough(middle) else (middle, high)
    return high


@dataclass(frozen=True, eq=False)
class Trace:
    """A log's jobs, or a model's. The first `warm_up` are served but not counted."""

    instants: Array
    durations: Array
    warm_up: int = 0

    @cached_property
    def rate(self) -> float:
        return (len(self.instants) - 1) / float(self.instants[-1] - self.instants[0])

    @cached_property
    def mean_duration(self) -> float:
        return float(self.durations.mean())

    @property
    def offered(self) -> float:
        """The mean number of busy servers."""
        return self.rate * self.mean_duration

    def delays(self, servers: int) -> Delays:
        waits = replay(self.instants, self.durations, servers)
        return Delays(waits[self.warm_up :], self.durations[self.warm_up :])

    def fewest(self, target: Target, guess: int | None = None, floor: int = 1) -> int | None:
        """No job waits longer for a server more (Kiefer and Wolfowitz), so a search finds it."""
        if not target.possible(self.durations[self.warm_up :]):
            return None
        return least(
            lambda count: target.met(self.delays(count)), guess or ceil(self.offered), floor
        )

    def between(self, first: int, last: int) -> "Trace":
        return Trace(self.instants[first:last], self.durations[first:last])

    def shuffled(self, seed: int) -> "Trace":
        return Trace(
            self.instants, np.random.default_rng([seed, 0x5AFF1E]).permutation(self.durations)
        )
