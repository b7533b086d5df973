"""Delays with the density start · exp(Tt) · exits, where T is nonnegative off its diagonal.

exp(Tt) is built by squaring, so the work grows with the logarithm of the stiffness. It is stored
less the identity, which keeps the digits of slow phases beside fast ones.
"""

from collections.abc import Sequence
from functools import cached_property
from math import factorial, sqrt

import numpy as np

from solvers.context import reserve
from solvers.linalg.block_inverse import inverse
from solvers.linalg.matrices import Array, dense, generator
from solvers.linalg.roots import bracketed_root
from solvers.processes.delays import DelayLaw, spread
from solvers.processes.moment_bounds import check_quantiles, check_survival
from solvers.processes.phase_type import PhaseType

_TERMS = 13
_FACTORIALS = np.array([[float(factorial(k))] for k in range(_TERMS)])
_THREES = 1.0 / _FACTORIALS[1:].reshape(-1, 3)
_STEP_NORM = 0.25
_RUNG_DECAY = 1e-4
"""No rung lets the survival fall by more than this, since I + F cancels past it."""


class Squarings:
    """exp(T·step·2^k) − I for k = 0, 1, …

    If T is `conservative`, its rows sum to zero, and each diagonal is found from the rest of its
    row. So no rare move is lost in the rounding of frequent ones.
    """

    def __init__(self, matrix: Array, conservative: bool = False) -> None:
        self._conservative = conservative
        self.step = _STEP_NORM / abs(matrix).sum(axis=1).max()
        self.small = matrix * self.step
        # The Taylor series in threes, after Paterson and Stockmeyer: half the products of Horner's.
        powers = np.array([self.small, square := self.small @ self.small, square @ self.small])
        *others, rung = (_THREES @ powers.reshape(3, -1)).reshape(-1, *matrix.shape)
        for three in others[::-1]:
            rung = three + powers[2] @ rung
        self._rungs: list[Array] = [rung]

    def rung(self, k: int) -> Array:
        while len(self._rungs) <= k:
            last = self._rungs[-1]
            if not len(self._rungs) % 8:
                reserve((len(self._rungs) + 12) * last.size, "The delay's law", "Use fewer phases.")
            rung = last.dot(last) + (last + last)
            self._rungs.append(generator(rung) if self._conservative else rung)
        return self._rungs[k]


