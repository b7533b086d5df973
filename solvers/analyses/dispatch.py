"""From a request to its question, its plan or its answer."""

from collections.abc import Mapping
from math import isfinite
from typing import Any

from solvers.analyses.point import point_question
from solvers.analyses.question import Intent, Question
from solvers.analyses.running import answered, guarded
from solvers.analyses.size import Size
from solvers.analyses.staff import Staff
from solvers.analyses.sweep import Sweep
from solvers.context import Limits, Progress, running
from solvers.models.sizes import implied_phases
from solvers.queues.system import Extent
from solvers.specs.analyses import SizeAnalysis, StaffAnalysis, SweepAnalysis, innermost
from solvers.specs.canonical import request_id
from solvers.specs.request import Request, read_request
from solvers.specs.results import ChainSize, Plan, Result

_SLOW_NEAR_LOAD_ONE = ("functional_iteration", "censored", "lattice_path", "erlangization")
_CHEAP_PHASES = 2000
_LONG_SECONDS = 60.0


def question(request: Request) -> Question:
    if isinstance(request.analysis, SweepAnalysis):
        return Sweep(request.model, request.analysis)
    if isinstance(request.analysis, SizeAnalysis):
        return Size(request.model, request.analysis)
    if isinstance(request.analysis, StaffAnalysis):
        return Staff(request.model, request.analysis)
    return point_question(request.model, request.analysis)


def solve(
    request: Request | Mapping[str, Any],
    *,
    limits: Limits | None = None,
    progress: Progress | None = None,
) -> Result:
    """Answer a request, given as a dict in the form of the REST API or as a `Request`.

    `progress` is called now and then with the share done. Raises a `SojournError` if the request
    is refused.
    """
    return answered(lambda: question(read_request(request)), limits, progress)


class _AsArrays(Question):
    def __init__(self, asked: Question) -> None:
        self._asked = asked

    def extent(self) -> Extent:
        return self._asked.extent()

    def plan(self) -> Intent:
        return self._asked.plan()

    def answer(self) -> Result:
        return self._asked.arrays()


def solve_to_arrays(
    request: Request | Mapping[str, Any],
    *,
    limits: Limits | None = None,
    progress: Progress | None = None,
) -> Result:
    """As `solve`, but G, R and U stay numpy or scipy matrices, so the result has no JSON."""
    return answered(lambda: _AsArrays(question(read_request(request))), limits, progress)


def _seconds(request: Request, extent: Extent) -> float:
    return extent.seconds + 1.0 * (innermost(request.analysis).method in _SLOW_NEAR_LOAD_ONE)


def expected_seconds(request: Request, limits: Limits) -> float:
    """Check the input and the limits, and guess the running time. Nothing large is built.

    A model of many phases is left to the worker that builds it, checks and all.
    """
    if _CHEAP_PHASES < implied_phases(request.model) <= limits.phases:
        return _LONG_SECONDS
    with running(limits):
        return _seconds(request, guarded(lambda: question(request).extent()))


def plan(request: Request, limits: Limits | None = None) -> Plan:
    """The size, load and method of a request, without solving it."""

    def work() -> Plan:
        asked = question(request)
        extent, intent = asked.extent(), asked.plan()
        states = extent.phases * extent.levels
        size = ChainSize(
            phases=extent.phases, levels=extent.levels, states=states, finite=extent.finite
        )
        return Plan(
            id=request_id(request),
            size=size,
            load=intent.load if intent.load is None or isfinite(intent.load) else None,
            method=intent.method,
            engine=intent.engine,
            exact=intent.exact,
            seconds=float(f"{_seconds(request, extent):.1g}"),
        )

    with running(limits):
        return guarded(work)
