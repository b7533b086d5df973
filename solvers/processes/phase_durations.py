"""Phase-type laws behind the interface of every other duration."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.linalg import expm
from scipy.special import gammaincc, gammaln, xlogy

from solvers.context import reserve
from solvers.linalg.matrices import Array, dense, entries, generator, row_sums
from solvers.processes.durations import Duration, Smooth
from solvers.processes.phase_type import Law, PhaseType

_NIL = 1e-70


@dataclass(frozen=True, eq=False)
class PhaseDuration(Smooth):
    law: PhaseType

    @property
    def mean(self) -> float:
        return self.law.mean

    @property
    def variance(self) -> float:
        return self.law.variance

    def phase_type(self) -> PhaseType:
        return self.law

    @cached_property
    def _rates(self) -> Array:
        return np.asarray(row_sums(self.law.moves) + self.law.exits)

    @cached_property
    def _erlangs(self) -> tuple[Array, Array, Array] | None:
        """The weight, order and rate of each branch, if the law is a mixture of Erlang laws."""
        law, (rows, cols, _) = self.law, entries(self.law.moves)
        in_series = (cols == rows + 1).all() and not law.exits[rows].any()
        if not in_series or (self._rates[rows] != self._rates[cols]).any():
            return None
        starts, ends = np.flatnonzero(law.initial), np.flatnonzero(law.exits)
        orders = ends[np.searchsorted(ends, starts)] - starts + 1
        return law.initial[starts], orders, self._rates[starts]

    def _powers(self, small: Array, step: float) -> Iterator[Array]:
        """exp(T·step·2^k). Rows are scaled to what has not ended, lest rounding pass for a rate."""
        whole = np.zeros((len(small) + 1,) * 2)
        whole[:-1, :-1], whole[:-1, -1] = small, self.law.exits * step
        power, ended = np.hsplit(expm(whole)[:-1], [-1])
        while True:
            left = power.sum(axis=1, keepdims=True)
            power = power * np.divide(1.0 - ended, left, out=np.ones(left.shape), where=left > 0.5)
            yield power
            power, ended = power @ power, ended + power @ ended

    def _states(self, times: Array) -> Array:
        """initial · exp(Tt), by the binary digits of t and a short series for the rest."""
        reserve(
            self.law.size * (4 * self.law.size + 3 * times.size), "The law", "Use fewer phases."
        )
        step = 0.25 / self._rates.max()
        small = dense(generator(self.law.moves, self.law.exits)) * step
        whole, rest = np.divmod(times.reshape(-1, 1) / step, 1.0)
        states = term = np.tile(self.law.initial, (times.size, 1))
        for k in range(1, 15):
            term = term @ small * (rest / k)
            states = states + term
        for power in self._powers(small, step):
            if not whole.any():
                break
            whole, odd = np.divmod(whole, 2.0)
            states = np.where(odd, states @ power, states)
        return np.reshape(np.maximum(states, 0.0), (*times.shape, self.law.size))

    def survival(self, times: Array) -> Array:
        if not self._erlangs:
            return np.asarray(self._states(times).sum(axis=-1))
        weights, orders, rates = self._erlangs
        return np.asarray(gammaincc(orders, rates * times[..., None]) @ weights)

    def density(self, times: Array) -> Array:
        if not self._erlangs:
            return np.asarray(self._states(times) @ self.law.exits)
        weights, orders, rates = self._erlangs
        scaled = rates * times[..., None]
        each = np.exp(xlogy(orders - 1, scaled) - scaled - gammaln(orders))
        return np.asarray(each @ (weights * rates))

    @cached_property
    def edges(self) -> Array:
        first = 1e-17 / self._rates.max()
        steps = np.append(first, 1e16 * first * 1.6 ** np.arange(140))
        last = steps[int((self.survival(steps[:-1]) > _NIL).sum())]
        near = self.mean + np.sqrt(self.variance) * np.arange(-12, 24, 0.75)
        return np.union1d(
            np.append(0.0, steps[steps <= last]), near[(near > first) & (near < last)]
        )

    def exceeded(self, tails: Array) -> Array:
        above = np.searchsorted(-self.survival(self.edges), -tails).clip(1, len(self.edges) - 1)
        low, high = self.edges[above - 1], self.edges[above]
        for _ in range(56):
            middle = 0.5 * (low + high)
            short = self.survival(middle) > tails
            low, high = np.where(short, middle, low), np.where(short, high, middle)
        return np.asarray(high)

    def sample(self, random: np.random.Generator, count: int) -> Array:
        return self.exceeded(random.random(count))


def as_duration(law: Law) -> Duration:
    if isinstance(law, Duration):
        return law
    assert isinstance(law, PhaseType) and not law.discrete
    return PhaseDuration(law)
