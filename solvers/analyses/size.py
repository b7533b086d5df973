"""The `size` analysis: double upward from the cheap end, then bisect."""

from collections.abc import Iterator
from contextlib import suppress
from itertools import pairwise
from math import ceil, floor, isqrt

from solvers.analyses.options import Only
from solvers.analyses.targets import (
    distance,
    in_doubt,
    leavers,
    no_value,
    shortfall,
    warn_of_doubts,
    warn_of_leavers,
    warn_of_percents,
)
from solvers.analyses.varying import Measured, Varying, combined
from solvers.context import report_progress
from solvers.errors import SojournError
from solvers.models.arrays import refuse
from solvers.models.queues import model_of
from solvers.queues.queue import least_stable
from solvers.queues.system import Extent
from solvers.specs.analyses import SizeAnalysis
from solvers.specs.queues import MulticlassQueue, Queue
from solvers.specs.request import Model
from solvers.specs.results import SizeResult, Trial

_RELATIVE = 1e-9
_WINDOW_PROBES = 12
_ROUGH, _CLEAR = 0.4, 2.0
"""A simulation to this tolerance settles a value that is so many margins from the targets."""
_NOISY = 1e-3
"""An approximate answer is not sought more finely."""


def _just_enough(model: Model, path: str) -> int:
    """A count a little above the load, near which the search will do most of its work."""
    if path in ("/servers", "/replicas") and isinstance(model, Queue | MulticlassQueue):
        with suppress(SojournError):
            offered = min((model_of(model).load() or 0.0) * getattr(model, path[1:], 0), 1e15)
            return int(offered) + isqrt(int(offered)) + 1
    return 0


