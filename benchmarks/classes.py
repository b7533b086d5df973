"""W13: two bursty classes with hyperexponential service, beside BuTools' priority queue."""

from typing import Any

import numpy as np

from benchmarks import models
from benchmarks.timing import Row, ours, peak_mb, peer

_RATES = (0.4, 0.4)
_TIMES = [1.0, 10.0, 100.0]
_MOMENTS = {"kind": "stationary", "percentiles": [], "levels": 1}
"""The least that can be asked. It still holds the moments of the waits and of three counts."""


def _butools(scv: float, decay: float, *asked: Any) -> tuple[float, Any]:
    """Its classes run from the lowest, so its answers are turned round."""
    from line_solver.lib.thirdparty.butools.queues import MMAPPH1NPPR

    (high_quiet, high), (low_quiet, low) = (models.bursty_blocks(r, scv, decay) for r in _RATES)
    eye, (initial, matrix) = np.eye(2), models.two_phases(1, 2)
    quiet = np.kron(high_quiet, eye) + np.kron(eye, low_quiet)
    blocks = [np.asmatrix(block) for block in (quiet, np.kron(eye, low), np.kron(high, eye))]
    laws = [np.asmatrix(initial)] * 2, [np.asmatrix(matrix)] * 2
    seconds, found = peer(lambda: MMAPPH1NPPR(blocks, *laws, *asked))
    return seconds, np.array(found, dtype=float).reshape(2, -1)[::-1]


def _classes(scv: float, decay: float) -> models.Spec:
    classes = [
        {"name": name, "arrivals": models.bursty(rate, scv, decay), "service": models.moments(1, 2)}
        for name, rate in zip(("high", "low"), _RATES, strict=True)
    ]
    return {"kind": "multiclass_queue", "discipline": "priority", "classes": classes}


def _gap(queues: Any, expected: Any) -> float:
    found = [[q.response.mean, q.response.std**2 + q.response.mean**2] for q in queues]
    return float(abs(found / expected - 1).max())


def _non_preemptive() -> list[Row]:
    """The peer's CDF is an erlangization, so the second row is judged by its moments too."""
    model = _classes(5, 0.5)
    seconds, _ = ours({"model": model, "analysis": _MOMENTS})
    cdf_seconds, result = ours({"model": model, "analysis": _MOMENTS | {"times": _TIMES}})
    memory, queues = peak_mb(), list(result.classes.values())
    peer_seconds, moments = _butools(5, 0.5, "stMoms", 2)
    peer_cdf_seconds, cdfs = _butools(5, 0.5, "stDistr", _TIMES)
    gap, apart = _gap(queues, moments), abs([q.response.cdf for q in queues] - cdfs).max()
    note = f"the peer's CDF is approximate, and {apart:.0e} from ours"
    return [
        Row("W13, moments", "BuTools", peer_seconds, seconds, 1, gap, memory),
        Row("W13, CDF", "BuTools", peer_cdf_seconds, cdf_seconds, 20, gap, memory, note),
    ]


def _preemptive() -> Row:
    """The peer's preemptive routine fails here, so the answer is checked against the cut chain."""
    high, low = (models.bursty(rate, 15, 0.9) for rate in _RATES)
    service = models.moments(1, 2)
    model = {
        "kind": "priority_queue",
        "arrivals": {"kind": "independent", "high": high, "low": low},
        "high_service": service,
        "low_service": service,
    }
    seconds, result = ours({"model": model, "analysis": _MOMENTS})
    whole, memory = ours({"model": model})[0], peak_mb()
    by_chain = ours({"model": model, "analysis": _MOMENTS | {"method": "newton"}}, 0)[1]
    gap = abs(result.low.in_system.std / by_chain.low.in_system.std - 1)
    peer_seconds, _ = _butools(15, 0.9, "stMoms", 2)
    note = f"{whole:.2g} s with every count listed and the default percentiles"
    return Row(
        "W13, `priority_queue`",
        "BuTools, not preemptive",
        peer_seconds,
        seconds,
        1,
        gap,
        memory,
        note,
    )


def w13() -> list[Row]:
    return [*_non_preemptive(), _preemptive()]
