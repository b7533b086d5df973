"""Delays with the density start · exp(Tt) · exits, where T is nonnegative off its diagonal.

exp(Tt) is built by squaring, so the work grows with the logarithm of the stiffness. It is stored
less the identity, which keeps the digits of slow phases beside fast ones.
"""

from collections.abc import Sequence

import numpy as np

from solvers.context import reserve
from solvers.linalg.matrices import Array, dense, generator
from solvers.linalg.roots import bracketed_root
from solvers.processes.delays import DelayLaw, spread
from solvers.processes.moment_bounds import check_quantiles, check_survival
from solvers.processes.phase_type import PhaseType

_TERMS = 11
_STEP_NORM = 0.125
_RUNG_DECAY = 1e-4
"""No rung lets the survival fall by more than this, since I + F cancels past it."""


class _Squarings:
    """exp(T·step·2^k) − I for k = 0, 1, …"""

    def __init__(self, matrix: Array) -> None:
        self.step = _STEP_NORM / abs(matrix).sum(axis=1).max()
        self.small = matrix * self.step
        rung = self.small / (_TERMS - 1)
        for k in range(_TERMS - 2, 0, -1):
            rung = (self.small + self.small @ rung) / k
        self._rungs = [rung]

    def rung(self, k: int) -> Array:
        while len(self._rungs) <= k:
            last = self._rungs[-1]
            reserve((len(self._rungs) + 4) * last.size, "The delay's law", "Use fewer phases.")
            self._rungs.append(last @ last + 2.0 * last)
        return np.asarray(self._rungs[k])


class MatrixExponential(DelayLaw):
    """`left` is (−T)⁻¹ · exits, and `start` has zeros for any states that this delay never uses."""

    def __init__(
        self, ladder: _Squarings, start: Array, left: Array, mean: float, std: float
    ) -> None:
        super().__init__(mean, std)
        self._ladder, self._start, self._left = ladder, start, left
        self._mass = float(start @ left)

    def _series(self, states: Array) -> list[list[float]]:
        """For each state, the survival as a polynomial in the share of one more step."""
        columns = [self._left]
        for k in range(1, _TERMS):
            columns.append(self._ladder.small @ columns[-1] / k)
        series: list[list[float]] = (states @ np.array(columns[::-1]).T).tolist()
        return series

    def _top(self, state: Array, top: int, steps: float, lowest: float) -> int:
        """The rung, from `top` up, for `state` to go that many steps or fall to that survival.

        It is asked again after each stride: once the fast phases have died out, far longer
        strides are safe.
        """
        mass = state @ self._left
        while 2.0 ** (top + 1) <= steps and top < 1000:
            if mass + state @ self._ladder.rung(top) @ self._left <= lowest:
                break
            if mass + state @ self._ladder.rung(top + 1) @ self._left < _RUNG_DECAY * mass:
                break
            top += 1
        return top

    def survival(self, times: Sequence[float]) -> list[float]:
        if not times or not self._mass:
            return [0.0] * len(times)
        states, steps = (
            np.tile(self._start, (len(times), 1)),
            np.minimum(times, 1e290 * min(self._ladder.step, 1.0)) / self._ladder.step,
        )
        last, top = int(steps.argmax()), 0

        def stride(k: int) -> None:
            if (going := steps >= 2.0**k).any():
                states[going] += states[going] @ self._ladder.rung(k)
                steps[going] -= 2.0**k
                steps[going & (states @ self._left < 1e-18)] = 0.0

        while steps[last] >= 2.0**top:
            top = self._top(states[last], top, steps[last], 0.0)
            stride(top)
        for k in range(top - 1, -1, -1):
            stride(k)
        found = [max(_value(p, x), 0.0) for p, x in zip(self._series(states), steps, strict=True)]
        check_survival(self, times, found)
        return found

    def quantiles(self, tails: Sequence[float]) -> list[float | None]:
        targets = np.array(tails)
        if not (targets < self._mass).any():
            return [0.0] * len(tails)
        states, steps = np.tile(self._start, (len(tails), 1)), np.zeros(len(tails))
        last, top = int(targets.argmin()), 0

        def stride(k: int) -> bool:
            later = states + states @ self._ladder.rung(k)
            going = later @ self._left > targets
            np.copyto(states, later, where=going[:, None])
            steps[going] += 2.0**k
            return bool(going[last])

        while stride(top := self._top(states[last], top, np.inf, targets[last])):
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
    times = np.linalg.inv(-matrix / rates[:, None]) / rates
    left = times @ exits
    if immediate < 0.5:
        # Near load one this sum is rounded far more than the chance of waiting is.
        start = start * ((1.0 - immediate) / (start @ left))
    spent = start @ times
    mean = float(spent @ left)
    std = spread(mean, 2.0 * float(spent @ times @ left))
    joined = np.zeros((size + extra, size + extra))
    joined[:size, :size], joined[:size, size:] = matrix, np.outer(exits, service.initial)
    joined[size:, size:] = dense(generator(service.moves, service.exits))
    ladder = _Squarings(joined)
    wait = MatrixExponential(
        ladder, np.append(start, np.zeros(extra)), np.append(left, np.zeros(extra)), mean, std
    )
    response = MatrixExponential(
        ladder,
        np.append(start, immediate * service.initial),
        np.append(left, np.ones(extra)),
        mean + service.mean,
        float(np.sqrt(std * std + service.variance)),
    )
    return wait, response
