"""A day of intervals, from many replications of it."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from math import ceil

import numpy as np

from solvers.chains.solution import Report
from solvers.context import warn
from solvers.errors import TooLarge
from solvers.linalg.matrices import Array
from solvers.results.figure import Figure
from solvers.results.listing import Listing
from solvers.results.measures import Measures
from solvers.simulation.estimates import Estimate, Sample
from solvers.simulation.facility import Facility, Timetable
from solvers.simulation.kernels.layout import IN_SYSTEM, INTERVAL, SERVED
from solvers.simulation.machines import UNLIMITED, GeneralMachine
from solvers.simulation.margins import uncontrolled
from solvers.simulation.runs import Run
from solvers.simulation.scales import scales
from solvers.simulation.source import BLOCK, CHOICES, Source, random_numbers
from solvers.simulation.stopping import (
    MOST_BATCHES,
    Batching,
    budget,
    collect,
    conclude,
    judged,
    tally_for,
    tie_of,
)
from solvers.simulation.tally import Batch
from solvers.tolerances import FLOOR

_FIRST_BATCHES, _FEWEST_BATCHES = 32, 8
_LEAST_BATCH = 8192


@dataclass(frozen=True)
class DayOutcome:
    """`days` is the number of replications. `overall` has the count at the day's end."""

    report: Report
    intervals: list[Measures]
    overall: Measures
    days: int


