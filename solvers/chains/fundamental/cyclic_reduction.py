"""Cyclic reduction with shift (Bini and Meini), for QBDs and for chains of M/G/1 type."""

from functools import lru_cache
from math import sqrt

import numpy as np
from scipy import fft

from solvers.chains.fundamental.equation import Equation, Passage, checked
from solvers.context import reserve
from solvers.errors import NotConverged
from solvers.linalg.block_inverse import inverse, pseudo_inverse
from solvers.linalg.lowrank import Product
from solvers.linalg.matrices import Array, dense

_MAX_STEPS = 64
_NEGLIGIBLE = 1e-17
_DOUBLE_SHIFT_ORDER = 64
_SINGLE_ORDER = 200
_SINGLE = 3e-9
"""A change to G of this size is rounded in single precision about as G itself is in double.

That holds only if the first step leaves so little: slower convergence magnifies rounding.
"""


def seconds(equation: Equation) -> float:
    """A rough running time."""
    size, jumps = equation.size, len(equation.ups)
    if jumps == 1:
        return 8 * (5e-5 + size**2 * (3e-8 + 3.5e-10 * size))
    return 3e-3 + 60 * jumps * (1e-6 + size**2 * (1.5e-7 + 1.5e-9 * size))


def reserve_dense(size: int, copies: float) -> None:
    reserve(
        copies * size**2,
        f"A dense method on {size:,} phases",
        "Use fewer phases, or `auto` on a chain with few down columns or up rows.",
    )


def cyclic_reduction(equation: Equation) -> Passage:
    """The minimal G, of shape (m, m), with down + local·G + Σ ups[k−1]·G^(k+1) = 0.

    Each step censors out every other level, which squares the error. Bini, Latouche and Meini,
    "Numerical Methods for Structured Markov Chains" (2005), chapters 7 and 8.
    """
    reserve_dense(equation.size, 4 * len(equation.ups) + 12)
    blocks = np.array([dense(b) for b in (equation.down, equation.local, *equation.ups.blocks)])
    blocks /= equation.rates[:, None]
    try:
        shifted, lost = _shifted(blocks, equation.fixed, equation.conserved * equation.rates)
        if equation.stochastic and len(blocks) == 3 and equation.size >= _DOUBLE_SHIFT_ORDER:
            _shift_outer_root(blocks, shifted)
        return _solve(equation, shifted, lost)
    except NotConverged:
        return _solve(equation, blocks, 0.0)


def _shifted(blocks: Array, fixed: Array, conserved: Array) -> tuple[Array, Array | float]:
    """Move the unit roots of G to zero and the others to infinity; also return what G lost."""
    shifted = blocks.copy()
    lost: Array | float = 0.0
    if fixed.shape[1]:
        # Weighting by the columns that drops enter keeps the other columns of G exactly zero.
        weights = fixed.T * blocks[0].sum(axis=0)
        dual = pseudo_inverse(weights @ fixed) @ weights
        above = (blocks @ fixed)[::-1].cumsum(axis=0)[::-1]
        shifted[:-1] += above[1:] @ dual
        lost = fixed @ dual
    if len(conserved):
        above = np.cumsum((conserved @ shifted)[::-1], axis=0)[::-1]
        shifted[1:] -= pseudo_inverse(conserved) @ above[1:]
    return shifted, lost


def _shift_outer_root(blocks: Array, shifted: Array) -> None:
    """Also move the first root above one to infinity, if power iteration finds it quickly.

    It does when the phases mix fast, and then the other roots lie far off and a step is saved.
    """
    falling, _, rising = blocks.sum(axis=2)
    vector, previous = np.full(len(rising), 1.0 / len(rising)), np.inf
    while vector @ rising > 1e-3 * (vector @ falling) > 0:
        root = (vector @ falling) / (vector @ rising)
        change = (1.0 / root, 1.0, root) @ (vector @ blocks)
        if (size := abs(change).sum()) < 1e-15:
            if root > 1.01:
                down, _, up = vector @ shifted
                shifted[1] += down / root
                shifted[2] -= up
            return
        if size > 0.5 * previous:
            return
        vector, previous = (vector + change) / (vector + change).sum(), size


