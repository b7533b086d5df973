"""Timing, and the tables that are printed."""

import resource
import signal
import sys
import time
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import Any

from solvers import solve

PEER_SECONDS = 300


@dataclass(frozen=True)
class Row:
    """One comparison. `target` is the least ratio of the peer's time to ours."""

    name: str
    peer: str
    peer_seconds: float
    seconds: float
    target: float
    difference: float | None
    peak_mb: float
    note: str = ""

    @property
    def ratio(self) -> float:
        return self.peer_seconds / self.seconds


def best_of(work: Callable[[], Any], budget: float = 1.5, most: int = 30) -> tuple[float, Any]:
    """The least time of as many runs as fit in the budget, and the answer."""
    times: list[float] = []
    while not times or (sum(times) < budget and len(times) < most):
        answer = None
        started = time.perf_counter()
        answer = work()
        times.append(time.perf_counter() - started)
    return min(times), answer


def ours(request: dict[str, Any], budget: float = 1.5) -> tuple[float, Any]:
    return best_of(lambda: solve(request), budget)


def peer(work: Callable[[], Any]) -> tuple[float, Any]:
    """As `best_of`, within a time limit."""

    def expire(*_: Any) -> None:
        raise TimeoutError(f"the peer took more than {PEER_SECONDS} s")

    signal.signal(signal.SIGALRM, expire)
    signal.alarm(PEER_SECONDS)
    try:
        return best_of(work, 4.0)
    finally:
        signal.alarm(0)


def peak_mb() -> float:
    """The most memory that this process has held so far."""
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return peak / (2**20 if sys.platform == "darwin" else 2**10)


def line(cells: Iterable[Any]) -> None:
    texts = (
        (f"{cell:,.0f}" if 1000 <= cell < 1e9 else f"{cell:.3g}")
        if isinstance(cell, float)
        else str(cell)
        for cell in cells
    )
    print(f"| {' | '.join(texts)} |", flush=True)


def header(names: Sequence[str]) -> None:
    print()
    line(names)
    line(["---"] * len(names))
