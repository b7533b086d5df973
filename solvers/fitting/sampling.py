"""A model's waits by simulation, with the same random numbers for every model that is compared."""

from dataclasses import dataclass, field
from functools import cached_property
from math import ceil, log2, sqrt

import numpy as np

from solvers.fitting.bursts import Bursts, Texture, picks
from solvers.fitting.trace import Trace
from solvers.fitting.waits import Waits
from solvers.linalg.matrices import Array
from solvers.processes.durations import Atoms

MOST_JOBS = 2**20
MOST_OFFERED = 1e5
"""With more servers busy, a simulation would end before they had filled."""
_FEWEST_JOBS = 2**18
_VISITS = 300
"""A simulation is to meet each kind of burst this often."""
_SEED = 0x5EED_0F_F17
"""An unusual one: a synthetic log drawn from the same seed would be drawn again."""


@dataclass(frozen=True, eq=False)
class JobSampler:
    """Draws jobs that arrive at `rate`, with durations from `law`."""

    rate: float
    law: Atoms
    seed: int = 0
    _steady: dict[tuple[Texture, int], Array] = field(default_factory=dict)
    _drawn: dict[int, Array] = field(default_factory=dict)

    @cached_property
    def offered(self) -> float:
        return self.rate * self.law.mean

    def _durations(self, count: int) -> Array:
        """Each comes as often as it is due, in a random order."""
        if count not in self._drawn:
            random = np.random.default_rng([_SEED, self.seed, 1])
            self._drawn[count] = random.permutation(
                self.law.values[picks(self.law.weights, count, random)]
            )
        return self._drawn[count]

    def _settled(self, bursts: Bursts, servers: int) -> float:
        """How many mean gaps into a rest no job waits any more, and the burst's jobs have left."""
        rates, shares, cycles = bursts.shape.states(bursts.point)
        loads, batch = self.offered * rates, len(bursts.texture.sizes or [1])
        if not len(cycles) or servers < loads[0] + 5.0 * sqrt(loads[0] * batch) + 2 * batch:
            return np.inf
        longest = cycles * shares[1:] * (1.0 + 6.0 / np.sqrt(bursts.shape.stages[1:]))
        draining = (longest * np.maximum(loads[1:] - servers, 0.0)).sum() / (servers - loads[0])
        work = np.cumsum(self.law.values * self.law.weights)
        lasting = self.rate * self.law.values[np.searchsorted(work, 0.98 * work[-1])]
        return float(1.5 * draining + 2.0 * lasting)

    def due(self, bursts: Bursts, servers: int) -> int:
        """How many jobs to draw: one of a few numbers, so that their random parts are kept."""
        jobs = bursts.longest_cycle * bursts.kept(self._settled(bursts, servers))
        wanted = max(_VISITS * jobs, 15_000.0 * self.offered, _FEWEST_JOBS)
        return min(1 << ceil(log2(wanted)), MOST_JOBS)

    def drawn(self, bursts: Bursts, count: int, servers: int) -> "Drawn":
        """For `servers` or more. The last jobs also go first, uncounted, to fill the queue."""
        key, settled = (bursts.texture, count), self._settled(bursts, servers)
        if key not in self._steady:
            random = np.random.default_rng([_SEED, self.seed, 2])
            self._steady[key] = bursts.texture.draw(random, count)
        instants = bursts.instants(self._steady[key], [_SEED, self.seed, 3], settled)
        durations, warm_up = self._durations(count), int(min(count / 25 + 8 * self.offered, count))
        instants = np.concatenate([instants[-warm_up:] - instants[-1], instants])
        instants -= instants[0]
        instants /= self.rate
        jobs = Trace(instants, np.concatenate([durations[-warm_up:], durations]))
        return Drawn(jobs, warm_up, count / bursts.kept(settled))


@dataclass(frozen=True, eq=False)
class Drawn:
    """After `warm_up`, these jobs stand for `total`. The others come at rest, and do not wait."""

    jobs: Trace
    warm_up: int
    total: float

    def waits(self, servers: int) -> Waits:
        return Waits(self.jobs.delays(servers).waits[self.warm_up :], self.total)
