"""The wait of a job that meets a queue's transient state."""

from collections.abc import Sequence

import numpy as np

from solvers.chains.solution import Report, Solution
from solvers.context import attempt, warn
from solvers.engines.snapshots import Snapshot
from solvers.errors import NotConverged, TooLarge
from solvers.linalg.matrices import Array
from solvers.processes.delays import DelayLaw
from solvers.queues.station.chain import Station
from solvers.queues.station.measures import arrival_outcomes, line_delays
from solvers.results import views
from solvers.results.listing import Listing
from solvers.specs.results import Delay

UNASKED_STATES = 1e6
"""For waits that nobody asked for, the most states to keep over all points. Each start costs
more than its share, so n of them get this over n²."""
_UNASKED_WORK = 4e6
"""The most work to spend on them, as `_work` counts it."""
_REMEDY = "Set `wait` to true to have it all, or to false to do without."

TransientWaits = list[list[Delay]]
"""By snapshot, and then by start."""


def _law(station: Station, row: Array, offsets: Array) -> DelayLaw:
    found = arrival_outcomes(
        station, Solution(row, offsets, None, Report("")), np.ones((1, station.arrivals.size))
    )
    if found.accepted > 1e-12:
        return line_delays(station, found).wait
    warn("An arrival is sure to be turned away, so its wait is null.")
    return DelayLaw(None)


def waits(
    station: Station, snapshots: Sequence[Snapshot], listing: Listing, whole: bool = True
) -> TransientWaits:
    """If not `whole`, only their moments."""
    found = []
    for snapshot in snapshots:
        assert snapshot.offsets is not None
        laws = (_law(station, row, snapshot.offsets) for row in snapshot.rows)
        found.append([views.delay(w if whole else DelayLaw(w.mean, w.std), listing) for w in laws])
    return found


def _work(station: Station, snapshots: Sequence[Snapshot]) -> tuple[float, float]:
    """Fixed counts of the work for the moments of all the waits, and for their distributions."""
    points = sum(len(snapshot.rows) for snapshot in snapshots)
    places = sum(int((s.levels()[:, station.servers :] > 1e-17).sum()) for s in snapshots)
    width = station.pool.size(station.servers)
    if station.departures.renews and not station.patience:
        return 300.0 * points, (3000.0 + 100 * width) * points + 5.0 * width * places
    return 300.0 * points + 60.0 * places, 3000.0 * points + (200.0 + 40 * width) * places


def waits_in_time(
    station: Station, snapshots: Sequence[Snapshot], listing: Listing, asked: bool
) -> TransientWaits | None:
    """These never cost a request its answer, and unless `asked` for they add little work."""
    if any(snapshot.offsets is None for snapshot in snapshots):
        remedy = "Use fewer starts or points." if asked else _REMEDY
        warn(f"`wait` is left out: it needs every state at every point. {remedy}")
        return None
    moments, whole = (0.0, 0.0) if asked else _work(station, snapshots)
    if moments > _UNASKED_WORK:
        warn(f"`wait` is left out, since it would be most of the work. {_REMEDY}")
        return None
    points = sum(len(snapshot.rows) for snapshot in snapshots)
    try:
        with attempt():
            numbers = points * (2 + len(listing.times) + len(listing.percentiles))
            views.check_result_size(numbers, "Use fewer points or `times`.")
            if brief := bool(whole > _UNASKED_WORK and listing.percentiles):
                warn(f"`wait` has no percentiles, since they would be most of the work. {_REMEDY}")
            return waits(station, snapshots, listing, not brief)
    except (NotConverged, TooLarge) as failure:
        warn(f"`wait` is left out. {failure.detail}")
        return None
