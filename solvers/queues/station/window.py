"""Many servers with two service phases, solved on the arrangements that hold the mass.

With n servers busy, the number in the second phase lies within a few times √n of its mean, and
levels far below the usual number are hardly visited. A move that would leave the window stops at
its edge. The window widens until the edges hold no mass that a measure could show.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from solvers.chains.fundamental.choice import Choices
from solvers.chains.solution import Solution
from solvers.linalg.gth import transient_solver
from solvers.linalg.matrices import Array
from solvers.processes.phase_type import PhaseType
from solvers.queues.station.chain import Station
from solvers.queues.station.servers import Window
from solvers.queues.station.steady import SteadyStation
from solvers.queues.system import Extent, System
from solvers.results.answers import QueueAnswer

_FEWEST_SERVERS = 150
"""Below this the window would hold nearly every arrangement."""
_MOST_SERVERS = 100_000
"""Above this even the window would fit in no memory."""
_DEVIATIONS = 7.5
_EDGE_MASS, _EDGE_MOMENT = 1e-13, 1e-10


def windowed(system: System) -> System:
    """The same system, on a window if it is a station that gains from one."""
    if type(system) is not SteadyStation:
        return system
    station = system.station
    gains = station.service.size == 2 and _FEWEST_SERVERS <= station.servers <= _MOST_SERVERS
    return WindowedStation(station) if gains else system


def _window(station: Station, rarity: Array, stretches: Array) -> Window:
    """Level n is exp(−`rarity[n]`) as likely as the likeliest; `stretches` widen the two sides."""
    busy, share = (
        np.arange(station.servers + 1),
        station.service.occupancy[1] / station.service.mean,
    )
    rarity = np.append(rarity[: station.servers - 1], [0.0, 0.0])
    deviations = np.sqrt(np.maximum(_DEVIATIONS**2 - 2.0 * rarity, 0.0))
    # The second term is for the skew of a binomial law, as in Bernstein's inequality.
    reach = deviations * np.sqrt(busy * share * (1.0 - share))
    reach += deviations**2 * (abs(1.0 - 2.0 * share) / 4 + 1 / 32)
    below, above = np.rint(busy * share + [[-1.0], [1.0]] * stretches[:, None] * reach)
    return Window(np.maximum(below, 0).astype(int), np.minimum(above, busy).astype(int))


def _edges(station: Station, solution: Solution) -> tuple[Array, Array]:
    """Each level's mass, and the shares of it at the window's two edges. The last is all above."""
    assert station.window is not None
    servers, (least, most) = station.servers, station.window
    vectors = [*map(solution.vector, range(servers)), solution.from_level(servers).sum()]
    laws = [vector.reshape(station.arrivals.size, -1).sum(axis=0) for vector in vectors]
    masses, low, high = np.array([(x.sum(), x[:2].sum(), x[-2:].sum()) for x in laws]).T
    edges = np.array([low * (least > 0), high * (most < np.arange(servers + 1))])
    return masses, edges / np.maximum(masses, 1e-200)


def _edge_mass(service: PhaseType) -> float:
    """Slow jobs can hold up a line for as long as they last, which the waits' moments square."""
    left = transient_solver(service.moves, service.exits).right(np.ones(2))
    return min(_EDGE_MASS, _EDGE_MOMENT * max(float(left.min() / left.max()), 1e-20) ** 2)


def _rarity(masses: Array) -> Array:
    """Zero from the likeliest level up, since the measures of waiting are shares of those."""
    highest = np.maximum.accumulate(np.maximum(masses, 1e-300))
    return np.asarray(np.log(highest[-1] / highest))


@dataclass(frozen=True, eq=False)
class WindowedStation(SteadyStation):
    @cached_property
    def _guess(self) -> tuple[Array, Array]:
        """The arguments of `_window`, from a normal law for the number of busy servers."""
        station, bursts = self.station, max(self.station.arrivals.dispersion - 1.0, 0.0)
        offered = station.arrivals.rate * station.service.mean
        short = np.maximum(offered - np.arange(station.servers + 1), 0.0) ** 2
        rarity = (short - short[-1]) / (2.2 * offered * (1.0 + bursts))
        return rarity, np.full(2, 1.0 + 0.3 * bursts / (bursts + 4.0))

    def _on(self, rarity: Array, stretches: Array) -> SteadyStation:
        window = _window(self.station, rarity, stretches)
        return SteadyStation(replace(self.station, window=window))

    def extent(self) -> Extent:
        return self._on(*self._guess).extent()

    def operations(self) -> float:
        return self._on(*self._guess).operations()

    def method(self, choices: Choices) -> str:
        return "block_elimination"

    def solve(self, choices: Choices, least: int) -> QueueAnswer:
        (rarity, stretches), allowed = self._guess, _edge_mass(self.station.service)
        deviations = _DEVIATIONS * np.sqrt(np.log(allowed) / np.log(_EDGE_MASS))
        while True:
            system = self._on(rarity, stretches)
            solution = system.solution(choices, least)
            masses, edges = _edges(system.station, solution)
            seen = _rarity(masses)
            if (edges * np.exp(-seen)).max() <= allowed:
                break
            # Widen by what a normal law with that much at its edge would need.
            worst = edges[:, seen < 2.0].max(axis=1).clip(1e-300, 1e-3)
            needed = deviations / np.sqrt(-2.0 * np.log(worst))
            rarity, stretches = np.minimum(0.95 * rarity, 0.8 * seen), stretches * 1.1
            stretches *= np.maximum(needed, 1.0)
        error = solution.report.truncation_error + float(edges.sum(axis=0) @ masses)
        return system.answer(
            replace(solution, report=replace(solution.report, truncation_error=error))
        )
