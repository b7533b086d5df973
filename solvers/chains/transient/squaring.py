"""Transient distributions of a small chain, by squaring its dense transition matrix.

All terms are nonnegative and each square is made stochastic again, so neither stiffness nor a
long horizon costs accuracy.
"""

from collections.abc import Callable, Sequence

import numpy as np

from solvers.chains.transient.stepping import pace
from solvers.chains.transient.truncated import Truncated
from solvers.context import fits, report_progress
from solvers.linalg.matrices import Array, dense, with_diagonal

_FIRST_STEP = 1 / 16
"""The mean number of uniformized steps in the matrix that is squared first."""
_TERMS = 10


def seconds(chain: Truncated, starts: int, horizons: Sequence[float]) -> float:
    if not fits(5 * chain.size**2 + len(horizons) * starts * chain.size):
        return np.inf
    squares = np.log2(pace(chain) * horizons[-1] + 2) + 14 * (
        chain.marked is None and not chain.discrete
    )
    return float(
        squares * (3e-5 + chain.size**2 * (4e-11 * (chain.size + starts * len(horizons)) + 5e-9))
    )


def _uniformized(rows: Array, step: Array, mean: float) -> Array:
    total = rows
    for k in range(_TERMS, 0, -1):
        total = rows + (mean / k) * (total @ step)
    return np.asarray(total * np.exp(-mean))


def by_squaring(
    chain: Truncated, starts: Array, horizons: Sequence[float], keep: Callable[[Array], Array]
) -> tuple[list[Array], int]:
    """What `keep` makes of the distributions at the horizons, and the squarings done."""
    rate, states = pace(chain), [starts] * len(horizons)
    if chain.marked is not None:
        solver = chain.until_mark()
        power, counts = solver.right(dense(chain.marked)), [round(n) - 1 for n in horizons]
    else:
        power = with_diagonal(dense(chain.moves) / rate, np.maximum(1.0 - chain.rates / rate, 0.0))
        counts = [round(n) for n in horizons]
        if not chain.discrete:
            splits = [divmod(rate * horizon, _FIRST_STEP) for horizon in horizons]
            counts = [int(count) for count, _ in splits]
            states = [_uniformized(starts, power, rest) for _, rest in splits]
            power = _uniformized(np.eye(chain.size), power, _FIRST_STEP)
    squares = max(counts).bit_length()
    for bit in range(squares):
        if bit:
            power = power @ power
        power[power < 1e-150] = 0.0  # Keeps products clear of slow subnormal numbers.
        power /= power.sum(axis=1, keepdims=True)
        states = [
            s @ power if count >> bit & 1 else s for s, count in zip(states, counts, strict=True)
        ]
        report_progress(bit / squares)
    if chain.marked is not None:
        states = [solver.left(state) * chain.mark_rates for state in states]
    return [keep(state) for state in states], squares
