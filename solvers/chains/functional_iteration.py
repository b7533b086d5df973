"""The U-based iteration  G ← (−local − Σ ups[k−1]·G^k)⁻¹ down.  It converges linearly."""

import numpy as np

from solvers.chains.cyclic_reduction import reserve_dense
from solvers.chains.equation import Equation, Passage, checked
from solvers.errors import NotConverged
from solvers.linalg.lowrank import Product
from solvers.linalg.matrices import Array

_MAX_STEPS = 100_000
_WINDOW = 8
"""Steps over which the rate of convergence is measured."""


def functional_iteration(equation: Equation) -> Passage:
    """Iterate on the thin X, by Woodbury's identity around one factorization of `local`."""
    reserve_dense(
        equation.columns.rank, (6 + len(equation.ups)) * equation.size / equation.columns.rank
    )
    thin = equation.thin
    local = equation.pencil.factor(-np.eye(len(equation.ups.basis) + 1)[0])
    direct = local.right(thin.left)
    landed, eye = thin.contract(direct), np.eye(direct.shape[1])
    unknown: Array = np.full(direct.shape, equation.stochastic / direct.shape[1])
    changes = []
    for step in range(1, _MAX_STEPS + 1):
        looping = local.right(equation.returns(Product(unknown, thin.right))[0])
        try:
            updated = direct + looping @ np.linalg.solve(eye - thin.contract(looping), landed)
        except np.linalg.LinAlgError:
            break
        changes.append(abs(updated - unknown).max() / (updated.max() or 1.0))
        unknown = updated
        earlier = changes[max(step - 1 - _WINDOW, 0)]
        if changes[-1] < 4e-16 or (step > _WINDOW and earlier <= changes[-1] < 1e-14):
            return checked(equation, Product(unknown, thin.right), "functional_iteration", step)
    raise NotConverged(
        f"`functional_iteration` had not converged after {len(changes):,} iterations; it is slow "
        "near load one. Use `auto`."
    )
