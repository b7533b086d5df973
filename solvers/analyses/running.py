"""One run of a question: its limits, its failures, and what it says of its own accuracy."""

import warnings
from collections.abc import Callable
from time import perf_counter
from typing import TypeVar

import numpy as np

from solvers.analyses.question import Question
from solvers.context import Limits, Progress, error_bounds, running
from solvers.errors import NotConverged, SojournError, TooLarge
from solvers.linalg.pencil import Singular
from solvers.results.margins import with_bounds
from solvers.specs.results import Result

T = TypeVar("T")

SHOW_FLOAT_WARNINGS = False
"""The tests set this, to see every overflow, 0/0 and division by zero that no kernel expects."""


def _past_precision(error: Exception, events: set[str]) -> bool:
    """Whether a number left the range of doubles, or a matrix is singular to rounding."""
    if isinstance(error, np.linalg.LinAlgError):
        return not error.args or any(w in str(error).lower() for w in ("singular", "converge"))
    if isinstance(error, ZeroDivisionError):
        return bool(events & {"overflow", "underflow"})
    return isinstance(error, Singular | OverflowError)


def guarded(work: Callable[[], T]) -> T:
    """Run numerical work, and turn its failures into refusals that name their cause."""
    events: set[str] = set()

    def note(event: str, _: int) -> None:
        events.add(event)
        if SHOW_FLOAT_WARNINGS and event != "underflow":
            warnings.warn(f"{event} in a solve", RuntimeWarning, stacklevel=2)

    try:
        with np.errstate(all="call", call=note):
            return work()
    except MemoryError:
        raise TooLarge(
            "The job ran past its memory cap. Use a smaller model.", limit="max_memory_mb"
        ) from None
    except (ArithmeticError, np.linalg.LinAlgError) as error:
        if not _past_precision(error, events):
            raise SojournError(
                f"The solver failed with {type(error).__name__}. The fault is ours, not the "
                "model's. Please report it with the request; another `method` may avoid it."
            ) from error
        raise NotConverged(
            "The model is past double precision: its rates span too many orders of magnitude, or "
            "its load is too near one."
        ) from error


def answered(
    ask: Callable[[], Question], limits: Limits | None = None, progress: Progress | None = None
) -> Result:
    """Ask and answer in a run of its own, and record that run's time, warnings and margins."""

    def work() -> Result:
        question = ask()
        question.extent()
        return question.answer()

    started = perf_counter()
    with running(limits, progress) as said:
        result = guarded(work)
        bounds = error_bounds()
    finished: dict[str, object] = {"seconds": perf_counter() - started, "warnings": said}
    if bounds:
        finished["margins"] = with_bounds(result, result.diagnostics.margins, bounds)
    return result.model_copy(update={"diagnostics": result.diagnostics.model_copy(update=finished)})
