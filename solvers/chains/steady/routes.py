"""Two other routes to the vectors of Ramaswami's formula.

Pérez and Van Houdt, "The M/G/1-type Markov chain with restricted transitions", section 3.
"""

from collections.abc import Iterator

import numpy as np

from solvers.chains.fundamental.censored import split
from solvers.chains.fundamental.cyclic_reduction import reserve_dense
from solvers.chains.fundamental.entrances import needs_entrances, with_entrances
from solvers.chains.fundamental.equation import Equation
from solvers.chains.steady.ramaswami import Ramaswami
from solvers.context import warn_of_error
from solvers.linalg import toeplitz
from solvers.linalg.matrices import Array, dense


def _descended(blocks: Array, passage: Array) -> Array:
    """out[k] = Σ_{j≥k} blocks[j] · G^(j−k)"""
    out = blocks.copy()
    for k in range(len(out) - 2, -1, -1):
        out[k] += out[k + 1] @ passage
    return out


def by_fft(formula: Ramaswami, equation: Equation, state: Array) -> Iterator[Array]:
    """Meini's form: many levels at a time, by products of block Toeplitz matrices.

    Its errors are small only beside the largest probability of each batch.
    """
    size, passage = equation.size, formula.passage.matrix
    batch = max(2 ** int(np.ceil(np.log2(len(state) + 1))), 16)
    reserve_dense(size, 24 * batch)
    sojourn = formula.solver.right(np.eye(size))
    # Rounding is relative to the fastest flow, and stays for the longest time in a level.
    stiffness = max(float(equation.rates.max() * sojourn.sum(axis=1).max()), 1.0)
    subject = "`fft` loses the digits of small probabilities: each may have an absolute error"
    warn_of_error(subject, 1e-16 * stiffness, "probability")
    blocks = np.zeros((batch, size, size))
    blocks[: len(state) + 1] = _descended(
        np.array([dense(block) for block in (equation.local, *equation.ups.blocks)]), passage
    )
    inverse = toeplitz.transform(toeplitz.invert(-blocks, sojourn))
    forward, inflow = toeplitz.transform(blocks), np.zeros((batch, 1, size))
    inflow[: len(state), 0] = _descended(state, passage)
    while True:
        vectors = np.maximum(toeplitz.restore(toeplitz.transform(inflow) @ inverse, batch), 0.0)
        yield from vectors[:, 0]
        inflow = toeplitz.restore(toeplitz.transform(vectors) @ forward, 2 * batch)[batch:]


def by_censoring(formula: Ramaswami, equation: Equation, state: Array) -> Iterator[Array]:
    """The phases that drops enter from the censored chain (3.2), and the others from those.

    Jumps that are multiples of one matrix cost one product a level (3.3), as in every route.
    """
    passage, size = formula.passage, equation.size
    parts = split(with_entrances(equation) if needs_entrances(equation) else equation)
    plus, minus = parts.plus, parts.minus
    # The phases that each of `plus` stands for.
    landing = np.zeros((len(plus), size))
    if parts.equation is equation:
        landing[np.arange(len(plus)), plus] = 1.0
    else:
        landing += np.asarray(equation.thin.right)
    corner = passage.expand(landing @ passage.left) @ (landing > 0).T
    blocks = _descended(parts.blocks[1:], corner)
    inflow = parts.first_entries(state[:, None, minus])[1:, 0]
    inflow[: len(state)] += np.pad(state, ((0, 0), (0, len(plus))))[:, plus]
    pending = np.zeros((max(len(blocks), len(inflow)), len(plus)))
    pending[: len(inflow)] = _descended(inflow, corner)
    sojourn, crossing = np.linalg.inv(-blocks[0]), parts.part(plus, minus)[1]
    while True:
        seen = pending[0] @ sojourn
        vector = seen @ landing
        vector[minus] += parts.inner_solver.left(state[0, minus] + seen @ crossing)
        yield vector
        pending[:-1], pending[-1] = pending[1:], 0.0
        pending[: len(blocks) - 1] += seen @ blocks[1:]
        state = formula.advance(state, vector)
