"""What sweeps and sizing share: one model with some fields changed, measured at each setting."""

from collections.abc import Sequence
from copy import copy
from dataclasses import dataclass, replace
from functools import cached_property

from solvers.analyses.options import Only
from solvers.analyses.point import point_question
from solvers.analyses.pointers.measures import check_measures, measured
from solvers.analyses.pointers.parameters import Parameter, varied
from solvers.analyses.question import Intent, Question
from solvers.analyses.running import answered
from solvers.context import warn
from solvers.engines.engine import Engine
from solvers.errors import SojournError, Unstable
from solvers.models.arrays import refuse
from solvers.models.day import FIELDS
from solvers.queues.system import Extent
from solvers.results.margins import margin_of
from solvers.specs.analyses import (
    InnerAnalysis,
    ScheduleAnalysis,
    SizeAnalysis,
    innermost,
)
from solvers.specs.request import Model
from solvers.specs.results import Diagnostics, Failure, Result, failure_fields

_MOST_WARNINGS = 20


@dataclass(frozen=True)
class Measured:
    """The measures at one setting, or why there are none."""

    measures: list[float | None] | None
    diagnostics: Diagnostics | None
    error: Failure | None
    margins: list[float] | None = None


def _check_free(analysis: InnerAnalysis, paths: dict[str, str]) -> None:
    """Refuse to vary what the inner analysis sets anew."""
    inner = innermost(analysis)
    taken = [axis.path for axis in inner.vary] if isinstance(inner, ScheduleAnalysis) else []
    taken += [analysis.path] if isinstance(analysis, SizeAnalysis) else []
    for pointer, path in paths.items():
        if FIELDS.get(path, path) in {FIELDS.get(other, other) for other in taken}:
            raise refuse(pointer, f"The inner `analysis` sets {path!a} itself. Vary another field.")


class Varying(Question):
    """`paths` and `measures` map each pointer into the request to the path written there."""

    def __init__(
        self,
        model: Model,
        analysis: InnerAnalysis,
        paths: dict[str, str],
        measures: dict[str, str],
        samples: Sequence[Sequence[float]],
    ) -> None:
        self._model, self._analysis, self._samples = model, analysis, samples
        self._parameters = [Parameter(model, path, pointer) for pointer, path in paths.items()]
        _check_free(analysis, paths)
        check_measures(model, analysis, measures)
        self._measures = list(measures.values())

    def _question(self, model: Model, only: Only) -> Question:
        assert not isinstance(self._analysis, SizeAnalysis)
        return point_question(model, self._analysis, only)

    def _ask(self, values: Sequence[float], only: Only) -> Question:
        model = varied(self._model, self._analysis, self._parameters, values).model
        return self._question(model, only)

    @cached_property
    def _typical(self) -> list[tuple[Question, Extent]]:
        """The sample settings that are valid, or else the model as it was sent, which must be."""
        found = []
        for values in self._samples:
            try:
                question = self._ask(values, self._measures)
                found.append((question, question.extent()))
            except SojournError:
                continue
        if found:
            return found
        try:
            question = self._question(self._model, self._measures)
            return [(question, question.extent())]
        except SojournError as error:
            error.errors = [
                (p.replace("/analysis", "/analysis/analysis", 1), d) for p, d in error.errors
            ]
            raise

    def _extent(self, solves: float) -> Extent:
        largest = max((extent for _, extent in self._typical), key=lambda extent: extent.seconds)
        return replace(largest, seconds=solves * (largest.seconds + 1e-3))

    def approximation(self) -> Engine | None:
        engines = (question.approximation() for question, _ in reversed(self._typical))
        return next(filter(None, engines), None)

    def plan(self) -> Intent:
        intent, engine = self._first_plan(), self.approximation()
        return Intent(intent.load, engine.method(), engine.name, exact=False) if engine else intent

    def _first_plan(self) -> Intent:
        for question, _ in self._typical:
            try:
                return question.plan()
            except Unstable as error:
                load = error.facts["load"]
        return Intent(load, innermost(self._analysis).method)

    def _with_options(self, **options: object) -> "Varying":
        other = copy(self)
        other._analysis = self._analysis.model_copy(update=options)
        return other

    def _solved(self, values: Sequence[float], only: Only) -> Result:
        return answered(lambda: self._ask(values, only))

    def _read(self, values: Sequence[float]) -> Measured:
        try:
            result = self._solved(values, self._measures)
        except SojournError as error:
            return Measured(None, None, Failure(**failure_fields(error)))
        stated = result.diagnostics.margins
        margins = [margin_of(stated, path) for path in self._measures] if stated else None
        measures = [measured(result, path) for path in self._measures]
        return Measured(measures, result.diagnostics, None, margins)


def combined(parts: Sequence[Diagnostics], fallback: str, margins: dict[str, float]) -> Diagnostics:
    """The worst of several solves. Their warnings become those of the run."""
    for warning in list(dict.fromkeys(w for part in parts for w in part.warnings))[:_MOST_WARNINGS]:
        warn(warning)
    return Diagnostics(
        method=", ".join(sorted({m for part in parts for m in part.method.split(", ")}))
        or fallback,
        exact=all(part.exact for part in parts),
        residual=max((part.residual for part in parts), default=0.0),
        iterations=sum(part.iterations for part in parts),
        truncation_error=max((part.truncation_error for part in parts), default=0.0),
        margins=margins or None,
        seconds=0.0,
        warnings=[],
    )
