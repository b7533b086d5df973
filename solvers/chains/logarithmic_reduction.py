"""Logarithmic reduction (Latouche and Ramaswami), in Ye's subtraction-free form.

It is the safe method for QBDs: every entry of G has a small relative error, however stiff the
rates and however near the load is to one.
"""

import numpy as np

from solvers.chains.cyclic_reduction import reserve_dense
from solvers.chains.equation import Equation, Passage, checked
from solvers.errors import not_applicable
from solvers.linalg.gth import fundamental
from solvers.linalg.lowrank import Product
from solvers.linalg.matrices import dense

_MAX_STEPS = 200


def logarithmic_reduction(equation: Equation) -> Passage:
    if len(equation.ups) > 1 or not equation.generator:
        raise not_applicable("logarithmic_reduction", "it needs jumps of one level only")
    size = equation.size
    reserve_dense(size, 14)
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
