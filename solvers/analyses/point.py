"""The analyses of one model, as sweeps and sizing also run them."""

from collections.abc import Callable
from time import perf_counter
from typing import TypeVar

import numpy as np

from solvers.analyses.matrices import FundamentalMatrices, WalkRow
from solvers.analyses.question import Question
from solvers.analyses.stationary import ChainSteadyState, SystemSteadyState
from solvers.analyses.transient import Transient
from solvers.context import Limits, Progress, running, warn
from solvers.errors import NotConverged, TooLarge, Unsupported
from solvers.specs.analyses import MatricesAnalysis, PointAnalysis, StationaryAnalysis
from solvers.specs.chains import ChainSpec, LatticeWalk
from solvers.specs.queues import Queue
from solvers.specs.request import Model
from solvers.specs.results import Result

T = TypeVar("T")


def point_question(model: Model, analysis: PointAnalysis) -> Question:
    if isinstance(model, LatticeWalk):
        if isinstance(analysis, MatricesAnalysis):
            return WalkRow(model, analysis)
        raise Unsupported(
            "A lattice walk has no boundary. Ask for the `matrices` analysis.", "/analysis"
        )
    if isinstance(analysis, MatricesAnalysis):
        return FundamentalMatrices(model, analysis)
    if 0 < max(analysis.percentiles, default=0) < 1:
        warn("`percentiles` are in percent, and all of these are below 1. For p99, give 99.")
    if isinstance(analysis, StationaryAnalysis):
        if isinstance(model, ChainSpec):
            return ChainSteadyState(model, analysis)
        return SystemSteadyState(model, analysis)
    if isinstance(model, ChainSpec | Queue):
        return Transient(model, analysis)
    raise Unsupported(
        f"The `transient` analysis takes a `queue` or a chain, not a `{model.kind}`.", "/analysis"
    )


def guarded(work: Callable[[], T]) -> T:
    """Run numerical work. Results are checked, so overflow on the way is no warning of its own."""
    try:
        with np.errstate(all="ignore"):
            return work()
    except MemoryError:
        raise TooLarge(
            "The job ran past its memory cap. Use a smaller model.", limit="max_memory_mb"
        ) from None
    except (ArithmeticError, np.linalg.LinAlgError) as error:
        raise NotConverged(
            "The model is past double precision: its rates span too many orders of magnitude, or "
            "its load is too near one."
        ) from error


def answered(
    ask: Callable[[], Question], limits: Limits | None = None, progress: Progress | None = None
) -> Result:
    """Ask and answer in a run of its own, and record that run's time and warnings."""

    def work() -> Result:
        question = ask()
        question.extent()
        return question.answer()

    started = perf_counter()
    with running(limits, progress) as warnings:
        result = guarded(work)
    finished = {"seconds": perf_counter() - started, "warnings": warnings}
    return result.model_copy(update={"diagnostics": result.diagnostics.model_copy(update=finished)})