class MatrixExponential(DelayLaw):
    """`left` is (−T)⁻¹ · exits, and `start` has zeros for any states that this delay never uses."""

    def __init__(
        self, ladder: Squarings, start: Array, left: Array, mean: float, std: float
    ) -> None:
        super().__init__(mean, std)
        self._ladder, self._start, self._left = ladder, start, left
        self._mass = float(start @ left)
        self._last: tuple[Sequence[float], list[float]] = (), []

    @cached_property
    def _terms(self) -> Array:
        """The columns of the survival's Taylor series over one step, the highest power first."""
        columns = [self._left]
        for _ in range(1, _TERMS):
            columns.append(self._ladder.small.dot(columns[-1]))
        return np.asarray((np.array(columns) / _FACTORIALS)[::-1].T)

    def _series(self, states: Array) -> list[list[float]]:
        """For each state, the survival as a polynomial in the share of one more step."""
        series: list[list[float]] = (states @ self._terms).tolist()
        return series

    def _top(self, state: Array, top: int, steps: float, lowest: float) -> int:
        """The rung, from `top` up, for `state` to go that many steps or fall to that survival.

        It is asked again after each stride: once the fast phases have died out, far longer
        strides are safe.
        """
        mass = state.dot(self._left)
        later = mass + state.dot(self._ladder.rung(top)).dot(self._left)
        while 2.0 ** (top + 1) <= steps and top < 1000 and later > lowest:
            later = mass + state.dot(self._ladder.rung(top + 1)).dot(self._left)
            if later < _RUNG_DECAY * mass:
                break
            top += 1
        return top

    def survival(self, times: Sequence[float]) -> list[float]:
        if not times or not self._mass:
            return [0.0] * len(times)
        if self._last[0] != times:  # A service level asks for the times that a CDF did.
            self._last = times, self._survival(times)
        return self._last[1]

    def _survival(self, times: Sequence[float]) -> list[float]:
        step, states = self._ladder.step, self._start[None].repeat(len(times), axis=0)
        steps = np.minimum(times, 1e290 * min(step, 1.0)) / step
        last, top = int(steps.argmax()), 0

        def stride(k: int) -> None:
            going = steps >= 2.0**k
            np.add(states, states.dot(self._ladder.rung(k)), out=states, where=going[:, None])
            np.subtract(steps, 2.0**k, out=steps, where=going)

        while steps[last] >= 2.0**top and states[last] @ self._left >= 1e-18:
            top = self._top(states[last], top, steps[last], 0.0)
            stride(top)
        # Times that are still further off have a survival below that of the last state.
        steps[steps >= 2.0**top] = 0.0
        for k in range(top - 1, -1, -1):
            stride(k)
        parts = zip(self._series(states), steps.tolist(), strict=True)
        found = [max(_value(polynomial, share), 0.0) for polynomial, share in parts]
        check_survival(self, times, found)
        return found

    def quantiles(self, tails: Sequence[float]) -> list[float | None]:
        if all(tail >= self._mass for tail in tails):
            return [0.0] * len(tails)
        targets, left = np.array(tails)[:, None], self._left[:, None]
        states, steps = self._start[None].repeat(len(tails), axis=0), np.zeros(len(tails))
        last, top = int(targets.argmin()), 0

        def stride(k: int) -> bool:
            later = states + states.dot(self._ladder.rung(k))
            going = later.dot(left) > targets
            np.copyto(states, later, where=going)
            np.add(steps, 2.0**k, out=steps, where=going[:, 0])
            return bool(going[last, 0])

        while stride(top := self._top(states[last], top, np.inf, tails[last])):
            pass
        for k in range(top - 1, -1, -1):
            stride(k)
        shares = [_crossing(p, t) for p, t in zip(self._series(states), tails, strict=True)]
        found: list[float | None] = ((steps + shares) * self._ladder.step).tolist()
        check_quantiles(self, tails, found)
        return found


def _value(polynomial: list[float], x: float) -> float:
    value = 0.0
    for coefficient in polynomial:
        value = value * x + coefficient
    return float(value)


def _crossing(polynomial: list[float], target: float) -> float:
    if polynomial[-1] <= target:
        return 0.0
    if _value(polynomial, 1.0) >= target:
        return 1.0
    return bracketed_root(lambda x: _value(polynomial, x) - target, 0.0, 1.0)


def wait_and_response(
    start: Array, matrix: Array, exits: Array, immediate: float, service: PhaseType
) -> tuple[DelayLaw, DelayLaw]:
    """A wait that is zero with probability `immediate`, and that wait plus a service."""
    size, extra = len(start), service.size
    reserve(30 * (size + extra) ** 2, "The delay's law", "Use fewer phases.")
    # With its rows on one scale, the pivots of fast phases do not swamp the slow ones.
    rates = abs(matrix).max(axis=1)
    times = inverse(-matrix / rates[:, None]) / rates
    left = times @ exits
    if immediate < 0.5:
        # Near load one this sum is rounded far more than the chance of waiting is.
        start = start * ((1.0 - immediate) / (start @ left))
    spent = start @ times
    mean = float(spent @ left)
    std = spread(mean, 2.0 * float(spent @ times @ left))
    joined = np.zeros((size + extra, size + extra))
    joined[:size, :size], joined[:size, size:] = matrix, exits[:, None] * service.initial
    joined[size:, size:] = dense(generator(service.moves, service.exits))
    ladder = Squarings(joined)
    starts, lefts = np.zeros((2, 2, size + extra))
    starts[:, :size], starts[1, size:] = start, immediate * service.initial
    lefts[:, :size], lefts[1, size:] = left, 1.0
    both = mean + service.mean, sqrt(std * std + service.variance)
    return (
        MatrixExponential(ladder, starts[0], lefts[0], mean, std),
        MatrixExponential(ladder, starts[1], lefts[1], *both),
    )
