"""A job's time in the system, as the passage of a fluid from the work that it finds down to zero.

Higher jobs that arrive meanwhile add to the level. A clock M measures the passage: the identity
measures time, and the class's own arrival rates count the jobs that come behind. Discounting by
e^(−ε·time), or by (1 − ε)^count, replaces the falling states' Q₋₋ with Q₋₋ − εM. Then, with
U = Q₋₋ − εM + Q₋₊Ψ and K = Q₊₊ + ΨQ₋₊ of the higher classes,

    TᵀX + XU + B = 0      X: the discounted time by phase of the work T and by arrival phase
    H = Q₋₊(−K)⁻¹Ψ        H: that in the higher jobs' busy periods, for each unit of X

Weighted by M·1 these times are the transform of the clock's survival function. Unweighted, and
times the arrival rate, they are that of the number present at a random time, since there are more
than n exactly when one job has n behind it.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from solvers.chains.fluid.doubling import JointTimes, first_returns, off_diagonal
from solvers.chains.fluid.returns import Height, imbalance, reversed_moves
from solvers.engines.classes.workload import WorkAhead
from solvers.errors import NotConverged
from solvers.linalg.gth import fundamental
from solvers.linalg.matrices import Array, dense
from solvers.linalg.shifted import real_times
from solvers.processes.phase_type import PhaseType


@dataclass(frozen=True)
class Spent:
    """Discounted times. Each has a column by time and one by the clock, and a row for each ε or
    for each term of a series."""

    ahead: Array
    interrupted: Array
    served: Array

    @property
    def waiting(self) -> Array:
        return np.asarray(self.ahead + self.interrupted)

    @property
    def present(self) -> Array:
        return np.asarray(self.waiting + self.served)


def _require_equal(one: Array, other: Array, scale: Array) -> None:
    if not (abs(one - other) <= 1e-9 * scale).all():
        raise NotConverged(
            "A class's transform failed its check. The rates may span too many orders of magnitude."
        )


def _expanded(solve: Callable[[Array], Array], sources: Array, later: Array) -> Array:
    """The series X[n] = solve(sources[n] + Σ_{i≥1} X[n − i]·later[i])."""
    terms, rows, m = sources.shape
    reach = int(np.flatnonzero(later.any(axis=(1, 2))).max(initial=0))
    found, back = np.empty((rows, terms * m)), later[reach:0:-1].reshape(-1, m)
    for n in range(terms):
        depth = min(n, reach) * m
        carried = found[:, n * m - depth : n * m] @ back[len(back) - depth :]
        found[:, n * m : (n + 1) * m] = solve(sources[n] + carried)
    return found.reshape(rows, terms, m).swapaxes(0, 1)


def _product(rows: Array, columns: Array) -> Array:
    """Of a series of row vectors and one of matrices."""
    terms = len(rows)
    orders = np.add.outer(np.arange(terms), np.arange(terms)).ravel()
    pairs = (rows @ columns).reshape(len(orders), -1)
    return np.array([np.bincount(orders, column)[:terms] for column in pairs.T]).T


@dataclass(frozen=True, eq=False)
class ClassPassage:
    """`found` is the work ahead, with `found.start` the chances of each phase of it and of the
    arrivals. `immediate` has the chances of no work ahead, by arrival phase."""

    found: Height
    immediate: Array
    service: PhaseType
    higher: WorkAhead
    preempted: bool

    @cached_property
    def rates(self) -> Array:
        """Of the higher classes' fluid, in the states that their arrivals lead to."""
        m = len(self.immediate)
        states = np.append(np.arange(m), m + self.higher.alone.used)
        return np.asarray(self.higher.fluid.rates[states[:, None], states])

    @cached_property
    def undiscounted(self) -> "Discounted":
        return Discounted(self, np.zeros((len(self.immediate),) * 2), np.zeros(()))

    @property
    def starts(self) -> Array:
        """The chances of first starting after a wait, by arrival phase."""
        return np.asarray(self.found.exits @ self.undiscounted.ahead_times)

    def residual(self) -> float:
        """Check the times ahead, which the moments rest on: each state is left as it is entered."""
        found, plain = self.found, self.undiscounted
        times, falling = plain.ahead_times, plain.falling
        out = (found.moves.sum(axis=1) + found.exits)[:, None] + falling.sum(axis=1)
        entered = found.start + found.moves.T @ times + times @ falling
        return imbalance(entered, out * times, "A class's passage")

    def interruption_probability(self) -> float:
        """The chance of starting at once and then being interrupted."""
        m, law = len(self.immediate), self.service
        arriving = self.rates[:m, m:].sum(axis=1)
        calm = JointTimes(dense(law.moves), law.exits, self.rates[:m, :m], arriving)
        return float(calm(np.outer(law.initial, self.immediate)).sum(axis=0) @ arriving)

    def transform(self, clock: Array, points: Array, in_service: bool = True) -> Spent:
        """At complex values of ε. Unless `in_service`, the clock stops while the job is served."""
        return Discounted(self, clock, points).values(in_service)


