"""From batches to the measures of a class or an interval, with their margins."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from solvers.chains.levels import Levels
from solvers.linalg.matrices import Array
from solvers.processes.delays import DelayLaw
from solvers.results.figure import Figure
from solvers.results.listing import Listing
from solvers.simulation.histogram import Histogram
from solvers.simulation.kernels.layout import GONE, LOST, RESPONSE, SERVED, STARTED
from solvers.simulation.margins import Regression
from solvers.simulation.tally import DELAYS, Batch, Sparse, Tally
from solvers.tolerances import FLOOR

_NONE_SEEN = 3.7
"""A Poisson count with this mean is zero once in 40 times."""


class _Table:
    """Sparse entries of all batches, which are looked up by a key."""

    def __init__(self, parts: Sequence[Sparse], keys: Array, columns: Array) -> None:
        self._batches, order = len(parts), np.argsort(keys, kind="stable")
        self._keys, self._columns = keys[order], columns[order]
        self._rows = np.repeat(np.arange(len(parts)), [len(part.values) for part in parts])[order]
        self._values = np.concatenate([part.values for part in parts])[order]

    def entries(self, keys: Array) -> tuple[Array, Array, Array]:
        """The batches, columns and values under these keys."""
        spans = zip(*np.searchsorted(self._keys, [keys, keys + 1]), strict=True)
        own = np.concatenate([np.arange(*span) for span in spans])
        return self._rows[own], self._columns[own], self._values[own]


@dataclass(frozen=True, eq=False)
class Sample:
    """The batches of a run so far."""

    tally: Tally
    batches: Sequence[Batch]

    @cached_property
    def moments(self) -> Array:
        return np.array([batch.moments for batch in self.batches])

    @cached_property
    def cells(self) -> _Table:
        parts = [batch.cells for batch in self.batches]
        places = np.concatenate([part.places for part in parts])
        return _Table(parts, *np.divmod(places, len(self.tally.grid.edges)))

    @cached_property
    def levels(self) -> _Table:
        parts = [batch.levels for batch in self.batches]
        counts, keys = np.divmod(np.concatenate([p.places for p in parts]), 3 * self.tally.groups)
        return _Table(parts, keys, counts)


@dataclass(frozen=True, eq=False)
class Estimate:
    """Of the jobs of these `groups`, whose mean service is `service`.

    `clump` and `spell` are the `clump` and `wait` of `Scales`. If the jobs cannot be lost, or
    cannot give up, that has no margin, and neither have the `certain` delays.
    """

    sample: Sample
    groups: Array
    fit: Regression
    service: float
    clump: float
    spell: float
    loses: bool
    abandons: bool
    certain: tuple[str, ...] = ()

    @cached_property
    def sums(self) -> Array:
        """By batch, delay and power."""
        return np.asarray(self.sample.moments[:, self.groups].sum(axis=1))

    @cached_property
    def accepted(self) -> Array:
        return self.sums[:, RESPONSE, 0]

    @cached_property
    def offered(self) -> Array:
        return np.asarray(self.accepted + self.sums[:, LOST, 0])

    def unseen(self, jobs: Array) -> float:
        """The share of these jobs that spells too rare to have been met may touch."""
        return min(_NONE_SEEN * self.clump / max(float(jobs.sum()), 1.0), 1.0)

    def _histogram(self, *delays: int) -> Histogram | None:
        sums, tally = self.sums[:, list(delays)].sum(axis=1), self.sample.tally
        if not self.fit.weights @ sums[:, 0] > 0:
            return None
        keys = np.add.outer(self.groups * DELAYS, delays).ravel()
        rows, columns, values = self.sample.cells.entries(keys)
        cells = np.flatnonzero(np.bincount(columns))
        places = rows * len(cells) + np.searchsorted(cells, columns)
        counts = np.bincount(places, values, len(sums) * len(cells)).reshape(len(sums), -1)
        seen = tally.cells.reshape(-1, len(tally.grid.edges), 3)[np.ix_(keys, cells)]
        bounds = seen[..., 1].min(axis=0), seen[..., 2].max(axis=0)
        return Histogram(tally.grid, cells, counts, bounds, sums, self.fit, self.unseen(sums[:, 0]))

    @cached_property
    def wait(self) -> Histogram | None:
        return self._histogram(SERVED, GONE)

    @cached_property
    def response(self) -> Histogram | None:
        return self._histogram(RESPONSE)

    @cached_property
    def served_wait(self) -> Histogram | None:
        return self._histogram(SERVED) if self.sums[:, GONE, 0].any() else self.wait

    @cached_property
    def first_start(self) -> Histogram | None:
        return self._histogram(STARTED) if self.sample.tally.starts else self.served_wait

    def share(self, some: Array, among: Array, possible: bool = True) -> tuple[float, float]:
        """A probability and its margin. Of no jobs at all nothing is known."""
        if not possible or not self.fit.weights @ among > 0:
            return 0.0, float(possible)
        value, margin = self.fit.ratio(some, among)
        return min(max(value, 0.0), 1.0), min(max(margin, self.unseen(among)), 1.0)

    @cached_property
    def served(self) -> tuple[float, float]:
        if not (self.loses or self.abandons):
            return 1.0, 0.0
        return self.share(self.sums[:, SERVED, 0], self.offered)

    @cached_property
    def _chances(self) -> dict[str, tuple[float, float]]:
        waited = self.accepted - (self.wait.within(0.0) if self.wait else 0.0)
        return {
            "loss_probability": self.share(self.sums[:, LOST, 0], self.offered, self.loses),
            "wait_probability": self.share(waited, self.accepted, "wait" not in self.certain),
            "abandon_probability": self.share(self.sums[:, GONE, 0], self.accepted, self.abandons),
        }

    def count(self, which: int) -> Levels | None:
        rows, counts, values = self.sample.levels.entries(3 * self.groups + which)
        chances = np.maximum(np.bincount(counts, values * self.fit.weights[rows]), 0.0)
        return Levels(chances[:, None] / chances.sum()) if chances.any() else None

    def count_sums(self, which: int) -> tuple[Array, Array]:
        """For each batch, the sum of a count and the sum of its weights."""
        rows, counts, values = self.sample.levels.entries(3 * self.groups + which)
        size = len(self.sample.batches)
        return np.bincount(rows, values * counts, size), np.bincount(rows, values, size)

    def fields(self) -> dict[str, Any]:
        """Those of `Measures` that are over jobs."""
        fields: dict[str, Any] = {name: value for name, (value, _) in self._chances.items()}
        if not self.offered.any():
            fields["loss_probability"] = None
        if not self.accepted.any():
            fields["wait_probability"] = None
        return fields | {
            "served_share": self.served[0],
            "wait": lambda: self.wait or DelayLaw(None),
            "response": lambda: self.response or DelayLaw(None),
            "served_wait": lambda: self.served_wait or DelayLaw(None),
            "first_start": lambda: self.first_start or _Never(None),
        }

    def _delay_figures(self, name: str, listing: Listing) -> Iterator[Figure]:
        law, floor = getattr(self, name), FLOOR * self.service
        if law is None:
            return
        if law.mean is not None:
            margin = max(law.mean_margin(), self.unseen(self.accepted) * self.spell)
            yield Figure(f"/{name}/mean", law.mean, margin, floor)
        values = law.quantiles(listing.tails)
        for key, tail, value in zip(listing.keys, listing.tails, values, strict=True):
            if value is not None:
                margin = law.quantile_margin(tail, self.spell)
                yield Figure(f"/{name}/percentiles/{key}", value, margin, floor)
        for k, (time, beyond) in enumerate(
            zip(listing.times, law.survival(listing.times), strict=True)
        ):
            yield Figure(f"/{name}/cdf/{k}", 1.0 - beyond, law.cdf_margin(time), FLOOR)

    def figures(self, listing: Listing) -> Iterator[Figure]:
        """Those over jobs, at least as far as they are wanted."""
        for name, (value, margin) in self._chances.items():
            yield Figure(f"/{name}", value, margin, FLOOR)
        for k, time in enumerate(listing.times):
            started = self.first_start.within(time) if self.first_start else 0.0 * self.offered
            yield Figure(f"/service_level/{k}", *self.share(started, self.offered), FLOOR)
        for name in ("wait", "response", "served_wait"):
            if listing.wants(f"/{name}"):
                certain = name in self.certain
                for figure in self._delay_figures(name, listing.within(f"/{name}")):
                    yield replace(figure, margin=0.0) if certain else figure


class _Never(DelayLaw):
    """The start of jobs of which none is served."""

    def survival(self, times: Sequence[float]) -> list[float]:
        return [1.0] * len(times)
