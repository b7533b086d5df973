"""The `matrices` analysis."""

from contextlib import suppress
from dataclasses import replace
from functools import cached_property
from typing import Any

from solvers.analyses.options import warn_of_unused
from solvers.analyses.question import Intent, Question, extent_of
from solvers.chains.chain import Chain
from solvers.chains.fundamental.choice import Choices, Repeating
from solvers.chains.fundamental.conversion import Matrices
from solvers.chains.fundamental.lattice import Walk, first_row, lattice_method
from solvers.chains.solution import Report
from solvers.context import check_size, limits, warn, warn_of_error
from solvers.engines.matrix_analytic import no_chain, system_of
from solvers.errors import InvalidRequest, TooLarge, Unsupported, not_applicable
from solvers.linalg.lowrank import nonzero_columns
from solvers.linalg.matrices import Matrix, dense, entries, identity, nonzeros
from solvers.models import chains as chain_models
from solvers.models.queues import model_of
from solvers.queues.system import Extent, System
from solvers.results import views
from solvers.specs.analyses import MatricesAnalysis
from solvers.specs.base import SparseMatrix
from solvers.specs.chains import ChainSpec, LatticeWalk, LevelDependent
from solvers.specs.queues import SystemSpec
from solvers.specs.results import MatricesResult


def matrix_as_json(matrix: Matrix) -> list[list[float]] | SparseMatrix:
    """Sparse where that takes at most half as many numbers."""
    cells = matrix.shape[0] * matrix.shape[1]
    if cells <= 400 or 6 * nonzeros(matrix) > cells:
        rows: list[list[float]] = dense(matrix).tolist()
        return rows
    places, cols, values = (part.tolist() for part in entries(matrix))
    return SparseMatrix.model_construct(
        shape=list(matrix.shape), rows=places, cols=cols, values=values
    )


def _keeping_mass(model: ChainSpec) -> Chain:
    try:
        if isinstance(model, LevelDependent):
            return chain_models.chain(model)
        return chain_models.without_boundary(model)
    except InvalidRequest as error:
        killed = None
        with suppress(InvalidRequest):
            killed = chain_models.with_cemetery(model)
        if not killed:
            raise
        remedy = " If the chain is meant to lose mass, set `killed` to true in the analysis."
        places = [(pointer, detail + remedy) for pointer, detail in error.errors]
        raise InvalidRequest(error.detail + remedy, errors=places) from None


