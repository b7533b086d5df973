"""The jobs of a facility, block after block.

Each stream, service law and patience has random numbers of its own, and a job draws all of its
times whatever becomes of it. So facilities that differ in their servers meet the very same jobs.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.random import Generator

from solvers.linalg.matrices import Array
from solvers.processes.arrivals import Arrivals
from solvers.processes.streams import Renewals, parts_of
from solvers.simulation.draws import Phased, Renewed, Sampler, Steps, Substream, sampler
from solvers.simulation.facility import Facility
from solvers.simulation.kernels.layout import Jobs

BLOCK = 2**15
GAPS, SERVICES, PATIENCE, CHOICES, COMPLETIONS = range(5)


def random_numbers(seed: Sequence[int], *purpose: int) -> Generator:
    return Generator(np.random.SFC64(np.random.SeedSequence(list(seed), spawn_key=purpose)))


def _part(stream: Arrivals | Renewals, kind: int, service: float) -> Substream:
    sizes = np.arange(1, 1 + len(stream.sizes if isinstance(stream, Renewals) else stream.batches))
    marks = sizes, np.full(len(sizes), kind), sizes * service
    if isinstance(stream, Renewals):
        return Renewed(*marks, stream.gap, stream.sizes)
    if gap := stream.gap():
        return Renewed(*marks, gap, np.ones(1))
    return Phased(*marks, stream.hidden, stream.batches, stream.discrete)


def _foreseen(steps: Iterator[Steps]) -> Iterator[Steps]:
    """Give each step the surprise of the next, which nothing before it can depend on."""
    held = next(steps)
    for later in steps:
        yield held._replace(surprise=np.append(held.surprise[1:], later.surprise[0]))
        held = later


def _merged(streams: Sequence[Iterator[Steps]], firsts: Array) -> Iterator[Steps]:
    """In order of time. The marks of stream k are numbered from `firsts[k]`."""
    held = [Steps(np.empty(0), np.empty(0, np.int64), np.empty(0))] * len(streams)
    while True:
        for k, stream in enumerate(streams):
            while len(held[k].gap) < 1 or held[k].gap[-1] <= 0:
                gaps, marks, surprise = next(stream)
                more = np.cumsum(gaps), marks + firsts[k], surprise
                held[k] = Steps(*map(np.append, held[k], more))
        horizon = min(steps.gap[-1] for steps in held)
        cuts = [np.searchsorted(steps.gap, horizon, "right") for steps in held]
        due = [[column[:cut] for column in steps] for steps, cut in zip(held, cuts, strict=True)]
        times, marks, surprise = map(np.concatenate, zip(*due, strict=True))
        order = np.argsort(times, kind="stable")
        yield Steps(np.diff(times[order], prepend=0.0), marks[order], surprise[order])
        held = [
            Steps(steps.gap[cut:] - horizon, steps.mark[cut:], steps.surprise[cut:])
            for steps, cut in zip(held, cuts, strict=True)
        ]


def _times(samplers: Sequence[Sampler | None], randoms: Sequence[Generator], kinds: Array) -> Array:
    """A draw for each job from its class's law, and infinity without one."""
    if len(samplers) == 1 and samplers[0]:
        return np.asarray(samplers[0].draw(randoms[0], len(kinds)), float)
    times = np.full(len(kinds), np.inf)
    for kind, (law, random) in enumerate(zip(samplers, randoms, strict=True)):
        if law and len(own := np.flatnonzero(kinds == kind)):
            times[own] = law.draw(random, len(own))
    return times


@dataclass(frozen=True, eq=False)
class Source:
    facility: Facility

    @cached_property
    def parts(self) -> list[Substream]:
        classes, marked = self.facility.classes, self.facility.marked
        means, kinds = np.array([job.service.mean for job in classes]), np.arange(len(classes))
        if marked:
            return [Phased(np.ones_like(kinds), kinds, means, marked.hidden, marked.brings)]
        return [
            _part(stream, kind, job.service.mean)
            for kind, job in enumerate(classes)
            if job.arrivals
            for stream in parts_of(job.arrivals)
        ]

    @cached_property
    def rates(self) -> Array:
        """The jobs of each class in a unit of time."""
        count = len(self.facility.classes)
        rates = [np.bincount(part.kinds, part.rates * part.sizes, count) for part in self.parts]
        return np.asarray(np.sum(rates, axis=0))

    @cached_property
    def completions(self) -> Substream | None:
        process = self.facility.completions
        return _part(process, 0, 1.0 / process.rate) if process else None

    @cached_property
    def _services(self) -> list[Sampler | None]:
        return [None if self.completions else sampler(job.service) for job in self.facility.classes]

    @cached_property
    def moments(self) -> Array:
        """By class, the first two of the work that control variates take a job to bring."""
        table = np.array([[j.service.mean, j.service.variance] for j in self.facility.classes])
        if self.completions:
            table[:, 1] = self.completions.variance * table[:, 0]
        table[:, 1] += table[:, 0] * table[:, 0]
        return table

    @cached_property
    def _patiences(self) -> list[Sampler | None]:
        return [sampler(job.patience) if job.patience else None for job in self.facility.classes]

    @cached_property
    def cost(self) -> float:
        """The work of drawing a job, in jobs of a plain queue."""
        gaps = sum(part.cost * part.rates.sum() for part in self.parts)
        laws = sum(
            rate * law.cost
            for samplers in (self._services, self._patiences)
            for rate, law in zip(self.rates, samplers, strict=True)
            if law
        )
        given = self.completions.cost + 0.3 if self.completions else 0.0
        return float((gaps + laws) / self.rates.sum()) + given + 0.4 * (len(self.parts) > 1)

    def services(self, seed: Sequence[int]) -> Iterator[Array]:
        """Those of `completions`, and in a second row each with the work that it foretells."""
        if part := self.completions:
            for step in part.steps(random_numbers(seed, COMPLETIONS), BLOCK):
                yield np.array([step.gap, part.works[0] - step.surprise])

    def _steps(self, seed: Sequence[int], count: int) -> Iterator[Steps]:
        shares = [part.rates.sum() / self.rates.sum() for part in self.parts]
        streams = [
            _foreseen(part.steps(random_numbers(seed, GAPS, k), max(round(count * share), 1)))
            for k, (part, share) in enumerate(zip(self.parts, shares, strict=True))
        ]
        firsts = np.cumsum([0, *(len(part.sizes) for part in self.parts)])
        return streams[0] if len(streams) == 1 else _merged(streams, firsts)

    def blocks(self, seed: Sequence[int], count: int = BLOCK) -> Iterator[Jobs]:
        """About `count` jobs at a time, for ever."""
        sizes = np.concatenate([part.sizes for part in self.parts])
        classes = np.concatenate([part.kinds for part in self.parts])
        services, patiences = (
            [random_numbers(seed, purpose, kind) for kind in range(len(self.rates))]
            for purpose in (SERVICES, PATIENCE)
        )
        for gaps, marks, surprise in self._steps(seed, count):
            kinds, leads = classes[marks] if len(classes) > 1 else marks, np.ones(len(gaps), bool)
            if sizes.max() > 1:
                batches = np.repeat(np.arange(len(gaps)), sizes[marks])
                leads = np.diff(batches, prepend=-1) > 0
                gaps, surprise = gaps[batches] * leads, surprise[batches] * leads
                kinds = kinds[batches]
            service = _times(self._services, services, kinds)
            patience = _times(self._patiences, patiences, kinds)
            yield Jobs(gaps, leads, kinds, service, patience, surprise)
