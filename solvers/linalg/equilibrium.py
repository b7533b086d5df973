"""The stationary vector of a finite chain, with small relative error in every entry."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.linalg import lapack

from solvers.linalg.graphs import closed_classes
from solvers.linalg.gth import transient_solver
from solvers.linalg.matrices import (
    Array,
    Matrix,
    Triplets,
    dense,
    entries,
    is_dense,
    outflow,
    scaled,
    submatrix,
    with_diagonal,
)
from solvers.linalg.pencil import Pencil, Singular, Solver

_NEARLY_ONE = 1.0 + 1e-11
_FLOOR = 1e-280
"""Added to right-hand sides, so that decaying solutions stop short of slow subnormal numbers."""


class SeveralClasses(ArithmeticError):
    """The chain has more than one closed class, and so no unique stationary vector."""

    def __init__(self, classes: list[Array]) -> None:
        super().__init__()
        self.classes = classes


@dataclass(frozen=True)
class Cycle:
    """A chain's stationary vector, and a solver for the time until it meets its likeliest state."""

    stationary: Array
    solver: Solver


def _likeliest(rates: Matrix) -> int:
    """A state with a large share of the jumps, by one step of inverse iteration."""
    out = outflow(rates)
    if not out.min() > 1e-305:
        return int(out.argmin())
    ones = np.ones(len(out))
    if is_dense(rates):
        jumps = with_diagonal(scaled(rates, -1.0 / out), _NEARLY_ONE)
        # Jumps that go everywhere alike need no solve: two of them show where the chain stays.
        if len(out) > 64 and abs((later := ones - ones @ jumps) @ jumps).mean() < 0.01:
            pin = int(later.argmax())
            if jumps[:, pin].all():
                return pin
        return int(abs(lapack.dgesv(jumps.T, ones, overwrite_a=1)[2]).argmax())
    rows, cols, values = entries(rates)
    backward = Pencil([Triplets.of((cols, rows, -values / out[rows]), _NEARLY_ONE * ones)])
    del rows, cols, values  # On a very large chain, the factors are the peak of the memory.
    return int(abs(backward.factor(np.ones(1)).right(ones)).argmax())


def cycle(rates: Matrix) -> Cycle:
    """Solve over one cycle from a likely state; an unlikely one would overflow.

    Raises `Singular` unless every state leads to that one.
    """
    size = rates.shape[0]
    pin = _likeliest(rates) if size > 1 else 0
    start = np.zeros(size)
    start[pin] = 1.0
    exits = rates @ start
    exits[pin] = 0.0
    exits[pin] = exits.max() or 1.0
    solver = transient_solver(scaled(rates, None, 1.0 - start), exits)
    floor = 0.0 if is_dense(rates) else _FLOOR
    times = solver.left(start + floor)
    times[times < max(1e20 * floor, 1e-300) * times.max()] = 0.0
    return Cycle(times / times.sum(), solver)


def stationary(rates: Matrix) -> Array:
    """The stationary vector for these off-diagonal rates. Raises `SeveralClasses`."""
    if rates.shape[0] == 2 and (both := rates[1, 0] + rates[0, 1]):
        return np.array([rates[1, 0] / both, rates[0, 1] / both])
    try:
        return cycle(rates).stationary
    except Singular:
        classes = closed_classes(rates)
    if len(classes) > 1:
        raise SeveralClasses(classes)
    vector = np.zeros(rates.shape[0])
    vector[classes[0]] = cycle(submatrix(rates, classes[0], classes[0])).stationary
    return vector


def stationary_with_returns(rates: Matrix, returns: Array, landing: Array | None) -> Array:
    """The stationary vector for the rates `rates` + `returns` · `landing`, None being the identity.

    A thin product is never formed: the chain is observed at its returns.
    """
    size = rates.shape[0]
    if landing is None or is_dense(rates) or 4 * len(landing) > size:
        return stationary(dense(rates) + (returns if landing is None else returns @ landing))
    weights = landing.sum(axis=1)
    used = weights > 0
    returns, landing = returns[:, used] * weights[used], landing[used] / weights[used, None]
    try:
        times = transient_solver(rates, returns.sum(axis=1)).left(landing)
        vector: Array = stationary(times @ returns) @ times
    except (Singular, SeveralClasses):
        # Some states never return. Give each return a state of its own, and drop those after.
        joined = sparse.block_array([[rates, returns], [landing, None]], format="csr")
        try:
            vector = stationary(joined)[:size]
        except SeveralClasses as error:
            raise SeveralClasses([c[c < size] for c in error.classes]) from None
    return np.asarray(vector / vector.sum())