class Discounted:
    """The equations at one real ε, or at a stack of complex ones."""

    def __init__(self, passage: ClassPassage, clock: Array, epsilon: Array) -> None:
        self._passage, self._clock, self._epsilon = passage, clock, epsilon
        m = self._m = len(clock)
        rates = np.array(
            np.broadcast_to(passage.rates, epsilon.shape + passage.rates.shape), epsilon.dtype
        )
        self._marked = epsilon[..., None, None] * off_diagonal(clock)
        rates[..., :m, :m] -= self._marked
        self._turns, self._ticks = passage.rates[:m, m:], epsilon[..., None] * clock.sum(axis=1)
        if epsilon.any():
            exits = np.zeros(rates.shape[:-1], epsilon.dtype)
            exits[..., :m] = self._ticks
            self._psi, lack, _ = first_returns(rates, exits, m)
        else:
            self._psi = passage.higher.fluid.psi[passage.higher.alone.used]
            lack = np.zeros(len(self._psi))
        self.falling = off_diagonal(rates[..., :m, :m] + self._turns @ self._psi)
        self._lost = lack @ self._turns.T
        if epsilon.any() and self._turns.size:
            self._check_returns()

    def _check_returns(self) -> None:
        rising, psi, m = self._passage.rates[self._m :], self._psi, self._m
        leaving = (self.falling.sum(axis=-1) + self._ticks + self._lost)[..., None, :]
        out = rising.sum(axis=1)[:, None]
        gains = rising[:, :m] + real_times(rising[:, m:], psi) + psi @ self.falling
        _require_equal(gains, (out + leaving) * psi, out + abs(self.falling).max() + abs(leaving))

    @cached_property
    def _ahead(self) -> JointTimes:
        found = self._passage.found
        return JointTimes(found.moves, found.exits, self.falling, self._ticks + self._lost)

    @cached_property
    def ahead_times(self) -> Array:
        return self._ahead(self._passage.found.start)

    def _own(self, in_service: bool = True) -> JointTimes:
        passage, ticks = self._passage, self._ticks * in_service
        law = dense(passage.service.moves), passage.service.exits
        if passage.preempted:
            return JointTimes(*law, self.falling, ticks + self._lost)
        return JointTimes(*law, passage.higher.traffic.changes - self._marked, ticks)

    @cached_property
    def _onward(self) -> Array:
        """K, but for the diagonal of Q₊₊."""
        return np.asarray(self._passage.rates[self._m :, self._m :] + self._psi @ self._turns)

    def values(self, in_service: bool) -> Spent:
        passage, m = self._passage, self._m
        weights = np.column_stack([np.ones(m), self._clock.sum(axis=1)])
        busy = np.repeat((self._lost / self._epsilon[:, None])[..., None], 2, axis=-1)
        if self._turns.size and not np.array_equal(*weights.T):
            staying = np.diag(passage.rates[m:].sum(axis=1)) - self._onward
            busy[..., :1] = self._turns @ np.linalg.solve(staying, self._psi @ weights[:, :1])
        ahead = self.ahead_times
        starts = passage.immediate + passage.found.exits @ ahead
        own = self._own(in_service)(passage.service.initial[:, None] * starts[:, None])
        ahead, own = ahead.sum(axis=1)[:, None], own.sum(axis=1)[:, None]
        # A job is either served, or dropped by the discount while it waits.
        ends = np.hstack([ahead[:, 0] * (self._ticks + self._lost), starts])
        _require_equal(ends.sum(axis=1), np.ones(()), abs(ends).sum(axis=1))
        interrupted = (own @ busy)[:, 0] * passage.preempted
        return Spent((ahead @ (weights + busy))[:, 0], interrupted, (own @ weights)[:, 0])

    @cached_property
    def _reversed(self) -> tuple[JointTimes, Array]:
        """K reversed in time is a chain. A solver for it beside U, and Q₋₊(−K)⁻¹."""
        alone = self._passage.higher.alone
        weights, whole = alone.weights, self._passage.higher.fluid.psi[alone.used]
        moves = reversed_moves(self._onward, weights)
        exits = alone.exits + np.maximum(weights @ (whole - self._psi) @ self._turns, 0.0) / weights
        solver = JointTimes(moves, exits, self.falling, self._ticks + self._lost)
        return solver, (self._turns / weights) @ fundamental(moves, exits).T * weights

    def _busy_periods(self, clock: Array, terms: int) -> tuple[Array, Array]:
        """The series of Q₋₊Ψ and of H."""
        m = self._m
        if not self._turns.size:
            return np.zeros((terms, m, m)), np.zeros((terms, m, m))
        (solver, visits), weights = self._reversed, self._passage.higher.alone.weights[:, None]
        psi, back = np.empty((len(weights), terms * m)), np.zeros((terms, m, m))
        psi[:, :m] = self._psi
        for n in range(1, terms):
            source = psi[:, m : n * m] @ back[terms - n : terms - 1].reshape(-1, m)
            source += psi[:, (n - 1) * m : n * m] @ clock
            psi[:, n * m : (n + 1) * m] = term = solver(weights * source) / weights
            back[terms - 1 - n] = self._turns @ term
        once = (visits @ psi).reshape(m, terms, m).swapaxes(0, 1)
        first = np.zeros((terms, m, m))
        first[0] = np.eye(m)
        busy = _expanded(np.asarray, first, once) @ (first[0] + once[0])
        busy[0] = once[0]
        return back[::-1], busy

    @cached_property
    def _served(self) -> JointTimes:
        return self._own()

    def series(self, clock: Array, terms: int, in_service: bool = True) -> Spent:
        """The Taylor series in −ε, whose terms are sums of nonnegative numbers.

        From ε = 0 they are moments, and from ε = 1 probabilities.
        """
        passage, m = self._passage, self._m
        (returns, busy), ticks = self._busy_periods(clock, terms), np.zeros((terms, m, m))
        ticks[1:2] = clock
        sources = np.zeros((terms, *passage.found.start.shape))
        sources[0] = passage.found.start
        ahead = _expanded(self._ahead, sources, returns + ticks)
        starts = passage.found.exits @ ahead
        starts[0] += passage.immediate
        later = returns * passage.preempted + ticks * in_service
        own = _expanded(self._served, passage.service.initial[:, None] * starts[:, None], later)
        ahead, own = ahead.sum(axis=1), own.sum(axis=1)
        weights = np.column_stack([np.ones(m), clock.sum(axis=1)])
        busy = busy @ weights
        interrupted = _product(own, busy) if passage.preempted else np.zeros((terms, 2))
        return Spent(ahead @ weights + _product(ahead, busy), interrupted, own @ weights)
