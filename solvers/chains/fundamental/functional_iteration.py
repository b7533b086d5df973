"""The U-based iteration  G ← (−local − Σ ups[k−1]·G^k)⁻¹ down.  It converges linearly."""

from collections.abc import Iterator
from itertools import islice

import numpy as np

from solvers.chains.fundamental.cyclic_reduction import reserve_dense
from solvers.chains.fundamental.equation import Equation, Passage, checked
from solvers.errors import NotConverged, TooLarge
from solvers.linalg.lowrank import Product
from solvers.linalg.matrices import Array, stored
from solvers.linalg.pencil import Singular

_AUTO_STEPS = 100
"""`auto` takes the method only if it should need far fewer steps, and allows it no more."""
_MAX_STEPS = 100_000
_WINDOW = 8
"""Steps over which the rate of convergence is measured."""
_TRIAL_STEPS = 4
_TRIAL_SHARE = 0.15


def _iterates(equation: Equation) -> Iterator[tuple[Array, float]]:
    """The thin X and its change, by Woodbury's identity around one factorization of `local`."""
    reserve_dense(
        equation.columns.rank, (6 + len(equation.ups)) * equation.size / equation.columns.rank
    )
    thin = equation.thin
    local = equation.pencil.factor(-np.eye(len(equation.ups.basis) + 1)[0])
    direct = local.right(thin.left)
    landed, eye = thin.contract(direct), np.eye(direct.shape[1])
    unknown: Array = np.full(direct.shape, equation.stochastic / direct.shape[1])
    while True:
        looping = local.right(equation.returns(Product(unknown, thin.right))[0])
        try:
            updated = direct + looping @ np.linalg.solve(eye - thin.contract(looping), landed)
        except np.linalg.LinAlgError:
            return
        yield updated, abs(updated - unknown).max() / (updated.max() or 1.0)
        unknown = updated


def seconds(equation: Equation, rival: float) -> float:
    """A rough running time, from a few steps that are tried if they cost little of `rival`."""
    size, rank, jumps = equation.size, equation.columns.rank, len(equation.ups)
    factoring = equation.pencil.seconds(0)
    products = sum(map(stored, equation.ups.basis)) + size * rank * (2 + jumps)
    step = 1e-4 + equation.pencil.seconds(rank) - factoring + 8e-11 * rank * products
    if factoring + _TRIAL_STEPS * step > _TRIAL_SHARE * rival:
        return np.inf
    try:
        *_, (_, before), (_, last) = islice(_iterates(equation), _TRIAL_STEPS)
    except (ValueError, Singular, TooLarge):
        return np.inf
    if not last < 0.3 * before:
        return np.inf
    more = np.log(1e-16 / last) / np.log(last / before) if last > 1e-16 else 0.0
    return float(factoring + (_TRIAL_STEPS + more) * step)


def functional_iteration(equation: Equation, named: bool) -> Passage:
    """Iterate on X, of shape (m, r), where G = X·E. A `named` run may take more steps.

    Bini, Latouche and Meini, "Numerical Methods for Structured Markov Chains" (2005), chapter 6.
    """
    changes, most_steps = [], _MAX_STEPS if named else _AUTO_STEPS
    for step, (unknown, change) in enumerate(islice(_iterates(equation), most_steps), 1):
        changes.append(change)
        earlier = changes[max(step - 1 - _WINDOW, 0)]
        if change < 4e-16 or (step > _WINDOW and earlier <= change < 1e-14):
            found = Product(unknown, equation.thin.right)
            return checked(equation, found, "functional_iteration", step)
    raise NotConverged(
        f"`functional_iteration` had not converged after {len(changes):,} iterations; it is slow "
        "near load one. Use `auto`."
    )
