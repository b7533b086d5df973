"""A source feeds a machine, whose exits are tallied: the loop around the kernels."""

from collections.abc import Sequence
from math import sqrt

import numpy as np

from solvers.linalg.matrices import Array
from solvers.simulation.kernels.layout import LOST, Exits, Jobs
from solvers.simulation.machines import UNLIMITED, GeneralMachine, Machine
from solvers.simulation.source import BLOCK, CHOICES, Source, random_numbers
from solvers.simulation.tally import Batch, Tally


class _Controls:
    """The scales of `tally_controls`. The usual backlog is learnt from earlier blocks alone."""

    def __init__(self, source: Source) -> None:
        self._known, rates = source.moments, source.rates
        work, bursts = rates @ self._known[:, 0], sum(part.variance for part in source.parts)
        self._spread = 2.0 * sqrt((bursts * rates.sum() / work + work) / source.facility.replicas)
        self._waited, self._backlog, self._stored = 0, 0.0, np.zeros(4)

    def _store(self, backlog: float, usual: float, sums: Array) -> None:
        """Luck that is still in the backlog shows in the next batch: ∫φ up to there measures it."""
        line, ends, powers = max(backlog, 0.0), np.array([2.0, 4.0]) * usual, np.array([4.0, 5.0])
        low = np.minimum(line, ends)
        stored = np.r_[line, line * line, low * (low / ends) ** (powers - 1) / powers + line - low]
        sums[-4:] += stored - self._stored
        self._stored = stored

    def add(self, block: Jobs, backlog: Array, sums: Array) -> None:
        from solvers.simulation.kernels.tallies import tally_controls

        usual = self._backlog / self._waited if self._waited else np.inf
        tally_controls(block, backlog, self._spread, usual, self._known, sums)
        if len(backlog):
            self._store(float(backlog[-1]), usual, sums)
        some = backlog[::16]
        self._waited += int(np.count_nonzero(some > 0))
        self._backlog += float(np.maximum(some, 0.0).sum())


class Run:
    """`jobs` counts all that have arrived. Only a `controlled` run sums the control variates."""

    def __init__(
        self, source: Source, machine: Machine, tally: Tally, seed: Sequence[int], controlled: bool
    ) -> None:
        self._source, self._machine, self.tally, self.jobs = source, machine, tally, 0
        self._blocks, self._controls = (
            source.blocks(seed),
            _Controls(source) if controlled else None,
        )
        self._rest: Jobs | None = None
        self._services, self._unused = source.services(seed), np.zeros((2, 0))

    def reseed(self, seed: Sequence[int], block: int = BLOCK) -> None:
        """Go on with other random numbers, from a random instant of the streams."""
        self._blocks, self._rest = self._source.blocks(seed, block), None
        if isinstance(self._machine, GeneralMachine):
            self._machine.renew(random_numbers(seed, CHOICES))

    def _serve(self, block: Jobs, cycles: int) -> tuple[Exits, Array, Jobs]:
        """What the machine gives, and the block as the control variates see it."""
        if not self._source.completions:
            return *self._machine.run(block, cycles), block
        while self._unused.shape[1] < len(block.gap):
            self._unused = np.hstack([self._unused, next(self._services)])
        service, work = self._unused[:, : len(block.gap)]
        exits, backlog = self._machine.run(block._replace(service=service), cycles)
        self._unused = self._unused[:, len(backlog) - np.count_nonzero(exits.outcome == LOST) :]
        return exits, backlog, block._replace(service=work)

    def _step(self, jobs: int, cycles: int) -> None:
        if self._rest is None or not len(self._rest.gap):
            self._rest = next(self._blocks)
        exits, backlog, block = self._serve(self._rest.between(0, jobs), cycles)
        self.tally.add(exits)
        if self._controls:
            self._controls.add(block, backlog, self.tally.controls)
        self._rest = self._rest.between(len(backlog), None)
        self.tally.jobs += len(backlog)
        self.jobs += len(backlog)

    def extend(self, jobs: int) -> None:
        """Run until the open batch has so many arrivals."""
        while self.tally.jobs < jobs:
            self._step(jobs - self.tally.jobs, 1)

    def batch(self, jobs: int) -> Batch:
        self.extend(jobs)
        return self.tally.cut(*self._machine.cut())

    def days(self, count: int) -> Batch:
        """Of so many more cycles through the intervals."""
        machine = self._machine
        assert isinstance(machine, GeneralMachine)
        goal = machine.cycles + count
        while machine.cycles < goal:
            self._step(UNLIMITED, goal)
        return self.tally.cut(*machine.cut())
