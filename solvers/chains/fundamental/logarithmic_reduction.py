"""Logarithmic reduction (Latouche and Ramaswami), in Ye's subtraction-free form.

It is the safe method for QBDs: every entry of G has a small relative error, however stiff the
rates and however near the load is to one.
"""

import numpy as np

from solvers.chains.chain import Level
from solvers.chains.drift import drift_of
from solvers.chains.fundamental.cyclic_reduction import reserve_dense
from solvers.chains.fundamental.equation import Equation, Passage, checked, g_equation
from solvers.errors import not_applicable
from solvers.linalg.gth import fundamental
from solvers.linalg.lowrank import Product
from solvers.linalg.matrices import dense, with_diagonal

_MAX_STEPS = 200


def _through_g(equation: Equation) -> Passage:
    """Solve R's transposed equation by way of the G of the chain that it comes from."""
    up, down = dense(equation.down).T, dense(equation.ups.blocks[0]).T
    level = Level((down,), with_diagonal(dense(equation.local).T, 0.0), (up,))
    chain = g_equation(level, drift_of(level))
    found = logarithmic_reduction(chain)
    returns = up @ found.product.matrix
    lost = 0.0 if chain.stochastic else np.maximum(level.up_rates - returns.sum(axis=1), 0.0)
    rate = up @ fundamental(level.local + returns, level.down_rates + lost)
    return checked(equation, Product(rate.T), found.method, found.iterations)


def logarithmic_reduction(equation: Equation) -> Passage:
    """The minimal G, of shape (m, m), with down + local·G + up·G² = 0.

    G = Σ_k U[0]···U[k−1]·D[k], where U[k] and D[k] are the chances of first moving 2^k levels up
    and down. Latouche and Ramaswami, "A logarithmic reduction algorithm for quasi-birth-death
    processes" (1993).
    """
    if len(equation.ups) > 1:
        raise not_applicable("logarithmic_reduction", "it needs jumps of one level only")
    size = equation.size
    reserve_dense(size, 14)
    if not equation.generator:
        return _through_g(equation)
    moves = np.hstack([dense(equation.down), dense(equation.ups.blocks[0])])
    moves = fundamental(dense(equation.local), moves.sum(axis=1)) @ moves
    passage, climbed = moves[:, :size].copy(), moves[:, size:]
    for step in range(1, _MAX_STEPS + 1):
        after_down, after_up = moves[:, :size] @ moves, moves[:, size:] @ moves
        moves = np.hstack([after_down[:, :size], after_up[:, size:]])
        moves = fundamental(after_down[:, size:] + after_up[:, :size], moves.sum(axis=1)) @ moves
        paths = climbed @ moves
        passage += paths[:, :size]
        climbed = paths[:, size:]
        # Later paths climb further and then fall: one of the two must be out of reach.
        falling = 1.0 if equation.stochastic else moves[:, :size].sum(axis=1)
        settled = (paths[:, :size] <= 1e-9 * passage + 1e-290).all() or step > 60
        if settled and (climbed * falling).max() < 1e-17:
            break
    return checked(equation, Product(passage), "logarithmic_reduction", step)
