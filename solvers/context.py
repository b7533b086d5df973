"""What every layer may ask of the solve that is running: its limits, warnings and progress."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field, replace
from typing import Literal

from solvers.errors import TooLarge
from solvers.tolerances import SAFETY

Progress = Callable[[float], None]
ErrorKind = Literal["relative", "absolute", "probability"]


@dataclass(frozen=True)
class Limits:
    """Bounds on one request. Past one, the request is refused with `too_large`."""

    memory_mb: int = 4096
    phases: int = 2_000_000
    states: int = 20_000_000
    sweep_points: int = 10_000
    result_numbers: int = 10_000_000


@dataclass(frozen=True)
class ErrorBound:
    """A bound on the error of some measures, which becomes their margins.

    It is `relative` to each measure, `absolute` in the measure's own unit, or an absolute error
    in `probability` that carries over to means and percentiles. `measures` are parts of pointers,
    such as "cdf" or "level/mean"; none means all. `at` confines it to one transient horizon.
    """

    size: float
    kind: ErrorKind = "relative"
    measures: tuple[str, ...] = ()
    at: float | None = None

    def touches(self, pointer: str) -> bool:
        return not self.measures or any(f"/{name}/" in f"{pointer}/" for name in self.measures)


@dataclass(frozen=True)
class _Run:
    limits: Limits = field(default_factory=Limits)
    progress: Progress | None = None
    warnings: list[str] = field(default_factory=list)
    errors: dict[ErrorBound, float] = field(default_factory=dict)
    roundings: list[float] = field(default_factory=list)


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


@contextmanager
def attempt() -> Iterator[None]:
    """If this fails, what it warned of and the bounds that it stated are taken back."""
    run = _RUN.get() or _Run()
    said, errors = len(run.warnings), dict(run.errors)
    try:
        yield
    except Exception:
        del run.warnings[said:]
        run.errors.clear()
        run.errors.update(errors)
        raise


def limits() -> Limits:
    run = _RUN.get()
    return run.limits if run else _DEFAULT_LIMITS


def warn(message: str) -> None:
    run = _RUN.get()
    if run and message not in run.warnings:
        run.warnings.append(message)


def bound_error(bound: ErrorBound) -> None:
    """Record a bound. Of those with one kind and scope, the largest stands."""
    if run := _RUN.get():
        scope = replace(bound, size=0.0)
        run.errors[scope] = max(run.errors.get(scope, 0.0), float(bound.size))


def error_bounds() -> list[ErrorBound]:
    run = _RUN.get()
    return [replace(scope, size=size) for scope, size in run.errors.items()] if run else []


def warn_of_error(
    subject: str, estimate: float, kind: ErrorKind = "relative", measures: tuple[str, ...] = ()
) -> None:
    """Record the bound that follows from an estimate, and end a warning's sentence with it."""
    bound_error(ErrorBound(SAFETY * estimate, kind, measures))
    warn(f"{subject} of up to {SAFETY * estimate:.1e}.")


def note_rounding(share: float) -> None:
    """Record that rounded input was adjusted by this share."""
    if run := _RUN.get():
        run.roundings[:] = [max([share, *run.roundings])]


def largest_rounding() -> float:
    run = _RUN.get()
    return max(run.roundings, default=0.0) if run else 0.0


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
