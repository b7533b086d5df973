"""The repeating part of a chain, and the choice of a method for its G or R."""

from dataclasses import dataclass, field, replace
from functools import cached_property, partial

import numpy as np

from solvers.chains.chain import Level
from solvers.chains.drift import Drift, drift_of
from solvers.chains.fundamental import cyclic_reduction, functional_iteration, newton
from solvers.chains.fundamental.censored import censored
from solvers.chains.fundamental.duals import Method, through_dual
from solvers.chains.fundamental.entrances import needs_entrances
from solvers.chains.fundamental.equation import Equation, Passage, checked, g_equation, r_equation
from solvers.chains.fundamental.logarithmic_reduction import logarithmic_reduction
from solvers.chains.fundamental.reblocking import reblocking
from solvers.context import warn, warn_of_error
from solvers.errors import MethodNotApplicable, NotConverged, TooLarge, not_applicable
from solvers.linalg.lowrank import Product, may_have_rank_one, nonzero_columns
from solvers.linalg.matrices import with_diagonal
from solvers.linalg.pencil import Singular

_STIFF = 1e4
_STIFF_UNDER_LOAD = 1e6
"""The same bound on stiffness / (1 − load), since a long tail magnifies the error of G."""
_THIN = 16
"""With so few columns and sparse blocks, nothing is much quicker than Newton's method."""
_SAFE_ORDER = 1200
"""Up to this order, a stiff chain is worth the dense subtraction-free method."""
_SMALL_ORDER = 64
"""Up to this order, that method costs about what cyclic reduction does."""
_QUICK = 1.5e-3
"""Under so many seconds, looking for a quicker method costs what it could save."""
_MANY_HALVINGS = 22
"""After k steps, cyclic reduction has followed paths of 2^k levels, and gathered their rounding."""
_WEAK = 1e-4
_MATRIX_METHODS = (
    "cyclic_reduction",
    "logarithmic_reduction",
    "functional_iteration",
    "newton",
    "censored",
    "reblocking",
    "successive_lumping",
)


@dataclass(frozen=True)
class Choices:
    """What the caller named."""

    method: str = "auto"
    dual: str | None = None
    route: str = "auto"
    used: set[str] = field(default_factory=set, compare=False)
    """Which of `dual` and `route` had an effect. The methods add to it as they run."""


@dataclass(frozen=True)
class Pick:
    """A method, and whether it solves for G or for R."""

    method: str
    unknown: str


