"""Jobs in order of arrival, what they wait on so many servers, and how many servers they need."""

from collections.abc import Callable
from dataclasses import dataclass, field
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
class JobDelays:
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
class DelayTarget:
    """That percentage of jobs must keep to each limit that is given."""

    wait: float | None
    response: float | None
    percent: float

    def room(self, durations: Array) -> Array:
        """The longest that each job may wait; negative if its duration alone is too long."""
        wait = np.inf if self.wait is None else self.wait * _ROUNDING
        if self.response is None:
            return np.broadcast_to(wait, durations.shape)
        return np.asarray(np.minimum(self.response * _ROUNDING - durations, wait))

    def met(self, delays: JobDelays) -> bool:
        def keeps(times: Array, limit: float) -> bool:
            within = int(np.count_nonzero(times <= limit * _ROUNDING))
            return within >= rank(len(times), self.percent)

        return (self.wait is None or keeps(delays.waits, self.wait)) and (
            self.response is None or keeps(delays.waits + delays.durations, self.response)
        )

    def possible(self, durations: Array) -> bool:
        return self.met(JobDelays(np.zeros(len(durations)), durations))


def least(enough: Callable[[int], bool], guess: int, floor: int = 1, within: float = 0.0) -> int:
    """The least count from `floor` that is enough, by doubling steps from a guess, then halving.

    It may be too high by the share `within` of its distance from `floor`.
    """
    low = high = max(guess, floor)
    step = max(isqrt(high) // 4, 1)
    if enough(high):
        while (low := max(high - step, floor - 1)) >= floor and enough(low):
            high, step = low, 2 * step
    else:
        while not enough(high := low + step):
            low, step = high, 2 * step
    while high - low > max(within * (high - floor), 1):
        middle = (low + high) // 2
        low, high = (low, middle) if enough(middle) else (middle, high)
    return high


@dataclass(frozen=True, eq=False)
class Trace:
    """A log's jobs, or a model's. `instants` rise."""

    instants: Array
    durations: Array
    _waits: dict[int, tuple[float, float]] = field(default_factory=dict)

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

    def delays(self, servers: int) -> JobDelays:
        return JobDelays(replay(self.instants, self.durations, servers), self.durations)

    def waits(self, servers: int) -> tuple[float, float]:
        """The mean wait and the p99 wait."""
        if servers not in self._waits:
            delays = self.delays(servers)
            self._waits[servers] = delays.mean, delays.wait()
        return self._waits[servers]

    def fewest(self, target: DelayTarget, guess: int | None = None) -> int | None:
        """No job waits longer for a server more (Kiefer and Wolfowitz), so a search finds it."""
        if not target.possible(self.durations):
            return None
        guess = guess or ceil(self.offered)
        return least(lambda count: target.met(self.delays(count)), guess)

    def enough_for(self, p99: float, floor: int = 1, within: float = 0.0) -> int:
        """As `fewest` for a p99 wait. Such searches share their replays."""
        return least(lambda count: self.waits(count)[1] <= p99, ceil(self.offered), floor, within)

    def between(self, first: int, last: int) -> "Trace":
        return Trace(self.instants[first:last], self.durations[first:last])

    def shuffled(self, seed: int) -> "Trace":
        return Trace(
            self.instants, np.random.default_rng([seed, 0x5AFF1E]).permutation(self.durations)
        )
