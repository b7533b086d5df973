"""Newton's method on the thin unknown X of G = X·E, with banded or sparse solves."""

import numpy as np

from solvers.chains.fundamental.equation import Equation, Passage, checked
from solvers.context import reserve
from solvers.errors import NotConverged, TooLarge
from solvers.linalg.block_inverse import pseudo_inverse
from solvers.linalg.lowrank import Product
from solvers.linalg.matrices import Array
from solvers.linalg.pencil import Singular
from solvers.linalg.sylvester import Sylvester

_MAX_STEPS = 120
_MAX_SECONDS = 3600.0
_KEEP_FACTORS = 0.02
"""The last Jacobian serves again while each step shrinks by this factor."""


def seconds(equation: Equation) -> float:
    """A rough running time."""
    rank, size, jumps = equation.columns.rank, equation.size, len(equation.ups)
    if rank == 1 and equation.fixed.shape[1]:
        return 0.0
    column = 1e-4 + equation.pencil.seconds(rank) + size * rank * (4e-9 * jumps + 2e-10 * rank)
    return 7 * (2e-4 + 3e-6 * jumps + rank * column)


def newton(equation: Equation) -> Passage:
    """Start where the known unit roots hold; if that misses, from zero, which always converges.

    It solves F + local·X + Σ ups[k−1]·X·(E·X)^k = 0 for X of shape (m, r), where down = F·E; each
    step is a Sylvester equation. Pérez, Telek and Van Houdt, "A fast Newton's iteration for
    M/G/1-type and GI/M/1-type Markov chains" (2012).
    """
    rank, size = equation.columns.rank, equation.size
    what = f"Newton's method on {size:,} phases with {rank:,} independent columns"
    remedy = "Use fewer phases, or fewer down columns or up rows."
    reserve((10 + 3 * len(equation.ups)) * size * rank, what, remedy)
    if seconds(equation) > _MAX_SECONDS:
        raise TooLarge(f"{what} would take hours. {remedy}", limit="time")
    if equation.fixed.shape[1]:
        try:
            return _iterate(equation, equation.fixed)
        except NotConverged:
            pass
    return _iterate(equation, equation.fixed[:, :0])


def _start(thin: Product, fixed: Array) -> tuple[Array, Array]:
    """An X with X·E·fixed = fixed, and a basis of the directions in which X may still move.

    Steps within that basis keep the unit roots in place, which is the shift technique: the
    Jacobian stays regular at load one.
    """
    rank, known = thin.left.shape[1], fixed.shape[1]
    if not known:
        return np.zeros_like(thin.left), np.eye(rank)
    landed = thin.contract(fixed)
    if rank == 1:
        return fixed[:, :1] / landed[0, 0], np.zeros((1, 0))
    basis = np.linalg.qr(landed, mode="complete")[0]
    return fixed @ pseudo_inverse(landed), basis[:, known:]


def _residual(equation: Equation, passage: Product, returns: Array) -> Array:
    """The residual, with its part along the conserved vectors taken in factored form.

    Near load one the Jacobian magnifies that part by 1 / (1 − load). In factored form its
    rounding errors are as many times smaller.
    """
    down, conserved = equation.thin.left, equation.conserved
    residual = equation.residual(passage, down, returns)
    if len(conserved):
        imbalance = equation.imbalance(down, returns)
        error = imbalance - imbalance @ passage.core - conserved @ residual
        carriers = (conserved * equation.rates * (abs(passage.left).sum(axis=1) + 1e-300)).T
        residual += carriers @ np.linalg.solve(conserved @ carriers, error)
    return residual


def _iterate(equation: Equation, fixed: Array) -> Passage:
    landing = equation.thin.right
    unknown, free = _start(equation.thin, fixed)
    jacobian, last, steps = None, np.inf, 0
    while free.shape[1] and steps < _MAX_STEPS:
        passage = Product(unknown, landing)
        returns = equation.returns(passage)
        fresh = jacobian is None
        try:
            small = free.T @ passage.core @ free
            jacobian = jacobian or Sylvester(equation.pencil, equation.ups, small, returns, landing)
            step = jacobian.solve(_residual(equation, passage, returns) @ free) @ free.T
        except (Singular, np.linalg.LinAlgError):
            break
        unknown = unknown - step
        steps += 1
        size = abs(step).max() / (abs(unknown).max() or 1.0)
        del step
        ratio = size / last if steps > 1 else 1.0
        at_noise = size < 1e-9 and ratio > 0.7 and (fresh or size < 1e-14)
        if not size * min(ratio, 1.0) > 1e-16 or at_noise:
            break
        if not jacobian.reusable or (size > _KEEP_FACTORS if fresh else ratio > _KEEP_FACTORS):
            jacobian = None
        last = size
    del jacobian  # Its factors are most of the memory.
    return checked(equation, Product(unknown, landing), "newton", steps)