class Repeating:
    """The level that repeats, with its drift and its two equations."""

    def __init__(self, level: Level) -> None:
        self.level = level
        self.drift: Drift = drift_of(level)
        self.unknowns = "G" * (len(level.downs) == 1) + "R" * (len(level.ups) == 1)
        """Which of G and R the chain has."""

    @cached_property
    def for_g(self) -> Equation:
        return g_equation(self.level, self.drift)

    @cached_property
    def for_r(self) -> Equation:
        return r_equation(self.level, self.drift)

    def equation(self, unknown: str) -> Equation:
        return self.for_g if unknown == "G" else self.for_r

    @cached_property
    def has_entrance(self) -> bool:
        """Whether every drop lands alike, so that G is known without iteration."""
        if "G" not in self.unknowns or not self.for_g.stochastic:
            return False
        return may_have_rank_one(self.level.down) and self.for_g.columns.rank == 1

    @property
    def _stiff(self) -> bool:
        stiffness, slack = self.drift.stiffness, 1.0 - self.drift.load
        return stiffness > _STIFF or stiffness > _STIFF_UNDER_LOAD * slack > 0

    def _safe(self) -> Pick | None:
        """The subtraction-free method, if the chain is small enough for it."""
        span = max(len(self.level.ups), len(self.level.downs))
        if span * self.level.size > _SAFE_ORDER:
            return None
        return Pick("logarithmic_reduction" if span == 1 else "reblocking", self.unknowns[0])

    def pick_for_entries(self, choices: Choices) -> Pick:
        """As `pick`, for a caller that reads G or R itself, the tiny entries too."""
        pick = self.pick(choices)
        small = self.unknowns == "GR" and self.level.size <= _SMALL_ORDER
        if choices.method == "auto" and small and not self.has_entrance and self._has_far_phases:
            return Pick("logarithmic_reduction", "G")
        return pick

    @property
    def _has_far_phases(self) -> bool:
        """Whether one phase leads to another only weakly or by way of others."""
        level = self.level
        moves = with_diagonal(level.local + level.down + level.ups[0], np.inf)
        return bool((moves / self.for_g.rates[:, None]).min() < _WEAK)

    def pick(self, choices: Choices, unknowns: str | None = None) -> Pick:
        """The method that will run. `unknowns` limits what `auto` may solve for."""
        if choices.method not in ("auto", "block_elimination"):
            return self._named(choices)
        if self.has_entrance:
            return Pick("successive_lumping", "G")
        if self._stiff and (safe := self._safe()):
            return safe
        unknowns = unknowns or self.unknowns
        fastest = Pick("cyclic_reduction", unknowns[0])
        least = cyclic_reduction.seconds(self.equation(unknowns[0]))
        if least < _QUICK:
            return fastest
        for unknown in unknowns:
            equation = self.equation(unknown)
            if (cost := newton.seconds(equation)) < least:
                fastest, least = Pick("newton", unknown), cost
                if equation.columns.rank <= _THIN and equation.pencil.layout != "dense":
                    return fastest
        # From a stochastic start, it takes a dozen cheap steps if the phases mix quickly.
        if unknowns[0] == "G" and functional_iteration.seconds(self.for_g, least) < 0.5 * least:
            return Pick("functional_iteration", "G")
        return fastest

    def _named(self, choices: Choices) -> Pick:
        method, unknowns = choices.method, self.unknowns
        if method not in _MATRIX_METHODS:
            raise not_applicable(method, "it does not solve this kind of model or analysis")
        if method == "successive_lumping" and not self.has_entrance:
            raise not_applicable(method, self._no_entrance())
        if method == "logarithmic_reduction" and len(unknowns) == 1:
            raise not_applicable(method, "it needs jumps of one level only")
        unknown = unknowns[0]
        if unknowns == "GR" and method in ("newton", "censored"):
            down, up = (nonzero_columns(self.equation(u).down).rank for u in "GR")
            if method == "newton":
                down, up = self.for_g.columns.rank, self.for_r.columns.rank
            unknown = "R" if up < down or (choices.dual and up < self.level.size) else "G"
        if method == "censored":
            equation = self.equation(unknown)
            if nonzero_columns(equation.down).rank == equation.size and not needs_entrances(
                equation
            ):
                needs = {
                    "G": "a zero column in `down`, or two in proportion",
                    "R": "a zero row in `up`",
                }
                raise not_applicable(method, "it needs " + ", or ".join(needs[u] for u in unknowns))
        return Pick(method, unknown)

    def _no_entrance(self) -> str:
        if "G" not in self.unknowns:
            return "`down` has drops of several levels, so no level has an entrance state"
        if not self.for_g.stochastic:
            return "the chain is transient, so it need not return to the entrance state"
        columns = self.for_g.columns.used[:8].tolist()
        return f"it needs one entrance state, but the repeating `down` block enters {columns}"

    def solve(self, pick: Pick, choices: Choices) -> tuple[Passage, str]:
        """G or the transposed R, and which it is. Under `auto`, a failure tries other methods."""
        if choices.method not in ("auto", "block_elimination"):
            return self._run(pick, choices), pick.unknown
        others = [
            self._safe(),
            Pick("newton", pick.unknown),
            Pick("cyclic_reduction", pick.unknown),
        ]
        failure = None
        for attempt in dict.fromkeys(filter(None, [pick, *others])):
            try:
                passage = self._run(attempt, choices)
            except (NotConverged, MethodNotApplicable, TooLarge) as error:
                failure = failure or error
                continue
            if failure:
                warn(f"`{pick.method}` gave no answer that passed, so `{attempt.method}` ran.")
            return passage, attempt.unknown
        if isinstance(failure, TooLarge):
            raise failure
        raise NotConverged("No method reached a solution that passed its checks.")

    def _run(self, pick: Pick, choices: Choices) -> Passage:
        equation, dual = self.equation(pick.unknown), choices.dual
        safe = pick == self._safe() and (self._stiff or choices.method != "reblocking")
        if pick.method == "successive_lumping":
            entrance = Product(np.ones((equation.size, 1)), equation.thin.right)
            return checked(equation, entrance, pick.method, 0)
        named = choices.method == pick.method
        methods: dict[str, Method] = {
            "cyclic_reduction": cyclic_reduction.cyclic_reduction,
            "logarithmic_reduction": logarithmic_reduction,
            "functional_iteration": partial(functional_iteration.functional_iteration, named=named),
            "newton": newton.newton,
            "censored": lambda e: censored(e, dual or "bright"),
            "reblocking": lambda e: reblocking(e, logarithmic_reduction if safe else newton.newton),
        }
        method = methods[pick.method]
        if pick.unknown == "R" and not dual and pick.method in ("reblocking", "cyclic_reduction"):
            dual = "ramaswami"
        try:
            if pick.unknown == "R" and dual and pick.method != "censored":
                passage = through_dual(equation, dual, method)
            else:
                passage = method(equation)
        except Singular:
            raise NotConverged(f"`{pick.method}` met a singular block. Use `auto`.") from None
        if pick.unknown == "R" and choices.dual:
            choices.used.add("dual")
        if safe:
            return passage
        if not self.drift.stationary.all():
            passage = replace(passage, product=equation.on_paths(passage.product))
        error = max(2e-16 * self.drift.stiffness, 10 * passage.residual)
        if pick.method == "cyclic_reduction" and passage.iterations > _MANY_HALVINGS:
            error = max(error, min(1e-17 * 2.0**passage.iterations, 1e-8))
        if self.drift.stiffness > 1e6:
            warn_of_error(f"The rates are stiff: `{pick.method}` may have a relative error", error)
        return Passage(passage.product, passage.method, passage.iterations, passage.residual, error)
