"""One run of a question: its limits, its failures, and what it says of its own accuracy."""

from collections.abc import Callable
from time import perf_counter
from typing import TypeVar

import numpy as np

from solvers.analyses.question import Question
from solvers.context import Limits, Progress, running
from solvers.errors import NotConverged, TooLarge
from solvers.specs.results import Result

T = TypeVar("T")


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
