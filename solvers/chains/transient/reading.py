"""What is read off a transient distribution, and the check of it by the forward equation.

For any function f of the state, p(t)·f − p(0)·f = ∫ p(u)·Qf du (Dynkin's formula). Every means
integrates a few such Qf as it goes. A distribution with its mass in the wrong place breaks that.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from solvers.chains.transient.truncated import Truncated
from solvers.context import warn_of_error
from solvers.errors import NotConverged
from solvers.linalg.matrices import Array, Matrix

_WAVES = np.array([2.4, 0.37, 0.03, 0.001])
"""The functions f are waves along the bins, of these frequencies."""
_SLACK = 1e-6


def require_balance(miss: float, moves: float, error: float) -> None:
    """`moves` bounds the moves made so far, and `error` is that of the time spent in each state."""
    if not miss < _SLACK + 10 * max(error, 1e-12) * (1.0 + moves):
        raise NotConverged(
            f"The transient distribution fails its check: it is {miss:.1e} from what the flows "
            "since the start add up to."
        )


def _variance_error(rows: Array, noise: float) -> float:
    """About the relative error of the variances, when probabilities under `noise` are dropped."""
    levels = np.arange(rows.shape[1])
    squares = (levels - (rows @ levels)[:, None]) ** 2
    farthest = np.where(rows > 0, squares, 0.0).max(axis=1)
    return noise * float((farthest / np.maximum((rows * squares).sum(axis=1), 1e-300)).max())


@dataclass(frozen=True, eq=False)
class Reading:
    """A row holds the probabilities of the `bins`, and then the integrals of the `meters`."""

    chain: Truncated
    by_state: bool = False
    averaged: bool = False

    @cached_property
    def bins(self) -> Array:
        """Where each starts among the states."""
        return np.arange(self.chain.size) if self.by_state else self.chain.offsets[:-1]

    @cached_property
    def _waves(self) -> Array:
        return np.sin(1.0 + np.outer(np.arange(len(self.bins)), _WAVES))

    @cached_property
    def _probes(self) -> Array:
        return np.repeat(self._waves, np.diff(self.bins, append=self.chain.size), axis=0)

    @cached_property
    def meters(self) -> Matrix:
        """Columns over the states: each Qf, then ones, then for averages one for each level."""
        chain, size = self.chain, self.chain.size
        drifts = chain.moves @ self._probes - chain.rates[:, None] * self._probes
        meters = np.column_stack([drifts, np.ones(size)])
        if not self.averaged:
            return meters
        levels = sparse.csc_array((np.ones(size), np.arange(size), chain.offsets))
        return sparse.hstack([sparse.csc_array(meters), levels], format="csr")

    def binned(self, states: Array) -> Array:
        return states if self.by_state else np.add.reduceat(states, self.bins, axis=1)

    def rows(self, states: Array, integrals: Array) -> Array:
        return np.hstack([self.binned(states), integrals])

    def distributions(self, rows: Array) -> Array:
        return rows[:, : len(self.bins)]

    def without_noise(self, found: list[Array], error: float = 0.0) -> list[Array]:
        """What is within the error of zero is noise, which far levels magnify in moments."""
        levels, in_moments = np.searchsorted(self.bins, self.chain.offsets[:-1]), 0.0
        noise = 4 * max(0.0, *(-float(self.distributions(rows).min()) for rows in found))
        for chances in map(self.distributions, found):
            chances[chances <= noise] = 0.0
            by_level = np.add.reduceat(chances, levels, axis=1)
            in_moments = max(in_moments, _variance_error(by_level, max(noise, error)))
        if in_moments > 1e-8:
            subject = "The means and deviations may have a relative error"
            warn_of_error(subject, in_moments, measures=("mean", "std"))
        return found

    def averages(self, rows: Array) -> Array:
        """The levels' shares of the time so far. With no time gone by, the levels as they are."""
        spent = rows[:, len(self.bins) + len(_WAVES) + 1 :]
        if not spent.any():
            levels = np.searchsorted(self.bins, self.chain.offsets[:-1])
            spent = np.add.reduceat(self.distributions(rows), levels, axis=1)
        spent = np.where(spent > 4 * max(-float(spent.min()), 0.0), spent, 0.0)
        return np.asarray(spent / spent.sum(axis=1, keepdims=True))

    def check(self, starts: Array, found: list[Array], error: float) -> None:
        """At a mark, the equation holds for the state that the mark leads to."""
        chain, waves, first = self.chain, self._waves, len(self.bins)
        if chain.marked is not None:
            rates = np.where(chain.mark_rates > 0, chain.mark_rates, 1.0)
            waves = chain.marked @ waves / rates[:, None]
        rows = np.array([rows[:, first : first + len(_WAVES) + 1] for rows in found])
        ends = np.array([self.distributions(rows) @ waves for rows in found])
        misses = abs(ends - starts @ self._probes - rows[..., :-1]).max(axis=(1, 2))
        moves = rows[..., -1].max(axis=1) * chain.rates.max()
        for miss, most in zip(misses.tolist(), moves.tolist(), strict=True):
            require_balance(miss, most, error)
