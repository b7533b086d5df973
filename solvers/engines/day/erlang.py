"""Erlang's C and A formulas for many steady queues at once.

With x = cμ/θ and y = λ/θ, the states with every server busy weigh A(x, y) = ₁F₁(1; x + 1; y) times
the first of them (Palm). The wait V of a job that would never give up, if it waits at all, has
P(V > t) = γ(x, y·e^(−θt)) / γ(x, y), with the lower incomplete gamma function γ.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import expit, gammainc, gammaincc, gammaln, hyp1f1

from solvers.linalg.matrices import Array
from solvers.results.listing import Listing
from solvers.specs.json_pointer import steps_of

_TINY = 1e-280


def _log_palm(x: Array, y: Array) -> Array:
    """log A(x, y)"""
    lower, y = gammainc(x, y), np.maximum(y, _TINY)
    found = np.log(np.maximum(lower, _TINY)) + y - x * np.log(y) + gammaln(x + 1.0)
    light = (lower <= _TINY) | (y < 0.9 * x)
    found[light] = np.log(hyp1f1(1.0, x[light] + 1.0, y[light]))
    return np.asarray(found)


@dataclass(frozen=True, eq=False)
class ErlangFormulas:
    """Rates of arrivals and of one job's service and giving up. Without patience all are stable."""

    arrivals: Array
    service: Array
    patience: Array | None
    servers: Array

    @cached_property
    def _capacity(self) -> Array:
        return np.asarray(self.servers * self.service)

    @cached_property
    def _log_busy(self) -> Array:
        if self.patience is None:
            return np.asarray(-np.log1p(-self.arrivals / self._capacity))
        return _log_palm(self._capacity / self.patience, self.arrivals / self.patience)

    @cached_property
    def waits(self) -> Array:
        c, load = self.servers, self.arrivals / self.service
        first = c * np.log(load) - load - gammaln(c + 1.0)
        fewer = gammaincc(c, load)
        odds = first - np.log(np.maximum(fewer, _TINY))
        odds = np.where(fewer > _TINY, odds, np.log(np.maximum(load - c + 1.0, 1.0) / c))
        return np.asarray(expit(odds + self._log_busy))

    def _served_after(self, time: float) -> Array:
        """The chance of being served after a wait of more than that time."""
        if self.patience is None:
            return self._longer(np.full(len(self.servers), time))
        x, y = self._capacity / self.patience, self.arrivals / self.patience
        return np.asarray(self._tail(x + 1.0, y, self.patience * time) * x / (x + 1.0))

    def _tail(self, x: Array, y: Array, spent: Array) -> Array:
        logs = _log_palm(x, y * np.exp(-spent)) - self._log_busy - x * spent - y * np.expm1(-spent)
        return np.asarray(self.waits * np.exp(logs))

    def _longer(self, times: Array) -> Array:
        """P(wait > t)"""
        if self.patience is None:
            return np.asarray(self.waits * np.exp((self.arrivals - self._capacity) * times))
        x, y, spent = (
            self._capacity / self.patience,
            self.arrivals / self.patience,
            self.patience * times,
        )
        return np.asarray(self._tail(x, y, spent) * np.exp(-spent))

    def _abandons(self) -> Array:
        if self.patience is None:
            return 0.0 * self.waits
        return np.asarray((self.waits - self._served_after(0.0)).clip(0))

    def _mean_wait(self) -> Array:
        if self.patience is None:
            return np.asarray(self.waits / (self._capacity - self.arrivals))
        return np.asarray(self._abandons() / self.patience)

    def _percentile(self, tail: float) -> Array:
        if self.patience is None:
            logs = np.log(np.maximum(self.waits / tail, 1.0))
            return np.asarray(logs / (self._capacity - self.arrivals))
        times, step = 0.0 * self.waits, -np.log(tail) / self.patience
        for _ in range(50):
            step = step / 2
            times += step * (self._longer(times + step) > tail)
        return times

    def measure(self, pointer: str, listing: Listing) -> Array | None:
        """None if no formula here gives it."""
        match steps_of(pointer):
            case ["wait_probability"]:
                return self.waits
            case ["abandon_probability"]:
                return self._abandons()
            case ["loss_probability"]:
                return 0.0 * self.waits
            case ["utilization"]:
                return np.asarray(self.arrivals * (1.0 - self._abandons()) / self._capacity)
            case ["service_level", k]:
                late = self._abandons() + self._served_after(listing.times[int(k)])
                return np.asarray((1.0 - late).clip(0))
            case ["wait", "mean"]:
                return self._mean_wait()
            case ["response", "mean"]:
                return np.asarray(self._mean_wait() + (1.0 - self._abandons()) / self.service)
            case ["wait", "cdf", k]:
                return 1.0 - self._longer(np.full(len(self.servers), listing.times[int(k)]))
            case ["wait", "percentiles", key]:
                return self._percentile(listing.tails[listing.keys.index(key)])
        return None
