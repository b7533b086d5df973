"""Compiling ahead, so that no request waits for it: `python -m solvers.ahead`."""

from collections.abc import Callable
from functools import partial
from typing import Any

from solvers.analyses.dispatch import solve
from solvers.fitting import surrogate
from solvers.linalg import pencil

_QUEUE = {
    "kind": "queue",
    "arrivals": {"kind": "bursty", "rate": 0.1, "scv": 2, "decay": 0.1},
    "service": {"kind": "exponential", "mean": 1},
}
_SIMULATED = {"kind": "stationary", "method": "simulation", "tolerance": 0.5, "percentiles": [50]}
_DAY = {"kind": "schedule", "interval": 1, "vary": [{"path": "/servers", "values": [1, 2]}]}


def _ask(analysis: dict[str, Any], **fields: Any) -> None:
    solve({"model": _QUEUE | fields, "analysis": analysis})


_FIRST_RUNS: list[Callable[[], object]] = [
    partial(_ask, _DAY),
    partial(_ask, _SIMULATED),
    partial(_ask, _SIMULATED, capacity=2),
    surrogate.first_run,
    pencil.first_run,
]
"""Each calls some kernels on a tiny problem, with the types that they always get."""


def compile_ahead() -> None:
    """Load every kernel from the disk, or compile it and keep it there."""
    for run in _FIRST_RUNS:
        run()


if __name__ == "__main__":
    compile_ahead()
