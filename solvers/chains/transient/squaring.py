"""Transient distributions of a small chain, by squaring its dense transition matrix.

All terms are nonnegative and each square is made stochastic again, so neither stiffness nor a
long horizon costs accuracy.
"""

from collections.abc import Sequence
from itertools import accumulate

import numpy as np
from scipy.special import pdtrc

from solvers.chains.transient.reading import Reading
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


def _stepped(columns: Array, step: Array) -> Array:
    """step^k · columns, for each of the terms."""
    return np.array(list(accumulate(range(_TERMS), lambda last, _: step @ last, initial=columns)))


def _spent(terms: Array, means: Sequence[float]) -> Array:
    """For each mean number of uniformized steps, the terms weighted by the time spent in each."""
    return np.tensordot(pdtrc(np.arange(len(terms)), np.array(means)[:, None]), terms, 1)


def by_squaring(
    reading: Reading, starts: Array, horizons: Sequence[float]
) -> tuple[list[Array], int]:
    """The rows of the reading at the horizons, and the squarings done."""
    chain, meters = reading.chain, dense(reading.meters)
    rate, states = pace(chain), [starts] * len(horizons)
    integrals = [np.zeros((len(starts), meters.shape[1]))] * len(horizons)
    if chain.marked is not None:
        solver = chain.until_mark()
        power, counts = solver.right(dense(chain.marked)), [round(n) - 1 for n in horizons]
        meters = solver.right(meters)
    else:
        power = with_diagonal(dense(chain.moves) / rate, np.maximum(1.0 - chain.rates / rate, 0.0))
        counts = [round(n) for n in horizons]
        if not chain.discrete:
            splits = [divmod(rate * horizon, _FIRST_STEP) for horizon in horizons]
            counts, rests = [int(count) for count, _ in splits], [rest for _, rest in splits]
            states = [_uniformized(starts, power, rest) for rest in rests]
            terms = _stepped(meters / rate, power)
            integrals = list(_spent(starts @ terms, rests))
            meters = _spent(terms, [_FIRST_STEP])[0]
            power = _uniformized(np.eye(chain.size), power, _FIRST_STEP)
    squares, once = max(counts).bit_length(), meters
    for bit in range(squares):
        if bit:
            meters, power = meters + power @ meters, power @ power
        power[power < 1e-150] = 0.0  # Keeps products clear of slow subnormal numbers.
        power /= power.sum(axis=1, keepdims=True)
        for k in (k for k, count in enumerate(counts) if count >> bit & 1):
            integrals[k], states[k] = integrals[k] + states[k] @ meters, states[k] @ power
        report_progress(bit / squares)
    if chain.marked is not None:
        integrals = [total + state @ once for total, state in zip(integrals, states, strict=True)]
        states = [solver.left(state) * chain.mark_rates for state in states]
    return list(map(reading.rows, states, integrals)), squares
