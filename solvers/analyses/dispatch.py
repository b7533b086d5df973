"""From a request to its question, its plan or its answer."""

from collections.abc import Mapping
from math import isfinite
from typing import Any

from solvers.analyses.point import point_question
from solvers.analyses.question import Question
from solvers.analyses.running import answered, guarded
from solvers.analyses.size import Size
from solvers.analyses.sweep import Sweep
from solvers.context import Limits, Progress, running
from solvers.specs.analyses import SizeAnalysis, SweepAnalysis
from solvers.specs.canonical import request_id
from solvers.specs.request import Request, read_request
from solvers.specs.results import ChainSize, Plan, Result

_SLOW_NEAR_LOAD_ONE = ("functional_iteration", "censored", "lattice_path", "erlangization")


def question(request: Request) -> Question:
    if isinstance(request.analysis, SweepAnalysis):
        return Sweep(request.model, request.analysis)
    if isinstance(request.analysis, SizeAnalysis):
        return Size(request.model, request.analysis)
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


def expected_seconds(request: Request, limits: Limits) -> float:
    """Check the input and the limits, and guess the running time. Nothing large is built."""
    with running(limits):
        seconds = guarded(lambda: question(request).extent().seconds)
    analysis = request.analysis
    inner = analysis.analysis if isinstance(analysis, SweepAnalysis | SizeAnalysis) else analysis
    return seconds + 1.0 * (inner.method in _SLOW_NEAR_LOAD_ONE)


def plan(request: Request, limits: Limits | None = None) -> Plan:
    """The size, load and method of a request, without solving it."""

    def work() -> Plan:
        asked = question(request)
        extent, (load, method) = asked.extent(), asked.plan()
        states = extent.phases * extent.levels
        size = ChainSize(
            phases=extent.phases, levels=extent.levels, states=states, finite=extent.finite
        )
        return Plan(
            id=request_id(request),
            size=size,
            load=load if load is None or isfinite(load) else None,
            method=method,
        )

    with running(limits):
        return guarded(work)
