"""The work that a job of each class finds ahead of it, as the level of a fluid.

The level falls as time passes. An arrival stops the clock, and the level rises for as long as its
service lasts. A job waits for the work of its own class and the higher ones, and without
preemption for the rest of a lower job's service. See Horváth, "Efficient analysis of the
MMAP[K]/PH[K]/1 priority queue", European Journal of Operational Research 246 (2015).
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from solvers.chains.fluid.doubling import off_diagonal
from solvers.chains.fluid.returns import Height, UnitFluid
from solvers.linalg.matrices import Array, dense
from solvers.processes.phase_type import PhaseType


@dataclass(frozen=True, eq=False)
class Traffic:
    """Classes at one server. `moves` holds the rates without an arrival, `brings[k]` the
    rates with a job of class k, and `phases` the stationary vector, which has no zero."""

    moves: Array
    brings: Sequence[Array]
    services: Sequence[PhaseType]
    phases: Array

    @cached_property
    def flows(self) -> list[Array]:
        """For each class, its rate of arrivals by the phase that follows them."""
        return [self.phases @ brings for brings in self.brings]

    @cached_property
    def changes(self) -> Array:
        """The rates between arrival phases, with an arrival or without."""
        return off_diagonal(sum(self.brings, self.moves))

    @cached_property
    def loads(self) -> list[float]:
        pairs = zip(self.flows, self.services, strict=True)
        return [float(flow.sum()) * service.mean for flow, service in pairs]


class WorkAhead:
    """The work of the first `count` classes. Each `blocking` class has rising states too.

    Those stand for a lower job that starts when the level is zero, so no arrival leads to them.
    """

    def __init__(self, traffic: Traffic, count: int, blocking: bool = False) -> None:
        self.traffic, self._count, m = traffic, count, len(traffic.phases)
        self._entries = [np.flatnonzero(flow) for flow in traffic.flows[:count]]
        self._entries += [np.arange(m)] * (len(traffic.flows) - count) * blocking
        sizes = [
            len(at) * law.size for at, law in zip(self._entries, traffic.services, strict=False)
        ]
        rates, first = np.zeros((m + sum(sizes),) * 2), m
        rates[:m, :m] = off_diagonal(sum(traffic.brings[count:], traffic.moves))
        for k, (entries, size) in enumerate(zip(self._entries, sizes, strict=True)):
            law, states = traffic.services[k], first + np.arange(size).reshape(len(entries), -1)
            rates[states[:, :, None], states[:, None]] = dense(law.moves)
            rates[states, entries[:, None]] = law.exits
            if k < count:
                rates[:m, states] = traffic.brings[k][:, entries, None] * law.initial
            first += size
        self.fluid = UnitFluid(rates, m)

    @cached_property
    def idle(self) -> Array:
        """The chances of no work of these classes and each arrival phase, if they were alone."""
        return (1.0 - sum(self.traffic.loads[: self._count])) * self.fluid.at_bottom

    def height(self, idle: Array, covered: Array, starts: Sequence[Array] = ()) -> Height:
        """The positive levels, from the chances by arrival phase of level zero and of any level.

        `starts` has, for each blocking class, the rate at which its jobs start in each phase.
        """
        traffic, rising, leaving = self.traffic, [np.zeros(0)], [np.zeros(0)]
        for k, entries in enumerate(self._entries):
            if k < self._count:
                every, first = covered @ traffic.brings[k], idle @ traffic.brings[k]
            else:
                every = first = starts[k - self._count] if starts else 0.0 * idle
            rising.append(np.outer(every[entries], traffic.services[k].occupancy).ravel())
            leaving.append(np.outer(first[entries], traffic.services[k].initial).ravel())
        return self.fluid.height(np.concatenate(rising), np.concatenate(leaving))

    @cached_property
    def alone(self) -> Height:
        """The positive levels if these classes had the server to themselves."""
        return self.height(self.idle if self._count else self.traffic.phases, self.traffic.phases)
