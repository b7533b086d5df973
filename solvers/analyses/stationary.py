"""The `stationary` analysis."""

from typing import Any

import numpy as np

from solvers.analyses.question import Question, extent_of
from solvers.chains.fundamental.choice import Choices
from solvers.chains.levels import Levels
from solvers.chains.solution import Solution
from solvers.chains.steady.stationary import Stationary
from solvers.context import warn
from solvers.linalg.matrices import Array
from solvers.models import chains as chain_models
from solvers.models import queues as queue_models
from solvers.queues.system import Extent, Measures
from solvers.results import reporting
from solvers.specs.analyses import StationaryAnalysis
from solvers.specs.chains import ChainSpec
from solvers.specs.queues import SystemSpec
from solvers.specs.results import (
    ChainResult,
    PriorityResult,
    QueueMeasures,
    QueueResult,
    TwoQueueResult,
)


def _choices(spec: StationaryAnalysis) -> Choices:
    return Choices(spec.method, spec.dual, spec.route)


def _masses(vectors: Array) -> Array:
    return np.asarray(vectors.sum(axis=-1, keepdims=True))


class ChainSteadyState(Question):
    def __init__(self, model: ChainSpec, spec: StationaryAnalysis) -> None:
        self._chain, self._spec = chain_models.chain(model), spec
        self._width = extent_of(self._chain).phases if spec.vectors else 1
        reporting.check_result_size((spec.levels or 0) * self._width)

    def extent(self) -> Extent:
        return extent_of(self._chain)

    def plan(self) -> tuple[float | None, str]:
        stationary = Stationary(self._chain, _choices(self._spec))
        stationary.require_stable()
        return stationary.repeating.drift.load if stationary.repeating else None, stationary.method

    def answer(self) -> ChainResult:
        spec, stationary = self._spec, Stationary(self._chain, _choices(self._spec))
        least = spec.levels or 0
        solution = stationary.solve(least) if spec.vectors else stationary.solve(least, _masses)
        level = reporting.count(solution.masses(), spec)
        return ChainResult.model_construct(
            kind="chain",
            level=level,
            vectors=self._vectors(solution, len(level.distribution)) if spec.vectors else None,
            diagnostics=reporting.diagnostics(solution.report),
        )

    def _vectors(self, solution: Solution, levels: int) -> list[list[float]]:
        reporting.check_result_size(levels * self._width)
        vectors = [solution.vector(n).tolist() for n in range(min(levels, solution.listed))]
        if not solution.tail:
            return vectors + [[]] * (levels - len(vectors))
        later = Levels(solution.vector(solution.listed - 1)[None], solution.tail)
        return [*vectors, *later.listed(levels - len(vectors) + 1).head[1:].tolist()]


class SystemSteadyState(Question):
    def __init__(self, model: SystemSpec, spec: StationaryAnalysis) -> None:
        self._system, self._spec, self._kind = queue_models.system(model), spec, model.kind
        reporting.check_result_size(4 * (spec.levels or 0))

    def extent(self) -> Extent:
        return self._system.extent()

    def plan(self) -> tuple[float | None, str]:
        self._system.require_stable()
        return self._system.load(), self._system.method(_choices(self._spec))

    def _fields(self, measures: Measures) -> dict[str, Any]:
        spec, found = self._spec, measures.at_arrival
        return vars(measures) | {
            "in_system": reporting.count(measures.in_system, spec),
            "at_arrival": found and reporting.count(found, spec),
            "wait": reporting.delay(measures.wait, spec),
            "response": reporting.delay(measures.response, spec),
        }

    def answer(self) -> QueueResult | PriorityResult | TwoQueueResult:
        if self._spec.vectors:
            warn("`vectors` are given for chains only, not for queues.")
        outcome = self._system.solve(_choices(self._spec), self._spec.levels or 0)
        diagnostics = reporting.diagnostics(outcome.report)
        if len(outcome.queues) == 1:
            fields = self._fields(*outcome.queues.values())
            return QueueResult(kind="queue", diagnostics=diagnostics, **fields)
        one, other = (QueueMeasures(**self._fields(queue)) for queue in outcome.queues.values())
        if "high" in outcome.queues:
            return PriorityResult(kind="priority", diagnostics=diagnostics, high=one, low=other)
        overflow = one.loss_probability if self._kind == "overflow_queue" else None
        return TwoQueueResult(
            kind="two_queues",
            diagnostics=diagnostics,
            first=one,
            second=other,
            overflow_probability=overflow,
        )
