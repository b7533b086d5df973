"""Many servers with one exponential service, whose total count is that of a plain queue."""

import re
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import gammaln, pdtr, xlog1py, xlogy

from solvers.chains.fundamental.choice import Choices
from solvers.chains.levels import Levels, geometric
from solvers.context import warn
from solvers.engines.classes.workload import Traffic
from solvers.engines.engine import Query
from solvers.linalg.matrices import Array, total
from solvers.processes.arrivals import Arrivals
from solvers.processes.phase_type import PhaseType
from solvers.processes.transform_counts import MeanOnly
from solvers.queues.classes import Discipline
from solvers.queues.station.chain import Station
from solvers.queues.station.steady import SteadyStation
from solvers.results.measures import Measures

_NEVER = 1e-250
_UNKNOWN = re.compile(r"/classes/[^/]*/(in_system/(?!mean)|at_arrival/)")


@dataclass(frozen=True, eq=False)
class SharedServers:
    traffic: Traffic
    service: PhaseType
    servers: int
    discipline: Discipline

    @staticmethod
    def gives(query: Query, discipline: Discipline, phases: int) -> bool:
        """False if a sweep or a sizing reads a measure that would be null."""
        whole = discipline == "fcfs" and phases == 1
        named = query.choices.method != "auto"
        return whole or named or not any(map(_UNKNOWN.match, query.listing.only or ()))

    @cached_property
    def _queue(self) -> SteadyStation:
        arrivals = Arrivals(self.traffic.moves, (total(self.traffic.brings),))
        return SteadyStation(Station(arrivals, self.service, self.servers, None))

    @cached_property
    def chances(self) -> tuple[Array, Array, Array]:
        """By arrival phase: of exactly one free server, of at most one, and of at least one."""
        solution, c = self._queue.solution(Choices(), self.servers + 1), self.servers
        free = solution.states[: solution.offsets[c]].reshape(c, -1)
        covered = free[-1] + solution.from_level(c).sum()
        kept = covered.sum() > _NEVER
        return kept * free[-1], kept * covered, free.sum(axis=0)

    def _thinned(self, share: float) -> Levels:
        """The jobs present of a class that has this share of Poisson arrivals, served in order.

        Each job present is of it with that chance. Below c jobs the total is Poisson, and from
        there on it is c plus a geometric line.
        """
        c, load = self.servers, sum(self.traffic.loads)
        (last,), _, (free,) = self.chances
        n, work = np.arange(c + 1), load * c
        below = np.exp(xlogy(n, share * work) - share * work - gammaln(n + 1))
        below[:-1] *= pdtr(c - 1 - n[:-1], (1.0 - share) * work) * free / pdtr(c - 1, work)
        below[-1] = 0.0
        ways = gammaln(c + 1) - gammaln(n + 1) - gammaln(c - n + 1)
        served = np.exp(ways + xlogy(n, share) + xlog1py(c - n, -share))
        scale = 1.0 - load + share * load
        ratio, busy = share * load / scale, served * last * load / scale
        for k in range(c):
            busy[k + 1] += ratio * busy[k]
        tail = geometric(ratio * busy[-1:], np.array([[ratio]]), np.ones((1, 1)))
        return Levels((below + busy)[:, None], tail).normalized()

    def with_counts(self, queue: Measures) -> Measures:
        """Jobs overtake one another in service, so the number present has a law of its own."""
        poisson = len(self.traffic.phases) == 1
        if poisson and self.discipline == "fcfs":
            share = queue.throughput / float(total(self.traffic.flows).sum())
            return queue.changed(
                in_system=lambda: self._thinned(share), at_arrival=lambda: self._thinned(share)
            )

        def present() -> MeanOnly:
            warn(
                "On many servers only the mean of a class's `in_system` is known exactly, so the "
                'rest of it and `at_arrival` are null. `method: "simulation"` estimates them.'
            )
            return MeanOnly(queue.throughput * (queue.response.mean or 0.0))

        return queue.changed(in_system=present, at_arrival=None)
