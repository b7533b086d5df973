"""The `sweep` analysis. Any range of its points can be solved apart, and the parts joined."""

import re
from collections.abc import Sequence
from math import prod

import numpy as np

from solvers.analyses.options import Only
from solvers.analyses.question import Question
from solvers.analyses.size import Size
from solvers.analyses.varying import Varying, combined
from solvers.context import check_size, report_progress, warn
from solvers.models.arrays import refuse
from solvers.queues.system import Extent
from solvers.results.views import check_result_size
from solvers.specs.analyses import SizeAnalysis, SweepAnalysis, innermost
from solvers.specs.request import Model
from solvers.specs.results import Diagnostics, SweepPoint, SweepResult


def count_points(spec: SweepAnalysis) -> int:
    return prod(len(axis.values) for axis in spec.vary)


class Sweep(Varying):
    """The points numbered in `part`; by default all."""

    def __init__(self, model: Model, spec: SweepAnalysis, part: range | None = None) -> None:
        self._spec, self._shape = spec, [len(axis.values) for axis in spec.vary]
        self.count = count_points(spec)
        check_size(self.count, "sweep_points", "The sweep", "Use fewer values, or several sweeps.")
        check_result_size(self.count * (len(spec.vary) + len(spec.measures)), "Use fewer measures.")
        paths = {f"/analysis/vary/{k}/path": axis.path for k, axis in enumerate(spec.vary)}
        # An exponential law's `rate` and `mean` are one number.
        if len({re.sub("/mean$", "/rate", path) for path in paths.values()}) < len(paths):
            raise refuse("/analysis/vary", "Two axes set the same number. Merge their values.")
        measures = {f"/analysis/measures/{k}": path for k, path in enumerate(spec.measures)}
        samples = [[pick(axis.values) for axis in spec.vary] for pick in (min, max)]
        super().__init__(model, spec.analysis, paths, measures, samples)
        self._part = range(self.count) if part is None else part

    def _question(self, model: Model, only: Only) -> Question:
        if isinstance(self._analysis, SizeAnalysis):
            return Size(model, self._analysis, only)
        return super()._question(model, only)

    def _values(self, index: int) -> list[float]:
        places = np.unravel_index(index, self._shape)
        return [axis.values[place] for axis, place in zip(self._spec.vary, places, strict=True)]

    def extent(self) -> Extent:
        return self._extent(len(self._part))

    def answer(self) -> SweepResult:
        points, solves, margins = [], [], {}
        for index in self._part:
            reading = self._read(values := self._values(index))
            points.append(SweepPoint(values=values, measures=reading.measures, error=reading.error))
            solves += [reading.diagnostics] if reading.diagnostics else []
            for k, margin in enumerate(reading.margins or ()):
                margins[f"/points/{index}/measures/{k}"] = margin
            report_progress(len(points) / len(self._part))
        return self._result(points, solves, margins)

    def _result(
        self, points: list[SweepPoint], solves: Sequence[Diagnostics], margins: dict[str, float]
    ) -> SweepResult:
        diagnostics = combined(solves, innermost(self._spec).method, margins)
        if len(points) == self.count and (
            failed := sum(point.error is not None for point in points)
        ):
            warn(f"{failed:,} of {self.count:,} points have no result; each has its `error`.")
        paths = [axis.path for axis in self._spec.vary]
        return SweepResult(
            kind="sweep",
            paths=paths,
            measures=self._spec.measures,
            points=points,
            diagnostics=diagnostics,
        )


class JoinedSweep(Sweep):
    """A whole sweep, from the results of its parts in order."""

    def __init__(self, model: Model, spec: SweepAnalysis, parts: Sequence[SweepResult]) -> None:
        super().__init__(model, spec)
        self._parts = parts

    def answer(self) -> SweepResult:
        solved = [
            part.diagnostics for part in self._parts if any(p.error is None for p in part.points)
        ]
        points = [point for part in self._parts for point in part.points]
        margins = {p: m for found in solved for p, m in (found.margins or {}).items()}
        return self._result(points, solved, margins)
