"""The stationary distribution of any `Chain`: the choice of a method, and the steps in order."""

from dataclasses import replace
from itertools import chain as concatenate
from itertools import islice

import numpy as np

from solvers.chains.chain import Chain, Level
from solvers.chains.drift import require_stable
from solvers.chains.fundamental.choice import Choices, Pick, Repeating
from solvers.chains.fundamental.conversion import Matrices
from solvers.chains.levels import MatrixGeometric, geometric
from solvers.chains.solution import Report, Solution, balance_residual, from_vectors, levels_in
from solvers.chains.steady.closure import Keep, list_and_close
from solvers.chains.steady.elimination import eliminate
from solvers.chains.steady.gim1 import from_rate_matrix
from solvers.chains.steady.ramaswami import Ramaswami
from solvers.chains.steady.routes import by_censoring, by_fft
from solvers.chains.stretch import longest_stretch
from solvers.context import warn_of_error
from solvers.errors import MethodNotApplicable, NotConverged, not_applicable
from solvers.linalg.lowrank import Product, column_groups, nonzero_columns
from solvers.linalg.matrices import SMALL, Array
from solvers.linalg.pencil import Singular
from solvers.tolerances import NOTABLE_ERROR


def _unchanged(vectors: Array) -> Array:
    return vectors


def _wide_entry(chain: Chain) -> tuple[int, Level] | None:
    """A level of the head whose drops do not all land alike."""
    for level in reversed(chain.distinct):
        if level.downs and min(level.down.shape) > 1 and column_groups(level.down).rank > 1:
            return (chain.head.index(level) if level is not chain.tail else len(chain.head)), level
    return None


def _past_long_jumps(chain: Chain) -> Chain:
    """The same chain with a head so long that no jump out of it outreaches those of the tail."""
    if not chain.tail or chain.max_up == len(chain.tail.ups):
        return chain
    return replace(chain, head=chain.head + (chain.tail,) * (chain.max_up - len(chain.tail.ups)))