def _solve(equation: Equation, blocks: Array, lost: Array | float) -> Passage:
    try:
        first, steps = (_quadratic if len(blocks) == 3 else _pointwise)(blocks)
        passage = lost - inverse(first) @ blocks[0]
    except np.linalg.LinAlgError:
        raise NotConverged("`cyclic_reduction` met a singular block. Use `auto`.") from None
    return checked(equation, Product(passage), "cyclic_reduction", steps)


def _norm(blocks: Array) -> float:
    return float(abs(blocks).sum(axis=-1).max(axis=-1).sum())


def _quadratic(blocks: Array) -> tuple[Array, int]:
    """Remove every other level until the rest are uncoupled; return the first one's block."""
    down, local, up = blocks
    first, staying, probes = local.copy(), -local, _probes(len(local))
    for step in range(1, _MAX_STEPS + 1):
        times = inverse(staying)
        falling = times @ down
        returning = up @ falling
        first += returning
        # What the next step would change in G, measured on the probes at a cost of O(m²).
        probes = falling.dot(probes) if step == 1 else probes
        change = falling.dot(probes)
        for block in (down, times, up, times, up, times):
            change = block.dot(change)
        if not (size := sqrt(np.vdot(change, change))) > _NEGLIGIBLE:
            return first, step
        staying -= returning
        if step == 1 and len(first) >= _SINGLE_ORDER and size < _SINGLE * sqrt(len(first)):
            down, up, staying, times, falling, probes = map(
                _single, (down, up, staying, times, falling, probes)
            )
        rising = times @ up
        staying -= down @ rising
        down, up = down @ falling, up @ rising
    return first, _MAX_STEPS


def _single(matrix: Array) -> Array:
    return matrix.astype(np.float32, copy=False)


@lru_cache(maxsize=16)
def _probes(size: int) -> Array:
    """Columns whose product with a matrix has about that matrix's Frobenius norm."""
    return np.eye(size) if size <= 32 else np.random.default_rng(0).normal(0, 0.5, (size, 4))


def _pointwise(blocks: Array) -> tuple[Array, int]:
    """The same reduction on power series, done at roots of unity."""
    body, first, most = blocks, blocks[1:], min(max(2**13, 64 * len(blocks)), 2**20)
    for step in range(1, _MAX_STEPS + 1):
        body, first = _halve(body, first, most)
        if not _norm(first[1:]) * _norm(body[:1]) > _NEGLIGIBLE:
            return first[0], step
    return first[0], _MAX_STEPS


def _halve(body: Array, first: Array, most: int) -> tuple[Array, Array]:
    """One step, on twice as many points, up to `most`, until the new series have decayed."""
    points = 2 ** int(np.ceil(np.log2(max(len(body), len(first), 8))))
    previous = np.inf
    while True:
        reserve_dense(body.shape[1], 14 * points)
        even, odd, first_even, first_odd = (
            fft.rfft(part, points, axis=0)
            for part in (body[::2], body[1::2], first[::2], first[1::2])
        )
        solved = np.linalg.solve(odd, even)
        z = np.exp(-2j * np.pi * np.arange(len(odd)) / points)[:, None, None]
        series = fft.irfft([z * odd - even @ solved, first_even - first_odd @ solved], axis=1)
        sizes = abs(series).max(axis=(0, 2, 3))
        aliased = sizes[3 * points // 4 :].max() / sizes.max()
        if not aliased > 1e-16 or 0.3 * previous < aliased < 1e-13:
            kept = np.flatnonzero(sizes > sizes.max() * 2 * aliased).max(initial=2) + 1
            return series[0, :kept], series[1, :kept]
        if points >= most:
            raise NotConverged(
                "The power series of `cyclic_reduction` decay too slowly. Use `auto`."
            )
        points, previous = 2 * points, aliased
