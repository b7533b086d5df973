"""The steady state, from one long run."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from math import ceil, sqrt

import numpy as np

from solvers.chains.solution import Report
from solvers.context import warn
from solvers.processes.curves import duration_curve
from solvers.processes.delays import spread
from solvers.processes.phase_durations import as_duration
from solvers.results.figure import Figure
from solvers.results.listing import Listing
from solvers.results.measures import Measures
from solvers.simulation.draws import Renewed
from solvers.simulation.estimates import Estimate, Sample
from solvers.simulation.facility import Facility
from solvers.simulation.kernels import layout
from solvers.simulation.kernels.layout import AT_ARRIVAL, IN_LINE, IN_SYSTEM, SERVED
from solvers.simulation.machines import UNLIMITED, GeneralMachine, Machine, PlainMachine
from solvers.simulation.margins import Regression, uncontrolled
from solvers.simulation.runs import Run
from solvers.simulation.scales import Scales, scales
from solvers.simulation.source import BLOCK, CHOICES, Source, random_numbers
from solvers.simulation.stopping import (
    Batching,
    budget,
    collect,
    conclude,
    job_cost,
    judged,
    tally_for,
    tie_of,
)
from solvers.simulation.tally import Batch
from solvers.tolerances import FLOOR, USUAL_TOLERANCE

_FIRST_BATCHES = 64
_LEAST_BATCH = 2048
_MOST_STRAIN = 60.0
"""Controls further than this from their known means show a run that has missed something."""
_COUNTS = {"in_system": IN_SYSTEM, "in_line": IN_LINE, "at_arrival": AT_ARRIVAL}


@dataclass(frozen=True)
class SteadyOutcome:
    report: Report
    classes: list[Measures]


def _machine(facility: Facility, seed: int) -> Machine:
    if facility.plain:
        return PlainMachine(facility.servers, tie_of(facility))
    interval = (np.inf, 1.0, 1.0, facility.servers, facility.capacity or UNLIMITED, 0)
    intervals, random = np.array([interval], layout.INTERVAL), random_numbers([seed], CHOICES)
    return GeneralMachine(facility, intervals, len(facility.classes), tie_of(facility), random)


def _plan(source: Source, found: Scales, tolerance: float) -> tuple[int, Batching]:
    """The jobs of the warm-up, and the batches after it: powers of two, which few changes move."""
    rate, most = source.rates.sum(), budget(source, tolerance, source.facility.plain)
    warm_up = min(2 ** ceil(np.log2(min(rate * found.warm_up + 1.0, most))), ceil(most / 4))
    size = max(rate * max(4.0 * found.relaxation, found.cycle), _LEAST_BATCH)
    size = min(2 ** ceil(np.log2(min(size, most))), ceil((most - warm_up) / _FIRST_BATCHES))
    return warm_up, Batching(size, _FIRST_BATCHES, most - warm_up)


def expected_seconds(facility: Facility, tolerance: float, percentiles: bool = True) -> float:
    """A typical time, by constants fitted to runs. It draws nothing and imports no kernel."""
    source = Source(facility)
    found = scales(source, facility.servers)
    warm_up, plan = _plan(source, found, tolerance)
    jobs = (1.5e6 + 7e3 * source.rates.sum() * found.relaxation) * (
        USUAL_TOLERANCE / tolerance
    ) ** 2
    jobs = min(max(jobs if percentiles else jobs / 4, plan.size * plan.batches), plan.most)
    return float(0.04 + 1.2e-7 * job_cost(source, facility.plain) * (warm_up + jobs))


class _Study:
    def __init__(
        self, facility: Facility, listings: Sequence[Listing], tolerance: float, seed: int
    ) -> None:
        self._facility, self._listings, self._tolerance = facility, listings, tolerance
        self._source, self._seed = Source(facility), seed
        self._scales, self._rate = scales(self._source, facility.servers), self._source.rates.sum()
        tally = tally_for(facility, listings, len(facility.classes))
        self._run = Run(self._source, _machine(facility, seed), tally, [seed], controlled=True)
        beats = (isinstance(part, Renewed) and not part.gap.variance for part in self._source.parts)
        self._locked = sum(beats) > 1

    def _batch(self, jobs: int) -> Batch:
        """Constant gaps keep their offsets for ever, so new ones are drawn now and then."""
        stretch = max(_LEAST_BATCH, ceil(32.0 * self._rate * self._scales.relaxation))
        for goal in range(stretch, jobs + stretch, stretch) if self._locked else ():
            self._run.reseed([self._seed, self._run.jobs], min(stretch, BLOCK))
            self._run.extend(min(goal, jobs))
        return self._run.batch(jobs)

    def _fit(self, batches: Sequence[Batch]) -> tuple[Regression, bool]:
        """The regression, and whether the run's draws agree with their laws."""
        controls = np.array([batch.controls for batch in batches])
        service = max(job.service.mean for job in self._facility.classes)
        rounding = 1e-12 * batches[0].jobs * service ** np.array([1, 1, 2])
        fit, plain = Regression(controls), controls[:, :3]
        constant = np.ptp(plain, axis=0) <= 1e-9 * np.abs(plain[0])
        if (np.abs(plain) <= rounding).all():  # Nothing is left to chance.
            return uncontrolled(len(batches)), True
        if fit.strain > _MOST_STRAIN or (constant & (np.abs(plain[0]) > rounding)).any():
            return uncontrolled(len(batches)), False
        return fit, True

    def _estimates(self, batches: Sequence[Batch], fit: Regression) -> list[Estimate]:
        sample, facility, found = Sample(self._run.tally, batches), self._facility, self._scales
        batched = any(part.sizes.max() > 1 for part in self._source.parts)
        loses = facility.capacity is not None and (batched or not facility.blocks)
        # Without a line the response is the service, whose law is known.
        has_curve = not (facility.slotted or facility.completions)
        certain = ("wait", "served_wait", "response")[: 2 + has_curve]
        certain *= facility.lineless
        return [
            Estimate(
                sample,
                np.array([kind]),
                fit,
                job.service.mean,
                max(found.clump * self._source.rates[kind] / self._rate, 1.0),
                found.wait,
                loses,
                job.patience is not None and not facility.lineless,
                certain,
            )
            for kind, job in enumerate(facility.classes)
        ]

    def _flows(self, kind: int, estimate: Estimate) -> list[Figure]:
        """The throughput and the utilization. Unless the source stops, its rate is known."""
        facility = self._facility
        if facility.blocks:
            time = estimate.count_sums(IN_SYSTEM)[1]
            rate, margin = estimate.fit.ratio(estimate.sums[:, SERVED, 0], time)
        else:
            rate, margin = (float(self._source.rates[kind]) * x for x in estimate.served)
        share = estimate.service / (facility.servers * facility.replicas)
        return [
            Figure("/throughput", rate, margin, FLOOR * self._source.rates[kind]),
            Figure("/utilization", min(rate * share, 1.0), margin * share, FLOOR),
        ]

    def _figures(self, kind: int, estimate: Estimate) -> Iterator[Figure]:
        listing = self._listings[kind]
        yield from estimate.figures(listing)
        yield from self._flows(kind, estimate)
        for name in ("in_system", "in_line", "at_arrival")[: 2 if listing.only is None else 3]:
            if listing.wants(f"/{name}") and (sums := estimate.count_sums(_COUNTS[name]))[1].any():
                mean, margin = estimate.fit.ratio(*sums)
                rate = self._source.rates[kind] / self._facility.replicas
                least = estimate.unseen(estimate.accepted) * estimate.spell * rate
                yield Figure(f"/{name}/mean", mean, max(margin, least), FLOOR)

    def _excess(self, batches: Sequence[Batch]) -> float:
        fit, typical = self._fit(batches[1:])
        errors = (
            figure.error
            for kind, estimate in enumerate(self._estimates(batches[1:], fit))
            for figure in judged(self._figures(kind, estimate), self._listings[kind])
        )
        return max(errors, default=0.0) / self._tolerance if typical else np.inf

    def _measures(self, kind: int, estimate: Estimate, figures: Sequence[Figure]) -> Measures:
        law, response = self._facility.classes[kind].service, estimate.response
        independent = self._facility.discipline != "preemptive" and not self._facility.completions
        if response and estimate.wait and independent:
            # A job's service is independent of its wait, and its moments are known.
            jobs, waited, _ = estimate.fit.weights @ estimate.sums[:, SERVED]
            wait, total = estimate.wait, estimate.fit.weights @ estimate.accepted
            added = (2.0 * waited * law.mean + jobs * (law.variance + law.mean**2)) / total
            second = (wait.mean or 0.0) ** 2 + (wait.std or 0.0) ** 2 + max(added, 0.0)
            response.std = spread(response.mean or 0.0, float(second)) if response.std else 0.0
        throughput, utilization = self._flows(kind, estimate)
        fields = estimate.fields()
        fields |= {name: partial(estimate.count, which) for name, which in _COUNTS.items()}
        if "response" in estimate.certain:
            fields["response"] = lambda: duration_curve(as_duration(law))
        return Measures(
            throughput=throughput.value,
            utilization=utilization.value,
            margins={figure.pointer: float(figure.margin) for figure in figures},
            **fields,
        )

    def _doubt(self, jobs: int, typical: bool) -> float:
        """The least relative margin of a run that was too short to judge itself by."""
        slowest = self._rate * max(self._scales.relaxation, self._scales.cycle)
        if 30.0 * slowest > jobs:
            warn(
                "This queue changes too slowly for a simulation to see it settle, so the margins "
                "are rough. A lower load, less room or quicker bursts would settle sooner."
            )
            return float(min(4.0 * max(sqrt(slowest / jobs), slowest / jobs), 1e6))
        if not typical:
            warn(
                "The simulation met too few of the rarest long times or bursts, so the truth may "
                "lie outside the margins."
            )
        return 0.0

    def outcome(self) -> SteadyOutcome:
        warm_up, plan = _plan(self._source, self._scales, self._tolerance)
        self._run.batch(jobs=warm_up)
        batches = collect(plan, self._batch, self._excess)[1:]  # So the warm-up grows with the run.
        fit, typical = self._fit(batches)
        doubt = self._doubt(sum(batch.jobs for batch in batches), typical)
        classes, wanted = [], []
        for kind, estimate in enumerate(self._estimates(batches, fit)):
            figures = [_doubted(figure, doubt) for figure in self._figures(kind, estimate)]
            classes.append(self._measures(kind, estimate, figures))
            wanted += judged(figures, self._listings[kind])
        return SteadyOutcome(conclude(wanted, self._tolerance, self._run.jobs), classes)


def _doubted(figure: Figure, doubt: float) -> Figure:
    if not (doubt and figure.margin):
        return figure
    margin = max(figure.margin, doubt * max(figure.value, figure.floor))
    chance = figure.floor == FLOOR and not figure.pointer.endswith("/mean")
    return replace(figure, margin=min(margin, 1.0) if chance else margin)


def steady_state(
    facility: Facility, listings: Sequence[Listing], tolerance: float, seed: int = 0
) -> SteadyOutcome:
    """The measures of each class of a stable facility. `listings` say what is wanted of each."""
    return _Study(facility, listings, tolerance, seed).outcome()
