"""The work that waits, as a mixture of normal laws, and the waits that follow from it.

While every server is busy, the work X in line, counted in mean jobs, is all but a Brownian motion.
Its drift is λ − cμ, and its variance grows at the rate λ·(I + SCV), where I is the arrivals' index
of dispersion. With C(t) the work that the servers can have done by t, a job that arrives at t waits
longer than w if X(t) > C(t + w) − C(t). Where X ≤ 0 there is no backlog.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import ndtr

from solvers.engines.day.diffusion.tails import NO_DELAY, DelayTail
from solvers.errors import NotConverged
from solvers.linalg.matrices import Array

_REACH, _SLICES = 6.5, 32
_STEPS = 0.5 - 0.5 * np.cos(np.linspace(0.0, np.pi, 25))


def _excess(scores: Array) -> Array:
    """E[max(z + Z, 0)] for a standard normal Z, which is the integral of Φ."""
    return np.asarray(scores * ndtr(scores) + np.exp(-0.5 * scores**2) / np.sqrt(2.0 * np.pi))


@dataclass(frozen=True, eq=False)
class BacklogLaw:
    """Normal laws with these `masses`, which may leave a rest that has no backlog."""

    masses: Array
    means: Array
    variances: Array

    @classmethod
    def of(cls, mass: float, mean: float, variance: float) -> "BacklogLaw":
        return cls(np.array([mass]), np.array([mean]), np.array([variance + 1.0]))

    def __add__(self, other: "BacklogLaw") -> "BacklogLaw":
        return BacklogLaw(*map(np.append, vars(self).values(), vars(other).values()))

    def moved(self, by: float, noise: float = 0.0) -> "BacklogLaw":
        return BacklogLaw(self.masses, self.means + by, self.variances + noise)

    def beyond(self, levels: Array) -> Array:
        scores = (self.means - levels[:, None]) / np.sqrt(self.variances)
        return np.asarray(ndtr(scores) @ self.masses)

    @property
    def share(self) -> float:
        return min(float(self.beyond(np.zeros(1))[0]), 1.0)

    @property
    def span(self) -> tuple[float, float]:
        reach = _REACH * np.sqrt(self.variances)
        high = float((self.means + reach).max(initial=0.0))
        return max(float((self.means - reach).min(initial=high)), 0.0), high

    def pruned(self) -> "BacklogLaw":
        """Without the laws that have drained away."""
        kept = self.masses * ndtr(self.means / np.sqrt(self.variances)) > 1e-11
        return BacklogLaw(self.masses[kept], self.means[kept], self.variances[kept])

    def positive(self) -> "BacklogLaw":
        """The part above 0 alone, in slices if it reaches down to there."""
        low, high = self.span
        if low > 0 or not len(self.masses):
            return self
        edges = np.linspace(0.0, high, _SLICES + 1)
        middles = (edges[:-1] + edges[1:]) / 2
        return BacklogLaw(-np.diff(self.beyond(edges)), middles, np.ones(_SLICES)).pruned()


@dataclass(frozen=True, eq=False)
class Capacity:
    """C(t): from each of `starts` it leaps by `leaps`, and grows at `rates` until the next."""

    starts: Array
    rates: Array
    leaps: Array

    @cached_property
    def _done(self) -> Array:
        return np.cumsum(self.leaps + np.append(0.0, self.rates[:-1] * np.diff(self.starts)))

    def ahead(self, k: int, times: Array, waits: Array) -> Array:
        """C(t + w) − C(t), as (times, waits), for times into interval k."""
        then = self.starts[k] + times[:, None] + waits
        met = np.maximum(np.searchsorted(self.starts, then) - 1, k)
        met[:, waits == 0] = k
        later = self._done[met] - self._done[k] + self.rates[met] * (then - self.starts[met])
        return np.asarray(later - self.rates[k] * times[:, None])

    def wait(self, k: int, time: float, work: float) -> float:
        """Of a job that arrives that long into interval k, behind that much work."""
        goal = self._done[k] + self.rates[k] * time + work
        met = max(int(np.searchsorted(self._done, goal)) - 1, k)
        end = self.starts[met + 1] if met + 1 < len(self.starts) else np.inf
        rest = (goal - self._done[met]) / self.rates[met] if self.rates[met] else np.inf
        if np.isinf(served := min(self.starts[met] + rest, end)):
            raise NotConverged("The day ends with a backlog and no servers.")
        return max(float(served - self.starts[k] - time), 0.0)


@dataclass(frozen=True, eq=False)
class Motion:
    """The backlog through one interval: its `drift` and `noise` are per unit of time."""

    start: BacklogLaw
    drift: float
    noise: float
    length: float

    def at(self, time: float) -> BacklogLaw:
        return self.start.moved(self.drift * time, self.noise * time)

    def means(self, times: Array) -> tuple[Array, Array]:
        """The mean backlog at each, and the chance that there is one."""
        start, elapsed = self.start, times[:, None]
        spreads = np.sqrt(start.variances + self.noise * elapsed)
        scores = (start.means + self.drift * elapsed) / spreads
        return (spreads * _excess(scores)) @ start.masses, ndtr(scores) @ start.masses

    @cached_property
    def _times(self) -> Array:
        """Up to when it has surely drained."""
        lasts = self.length
        if self.drift < 0:
            root = np.sqrt(self.noise) * _REACH / -self.drift
            lasts = min(lasts, (root + np.sqrt(self.start.span[1] / -self.drift)) ** 2)
        return np.asarray(lasts * _STEPS)

    def _beyond(self, levels: Array) -> Array:
        """The time average of P(X > level), for levels (times, many) that are linear between."""
        start, times = self.start, self._times[:, None, None]
        gaps = start.means + self.drift * times - levels[:, :, None]
        spreads = np.sqrt(start.variances + self.noise * (times[1:] + times[:-1]) / 2)
        low, high = gaps[:-1] / spreads, gaps[1:] / spreads
        low, high = np.minimum(low, high) - 1e-4, np.maximum(low, high) + 1e-4
        chances = (_excess(high) - _excess(low)) / (high - low)
        return np.asarray(np.diff(self._times) @ (chances @ start.masses) / self.length)

    def waits(self, capacity: Capacity, k: int, listed: Sequence[float]) -> DelayTail:
        """Of the jobs that meet a backlog in interval k, as a share of all its jobs."""
        if not len(self.start.masses):
            return NO_DELAY
        ends = [[capacity.wait(k, t, x) for x in self.at(t).span] for t in self._times[::2]]
        low, high = np.min(ends), 1.02 * np.max(ends)
        near = np.geomspace(1e-4, 0.1, 30) * high
        waits = np.unique(np.r_[0.0, near[near > low], np.linspace(low, high, 200), listed])
        return DelayTail(waits, self._beyond(capacity.ahead(k, self._times, waits)))
