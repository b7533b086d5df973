"""Chernoff's bounds on how far the repeating levels carry a chain.

With blocks Aₖ that move k levels, let A(θ) = Σ Aₖ·e^(θk). If A(θ)·h ≤ s·h for some h > 0, then
e^(θ·level − s·time)·h[phase] does not grow on average, so it seldom gets large.
"""

from dataclasses import dataclass

import numpy as np

from solvers.chains.chain import Chain, Level
from solvers.linalg.matrices import Array, generator, identity
from solvers.linalg.pencil import Pencil, Singular

_GENTLEST, _STEEPEST = 1e-9, 20.0
_HALVINGS = 9


@dataclass(frozen=True)
class Tilt:
    """|θ|, and h scaled so that its least entry is one."""

    slope: float
    weights: Array


def steepest_tilt(level: Level, rate: float, direction: int) -> Tilt | None:
    """Nearly the steepest θ of that sign with s = `rate`, if there is any."""
    steps, blocks = zip(*(move for move in level.moves() if move[0]), strict=True)
    own = generator(level.local, level.down_rates + level.up_rates)
    pencil = Pencil([rate * identity(level.size) - own, *blocks])

    def tilted(slope: float) -> Tilt | None:
        weights = np.append(1.0, -np.exp(direction * slope * np.array(steps)))
        try:
            found = pencil.factor(weights).right(np.ones(level.size))
        except Singular:
            return None
        positive = found.min() > 1e-14 * found.max() > 0
        return Tilt(slope, found / found.min()) if positive else None

    low, high = _GENTLEST, _STEEPEST / max(map(abs, steps))
    for _ in range(_HALVINGS):
        middle = float(np.sqrt(low * high))
        low, high = (middle, high) if tilted(middle) else (low, middle)
    return tilted(0.97 * low) if low > _GENTLEST else None


def climb(chain: Chain, horizon: float, chance: float) -> float:
    """How far above its head and its start the chain gets within the horizon, but for `chance`.

    Each stay in the repeating levels is bounded apart, and the moves up bound their number.
    """
    assert chain.tail is not None
    stays = 1.0 + horizon * max(float(level.up_rates.max()) for level in chain.distinct)
    heights = [
        (exponent + np.log(stays * tilt.weights.max() / chance)) / tilt.slope + chain.max_up
        for exponent in (1.0, 8.0, 40.0, 300.0)
        if (tilt := steepest_tilt(chain.tail, exponent / horizon, 1))
    ]
    return float(min(heights, default=np.inf))
