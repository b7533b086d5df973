"""W16: a week staffed beside pyworkforce. W17: planners' questions that no peer answers."""

from typing import Any

import numpy as np

from benchmarks.solving import YARDSTICK, yardstick
from benchmarks.timing import Row, ours, peak_mb, peer
from solvers.ahead import compile_ahead

_HOURS = (np.arange(48) + 0.5) / 2
_PEAKS = (
    0.04 + np.exp(-(((_HOURS - 10.5) / 2.5) ** 2)) + 0.8 * np.exp(-(((_HOURS - 15.5) / 2.8) ** 2))
)
_DAY = 1.31 * _PEAKS / _PEAKS.max()
"""Calls a second in each half hour."""
_HANDLE = 240


def _queue(service: dict[str, Any], **more: Any) -> dict[str, Any]:
    return {"kind": "queue", "arrivals": {"kind": "poisson", "rate": 1}, "service": service, **more}


def _staffing(rates: Any, carry_over: bool, **more: Any) -> dict[str, Any]:
    analysis = {
        "kind": "staff",
        "interval": 1800,
        "vary": [{"path": "/arrivals/rate", "values": rates.tolist()}],
        "times": [20],
        "targets": [{"measure": "/service_level/0", "at_least": 0.8}],
        "carry_over": carry_over,
    }
    return {"model": _queue({"kind": "exponential", "mean": _HANDLE}, **more), "analysis": analysis}


_SURGE = {
    "model": _queue({"kind": "lognormal", "mean": 0.065, "scv": 2}, servers=96),
    "analysis": {
        "kind": "schedule",
        "interval": 10,
        "vary": [{"path": "/arrivals/rate", "values": [1200] + [3600] * 6 + [1200] * 53}],
        "start": "steady",
    },
}

_AGENTS = {
    "model": _queue({"kind": "lognormal", "mean": 1.2 * _HANDLE, "scv": 1.5}),
    "analysis": {
        "kind": "size",
        "path": "/servers",
        "range": [1, 1000],
        "targets": [{"measure": "/service_level/0", "at_least": 0.8}],
        "analysis": {"kind": "stationary", "times": [20]},
    },
}

_ERLANG_50 = _queue({"kind": "erlang", "phases": 50, "mean": 1.6}, servers=2)

QUESTIONS: dict[str, tuple[dict[str, Any], float]] = {
    "about 300 agents sized for lognormal calls": (_AGENTS, 1),
    "48 intervals staffed with carry-over": (
        _staffing(_DAY, True, patience={"kind": "exponential", "mean": 180}),
        0.2,
    ),
    "a surge on 96 servers, and the recovery": (_SURGE, 0.5),
    "M/E50/2 with percentiles": ({"model": _ERLANG_50}, 2),
}
"""Each request, and the least ratio of the yardstick's time to ours."""


def w16() -> list[Row]:
    from pyworkforce.queuing import ErlangC

    rates = np.outer([1.0, 0.95, 0.9, 0.88, 0.85, 0.5, 0.3], _DAY).ravel()
    seconds, result = ours(_staffing(rates, False))
    memory = peak_mb()

    def theirs() -> list[int]:
        queues = (ErlangC(1800 * rate, _HANDLE, 20, 1800) for rate in rates.tolist())
        return [queue.required_positions(0.8)["raw_positions"] for queue in queues]

    peer_seconds, expected = peer(theirs)
    difference = float(abs(np.array(result.servers) - expected).max())
    return [Row("W16", "pyworkforce", peer_seconds, seconds, 1, difference, memory)]


def w17() -> list[Row]:
    """There is no peer's answer to compare with. The tests check these engines."""
    compile_ahead()
    found = {name: (*ours(request, 4.0), target) for name, (request, target) in QUESTIONS.items()}
    limit = yardstick()
    return [
        Row(
            f"W17, {name}",
            YARDSTICK,
            limit,
            seconds,
            target,
            None,
            np.nan,
            result.diagnostics.method,
        )
        for name, (seconds, result, target) in found.items()
    ]
