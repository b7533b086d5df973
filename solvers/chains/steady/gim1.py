"""The stationary vector from R, for chains of GI/M/1 type and QBDs with few up rows."""

import numpy as np

from solvers.chains.chain import Chain
from solvers.chains.levels import MatrixGeometric, geometric
from solvers.chains.steady.elimination import no_unique_state
from solvers.linalg.equilibrium import SeveralClasses, stationary_with_returns
from solvers.linalg.lowrank import Product
from solvers.linalg.matrices import Array


def from_rate_matrix(chain: Chain, transposed: Product) -> tuple[list[Array], MatrixGeometric]:
    """Levels 0 and 1 up to one factor, and the levels above them, given Rᵀ.

    With R = F·Y thin, the chain censored to levels 0 and 1 is sparse plus a thin term.
    """
    assert chain.tail is not None
    emit, ratio = transposed.left.T, transposed.core.T
    entry = np.eye(len(emit)) if transposed.right is None else transposed.right.T
    offsets = chain.offsets(2)
    landing, reach = np.zeros((len(emit), offsets[2])), emit
    for level, down in enumerate(chain.tail.downs, 2):
        landing[:, offsets[1] :] += reach @ down
        if level < len(chain.head):
            landing[:, : offsets[1]] += reach @ chain.head[level].downs[-1]
        reach = ratio @ reach
    returns = np.vstack([np.zeros((offsets[1], len(emit))), entry])
    try:
        vector = stationary_with_returns(chain.unrolled(2), returns, landing)
    except SeveralClasses as error:
        raise no_unique_state(error, offsets) from None
    first = vector[offsets[1] :]
    return [vector[: offsets[1]], first], geometric(first @ entry, ratio, emit)
