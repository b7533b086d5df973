"""Doubling for a fluid's Riccati equation, and for the Sylvester equations that follow from it.

A chain is its off-diagonal `rates` and its `exits`. Each iterate is a stochastic matrix whose last
column holds the mass that has exited, so nothing is subtracted and small entries keep their digits.
A transform is a stack of such chains with complex rates, and takes the same steps.
"""

import numpy as np

from solvers.errors import NotConverged
from solvers.linalg.gth import fundamental
from solvers.linalg.matrices import Array
from solvers.linalg.shifted import real_times

_MOST_STEPS = 1100
"""Each step doubles a horizon, so these cover the whole range of a double."""
_LEFT = {"f": 1e-30, "c": 1e-17}
"""What the steps not taken may add. For real chains it is far less, for the small entries' sake."""
_JOINT_ORDER = {"f": 128, "c": 16}
"""Up to this many pairs of states, one inverse is quicker than squaring."""
_MILD = 64.0
"""A stack's inverses subtract, so they are taken only where no rate is more times its exit."""


def _diagonals(matrices: Array) -> Array:
    view: Array = np.einsum("...ii->...i", matrices)
    return view


def off_diagonal(matrices: Array) -> Array:
    copy = matrices.copy()
    _diagonals(copy)[...] = 0.0
    return copy


def _times(rates: Array, exits: Array) -> Array:
    """The expected times in each state until the exit."""
    if rates.ndim == 2:
        return fundamental(rates, exits)
    if rates.shape[-1] == 1:
        return 1.0 / exits[..., None]
    matrix = off_diagonal(-rates)
    _diagonals(matrix)[...] = exits - matrix.sum(axis=-1)
    return np.linalg.inv(matrix)


def _fastest(rates: Array, exits: Array) -> float:
    return float(abs(rates.sum(axis=-1) + exits).max())


def _cayley(rates: Array, exits: Array, speed: float) -> tuple[Array, Array]:
    """(γ − Q)⁻¹, and the stochastic (γ − Q)⁻¹ · [γ + Q, 2·exits], for γ = `speed`."""
    times = _times(rates, exits + speed)
    if rates.ndim > 2:
        step = np.concatenate([speed * times, times @ exits[..., None]], axis=-1)
        _diagonals(step[..., :-1])[...] -= 0.5
        return times, 2.0 * step
    step = np.concatenate([rates, 2.0 * exits[..., None]], axis=-1)
    _diagonals(step[..., :-1])[...] = speed - rates.sum(axis=-1) - exits
    return times, times @ step


def _stochastic(steps: Array) -> Array:
    """Left alone, the rounding of a row's sum would double with every step.

    Outside the unit circle a transform's entries grow, and their sum says nothing.
    """
    width = steps.shape[-1]
    sums = (steps.reshape(-1, width) @ np.ones(width, steps.dtype)).reshape(*steps.shape[:-1], 1)
    if steps.dtype.kind == "c":
        sums[abs(steps[..., -1]) > 4.0] = 1.0
    steps *= 1.0 / sums
    return steps


def _size(block: Array) -> float:
    return float(abs(block).max())


def first_returns(rates: Array, exits: Array, downs: int) -> tuple[Array, Array, int]:
    """Ψ, the chances of exiting before a return, and the number of steps.

    The level falls at rate one in the first `downs` states (−), and rises so in the others (+).
    Ψ[i, j] is the chance of first returning to the same level in j, from a rise in i: the least
    solution of Q₊₋ + Q₊₊Ψ + ΨQ₋₋ + ΨQ₋₊Ψ = 0. `rates` is (…, n, n) and Ψ is (…, n − downs, downs).

    The iterate [[E, G], [H, F]] says how a band of levels is left: E and F across it, G and H by
    the side of entry. Two bands make one of twice the height, and H rises to Ψ. See Guo, Lin and
    Xu, Numer. Math. 103 (2006), and for the accuracy Nguyen and Poloni, Numer. Math. 130 (2015).
    """
    down, up = slice(downs), slice(downs, rates.shape[-1])
    if downs in (0, rates.shape[-1]):
        return rates[..., up, down], np.ones_like(exits[..., up]), 0
    # A transform has no signs to keep, so its far points need not shorten the first band.
    speed = _fastest(abs(rates), abs(exits) / 8.0) if rates.ndim > 2 else _fastest(rates, exits)
    band = _cayley(rates, exits, speed)[1]
    for step in range(_MOST_STEPS):
        e, g, h, f = (band[..., rows, cols] for rows in (down, up) for cols in (down, up))
        if not _size(e) * _size(f) > _LEFT[band.dtype.kind]:
            return h.copy(), band[..., up, downs:].sum(axis=-1), step
        leaving = band.copy()
        leaving[..., down, up] = leaving[..., up, down] = 0.0
        falling, rising = leaving[..., down, :], leaving[..., up, :]
        falling += g @ rising
        falling = _times(g @ h, falling.sum(axis=-1)) @ falling
        across = e @ falling, f @ (rising + h @ falling)
        e[...] = f[...] = 0.0
        band[..., down, :] += across[0]
        band[..., up, :] += across[1]
        band = _stochastic(band)
    raise NotConverged("The fluid's returns did not converge: it is past double precision.")


def _squared(steps: Array) -> Array:
    later = steps[..., :-1] @ steps
    later[..., -1] += steps[..., -1]
    return _stochastic(later)


class JointTimes:
    """The expected times X[i, j] that two independent chains spend in i and j, until one exits.

    From the starting chances B they solve TᵀX + XU + B = 0, for the sub-generators T and U. The
    second chain may be a stack. The series in their Cayley transforms is summed by squaring, after
    Smith, SIAM J. Appl. Math. 16 (1968).
    """

    def __init__(self, moves: Array, ends: Array, rates: Array, exits: Array) -> None:
        self._inverse, self._powers = None, list[tuple[Array, Array]]()
        size, width = len(ends), exits.shape[-1]
        leaving = (ends[:, None] + exits[..., None, :]).reshape(*exits.shape[:-1], -1)
        if not size:
            self._times = np.zeros((0, 0)), np.zeros(rates.shape)
        elif size * width <= _JOINT_ORDER[rates.dtype.kind] and (
            rates.ndim == 2 or max(moves.max(), _size(rates)) < _MILD * leaving.real.min()
        ):
            joint = np.eye(size)[:, None, :, None] * rates[..., None, :, None, :]
            joint += moves[:, None, :, None] * np.eye(width)[:, None]
            self._inverse = _times(joint.reshape(*leaving.shape, -1), leaving)
        else:
            speed = max(_fastest(moves, ends), _fastest(rates, exits))
            (left, first), (right, second) = (
                _cayley(moves, ends, speed),
                _cayley(rates, exits, speed),
            )
            self._times = 2.0 * speed * left.T, right
            while _size(first[:, :-1]) * _size(second[..., :-1]) > _LEFT[second.dtype.kind]:
                if len(self._powers) > _MOST_STEPS:
                    raise NotConverged("A passage time is past double precision.")
                self._powers.append((first[:, :-1].T, second[..., :-1]))
                first, second = _squared(first), _squared(second)

    def __call__(self, start: Array) -> Array:
        if self._inverse is not None:
            times: Array = start.reshape(*start.shape[:-2], 1, -1) @ self._inverse
            return times.reshape(*times.shape[:-2], *start.shape[-2:])
        times = real_times(self._times[0], start) @ self._times[1]
        for first, second in self._powers:
            times += real_times(first, times) @ second
        return times