class _Study:
    def __init__(
        self,
        facility: Facility,
        day: Timetable,
        listings: Sequence[Listing],
        tolerance: float,
        seed: int,
    ) -> None:
        self._facility, self._day, self._listings = facility, day, listings
        self._tolerance, self._seed, self._source = tolerance, seed, Source(facility)
        self._count, self._rate = len(day.lengths), float(self._source.rates.sum())
        self._most = budget(self._source, tolerance, plain=False)
        tally = tally_for(facility, listings, self._count + 1, day.speeds)
        random, tie = random_numbers([seed], CHOICES), tie_of(facility) / day.speeds.max()
        self._machine = GeneralMachine(facility, self._intervals, tally.groups, tie, random)
        self._run = Run(self._source, self._machine, tally, [seed], controlled=False)

    def _warm_up(self) -> float:
        """The time before a steady start. It is a power of two, which few changes move."""
        day = self._day
        found = scales(self._source, int(day.servers[0]), day.paces[0], day.speeds[0])
        longest = self._most / (2 * _FIRST_BATCHES * self._rate * day.paces[0])
        if found.warm_up > 3.0 * longest:
            warn(
                "The first interval settles too slowly for a simulation to reach its steady state, "
                "so the early intervals may be worse than their margins say."
            )
        return float(2.0 ** np.ceil(np.log2(min(found.warm_up, longest))))

    @cached_property
    def _intervals(self) -> Array:
        """With one before for a steady start, and one after in which the last jobs leave."""
        day, rows = self._day, np.zeros(self._count, INTERVAL)
        rows["length"], rows["pace"], rows["speed"] = day.lengths, day.paces, day.speeds
        rows["servers"], rows["group"] = day.servers, np.arange(self._count)
        room = self._facility.capacity or UNLIMITED
        rows["capacity"] = room if day.capacities is None else day.capacities
        before, after = rows[:1].copy(), rows[-1:].copy()
        before["group"] = after["group"] = self._count
        after["length"], after["pace"] = np.inf, 0.0
        if day.start == "steady" and day.paces[0]:
            before["length"] = self._warm_up()
            return np.concatenate([before, rows, after])
        return rows if day.start == "periodic" else np.concatenate([rows, after])

    @cached_property
    def _work(self) -> float:
        """Of one replication, in jobs."""
        rows = self._intervals[np.isfinite(self._intervals["length"])]
        turns = len(rows) * (1.0 + self._facility.replicas)
        return float(self._rate * (rows["pace"] @ rows["length"]) + turns)

    def _settling_days(self) -> float:
        """For a periodic day: the warm-up of a steady queue with its average rates."""
        day, total = self._day, self._day.lengths.sum()
        if not (pace := day.paces @ day.lengths / total):
            return 0.0
        servers = max(int(day.servers.max()), 1)
        speed = (day.servers * day.speeds) @ day.lengths / total / servers
        return scales(self._source, servers, pace, speed or 1.0).warm_up / float(total)

    def _batch(self, days: int) -> Batch:
        if self._day.start != "periodic":
            block = int(np.clip(days * self._work / 4, 256, BLOCK))
            self._run.reseed([self._seed, self._machine.cycles], block)
        return self._run.days(days)

    def _estimates(self, batches: Sequence[Batch]) -> list[Estimate]:
        """Of each interval, and then of all."""
        day, job, fit = self._day, self._facility.classes[0], uncontrolled(len(batches))
        sample, offered = Sample(self._run.tally, batches), self._rate * day.paces * day.lengths
        services = job.service.mean / day.speeds
        servers = np.maximum(day.servers, 1) * self._facility.replicas
        work = self._rate * day.paces * services
        burst = sum(part.variance for part in self._source.parts) / self._rate / job.service.mean**2
        # A rare spell ends with the spare servers' drift, or else within a service time or so.
        slack = np.maximum(np.abs(servers - work), np.sqrt(servers)) / servers
        clumps = np.clip(0.5 * (burst + job.service.scv) / slack**2, 1.0, np.maximum(offered, 1.0))
        spells = services * np.maximum(0.5 * (burst + job.service.scv), 1.0) / (servers * slack)
        loses = bool((self._intervals["capacity"] < UNLIMITED).any())
        abandons = job.patience is not None or not day.servers[-1]
        weights = (
            offered / offered.sum() if offered.any() else np.full(self._count, 1 / self._count)
        )
        table = np.column_stack([services, clumps, spells])
        rows = np.vstack([table, weights @ table]).tolist()
        groups = [*np.arange(self._count)[:, None], np.arange(self._count)]
        return [
            Estimate(sample, own, fit, service, clump, spell, loses, abandons)
            for own, (service, clump, spell) in zip(groups, rows, strict=True)
        ]

    def _closing(self, estimate: Estimate) -> Estimate:
        return replace(estimate, groups=estimate.groups[-1:])

    def _utilization(self, estimate: Estimate) -> Figure:
        day, groups = self._day, estimate.groups
        if not (offered := day.servers[groups] @ day.lengths[groups]):
            return Figure("/utilization", 0.0, 0.0, FLOOR)
        busy = np.array([batch.busy[groups].sum() for batch in estimate.sample.batches])
        value, margin = estimate.fit.ratio(busy, offered * self._closing(estimate).count_sums(0)[1])
        return Figure("/utilization", min(value, 1.0), margin, FLOOR)

    def _figures(self, estimate: Estimate, listing: Listing) -> Iterator[Figure]:
        if self._day.paces[estimate.groups].any():
            yield from estimate.figures(listing)
        if listing.wants("/utilization"):
            yield self._utilization(estimate)
        if listing.wants("/in_system"):
            counts, days = self._closing(estimate).count_sums(IN_SYSTEM)
            mean, margin = estimate.fit.ratio(counts, days)
            yield Figure("/in_system/mean", mean, max(margin, 3.7 / days.sum()), FLOOR)

    def _excess(self, batches: Sequence[Batch]) -> float:
        errors = (
            figure.error
            for estimate, listing in zip(self._estimates(batches), self._listings, strict=True)
            if listing.only is None or listing.only
            for figure in judged(self._figures(estimate, _shown(listing)), listing)
        )
        return max(errors, default=0.0) / self._tolerance

    def _measures(self, estimate: Estimate, figures: Sequence[Figure], days: int) -> Measures:
        served = estimate.sums[:, SERVED, 0].sum() / days
        fields = estimate.fields()
        fields["in_system"] = lambda: self._closing(estimate).count(IN_SYSTEM)
        return Measures(
            utilization=lambda: self._utilization(estimate).value,
            throughput=float(served / self._day.lengths[estimate.groups].sum()),
            in_line=None,
            at_arrival=None,
            margins={figure.pointer: float(figure.margin) for figure in figures},
            **fields,
        )

    def _plan(self, days: int | None) -> Batching:
        most, least = self._most / self._work, _LEAST_BATCH / self._work
        if most < _FEWEST_BATCHES / 4:
            raise TooLarge(
                f"One day has about {self._work:.2g} jobs, too many to simulate it several times. "
                "Use fewer or shorter intervals."
            )
        if self._day.start == "periodic":
            settling = self._settling_days()
            if settling > most:
                warn(
                    "The day settles too slowly for a simulation to see it repeat, so the truth "
                    "may lie outside the margins."
                )
            self._run.days(ceil(min(settling + 1.0, max(most / 4, 1.0))))
            least = max(least, min(settling / 2, most / _FIRST_BATCHES))
        if days:
            size = ceil(days / (MOST_BATCHES // 2))
            return Batching(size, max(ceil(days / size), _FEWEST_BATCHES), 0)
        return Batching(ceil(least), int(np.clip(most / 3, _FEWEST_BATCHES, _FIRST_BATCHES)), most)

    def outcome(self, days: int | None) -> DayOutcome:
        plan, before = self._plan(days), self._machine.cycles
        estimates = self._estimates(collect(plan, self._batch, self._excess))
        done, found, wanted = self._machine.cycles - before, [], []
        for k, (estimate, listing) in enumerate(zip(estimates, self._listings, strict=True)):
            figures = list(self._figures(estimate, _shown(listing)))
            found.append(self._measures(estimate, figures, done))
            place = f"/intervals/{k}" if k < self._count else "/overall"
            wanted += [replace(f, pointer=place + f.pointer) for f in judged(figures, listing)]
        report = conclude(wanted, np.inf if days else self._tolerance, self._run.jobs)
        return DayOutcome(report, found[:-1], found[-1], done)


def _shown(listing: Listing) -> Listing:
    """A day's result has no `served_wait`, unless it is asked for by name."""
    names = ["wait", "response", "service_level", "utilization", "in_system"]
    if listing.only is not None:
        return listing
    only = [f"/{name}/percentiles/{key}" for name in names[:2] for key in listing.keys]
    return replace(listing, only=[*only, *(f"/{name}/cdf/0" for name in names)])


def simulate_day(
    facility: Facility,
    day: Timetable,
    intervals: Sequence[Listing],
    overall: Listing,
    tolerance: float,
    seed: int = 0,
    days: int | None = None,
) -> DayOutcome:
    """The measures of each interval and of the whole day, for one class.

    The listings say what is wanted of each. Given `days`, about so many replications are run,
    whatever their margins. A steady or periodic start must be stable.
    """
    return _Study(facility, day, [*intervals, overall], tolerance, seed).outcome(days)
