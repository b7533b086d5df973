"""What every layer may ask of the solve that is running: its limits, warnings and progress."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field, replace

from solvers.errors import TooLarge

Progress = Callable[[float], None]


@dataclass(frozen=True)
class Limits:
    """Bounds on one request. Past one, the request is refused with `too_large`."""

    memory_mb: int = 4096
    phases: int = 2_000_000
    states: int = 20_000_000
    sweep_points: int = 10_000
    result_numbers: int = 10_000_000


@dataclass(frozen=True)
class _Run:
    limits: Limits = field(default_factory=Limits)
    progress: Progress | None = None
    warnings: list[str] = field(default_factory=list)


_RUN: ContextVar[_Run | None] = ContextVar("run", default=None)
_DEFAULT_LIMITS = Limits()


@contextmanager
def running(bounds: Limits | None = None, progress: Progress | None = None) -> Iterator[list[str]]:
    """Open a run and yield its warnings. An inner run inherits the limits and nothing else."""
    run = _Run(bounds or limits(), progress)
    token = _RUN.set(run)
    try:
        yield run.warnings
    finally:
        _RUN.reset(token)


def limits() -> Limits:
    run = _RUN.get()
    return run.limits if run else _DEFAULT_LIMITS


def warn(message: str) -> None:
    run = _RUN.get()
    if run and message not in run.warnings:
        run.warnings.append(message)


def warn_of_error(subject: str, estimate: float) -> None:
    """End a sentence with a bound. Random models show errors of up to nine times the estimate."""
    warn(f"{subject} of up to {10 * estimate:.1e}.")


def report_progress(share: float) -> None:
    run = _RUN.get()
    if run and run.progress:
        run.progress(min(share, 1.0))


@contextmanager
def stage(index: int, count: int) -> Iterator[None]:
    """Within it, progress counts as that of one among `count` equal stages."""
    run = _RUN.get() or _Run()
    outer = run.progress
    token = _RUN.set(
        replace(run, progress=outer and (lambda share: outer((index + share) / count)))
    )
    try:
        yield
    finally:
        _RUN.reset(token)


def spell(count: float) -> str:
    """A size for a message; sizes can be integers too large for a float."""
    return f"{count:,.0f}" if count < 1e15 else f"{min(count, 1e308):.2g}"


def fits(numbers: float) -> bool:
    """Whether that many doubles are within the memory limit."""
    return numbers <= limits().memory_mb * 2**17


def reserve(numbers: float, what: str, remedy: str) -> None:
    """Refuse before allocating `numbers` doubles that would not fit."""
    if not fits(numbers):
        raise TooLarge(
            f"{what} would need about {spell(min(numbers, 1e300) / 2**17)} MB, past the memory "
            f"limit of {limits().memory_mb:,} MB. {remedy}",
            limit="max_memory_mb",
        )


def check_size(count: float, limit: str, what: str, remedy: str) -> None:
    """Refuse a `count` above the limit of that name."""
    allowed = getattr(limits(), limit)
    if count > allowed:
        unit = limit.split("_")[-1]
        raise TooLarge(
            f"{what} has {spell(count)} {unit}, past the limit of {allowed:,}. {remedy}",
            limit=f"max_{limit}",
        )
