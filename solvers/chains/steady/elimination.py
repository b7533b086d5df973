"""Block elimination of the levels that do not repeat, in time linear in their number.

Going down, each level is censored out with a subtraction-free solve, which gives its matrix of
first passages: G[n] = (−local[n] − up[n]·G[n + 1])⁻¹ · down[n], of shape (m[n], m[n − 1]). Going
up, π[n] = π[n − 1] · up[n − 1] · (−local[n] − up[n]·G[n + 1])⁻¹. See Gaver, Jacobs and Latouche,
"Finite birth-and-death models in randomly changing environments" (1984).

Successive lumping (Katehakis, Smit and Spieksma) needs drops that all land alike. Then every row
of G[n] is that landing, so no G is solved for and no level depends on the solves above it.
"""

from collections.abc import Sequence
from contextlib import suppress
from itertools import pairwise
from math import frexp

import numpy as np

from solvers.chains.chain import Chain, Level
from solvers.chains.solution import balance_residual
from solvers.chains.steady.halving import Halved
from solvers.chains.stretch import Stretch
from solvers.context import report_progress, reserve
from solvers.errors import InvalidRequest
from solvers.linalg.equilibrium import SeveralClasses, stationary_with_returns
from solvers.linalg.gth import Inverse, returning_solver, transient_solver
from solvers.linalg.lowrank import Product, column_groups, least_rank
from solvers.linalg.matrices import Array, dense, is_dense, tidy
from solvers.linalg.pencil import Singular, Solver
from solvers.tolerances import UNDERFLOW

_REMEDY = "Use fewer levels, or fewer phases in each."
_THIN_FROM = 64
_UNSEEN_BITS = 600
"""Levels this far below the peak may escape a check made after they are put on one scale."""


class _ClosedAbove(Exception):
    """Some states never go below this level."""

    def __init__(self, level: int) -> None:
        self.level = level


def _thin_down(level: Level) -> Product:
    if max(level.down.shape) > _THIN_FROM:
        if 4 * least_rank(level.down) <= level.down.shape[1]:
            columns = column_groups(level.down)
            if 4 * columns.rank <= level.down.shape[1]:
                return columns.product()
        reserve(3 * level.size * level.down.shape[1], f"A level of {level.size:,} phases", _REMEDY)
    return Product(dense(level.down))


def _entrance(level: Level) -> Product:
    """G of a level whose drops all land alike."""
    landing = np.ones(level.size) @ level.down
    return Product(np.ones((level.size, 1)), landing[None] / (landing.sum() or 1.0))


def _returns(level: Level, passages: Sequence[Product]) -> Product:
    """The rates of leaving upward and first coming back; `passages[k]` is G of k + 1 levels up."""
    rates = level.ups[-1] @ passages[len(level.ups) - 1].left
    for k in range(len(level.ups) - 2, -1, -1):
        rates = level.ups[k] @ passages[k].left + rates @ passages[k + 1].contract(passages[k].left)
    return Product(rates, passages[0].right)


def _solver(level: Level, passages: Sequence[Product]) -> Solver:
    if not level.ups:
        return transient_solver(level.local, level.down_rates)
    returns = _returns(level, passages)
    return returning_solver(level.local, returns.left, returns.right, level.down_rates)


def no_unique_state(error: SeveralClasses, offsets: Array) -> InvalidRequest:
    places = []
    for members in error.classes[:2]:
        level = int(np.searchsorted(offsets, members[0], side="right")) - 1
        places.append(f"level {level}, phase {int(members[0] - offsets[level])}")
    return InvalidRequest(
        f"There is no unique steady state: the states ({places[0]}) and ({places[1]}) never reach "
        "one another. Connect them, or solve each part as a model of its own.",
        "/model",
    )


def _censor(chain: Chain, tail: Product | None, lumped: bool) -> tuple[list[Solver], list[Product]]:
    """A solver and a G for each level from 1 up; the list of G goes on into the tail."""
    count, reach = len(chain.head), chain.max_up
    passages = [tail or Product(np.zeros((0, 0)))] * (count + reach)
    solvers: list[Solver] = []
    previous, down, held = None, passages[0], 0
    for index in range(count - 1, 0, -1):
        level = chain.head[index]
        if level is not previous:
            previous, down = level, _entrance(level) if lumped else _thin_down(level)
        thin = not is_dense(level.local) and passages[index + 1].right is not None
        held += 100 + level.size * (
            (40 if thin or not level.ups else level.size) + down.left.shape[1] * (reach > 1)
        )
        reserve(held, f"Eliminating {count:,} levels", _REMEDY)
        try:
            solvers.append(_solver(level, passages[index + 1 : index + 1 + reach]))
        except Singular:
            raise _ClosedAbove(index) from None
        # A sparse block is multiplied as it is stored, if that is with an inverse.
        stored = down.right is None and isinstance(solvers[-1], Inverse)
        drops = level.down if stored else down.left
        passages[index] = down if lumped else Product(solvers[-1].right(drops), down.right)
        if reach == 1 and index + 1 < count:
            passages[index + 1] = passages[0]  # Only longer jumps need it again.
        if not index % 256:
            report_progress(0.7 * (1 - index / count))
    return solvers[::-1], passages


