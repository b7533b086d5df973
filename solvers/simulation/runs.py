"""A source feeds a machine, whose exits are tallied: the loop around the kernels."""

from collections.abc import Sequence
from math import sqrt

import numpy as np

from solvers.simulation.kernels.layout import Jobs
from solvers.simulation.machines import UNLIMITED, GeneralMachine, Machine
from solvers.simulation.source import BLOCK, CHOICES, Source, generator
from solvers.simulation.tally import Batch, Tally


class Run:
    """`jobs` counts all that have arrived. Only a `controlled` run sums the control variates."""

    def __init__(
        self, source: Source, machine: Machine, tally: Tally, seed: Sequence[int], controlled: bool
    ) -> None:
        self._source, self._machine, self.tally, self.jobs = source, machine, tally, 0
        self._blocks, self._controlled = source.blocks(seed), controlled
        self._rest: Jobs | None = None
        laws = [job.service for job in source.facility.classes]
        self._known = np.array([[law.mean, law.variance + law.mean * law.mean] for law in laws])
        work = float(source.rates @ self._known[:, 0])
        self._spread = 2.0 * sqrt(
            sum(part.variance for part in source.parts) * source.rates.sum() / work + work
        )
        self._spread /= sqrt(source.facility.replicas)

    def reseed(self, seed: Sequence[int], block: int = BLOCK) -> None:
        """Go on with other random numbers, from a random instant of the streams."""
        self._blocks, self._rest = self._source.blocks(seed, block), None
        if isinstance(self._machine, GeneralMachine):
            self._machine.renew(generator(seed, CHOICES))

    def _step(self, jobs: int, cycles: int) -> None:
        from solvers.simulation.kernels.tallies import tally_controls

        if self._rest is None or not len(self._rest.gap):
            self._rest = next(self._blocks)
        block = self._rest.between(0, jobs)
        exits, backlog = self._machine.run(block, cycles)
        self.tally.add(exits)
        if self._controlled:
            tally_controls(block, backlog, self._spread, self._known, self.tally.controls)
        self._rest = self._rest.between(len(backlog), None)
        self.tally.jobs += len(backlog)
        self.jobs += len(backlog)

    def batch(self, jobs: int) -> Batch:
        """Of so many more arrivals."""
        while self.tally.jobs < jobs:
            self._step(jobs - self.tally.jobs, 1)
        return self.tally.cut(*self._machine.cut())

    def days(self, count: int) -> Batch:
        """Of so many more cycles through the intervals."""
        machine = self._machine
        assert isinstance(machine, GeneralMachine)
        goal = machine.cycles + count
        while machine.cycles < goal:
            self._step(UNLIMITED, goal)
        return self.tally.cut(*machine.cut())
