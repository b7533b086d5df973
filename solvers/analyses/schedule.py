"""The `schedule` analysis."""

import numpy as np

from solvers.analyses.options import Only, listing_of, tolerance_of, warn_of_seed
from solvers.analyses.question import Intent, Question
from solvers.chains.fundamental.choice import Choices
from solvers.context import warn
from solvers.engines.choice import Choice
from solvers.engines.engine import Query
from solvers.errors import SojournError
from solvers.models.day import day_of
from solvers.queues.day import Day
from solvers.queues.system import Extent
from solvers.results.answers import Answer
from solvers.results.listing import Listing
from solvers.results.views import check_result_size
from solvers.specs.analyses import Intervals, ScheduleAnalysis
from solvers.specs.request import Model
from solvers.specs.results import ScheduleResult


def day_query(spec: Intervals, day: Day, only: Only = None) -> Query:
    numbers = 2 * (spec.levels or 0) + 5 * len(spec.percentiles) + 4 * len(spec.times)
    check_result_size(len(day) * numbers, "Ask for fewer `levels`, `times` or `percentiles`.")
    tolerance = tolerance_of(spec, approximates=True)
    return Query(Choices(spec.method), listing_of(spec, only), tolerance, spec.seed)


def day_view(answer: Answer, day: Day, listing: Listing) -> ScheduleResult:
    result = answer.view(listing)
    assert isinstance(result, ScheduleResult)
    delays = [d for one in result.intervals for d in (one.wait, one.response) if d is not None]
    if not day.servers[-1] and any(delay.mean is None for delay in delays):
        warn(
            "The last interval has no servers, so jobs that still wait then wait for ever, and "
            "their mean delays are null. Keep a server on, set `patience`, or start `periodic`."
        )
    if day.start == "empty" and not np.any(day.paces):
        warn("No job arrives in any interval, so the measures over jobs are null.")
    return result


class Schedule(Question):
    def __init__(self, model: Model, spec: ScheduleAnalysis, only: Only = None) -> None:
        self._day, self._spec = day_of(model, spec), spec
        self._choice = Choice(self._day, day_query(spec, self._day, only))

    def extent(self) -> Extent:
        try:
            return self._choice.first.extent()
        except SojournError:
            self._day.require_stable()  # An overload is the truer cause.
            raise

    def plan(self) -> Intent:
        self._day.require_stable()
        engine = self._choice.first
        return Intent(self._day.load(), engine.method(), engine.name, engine.exact)

    def answer(self) -> ScheduleResult:
        self._day.require_stable()
        listing = self._choice.query.listing
        result = self._choice.answer(lambda answer: day_view(answer, self._day, listing))
        warn_of_seed(self._spec, result.diagnostics.method)
        return result
