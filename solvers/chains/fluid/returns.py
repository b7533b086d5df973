"""A fluid with rates of one: its first returns, and the stationary level that they give."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from solvers.chains.fluid.doubling import first_returns, off_diagonal
from solvers.errors import NotConverged
from solvers.linalg.equilibrium import stationary
from solvers.linalg.matrices import Array

_BALANCE = 1e-10


def imbalance(one: Array, other: Array, subject: str) -> float:
    """The largest relative gap between two sums of nonnegative terms that must be equal."""
    size = np.maximum(one, other)
    gap = float((abs(one - other) / (size + 1e-20 * size.max(initial=0.0) + 1e-300)).max(initial=0))
    if not gap <= _BALANCE:
        raise NotConverged(
            f"{subject} failed its check, with a relative error of {gap:.1e}. The rates may span "
            "too many orders of magnitude."
        )
    return gap


def reversed_moves(rates: Array, weights: Array) -> Array:
    return off_diagonal(rates.T * weights / weights[:, None])


@dataclass(frozen=True)
class Height:
    """A positive level, as the time that a chain on the rising states `used` takes to exit.

    `start[i, j]` is the weight of starting that chain in i while the fluid is in falling state j.
    `weights` has the times spent in those rising states.
    """

    used: Array
    weights: Array
    moves: Array
    exits: Array
    start: Array
    residual: float


@dataclass(frozen=True, eq=False)
class UnitFluid:
    """The level falls in the first `downs` states and rises in the others, at rate one.

    `rates` has a zero diagonal.
    """

    rates: Array
    downs: int

    @cached_property
    def returns(self) -> tuple[Array, int]:
        """Ψ, and the steps that it took."""
        psi, _, steps = first_returns(self.rates, np.zeros(len(self.rates)), self.downs)
        return psi, steps

    @property
    def psi(self) -> Array:
        return self.returns[0]

    @property
    def turns(self) -> Array:
        """The rates from falling states to rising ones."""
        return self.rates[: self.downs, self.downs :]

    def residual(self, flows: Array | None = None) -> float:
        """Check Ψ entry by entry. `flows` is the stationary vector of a fluid that drifts up.

        The equation has larger solutions too. The least has rows that sum to one, or else leads
        the rising states' flows to the falling states'.
        """
        psi, m, out = self.psi, self.downs, self.rates.sum(axis=1)
        if not psi.size:
            return 0.0
        gains = self.rates[m:, :m] + self.rates[m:, m:] @ psi
        gains += psi @ (self.rates[:m, :m] + self.turns @ psi)
        sums = psi.sum(axis=1) if flows is None else flows[m:] @ psi / (flows[:m] + 1e-300)
        wanted = np.ones(len(psi)) if flows is None else 1.0 * (flows[:m] > 0)
        balance = imbalance(gains, (out[m:, None] + out[:m]) * psi, "Psi")
        return max(balance, imbalance(sums, wanted, "Psi"))

    @cached_property
    def falling(self) -> Array:
        """The rates of U, the chain of the states in which each lower level is first reached."""
        return off_diagonal(self.rates[: self.downs, : self.downs] + self.turns @ self.psi)

    @cached_property
    def at_bottom(self) -> Array:
        """The chances of each falling state, given that the level is zero."""
        return stationary(self.falling) if self.downs > 1 else np.ones(1)

    def height(self, rising: Array, leaving: Array) -> Height:
        """The stationary level, from the rates `leaving` zero and the times spent `rising`.

        In falling states it has the density leaving · exp(Kx) · Ψ, with K = Q₊₊ + ΨQ₋₊. Since
        rising · K = −leaving, reversing K by `rising` gives a chain with those exits, and no
        diagonal has to be formed (Sengupta, Stochastic Models 6, 1990).
        """
        m, used = self.downs, np.flatnonzero(rising > 1e-290)
        onward = self.rates[m:, m:] + self.psi @ self.turns
        out = rising * self.rates[m:].sum(axis=1)
        residual = imbalance(leaving + rising @ onward, out, "The level's distribution")
        weights = rising[used]
        moves = reversed_moves(onward[used[:, None], used], weights)
        start = weights[:, None] * self.psi[used]
        return Height(used, weights, moves, leaving[used] / weights, start, residual)