def _merged(chain: Chain, top: int) -> Chain:
    """The same chain with its levels up to `top` as one level 0."""
    count = top + 1 + chain.max_up if chain.tail else min(top + 1 + chain.max_up, len(chain.head))
    rates, edges = chain.unrolled(count), chain.offsets(count)[top + 1 :]
    ups = tuple(tidy(rates[: edges[0], a:b]) for a, b in pairwise(edges))
    head = [Level((), tidy(rates[: edges[0], : edges[0]]), ups)]
    if ups:
        first = chain.level(top + 1)
        down = tidy(rates[edges[0] : edges[1], : edges[0]])
        head += [Level((down,), first.local, first.ups), *chain.head[top + 2 :]]
    return Chain(tuple(head), chain.tail)


def eliminate(
    chain: Chain, tail: Product | None, lumped: bool = False, stretch: Stretch | None = None
) -> tuple[list[Array], list[Array]]:
    """The head's vectors up to one factor, and their flows straight into each level above it.

    `tail` is the G of the repeating levels. `lumped` asks for successive lumping. A `stretch` is
    halved first, and its vectors are then the rows of one item.
    """
    if stretch:
        halved = Halved(chain, stretch)
        with suppress(InvalidRequest):  # It is raised again below, with the levels' own numbers.
            vectors, pending = eliminate(halved.chain, tail, lumped)
            if not _hides_a_valley(vectors):
                return halved.restored(vectors), pending
    top, current = 0, chain
    while True:
        try:
            vectors, pending = _eliminate(current, tail, lumped)
            break
        except _ClosedAbove as closed:
            top += closed.level
            current = _merged(chain, top)
        except SeveralClasses as error:
            raise no_unique_state(error, chain.offsets(top + 1)) from None
    if not top:
        return vectors, pending
    return [*np.split(vectors[0], chain.offsets(top + 1)[1:-1]), *vectors[1:]], pending


def _hides_a_valley(vectors: list[Array]) -> bool:
    """Whether levels too faint to be checked lie between others that are not."""
    masses = np.add.reduceat(np.concatenate(vectors), np.cumsum([0, *map(len, vectors[:-1])]))
    return bool((np.diff((masses > UNDERFLOW * masses.max()).nonzero()[0]) > 1).any())


def _rises_again(exponents: list[int]) -> bool:
    """Whether the levels have a valley between two modes."""
    steps = np.diff(exponents)
    return bool((np.diff(np.sign(steps[steps != 0])) > 0).any())


def _eliminate(chain: Chain, tail: Product | None, lumped: bool) -> tuple[list[Array], list[Array]]:
    solvers, passages = _censor(chain, tail, lumped)
    first = chain.head[0]
    if first.ups:
        back = _returns(first, passages[1:])
    else:
        back = Product(np.zeros((first.size, 1)), np.full((1, first.size), 1.0 / first.size))
    vectors, exponents = [stationary_with_returns(first.local, back.left, back.right)], [0]
    pending = [vectors[0] @ up for up in first.ups]
    for index, solver in enumerate(solvers, 1):
        level = chain.head[index]
        inflow = pending[-1] if pending else np.zeros(level.size)
        for k in range(len(pending) - 2, -1, -1):
            passage = passages[index + k + 1]
            inflow = pending[k] + passage.expand(inflow @ passage.left)
        vector, pending = solver.left(inflow), pending[1:]
        # Each level keeps an exponent of its own, so that none overflows or underflows.
        shift = frexp(vector.max())[1]
        if abs(shift) > 100:
            vector, pending = np.ldexp(vector, -shift), [np.ldexp(p, -shift) for p in pending]
        exponents.append(exponents[-1] + shift * (abs(shift) > 100))
        vectors.append(vector)
        for k, up in enumerate(level.ups):
            pending[k : k + 1] = [vector @ up + (pending[k] if k < len(pending) else 0.0)]
    peak = max(exponents)
    if peak - min(exponents) > _UNSEEN_BITS and _rises_again(exponents):
        balance_residual(chain, vectors, exponents)
    vectors = [
        v if e == peak else np.ldexp(v, e - peak) for v, e in zip(vectors, exponents, strict=True)
    ]
    return vectors, [np.ldexp(flow, exponents[-1] - peak) for flow in pending]
