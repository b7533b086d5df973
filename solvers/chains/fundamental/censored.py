"""G through the chain censored to the phases that drops enter.

Pérez and Van Houdt, "Quasi-Birth-and-Death processes with restricted transitions" (sections 3
and 4) and "The M/G/1-type Markov chain with restricted transitions" (section 2). The censored
chain is of M/G/1 type with small blocks, and its G is the corner G₊ of the whole one. The other
rows follow from a Sylvester equation. On R's transposed equation the same steps are section 4.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from solvers.chains.fundamental.cyclic_reduction import cyclic_reduction
from solvers.chains.fundamental.duals import through_dual
from solvers.chains.fundamental.entrances import needs_entrances, with_entrances
from solvers.chains.fundamental.equation import Equation, Passage, checked
from solvers.context import reserve
from solvers.errors import NotConverged, not_applicable
from solvers.linalg.lowrank import Product, nonzero_columns
from solvers.linalg.matrices import Array, dense, nonzeros, submatrix
from solvers.linalg.pencil import Pencil, Solver
from solvers.linalg.stack import Stack
from solvers.linalg.sylvester import Sylvester

_MAX_BLOCKS = 200_000


@dataclass(frozen=True, eq=False)
class Split:
    """An equation's phases: `plus`, which drops enter, and `minus`, the rest."""

    equation: Equation
    plus: Array
    minus: Array

    def part(self, rows: Array, cols: Array) -> Array:
        """That corner of every block, from `down` upward."""
        equation = self.equation
        blocks = (equation.down, equation.local, *equation.ups.blocks)
        reserve(len(blocks) * len(rows) * len(cols), "The censored chain", "Use `auto`.")
        return np.array([dense(submatrix(block, rows, cols)) for block in blocks])

    @cached_property
    def entering(self) -> Array:
        return self.part(self.minus, self.plus)

    @cached_property
    def inner_ups(self) -> Stack:
        return Stack([submatrix(up, self.minus, self.minus) for up in self.equation.ups.blocks])

    @cached_property
    def inner_pencil(self) -> Pencil:
        local = submatrix(self.equation.local, self.minus, self.minus)
        return Pencil([local, *self.inner_ups.basis])

    @cached_property
    def inner_solver(self) -> Solver:
        """For the negated local block of `minus`."""
        return self.inner_pencil.factor(-np.eye(len(self.inner_ups.basis) + 1)[0])

    def first_entries(self, sources: Array) -> Array:
        """Σ_j sources[j]·W[i−j] for i = −1, 0, …, until the W have died out.

        W[l] holds the chances that `plus` is first entered l levels up, starting in `minus`.
        """
        jumps, entering = len(self.inner_ups), self.entering
        pending = np.zeros((jumps + 1, *entering.shape[1:]))
        seen, negligible = np.zeros(len(self.minus)), 0
        terms: list[Array] = []
        while len(terms) < len(entering) or negligible <= jumps:
            if len(terms) < len(entering):
                pending[0] += entering[len(terms)]
            first = self.inner_solver.right(pending[0])
            pending[:-1], pending[-1] = pending[1:] + self.inner_ups.times(first), 0.0
            terms.append(sources @ first)
            seen += (mass := abs(first).sum(axis=1))
            negligible = negligible + 1 if (mass <= 1e-18 * seen).all() else 0
            if len(terms) > _MAX_BLOCKS:
                raise NotConverged(
                    f"The censored chain needs more than {_MAX_BLOCKS:,} blocks. Use `auto`."
                )
        stacked = np.array(terms)
        sums = np.zeros((len(terms) + len(sources), *stacked.shape[2:]))
        for j in range(len(sources)):
            sums[j : j + len(terms)] += stacked[:, j]
        return sums

    @cached_property
    def blocks(self) -> Array:
        """The censored chain's blocks, from `down` upward."""
        direct = self.part(self.plus, self.plus)
        blocks = self.first_entries(self.part(self.plus, self.minus)[1:])
        blocks[: len(direct)] += direct
        weights = abs(blocks).sum(axis=2) / abs(blocks[1].diagonal())
        above = np.cumsum(weights[::-1], axis=0)[::-1].max(axis=1)
        return blocks[: max(int((above > 1e-18).sum()), 3)]


def split(equation: Equation, side: str = "`down` enters every phase in its own way") -> Split:
    plus = nonzero_columns(equation.down).used
    if len(plus) == equation.size:
        raise not_applicable("censored", f"{side}, so there is no phase to censor")
    return Split(equation, plus, np.setdiff1d(np.arange(equation.size), plus))


def _corner(parts: Split, dual: str) -> tuple[Array, int]:
    """G₊ and the iterations that it took."""
    equation, blocks = parts.equation, np.maximum(parts.blocks, 0.0)
    fixed, conserved = equation.fixed[parts.plus], equation.conserved[:, parts.plus]
    np.fill_diagonal(blocks[1], parts.blocks[1].diagonal())
    fixed, conserved = fixed[:, fixed.any(axis=0)], conserved[conserved.any(axis=1)]
    generator = equation.generator and len(conserved) == len(equation.conserved)
    small = Equation(blocks[0], blocks[1], Stack(list(blocks[2:])), fixed, conserved, generator)
    if equation.generator:
        found = cyclic_reduction(small)
    else:
        found = through_dual(small, dual, cyclic_reduction)
    return found.product.matrix, found.iterations


def _rest(parts: Split, corner: Array) -> Array:
    """The rows of G for `minus`, given G₊."""
    known = np.zeros(parts.entering.shape[1:])
    for block in parts.entering[::-1]:
        known = block + known @ corner
    ups = parts.inner_ups
    used = [k for k, block in enumerate(ups.basis) if nonzeros(block)]
    if not used:
        return parts.inner_solver.right(known)
    if len(used) == 1 and len(ups) > 1:
        # The jumps are multiples of one matrix: an ordinary Sylvester equation remains.
        mixed = np.zeros_like(corner)
        for weight in ups.weights[::-1, used[0]]:
            mixed = (mixed + weight * np.eye(len(corner))) @ corner
        common = ups.basis[used[0]]
        local = submatrix(parts.equation.local, parts.minus, parts.minus)
        return Sylvester(Pencil([local, common]), Stack([common]), mixed).solve(-known)
    return Sylvester(parts.inner_pencil, ups, corner).solve(-known)


def censored(equation: Equation, dual: str) -> Passage:
    if needs_entrances(equation):
        wide = censored(with_entrances(equation), dual)
        product = Product(wide.product.left[: equation.size], equation.thin.right)
        return checked(equation, product, "censored", wide.iterations)
    parts = split(equation) if equation.generator else split(equation, "every row of `up` is used")
    thin = nonzero_columns(equation.down).product()
    passage, iterations = np.ones(thin.left.shape), 0
    if len(parts.plus) > 1 or not equation.stochastic:
        corner, iterations = _corner(parts, dual)
        passage[parts.plus], passage[parts.minus] = corner, _rest(parts, corner)
    return checked(equation, Product(passage, thin.right), "censored", iterations)
