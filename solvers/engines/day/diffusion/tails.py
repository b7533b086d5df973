"""Delays as tables of their tails, which can be mixed and added to."""

from collections.abc import Sequence

import numpy as np
from scipy.special import expit

from solvers.errors import NotConverged
from solvers.linalg.matrices import Array
from solvers.processes.delays import DelayLaw, spread
from solvers.processes.durations import Duration
from solvers.results.listing import Listing

_MOST_POINTS = 4000
_CUTS = np.r_[1.0, expit(-np.linspace(-5.0, 16.0, 64)), 0.0]
"""Tails that part a service law into slices, which thin out as the law does."""


class DelayTail(DelayLaw):
    """P(delay > t), linear between `times`, which rise from 0. `moments` are the first two."""

    def __init__(self, times: Array, tails: Array, moments: Array | None = None) -> None:
        self.times, self.tails = times, np.minimum.accumulate(tails.clip(0.0, 1.0))
        if moments is None:
            masses, low, high = -np.diff(self.tails), times[:-1], times[1:]
            moments = np.array([(low + high) / 2, (low**2 + low * high + high**2) / 3]) @ masses
        self.moments: Array = moments
        super().__init__(float(moments[0]), spread(*moments.tolist()))

    @classmethod
    def of(cls, law: DelayLaw, unit: float, listing: Listing) -> "DelayTail":
        """Exact at what is listed. `unit` is the mean service time."""
        quantiles = law.quantiles([*listing.tails, 0.01 * min([1e-3, *listing.tails])])
        known = np.array([value for value in quantiles or () if value is not None])
        steps = np.geomspace(1e-3 * unit, max(known.max(initial=0.0), unit), 160)
        times = np.unique(np.r_[0.0, steps, known, known * (1.0 - 1e-9), listing.times])
        tails = law.survival(times.tolist())
        if tails is None or law.mean is None:
            raise NotConverged("The steady state of an interval has no law of its delays.")
        return cls(times, np.array(tails), np.array([law.mean, law.mean**2 + (law.std or 0) ** 2]))

    def at(self, times: Array) -> Array:
        return np.asarray(np.interp(times, self.times, self.tails, right=0.0))

    def survival(self, times: Sequence[float]) -> list[float]:
        return [float(tail) for tail in self.at(np.array(times))]

    def quantiles(self, tails: Sequence[float]) -> list[float | None]:
        found: list[float | None] = []
        for tail in tails:
            after = int(np.searchsorted(-self.tails, -tail))
            pair = [min(after, len(self.times) - 1), max(after - 1, 0)]
            found.append(float(np.interp(tail, self.tails[pair], self.times[pair])))
        return found

    def served(self, service: Duration, alone: "DelayTail") -> "DelayTail":
        """Of the jobs that wait, with their service added. `alone` is that service's own table."""
        services, share = service.exceeded((_CUTS[:-1] + _CUTS[1:]) / 2), self.tails[0]
        times = np.unique(np.r_[self.times, self.times + services[16], alone.times])
        times = np.append(times, self.times[-1] + alone.times[alone.times > services[16]])
        times.sort()
        tails = self.at(times[:, None] - services) @ -np.diff(_CUTS)
        first, second = self.moments + share * alone.moments
        return DelayTail(
            times, tails, np.array([first, second + 2 * self.moments[0] * service.mean])
        )


NO_DELAY = DelayTail(np.zeros(1), np.zeros(1))


def mixed(parts: Sequence[tuple[float, DelayTail]]) -> DelayTail:
    """Σ weight · tail"""
    weights: dict[int, tuple[float, DelayTail]] = {}
    for weight, tail in parts:
        weights[id(tail)] = weight + weights.get(id(tail), (0.0,))[0], tail
    kept = [part for part in weights.values() if part[0] > 0] or [(1.0, NO_DELAY)]
    times = np.unique(np.concatenate([tail.times for _, tail in kept]))
    times = np.append(times[: -1 : 1 + len(times) // _MOST_POINTS], times[-1])
    tails = np.sum([weight * tail.at(times) for weight, tail in kept], axis=0)
    return DelayTail(times, tails, np.sum([weight * tail.moments for weight, tail in kept], axis=0))
