"""The exact engine of classes: on one server, or on many that share one exponential service."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cache, cached_property, reduce
from math import isclose, prod
from typing import Self

import numpy as np

from solvers.chains.fluid.returns import imbalance
from solvers.chains.solution import Report
from solvers.context import reserve
from solvers.engines.classes.measures import TaggedClass
from solvers.engines.classes.passage import ClassPassage
from solvers.engines.classes.pool import SharedServers
from solvers.engines.classes.workload import Traffic, WorkAhead
from solvers.engines.engine import Engine, Query
from solvers.engines.fluid import fluid_extent, warn_of_load
from solvers.errors import TooLarge
from solvers.linalg.equilibrium import stationary
from solvers.linalg.matrices import Array, dense, identity, kron, total
from solvers.processes.arrivals import Arrivals
from solvers.processes.phase_type import PhaseType, exponential
from solvers.queues.classes import Discipline, MarkedArrivals, MulticlassModel
from solvers.queues.priority import Priority
from solvers.queues.station.cost import check_chain
from solvers.queues.system import Extent, Model
from solvers.results.answers import Answer, PriorityAnswer
from solvers.results.classes import ClassesAnswer
from solvers.results.listing import Listing
from solvers.results.measures import Measures

_POINTS = 250
"""About how many transform values a class's percentiles and counts take."""
_CHAIN_INSTEAD = 1e10
"""Past so many operations, a `priority_queue` with long series of phases is left to its chain,
which is banded. Any other is left to it past twenty times as many."""


def _side_by_side(streams: Sequence[Arrivals]) -> MarkedArrivals:
    sizes = [stream.size for stream in streams]

    def widened(k: int, block: Array) -> Array:
        return dense(
            reduce(kron, [identity(prod(sizes[:k])), block, identity(prod(sizes[k + 1 :]))])
        )

    hidden = total(widened(k, stream.hidden) for k, stream in enumerate(streams))
    return MarkedArrivals(hidden, tuple(widened(k, s.batches[0]) for k, s in enumerate(streams)))


def _traffic(arrivals: MarkedArrivals, services: Sequence[PhaseType]) -> Traffic:
    """Without the arrival phases that do not recur."""
    blocks = [dense(block) for block in (arrivals.hidden, *arrivals.brings)]
    phases = stationary(total(blocks)) if len(blocks[0]) > 1 else np.ones(1)
    used = np.flatnonzero(phases)
    hidden, *brings = (block[used[:, None], used] for block in blocks)
    return Traffic(hidden, brings, services, phases[used])


def class_measures(
    traffic: Traffic, discipline: Discipline, pool: SharedServers | None = None
) -> tuple[list[Measures], Report]:
    """From the lowest class up, since each may have to wait for the starts of those below.

    While every server of a `pool` is busy it is one fast server, which `traffic` describes.
    """
    count, blocking = len(traffic.brings), discipline == "priority"
    workload = cache(lambda classes: WorkAhead(traffic, classes, blocking and classes > 0))
    measures, starts, residual, steps = list[Measures](), list[Array](), 0.0, dict[int, int]()
    for k in reversed(range(count)):
        classes, higher = (count, 0) if discipline == "fcfs" else (k + 1, k)
        own, brings, rate = workload(classes), traffic.brings[k], float(traffic.flows[k].sum())
        if pool:
            idle, covered, free = pool.chances
        else:
            idle = free = (workload(count) if blocking else own).idle
            covered = traffic.phases
        height = own.height(idle, covered, starts)
        found, immediate = replace(height, start=height.start @ brings / rate), free @ brings / rate
        service, preempted = (
            pool.service if pool else traffic.services[k],
            discipline == "preemptive",
        )
        passage = ClassPassage(found, immediate, service, workload(higher), preempted and k > 0)
        if blocking and k:
            starts.insert(0, idle @ brings + rate * passage.starts)
        mass = imbalance(found.start.sum() + immediate.sum(), np.ones(()), "A class's workload")
        residual = max(residual, own.fluid.residual(), height.residual, mass, passage.residual())
        steps[classes] = own.fluid.returns[1]
        queue = TaggedClass(passage, brings, rate).measures(pool.servers if pool else 1)
        measures.insert(0, pool.with_counts(queue) if pool else queue)
    return measures, Report("doubling", sum(steps.values()), residual)


