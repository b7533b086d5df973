"""The `stationary` analysis."""

from dataclasses import replace

import numpy as np

from solvers.analyses.options import (
    Only,
    listing_of,
    tolerance_of,
    warn_of_seed,
    warn_of_times,
    warn_of_unused,
)
from solvers.analyses.question import Intent, Question, extent_of
from solvers.chains.fundamental.choice import Choices
from solvers.chains.steady.stationary import Stationary
from solvers.context import warn
from solvers.engines.choice import Choice
from solvers.engines.engine import Engine, Query
from solvers.errors import SojournError
from solvers.linalg.matrices import Array
from solvers.models.chains import chain
from solvers.models.queues import may_approximate, model_of
from solvers.queues.system import Extent
from solvers.results import views
from solvers.results.vectors import listed_vectors
from solvers.specs.analyses import StationaryAnalysis
from solvers.specs.chains import ChainSpec
from solvers.specs.queues import SystemSpec
from solvers.specs.results import ChainResult, PointResult


def _query(spec: StationaryAnalysis, only: Only, approximates: bool = False) -> Query:
    tolerance = tolerance_of(spec, approximates or spec.method == "simulation")
    choices = Choices(spec.method, spec.dual, spec.route)
    listing = replace(listing_of(spec, only), vectors=spec.vectors)
    return Query(choices, listing, tolerance, spec.seed)


def _masses(vectors: Array) -> Array:
    return np.asarray(vectors.sum(axis=-1, keepdims=True))


class ChainSteadyState(Question):
    def __init__(self, model: ChainSpec, spec: StationaryAnalysis, only: Only = None) -> None:
        self._chain, self._spec, self._query = chain(model), spec, _query(spec, only)
        self._width = extent_of(self._chain).phases if spec.vectors else 1
        views.check_result_size((spec.levels or 0) * self._width)
        warn_of_times(spec, "a chain has no delays")

    def extent(self) -> Extent:
        return extent_of(self._chain)

    def plan(self) -> Intent:
        stationary = Stationary(self._chain, self._query.choices)
        stationary.require_stable()
        repeating = stationary.repeating
        return Intent(repeating.drift.load if repeating else None, stationary.method)

    def answer(self) -> ChainResult:
        choices, listing, vectors = self._query.choices, self._query.listing, self._spec.vectors
        stationary, least = Stationary(self._chain, choices), listing.levels or 0
        solution = stationary.solve(least) if vectors else stationary.solve(least, _masses)
        level = views.count(solution.masses(), listing)
        warn_of_seed(self._spec, solution.report.method)
        warn_of_unused(choices, solution.report.method)
        return ChainResult.model_construct(
            kind="chain",
            level=level,
            vectors=listed_vectors(solution, len(level.distribution)) if vectors else None,
            diagnostics=views.diagnostics(solution.report),
        )


class SteadyState(Question):
    """Of a queueing model, by whichever engine is chosen for it."""

    def __init__(self, model: SystemSpec, spec: StationaryAnalysis, only: Only = None) -> None:
        self._model, self._spec = model_of(model), spec
        self._query = _query(spec, only, may_approximate(model))
        views.check_result_size(4 * (spec.levels or 0))
        self._choice = Choice(self._model, self._query)

    def extent(self) -> Extent:
        try:
            return self._choice.first.extent()
        except SojournError:
            self._model.require_stable()  # An overload is the truer cause.
            raise

    def plan(self) -> Intent:
        self._model.require_stable()
        engine = self._choice.first
        return Intent(self._model.load(), engine.method(), engine.name, engine.exact)

    def approximation(self) -> Engine | None:
        return None if self._choice.first.exact else self._choice.first

    def answer(self) -> PointResult:
        self._model.require_stable()
        result = self._choice.answer(lambda answer: answer.view(self._query.listing))
        warn_of_unused(self._query.choices, result.diagnostics.method)
        warn_of_seed(self._spec, result.diagnostics.method)
        if self._spec.vectors and getattr(result, "vectors", None) is None:
            warn(
                "`vectors` had no effect: they are given for a chain, and for a single queue that "
                f"is solved as one. This was solved by `{result.diagnostics.method}`."
            )
        return result