class Size(Varying):
    def __init__(self, model: Model, spec: SizeAnalysis, only: Only = None) -> None:
        measures = {f"/analysis/targets/{k}/measure": t.measure for k, t in enumerate(spec.targets)}
        low, high = spec.range
        samples = [[low], [min(8 * low, high)]]
        if (enough := _just_enough(model, spec.path)) > samples[-1][0]:
            samples.append([min(enough, high)])
        super().__init__(model, spec.analysis, {"/analysis/path": spec.path}, measures, samples)
        self._spec, self._whole = spec, self._parameters[0].whole
        self._low: float = ceil(low) if self._whole else low
        self._high: float = floor(high) if self._whole else high
        if self._low > self._high:
            raise refuse(
                "/analysis/range",
                f"The range holds no {'whole ' * self._whole}number. Give [low, high].",
            )
        inner = [p.removeprefix("/result") for p in only or () if p.startswith("/result/")]
        self._shown = only and [*self._measures, *inner, *leavers(spec.targets)]
        self._tried: dict[float, Trial] = {}
        self._remarks: list[str] = []
        warn_of_percents(spec.targets)

    def extent(self) -> Extent:
        engine = self.approximation()
        return self._extent(5 if engine and engine.name == "simulation" else 40)

    def _approximates(self, value: float) -> str | None:
        """The name of the approximate engine that answers at that value, if one does."""
        with suppress(SojournError):
            engine = self.approximation() and self._ask([value], self._measures).approximation()
            return engine.name if engine else None
        return None

    def _simulates(self, value: float) -> bool:
        return self._approximates(value) == "simulation"

    def _trial(self, value: float, reading: Measured) -> Trial:
        pairs = zip(self._spec.targets, reading.measures or (), strict=False)
        return Trial(
            value=value,
            met=not reading.error and not any(shortfall(*pair) for pair in pairs),
            measures=reading.measures,
            margins=reading.margins,
            error=reading.error,
        )

    def _reading(self, value: float) -> Measured:
        if self._simulates(value) and (getattr(self._analysis, "tolerance", 0) or 0) < _ROUGH / 2:
            rough = self._with_options(method="simulation", tolerance=_ROUGH)._read([value])
            if not in_doubt(self._spec, self._trial(value, rough), _CLEAR):
                return rough
        return self._read([value])

    def _try(self, value: float) -> Trial:
        if value not in self._tried:
            self._tried[value] = self._trial(value, reading := self._reading(value))
            self._remarks = reading.diagnostics.warnings if reading.diagnostics else self._remarks
            report_progress(len(self._tried) / (len(self._tried) + 8))
        return self._tried[value]

    def _missed(self, trial: Trial) -> set[tuple[int, bool]]:
        """Each target that is missed, and whether from above. A null misses both ways."""
        missed = set()
        for k, target in enumerate(self._spec.targets):
            measure = trial.measures[k] if trial.measures else None
            if measure is None:
                missed |= {(k, True), (k, False)}
            elif shortfall(target, measure):
                missed.add((k, target.at_most is not None and measure > target.at_most))
        return missed

    def _rungs(self) -> Iterator[float]:
        low, high = self._low, self._high
        step: float = (
            1 if self._whole else min(max(abs(low), (high - low) / 2**20), (high - low) / 8)
        )
        yield low
        error = self._try(low).error
        if self._spec.path in ("/servers", "/replicas") and error and error.least_servers:
            # Doubling from one could overshoot twofold, and the cost can grow as the fourth power.
            least = least_stable(error.load or 1.0, int(low))
            low, step = least, isqrt(least) // 2 or 1
            yield min(low, high)
        elif self._spec.path == "/servers" and not error and self.approximation():
            # With patience or finite room any number is stable, but the answer lies near the load.
            offered = int(low * (self._ask([low], self._measures).plan().load or 0.0))
            if low < (near := offered - 2 * isqrt(offered)) < high:
                low, step = near, isqrt(offered)
                yield low
        while low + step < high:
            yield low + step
            step *= 2
        yield high

    def _between(self, low: float, high: float) -> float | None:
        if self._whole:
            return (low + high) // 2 if high - low > 1 else None
        wide = high - low > _RELATIVE * max(abs(low), abs(high), 1e-9 * (self._high - self._low))
        return 0.5 * (low + high) if wide else None

    def _edge(self, hit: float, miss: float) -> float:
        """The last value that meets the targets, going from `hit` toward `miss`."""
        while (middle := self._between(min(hit, miss), max(hit, miss))) is not None:
            if not self._whole and self._lost_in_noise(hit, miss):
                break
            hit, miss = (middle, miss) if self._try(middle).met else (hit, middle)
        return hit

    def _lost_in_noise(self, hit: float, miss: float) -> bool:
        unclear = all(in_doubt(self._spec, self._try(value), 0.5) for value in (hit, miss))
        close = abs(hit - miss) < _NOISY * abs(hit)
        return bool(self._approximates(hit)) if close else unclear and self._simulates(hit)

    def _window(self, low: float, high: float) -> float | None:
        """A hit between two misses, where targets pull both ways or the upper one is too large."""
        upper, too_large = self._missed(self._try(high)), self._too_large(self._try(high))
        failed = self._try(low).error or self._try(high).error
        if not too_large and (failed or not self._missed(self._try(low)) - upper):
            return None
        for _ in range(2 if too_large else _WINDOW_PROBES):
            if (middle := self._between(low, high)) is None:
                break
            trial = self._try(middle)
            if trial.met:
                return middle
            beyond = self._too_large(trial) if too_large else self._missed(trial) <= upper
            low, high = (low, middle) if beyond else (middle, high)
        return None

    @staticmethod
    def _too_large(trial: Trial) -> bool:
        return trial.error is not None and trial.error.code == "too_large"

    def _beside_failures(self) -> float | None:
        """A hit near where the model stops being valid or stable, while nearing it helps."""

        def differ(one: Trial, other: Trial) -> bool:
            codes = {trial.error and trial.error.code for trial in (one, other)}
            return len(codes) > 1 and "too_large" not in codes

        gaps = [pair for pair in pairwise(self._in_order()) if differ(*pair)]
        while gaps:
            low, high = gaps.pop()
            if (middle := self._between(low.value, high.value)) is None:
                continue
            trial = self._try(middle)
            if trial.met:
                return middle
            halves = [(low, trial), (trial, high)]
            for one, other in halves:
                if (
                    not differ(one, other)
                    and (hit := self._window(one.value, other.value)) is not None
                ):
                    return hit
            if trial.error or distance(self._spec, trial) < min(
                distance(self._spec, end) for end in (low, high)
            ):
                gaps += [pair for pair in halves if differ(*pair)]
        return None

    def _in_order(self) -> list[Trial]:
        return [self._tried[value] for value in sorted(self._tried)]

    def _first_hit(self) -> float:
        previous = None
        for value in self._rungs():
            if self._try(value).met:
                return value
            if previous is not None:
                if (hit := self._window(previous, value)) is not None:
                    return hit
                if self._too_large(self._try(value)) and not self._try(previous).error:
                    break
            previous = value
        if (hit := self._beside_failures()) is None:
            raise no_value(self._spec, self._in_order(), self._remarks)
        return hit

    def _search(self) -> float:
        hit = self._first_hit()
        if self._spec.goal == "smallest":
            below = [value for value in self._tried if value < hit]
            return self._edge(hit, max(below)) if below else hit
        for value in self._rungs():
            if value > hit and not self._try(value).met:
                return self._edge(hit, value)
            hit = max(hit, value)
        return hit

    def answer(self) -> SizeResult:
        value = self._search()
        result, tried = self._solved([value], self._shown), self._in_order()
        warn_of_doubts(self._spec, tried, value, self._whole)
        warn_of_leavers(self._spec.targets, result)
        margins = {f"/result{p}": m for p, m in (result.diagnostics.margins or {}).items()}
        diagnostics = combined([result.diagnostics], "", margins)
        return SizeResult.model_construct(
            kind="size",
            value=value,
            result=result,
            tried=tried,
            diagnostics=diagnostics.model_copy(update={"iterations": len(tried)}),
        )
