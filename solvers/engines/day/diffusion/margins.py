"""A diffusion's margins, from its likeliest course and the two extremes, given in that order."""

from collections import defaultdict
from collections.abc import Iterator, Sequence

import numpy as np
from numpy.typing import ArrayLike

from solvers.engines.day.diffusion.course import Leg
from solvers.linalg.matrices import Array
from solvers.queues.day import Day
from solvers.results.day import BacklogCurve, PeriodAnswer
from solvers.results.figure import Figure
from solvers.results.listing import Listing
from solvers.tolerances import FLOOR

_GRID = 2e-3
"""The relative error of tables and of steps in time. A response goes through more tables."""


def _reach(values: ArrayLike) -> Array:
    sides = np.array(values)
    return np.asarray(abs(sides[1:] - sides[0]).max(axis=0))


def _values(stretch: PeriodAnswer, listing: Listing) -> dict[str, float]:
    """Of the measures that the tolerance bears on, and of the CDFs."""
    found = {"/wait_probability": stretch.measures.wait_probability or 0.0}
    for name in ("wait", "response") if listing.wants("/response") else ("wait",):
        law = getattr(stretch.measures, name)
        found[f"/{name}/mean"] = law.mean
        for key, value in zip(listing.keys, law.quantiles(listing.tails), strict=True):
            found[f"/{name}/percentiles/{key}"] = value
        for k, tail in enumerate(law.survival(listing.times)):
            found[f"/{name}/cdf/{k}"] = 1.0 - tail
    return found


def _steady_margins(legs: Sequence[Leg]) -> dict[str, float]:
    """Those of the steady states, each by the share of the jobs that meet it."""
    found: dict[str, float] = defaultdict(float)
    jobs = sum(leg.jobs for leg in legs)
    for leg in legs:
        for pointer, margin in leg.regime.margins.items():
            found[pointer] += margin * leg.calm * leg.jobs / jobs
    return found


def figures(
    sides: Sequence[PeriodAnswer], legs: Sequence[Leg], listing: Listing, service: float
) -> Iterator[Figure]:
    """Of one stretch, whose likeliest course has these `legs`."""
    steady, values = _steady_margins(legs), [_values(side, listing) for side in sides]
    for pointer, value in values[0].items():
        names, chance = [pointer], "/cdf/" in pointer or pointer == "/wait_probability"
        if pointer.startswith("/wait/"):
            names += [f"/served_{pointer[1:]}"]
            names += [pointer.replace("/wait/cdf/", "/service_level/")] * chance
        size = min(value, 1.0 - value) if chance else value
        margin = float(_reach([side[pointer] for side in values])) + max(steady[n] for n in names)
        margin += _GRID * size * (4 if pointer.startswith("/response/") else 1)
        margin += chance * (min(size, 0.01 * FLOOR) + 1e-9)
        for name in names:
            yield Figure(name, value, margin, FLOOR * (1.0 if chance else service))


def count_margins(
    day: Day, courses: Sequence[Sequence[Leg]], curves: Sequence[BacklogCurve]
) -> dict[str, float]:
    """Of the counts, the backlog and the utilization, on which the tolerance does not bear."""
    legs, counts = courses[0], [len(times) for times in day.samples]
    steady = [leg.regime.rate * leg.regime.margins.get("/wait/mean", 0.0) for leg in legs]
    lines = _reach([one.means[1:] for one in curves]) + np.repeat(steady, counts)
    lines += _GRID * np.sqrt(curves[0].means[1:] + 1.0)
    busy, unsettled = (
        [[leg.busy for leg in one] for one in courses],
        [leg.unsettled for leg in legs],
    )
    before = {"empty": 0.0, "steady": legs[0].busy, "periodic": legs[-1].busy}[day.start]
    lags = day.queue.service.mean * (1.0 + day.queue.service.scv) / day.speeds / day.lengths
    turns = abs(np.diff(busy[0], prepend=before)) * lags
    shares = (_reach(busy) + turns + np.array(unsettled)[:, 0]) / np.maximum(day.servers, 1) + 1e-4
    margins = {"/backlog/means": lines.max(), "/backlog/peak": lines[max(curves[0].top - 1, 0)]}
    margins["/overall/utilization"] = shares.max()
    for k, line in enumerate(lines[np.cumsum(counts) - 1]):
        margins[f"/intervals/{k}/in_line/mean"] = line
        margins[f"/intervals/{k}/in_system/mean"] = line + unsettled[k][1] + turns[k] * lags[k]
        margins[f"/intervals/{k}/utilization"] = shares[k]
    ends = [end for one in curves if (end := one.recovery()) is not None]
    if len(ends) == len(curves):
        margins["/backlog/recovered_at"] = _reach(ends) + np.diff(curves[0].times).max() / 2
    return {pointer: float(margin) for pointer, margin in margins.items()}
