"""The whole tail of Ramaswami's formula as a small matrix-geometric sequence.

After some levels only the slow modes of the recursion are left. Arnoldi's process on the map from
a state to the sum of all later ones finds those modes, and matches the tail's moments as it goes.
So the work does not grow as the load nears one.
"""

from collections import deque
from collections.abc import Callable, Iterator
from itertools import islice

import numpy as np

from solvers.chains.levels import MatrixGeometric
from solvers.chains.steady.ramaswami import Ramaswami
from solvers.context import report_progress, reserve
from solvers.errors import NotConverged
from solvers.linalg.matrices import Array

Keep = Callable[[Array], Array]
"""Reduces level vectors, along their last axis, to what the caller needs of them."""

_FIRST_TRY = 32
_LAST_TRY = 2**17
_NEGLIGIBLE = 1e-22


def _settled(total: Array) -> bool:
    """Whether the last basis vector carries nothing, all along the tail."""
    try:
        power = np.eye(len(total)) - np.linalg.inv(total)
    except np.linalg.LinAlgError:
        return False
    for _ in range(62):
        size = abs(power[0]).max()
        if size < 1e-18:
            return True
        if not size < 1e6 or abs(power[0, -1]) > 1e-12 * size + 1e-17:
            return False
        power = power @ power
    return False


def _slow_modes(formula: Ramaswami, state: Array, most: int) -> tuple[Array, Array] | None:
    """An orthonormal basis that holds every later state, and the summing map on it."""
    most = min(most, state.size)
    reserve(most * state.size, "The tail of the distribution", "Use fewer phases.")
    basis, total = np.empty((most + 1, state.size)), np.zeros((most, most + 1))
    basis[0] = state.ravel() / np.linalg.norm(state)
    for k in range(1, most + 1):
        summed = formula.accumulated(basis[k - 1].reshape(state.shape)).ravel()
        for _ in range(2):
            total[k - 1, :k] += (parts := basis[:k] @ summed)
            summed -= parts @ basis[:k]
        total[k - 1, k] = left = np.linalg.norm(summed)
        spanned = k == state.size or left <= 1e-15 * abs(total[k - 1, :k]).max()
        if spanned or (not k % 4 and _settled(total[:k, :k])):
            return basis[:k], total[:k, :k]
        basis[k] = summed / left
    return None


def _closed(
    formula: Ramaswami, state: Array, keep: Keep, mass: float, most: int
) -> MatrixGeometric | None:
    scale = abs(state).max()
    state = state / (scale or 1.0)
    summed = formula.accumulated(state)
    rest = formula.vector(summed)
    if scale * rest.sum() <= _NEGLIGIBLE * mass:
        # One mode with the right mass and mean is more than such a tail needs.
        length = formula.vector(formula.accumulated(summed)).sum() / rest.sum() if scale else 1.0
        ratio, total = np.array([[1.0 - 1.0 / length]]), np.array([[length]])
        return MatrixGeometric(np.array([scale / length]), ratio, total, keep(rest)[None])
    modes = _slow_modes(formula, state, most)
    if modes is None:
        return None
    basis, total = modes
    start = scale * np.linalg.norm(state) * np.eye(len(total))[0]
    emit = np.array([keep(formula.vector(mode.reshape(state.shape))) for mode in basis])
    return MatrixGeometric(start, np.eye(len(total)) - np.linalg.inv(total), total, emit)


def list_and_close(
    formula: Ramaswami, state: Array, vectors: Iterator[Array], keep: Keep, least: int, mass: float
) -> tuple[list[Array], MatrixGeometric]:
    """List at least `least` of `vectors`, and as many as it takes to close the rest.

    `mass` is that of the levels below.
    """
    listed: list[Array] = []
    recent: deque[Array] = deque(maxlen=len(state))
    target = max(_FIRST_TRY, least, len(state))
    while True:
        reserve(
            target * (len(listed[0]) if listed else 1), "The listed levels", "List fewer `levels`."
        )
        for vector in islice(vectors, target - len(listed)):
            recent.append(vector)
            listed.append(keep(vector))
            mass += float(vector.sum())
        state = np.zeros_like(state)
        for vector in recent:
            state = formula.advance(state, vector)
        if tail := _closed(formula, state, keep, mass, 24 if target < 2048 else 120):
            return listed, tail
        if target >= _LAST_TRY:
            raise NotConverged(f"The tail had not settled after {target:,} levels.")
        report_progress(np.log(target) / np.log(_LAST_TRY))
        target *= 4 if target < 2048 else 2