@dataclass(frozen=True, eq=False)
class ClassWorkloads(Engine):
    """Takes single Markovian arrivals and phase-type service, with no patience and no limit."""

    name = "fluid"
    methods = ("doubling",)

    model: MulticlassModel | Priority
    arrivals: MarkedArrivals | Sequence[Arrivals]
    services: Sequence[PhaseType]
    discipline: Discipline
    listing: Listing
    servers: int = 1

    @classmethod
    def offer(cls, model: Model, query: Query) -> Self | None:
        if isinstance(model, MulticlassModel):
            return cls._of_classes(model, query)
        return cls._of_priority(model, query) if isinstance(model, Priority) else None

    @classmethod
    def _of_priority(cls, model: Priority, query: Query) -> Self | None:
        choices, classes = query.choices, model.arrivals
        if model.high_capacity or len(classes.high) + len(classes.low) > 2:
            return None
        marked = MarkedArrivals(classes.hidden, (*classes.high, *classes.low))
        high, low = model.high_service, model.low_service
        engine = cls(model, marked, (high, low), "preemptive", query.listing)
        if choices.method != "auto":
            return engine
        if choices.dual or choices.route != "auto":  # These choose among ways to solve the chain.
            return None
        banded = high.size > 4 * engine._phases * low.size
        if engine.operations() > _CHAIN_INSTEAD * (1 if banded else 20):
            with suppress(TooLarge):
                model.extent()
                return None
        return engine

    @classmethod
    def _of_classes(cls, model: MulticlassModel, query: Query) -> Self | None:
        streams, services = list[Arrivals](), list[PhaseType]()
        for jobs in model.classes:
            stream, law = jobs.arrivals, jobs.service.phase_type()
            if (
                not isinstance(stream, Arrivals)
                or len(stream.batches) > 1
                or jobs.patience
                or not law
            ):
                return None
            streams.append(stream)
            services.append(law)
        arrivals = model.marked or streams
        engine = cls(model, arrivals, services, model.discipline, query.listing, model.servers)
        if model.servers == 1:
            return engine
        shared = all(
            s.size == 1 and isclose(s.mean, services[0].mean, rel_tol=1e-14) for s in services
        )
        if not shared or model.discipline == "preemptive":
            return None
        return engine if SharedServers.gives(query, model.discipline, engine._phases) else None

    @property
    def _phases(self) -> int:
        if isinstance(self.arrivals, MarkedArrivals):
            return int(self.arrivals.hidden.shape[0])
        return prod(stream.size for stream in self.arrivals)

    @cached_property
    def _rising(self) -> list[int]:
        """For each class, its service phases times the arrival phases that follow its jobs."""
        arrivals = self.arrivals
        marks = (
            arrivals.brings
            if isinstance(arrivals, MarkedArrivals)
            else [stream.batches[0] for stream in arrivals]
        )
        return [
            law.size * int(np.count_nonzero(mark.sum(axis=0))) * (self._phases // mark.shape[0])
            for law, mark in zip(self.services, marks, strict=True)
        ]

    @property
    def _states(self) -> int:
        """Without preemption, a lower job may start in any arrival phase."""
        anywhere = self._phases * sum(law.size for law in self.services[1:])
        blocking = self.discipline == "priority"
        return self._phases + self._rising[0] + (anywhere if blocking else sum(self._rising[1:]))

    def extent(self) -> Extent:
        extent = fluid_extent(self._states, 4 * len(self.services), "The workload of the classes")
        seconds = extent.seconds + 0.05 * len(self.services) + 4e-10 * self.operations()
        if self.servers > 1:
            levels = check_chain(self._phases, 1, self.servers, self.servers)[1]
            reserve(8 * levels * self._phases, "The chain of the total count", "Use fewer phases.")
            seconds += 2e-4 * self.servers * (self._phases > 1)
        return replace(extent, seconds=seconds)

    def operations(self) -> float:
        """Some twenty steps for each value of a transform. A long series of phases takes more."""
        m, states, listing = float(self._phases), float(self._states), self.listing
        rising, longest = np.array(self._rising, float), max(law.size for law in self.services)
        higher = (np.cumsum(rising) - rising) * (self.discipline != "fcfs")
        each = 20.0 * ((m + higher) ** 3 + states**2 * m) + 1e4
        points = 2.0
        if listing.percentiles or listing.times or listing.levels != 1:
            points = _POINTS * (0.15 if self.discipline == "fcfs" else max(longest / 10, 1))
        return float(points * each.sum()) + 100 * states**3 + 1e3 * self.servers * m**3

    def method(self) -> str:
        return "doubling"

    @cached_property
    def _traffic(self) -> Traffic:
        arrivals, services = self.arrivals, self.services
        if self.servers > 1:
            services = [exponential(self.servers / services[0].mean)] * len(services)
        return _traffic(
            arrivals if isinstance(arrivals, MarkedArrivals) else _side_by_side(arrivals), services
        )

    @cached_property
    def _pool(self) -> SharedServers | None:
        if self.servers == 1:
            return None
        return SharedServers(self._traffic, self.services[0], self.servers, self.discipline)

    def solve(self) -> Answer:
        measures, report = class_measures(self._traffic, self.discipline, self._pool)
        if not self._pool:  # Its chain has warned already.
            warn_of_load(sum(self._traffic.loads))
        if isinstance(self.model, Priority):
            return PriorityAnswer(report, *measures)
        names = (jobs.name for jobs in self.model.classes)
        return ClassesAnswer(report, dict(zip(names, measures, strict=True)))