class Stationary:
    """A chain with its method chosen. Raises if the named method does not apply."""

    def __init__(self, chain: Chain, choices: Choices) -> None:
        chain = _past_long_jumps(chain)
        self.chain, self.choices = chain, choices
        self.repeating = Repeating(chain.tail) if chain.tail else None
        self.pick: Pick | None = None
        if self.repeating:
            needs_g = chain.max_down == 1 and (len(chain.head) > 2 or choices.route != "auto")
            self.pick = self.repeating.pick(choices, "G" if needs_g else None)
        self._stretch = None if choices.method == "successive_lumping" else longest_stretch(chain)
        self.method = self._name()
        if choices.route != "auto" and (not chain.tail or chain.max_down > 1):
            raise MethodNotApplicable(
                "`route` needs repeating levels that drop by one at a time. Leave it out.",
                "/analysis/route",
            )

    def _name(self) -> str:
        method, chain = self.choices.method, self.chain
        if method == "block_elimination" and chain.max_down > 1:
            raise not_applicable(method, "it needs drops of one level only")
        lumps = not self.pick or self.pick.method == "successive_lumping"
        if lumps and method in ("auto", "successive_lumping"):
            if self._stretch:
                return "block_elimination"
            wide = _wide_entry(chain)
            if not wide:
                return "successive_lumping"
            if method != "auto":
                raise not_applicable(
                    method,
                    f"it needs one entrance state in each level, but the `down` block of level "
                    f"{wide[0]} enters {nonzero_columns(wide[1].down).used[:8].tolist()}",
                )
            return "block_elimination"
        if not self.pick and method != "block_elimination":
            raise not_applicable(
                method, "it needs a level that repeats, and this model's chain has none"
            )
        long_head = method == "auto" and len(chain.head) > 2 and chain.max_down == 1
        return (
            "block_elimination"
            if long_head or not self.pick or method == "block_elimination"
            else self.pick.method
        )

    def require_stable(self) -> None:
        if not self.repeating:
            return
        drift, subject = self.repeating.drift, "The chain"
        if len(drift.loads) > 1:
            phase = int(drift.stationary[int(drift.loads.argmax())].argmax())
            subject = f"The closed class of phases that holds phase {phase}"
        require_stable(drift.load, subject, "Lower the `up` rates or raise the `down` rates.")

    def solve(self, least: int = 0, keep: Keep = _unchanged) -> Solution:
        """Solve, listing at least `least` levels one by one if the tail needs Ramaswami's formula.

        `keep` reduces every vector to what the caller needs, with its mass preserved.
        """
        try:
            return self._solve(least, keep)
        except (Singular, np.linalg.LinAlgError):
            raise NotConverged(
                "A block is singular to working precision: the rates span too many orders of "
                "magnitude, or the load is too near one."
            ) from None

    def _solve(self, least: int, keep: Keep) -> Solution:
        chain, repeating = self.chain, self.repeating
        if not repeating or not self.pick:
            vectors, _ = self._eliminated(None)
            report = Report(self.method, 0, self._residual(vectors))
            return from_vectors([keep(vector) for vector in vectors], None, report)
        self.require_stable()
        passage, unknown = repeating.solve(self.pick, self.choices)
        two_levels = len(chain.head) == 2 and self.choices.route == "auto"
        if unknown == "R" and (two_levels or chain.max_down > 1):
            vectors, tail = from_rate_matrix(chain, passage.product)
            listed, tail, residual = self._geometric(vectors, tail, keep)
        else:
            solved = Matrices(repeating, passage.product, unknown).passage()
            listed, tail, residual = self._from_g(repeating, solved, least, keep)
        method = passage.method if self.method == self.pick.method else self.method
        inner = passage.method if passage.method != method else None
        report = Report(method, passage.iterations, max(residual, passage.residual), 0.0, inner)
        solution = from_vectors(listed, tail, report)
        # What a method with subtractions leaves unbalanced may exceed what its own equation shows.
        _warn_if_sensitive(solution, passage.error and max(passage.error, 10 * residual))
        return solution

    def _eliminated(self, passage: Product | None) -> tuple[list[Array], list[Array]]:
        return eliminate(self.chain, passage, self.method == "successive_lumping", self._stretch)

    def _residual(self, vectors: list[Array]) -> float:
        return balance_residual(self.chain, vectors, None, self._stretch)

    def _geometric(
        self, vectors: list[Array], tail: MatrixGeometric, keep: Keep
    ) -> tuple[list[Array], MatrixGeometric, float]:
        beyond = len(self.chain.head) - sum(levels_in(vectors)) + 1 + self.chain.max_down
        following = np.maximum(tail.emitted(tail.states(beyond)), 0.0)
        residual = self._residual([*vectors, *following])
        if keep is not _unchanged:
            tail = replace(
                tail, emit=keep(np.eye(len(tail.ratio)) if tail.emit is None else tail.emit)
            )
        return [keep(vector) for vector in vectors], tail, residual

    def _from_g(
        self, repeating: Repeating, passage: Product, least: int, keep: Keep
    ) -> tuple[list[Array], MatrixGeometric, float]:
        level, equation, route = repeating.level, repeating.for_g, self.choices.route
        vectors, pending = self._eliminated(passage)
        formula = Ramaswami(level, equation, passage)
        small = passage.right is None or level.size**2 <= SMALL
        if len(level.ups) == len(pending) == 1 and small and route == "auto":
            rate = equation.ups.blocks[0] @ formula.solver.right(np.eye(level.size))
            return self._geometric(vectors, geometric(formula.vector(pending[0][None]), rate), keep)
        state = np.array(pending[: len(level.ups)])
        self.choices.used.add("route")
        if route in ("auto", "ramaswami"):
            following = formula.vectors(state)
        else:
            following = (by_fft if route == "fft" else by_censoring)(formula, equation, state)
        first = list(islice(following, len(state) + 2))
        residual = self._residual(vectors + first)
        mass = float(sum(vector.sum() for vector in vectors))
        following = concatenate(first, following)
        more = least - len(self.chain.head)
        listed, tail = list_and_close(formula, state, following, keep, more, mass)
        return [keep(vector) for vector in vectors] + listed, tail, residual


def _warn_if_sensitive(solution: Solution, error: float) -> None:
    """A tail that stretches over n levels magnifies rounding, and G's `error`, n times."""
    if tail := solution.tail:
        mass = tail.start @ tail.total
        length = tail.emitted(mass @ tail.total).sum() / (tail.emitted(mass).sum() or 1.0)
        # A reduced tail has terms of both signs, whose cancellation costs digits too.
        error = max(length * max(error, 1e-15), -1e-16 * tail.total.min())
        if length > 10 and error > NOTABLE_ERROR:
            cause = f"The tail stretches over about {length:.0e} levels"
            warn_of_error(f"{cause}, so the results may have a relative error", error)
