"""A fit's decision, as a planner reads it."""

import numpy as np

from sojourn.results.layout import Block, Table
from solvers.specs.fit import Check, Decision, FitResult

_UNITS = ((2 * 86400, 86400, "d"), (7200, 3600, "h"), (600, 60, "min"), (1, 1, "s"))
"""The least time that is shown in each unit, and the unit's length."""
_MEASURES = {"mean wait": "mean_wait", "p99 wait": "p99_wait", "p99 response": "p99_response"}


def timed(seconds: float | None, beside: float | None = None, digits: int = 3) -> str:
    """A time with its unit: that of the time `beside` it, so that the two can be compared."""
    if not seconds:
        return "-" if seconds is None else "0"
    length, name = next(
        ((n, u) for low, n, u in _UNITS if (beside or seconds) >= low), (1e-3, "ms")
    )
    shown = np.format_float_positional(seconds / length, digits, fractional=False, trim="-")
    return f"{shown} {name}"


def _limit(seconds: float) -> str:
    """As `timed`, but never rounded."""
    short = timed(seconds, digits=15)
    return short if short == timed(seconds, digits=6) else f"{seconds:.12g} s"


def headline(decision: Decision) -> str:
    limits = {"wait": decision.max_wait, "response": decision.max_response}
    target = " and ".join(
        f"the p{decision.percentile:g} {name} {f'within {_limit(limit)}' if limit else 'at zero'}"
        for name, limit in limits.items()
        if limit is not None
    )
    if decision.servers is None:
        return f"Impossible: no number of servers keeps {target}, as the jobs alone take longer."
    count = "1 server keeps" if decision.servers == 1 else f"{decision.servers} servers keep"
    return f"Answer: {count} {target}."


def decision_blocks(decision: Decision) -> list[Block]:
    if decision.servers is None:
        return [headline(decision)]
    counts = [
        ("The log, replayed", decision.servers),
        ("The fitted model", decision.model_servers),
        ("Erlang C", decision.erlang_c_servers),
        ("The log, with its durations shuffled", decision.shuffled_servers),
    ]
    span = decision.parts[-1].end
    for part, servers in zip(decision.parts, decision.by_part, strict=True):
        if len(decision.parts) > 1:
            ends = f"{timed(part.start, span)} to {timed(part.end, span)}"
            counts.append((f"Its part from {ends}", servers))
    rows = [[name, "none" if servers is None else servers] for name, servers in counts]
    return [headline(decision), Table(rows, ["by", "servers"])]


def _compared(check: Check) -> list[str]:
    cells = []
    for name in _MEASURES.values():
        seen, model = getattr(check, f"replayed_{name}"), getattr(check, f"predicted_{name}")
        cells += [timed(seen), timed(model, seen)]
    return cells


def sizing_blocks(result: FitResult, decision: Decision) -> list[Block]:
    """The decision, the waits around it, and what they rest on."""
    header = ["servers", *(word for name in _MEASURES for word in (name, "model"))]
    seen = result.observed
    traffic = (
        f"{seen.count:,} jobs in {timed(seen.span)}, of {timed(seen.duration_mean)} on average, "
        f"keep {seen.offered_load:.4g} servers busy."
    )
    return [
        *decision_blocks(decision),
        Table([[check.servers, *_compared(check)] for check in result.check], header),
        f"{traffic}\n{result.columns.summary}" if result.columns else traffic,
        "\n".join(f"Warning: {warning}" for warning in result.diagnostics.warnings),
    ]
