"""The answer for a day, and its JSON view."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from solvers.linalg.matrices import Array
from solvers.results import views
from solvers.results.answers import Answer
from solvers.results.listing import Listing
from solvers.results.measures import Measures
from solvers.specs import results

_OF_ACCEPTED = ("wait_probability", "abandon_probability", "wait", "served_wait", "response")
_LISTED_IN_ALL = 500_000
_LEFT_OF_THE_RISE = 0.01


@dataclass(frozen=True, eq=False)
class PeriodAnswer:
    """An interval or a whole day: the jobs offered in it, and the measures over those."""

    arrivals: float
    staffed: bool
    measures: Measures

    def field(self, name: str, listing: Listing) -> Any:
        """One field of the result; None where it is over no jobs, or over no servers."""
        measures = self.measures.changed()  # The copy keeps long counts from being held.
        if name == "arrivals":
            return self.arrivals
        if name == "utilization" and not self.staffed:
            return None
        if name in (*_OF_ACCEPTED, "loss_probability", "service_level") and not self.arrivals:
            return None
        if name in _OF_ACCEPTED and measures.wait_probability is None:
            return None
        if name == "service_level" and not measures.served_share:
            return [0.0] * len(listing.times)
        return views.field(measures, name, listing)

    def fields(self, listing: Listing, counts: Sequence[str] = ()) -> dict[str, Any]:
        return {
            name: self.field(name, listing) if listing.wants(f"/{name}") else None
            for name in (*results.Period.model_fields, *counts)
        }

    def interval(self, listing: Listing, **place: Any) -> results.Interval:
        fields = self.fields(listing, ("in_system", "in_line"))
        return results.Interval.model_construct(**place, **fields)


@dataclass(frozen=True, eq=False)
class BacklogCurve:
    """The mean number that wait at `times`, of which `edges` are the intervals' own."""

    times: Array
    means: Array
    edges: Array
    loads: Array

    @property
    def top(self) -> int:
        return int((self.means >= (1.0 - 1e-9) * self.means.max()).argmax())

    def recovery(self) -> float | None:
        """The rise counts from where the load first stood at 1, or as high as it is at the peak."""
        times, means, top = self.times, self.means, self.top
        last = max(int(np.searchsorted(self.edges, times[top])) - 1, 0)
        calmer = np.flatnonzero(self.loads[:last] < min(self.loads[last], 1.0))
        before = np.interp(self.edges[calmer.max(initial=-1) + 1], times, means)
        level = before + _LEFT_OF_THE_RISE * (means[top] - before) + 1e-9 * means[top]
        if not (down := np.flatnonzero(means[top:] <= level)).size:
            return None
        pair = [top + down[0], max(top + down[0] - 1, top)]
        return float(np.interp(level, means[pair], times[pair]))

    def view(self) -> results.Backlog:
        return results.Backlog(
            times=self.times.tolist(),
            means=self.means.tolist(),
            peak=self.means.max(),
            peak_at=self.times[self.top],
            recovered_at=self.recovery(),
        )


def _shortened(interval: results.Interval, most: int) -> results.Interval:
    """With its counts listed to at most that many levels."""
    update = {}
    for name in ("in_system", "in_line"):
        count: results.Count | None = getattr(interval, name)
        if count and len(count.distribution) > most:
            left = min(count.tail_mass + sum(count.distribution[most:]), 1.0)
            listed = {"distribution": count.distribution[:most], "tail_mass": left}
            update[name] = count.model_copy(update=listed)
    return interval.model_copy(update=update) if update else interval


@dataclass(frozen=True, eq=False)
class DayAnswer(Answer):
    servers: Array
    intervals: Sequence[PeriodAnswer]
    overall: PeriodAnswer
    backlog: BacklogCurve
    margins: dict[str, float] | None = None

    def _interval(self, k: int, listing: Listing) -> results.Interval:
        start, end = self.backlog.edges[k : k + 2].tolist()
        interval = self.intervals[k].interval(
            listing.within(f"/intervals/{k}"), start=start, end=end, servers=int(self.servers[k])
        )
        return _shortened(interval, listing.levels or _LISTED_IN_ALL // len(self.intervals))

    def view(self, listing: Listing) -> results.ScheduleResult:
        overall = self.overall.fields(listing.within("/overall"))
        return results.ScheduleResult.model_construct(
            kind="schedule",
            diagnostics=views.diagnostics(self.report, self.margins),
            intervals=[self._interval(k, listing) for k in range(len(self.intervals))],
            overall=results.Period.model_construct(**overall),
            backlog=self.backlog.view(),
        )