class FundamentalMatrices(Question):
    def __init__(self, model: ChainSpec | SystemSpec, spec: MatricesAnalysis) -> None:
        self._spec, self._choices = spec, Choices(spec.method, spec.dual)
        self._source: Chain | System
        killed = spec.killed and isinstance(model, ChainSpec) and chain_models.with_cemetery(model)
        self._killed = bool(killed)
        if spec.killed and not killed:
            warn("`killed` had no effect: the repeating levels lose no mass.")
        if isinstance(model, ChainSpec):
            self._source = killed or _keeping_mass(model)
        else:
            self._source = system_of(model_of(model)) or no_chain("matrices")
        if spec.method == "block_elimination":
            raise not_applicable(spec.method, "it solves for the stationary vector, not for G or R")

    def extent(self) -> Extent:
        if isinstance(self._source, Chain):
            return extent_of(self._source)
        extent = self._source.extent()
        return replace(extent, seconds=min(extent.seconds, 1e-4 * extent.phases))

    @cached_property
    def _chain(self) -> Chain:
        source = self._source
        if not source.tail if isinstance(source, Chain) else source.extent().finite:
            raise Unsupported(
                "G, R and U belong to levels that repeat for ever, and this model has none. "
                "Ask for the `stationary` analysis, or make its room unlimited with no patience.",
                "/analysis",
            )
        return self._source if isinstance(self._source, Chain) else self._source.chain()

    @cached_property
    def _repeating(self) -> Repeating:
        assert self._chain.tail is not None
        return Repeating(self._chain.tail)

    def _numbers(self, name: str, spelled: bool = True) -> float:
        """About how many numbers that matrix takes; `spelled` counts the places of entries too."""
        repeating, size = self._repeating, self._repeating.level.size
        sides = repeating.unknowns if name == "U" else name
        width = min(nonzero_columns(repeating.equation(side).down).rank for side in sides)
        filled = size * width + (name == "U") * nonzeros(repeating.level.local)
        return min(size * size, (3 if spelled else 1) * filled)

    def _wanted(self, spelled: bool = True) -> list[str]:
        available = self._repeating.unknowns + "U"
        if "Psi" in (self._spec.which or ()):
            raise Unsupported("Only a `fluid` has Psi. Ask for G, R or U.", "/analysis/which")
        if missing := set(self._spec.which or ()) - set(available):
            raise Unsupported(
                f"This chain has no {missing.pop()}: G needs drops, and R rises, of one level at a "
                f"time. Ask for {available[0]} or U.",
                "/analysis/which",
            )
        wanted, numbers = [], 0.0
        for name in sorted(
            set(self._spec.which or available),
            key=self._numbers if self._repeating.level.size > 1000 else str,
        ):
            numbers += self._numbers(name, spelled) if self._repeating.level.size > 1000 else 0
            if numbers <= limits().result_numbers:
                wanted.append(name)
            elif self._spec.which or not wanted:
                views.check_result_size(
                    numbers, f"Leave {name} out of `which`, or use fewer phases."
                )
            else:
                warn(f"{name} is left out: it would pass the limit on the size of a result.")
        return wanted

    def plan(self) -> Intent:
        self._wanted()
        load = None if self._killed else self._repeating.drift.load
        return Intent(load, self._repeating.pick_for_entries(self._choices).method)

    def answer(self) -> MatricesResult:
        return self._found(spelled=True)

    def arrays(self) -> MatricesResult:
        return self._found(spelled=False)

    def _found(self, spelled: bool) -> MatricesResult:
        repeating, wanted = self._repeating, self._wanted(spelled)
        passage, unknown = repeating.solve(repeating.pick_for_entries(self._choices), self._choices)
        if passage.error > 1e-12:
            warn_of_error(
                f"`{passage.method}` loses the digits of small entries in this chain: beside the "
                "largest, each may have an error",
                passage.error,
            )
        found = Matrices(repeating, passage.product, unknown)
        fields: dict[str, Any] = {}
        for name in wanted:
            matrix = {"G": found.g, "R": found.r, "U": found.u}[name]()
            if name == "U" and self._chain.discrete:
                matrix = matrix + identity(matrix.shape[0])
            matrix = matrix[:-1, :-1] if self._killed else matrix
            fields[name] = matrix_as_json(matrix) if spelled else matrix
        warn_of_unused(self._choices, passage.method)
        diagnostics = views.diagnostics(
            Report(passage.method, passage.iterations, passage.residual)
        )
        return MatricesResult(kind="matrices", diagnostics=diagnostics).model_copy(update=fields)


class WalkRow(Question):
    def __init__(self, model: LatticeWalk, spec: MatricesAnalysis) -> None:
        self._walk, self._size = Walk(**vars(model.rates)), model.size
        self._method = lattice_method(spec.method)
        warn_of_unused(Choices(dual=spec.dual), self._method)
        if spec.killed:
            warn("`killed` had no effect: a lattice walk loses no mass.")
        if set(spec.which or "R") != {"R"}:
            raise Unsupported("A lattice walk has only R̂. Leave `which` out.", "/analysis/which")

    def extent(self) -> Extent:
        check_size(self._size, "phases", "The walk", "Use a smaller `size`.")
        seconds = (1e-9 if self._method == "power_series" else 2e-6) * self._size**2
        if seconds > 3600:
            raise TooLarge(
                f"A row of {self._size:,} entries would take hours. Use a smaller `size`.",
                limit="time",
            )
        return Extent(self._size, 1, False, seconds)

    def plan(self) -> Intent:
        falling = self._walk.down + self._walk.right_down
        rising = self._walk.up + self._walk.right_up
        return Intent(rising / falling if falling else None, self._method)

    def answer(self) -> MatricesResult:
        row, report = first_row(self._walk, self._size, self._method)
        return MatricesResult(
            kind="matrices", first_row=row.tolist(), diagnostics=views.diagnostics(report)
        )
