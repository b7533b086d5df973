"""Mean waits for a fit: replayed from the log, and predicted from a candidate's specs."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from itertools import pairwise
from math import ceil, floor, log, sqrt

from solvers.analyses.running import guarded
from solvers.chains.fundamental.choice import Choices
from solvers.context import running
from solvers.errors import SojournError, TooLarge
from solvers.fitting.replay import mean_wait
from solvers.linalg.matrices import Array
from solvers.models import processes as process_models
from solvers.models.laws import distribution
from solvers.queues.station.chain import Station
from solvers.queues.station.steady import SteadyStation
from solvers.specs.processes import ArrivalProcess, Distribution

MOST_OPERATIONS = 4e10
"""Allowed to one solve. They are counted and not timed, so that speed changes no choice."""

_NEGLIGIBLE = 0.01
"""A mean wait below this share of the mean duration is as good as none."""
_MOST_COUNTS = 5
_CLIFF = 30


@dataclass(frozen=True)
class Replay:
    servers: int
    load: float
    wait: float
    negligible: float

    def error(self, predicted: float) -> float:
        """The logarithm of predicted over replayed wait, with negligible waits counted as equal."""
        return log(max(predicted, self.negligible) / max(self.wait, self.negligible))


@dataclass(frozen=True, eq=False)
class Jobs:
    """A log with durations. `offered` is the mean number of busy servers."""

    instants: Array
    durations: Array
    offered: float

    def replay(self, servers: int) -> Replay:
        wait = mean_wait(self.instants, self.durations, servers)
        negligible = _NEGLIGIBLE * float(self.durations.mean())
        return Replay(servers, self.offered / servers, wait, negligible)

    def ladder(self) -> list[Replay]:
        """Replays with about twice the spare servers each time, until waits are negligible."""
        spare = min(0.15 * self.offered, 0.5 * sqrt(self.offered))
        found = [self.replay(floor(self.offered + spare) + 1)]
        while len(found) < _MOST_COUNTS:
            last = found[-1].servers
            step = self.replay(last + max(ceil(0.8 * (last - self.offered)), 1))
            if step.wait < step.negligible and len(found) > 1:
                break
            found.append(step)
        return self._with_cliffs_halved(found)

    def _with_cliffs_halved(self, ladder: list[Replay]) -> list[Replay]:
        """Where the wait collapses between two counts, a model could be far off between them."""
        found = ladder[:1]
        for above, below in pairwise(ladder):
            cliff = above.wait > _CLIFF * max(below.wait, below.negligible)
            if cliff and below.servers - above.servers > 1:
                found.append(self.replay((above.servers + below.servers) // 2))
            found.append(below)
        return found


def station(arrivals: ArrivalProcess, service: Distribution, servers: int) -> Station:
    return Station(
        process_models.arrivals(arrivals, "/arrivals"),
        distribution(service, "/service"),
        servers,
    )


def operations(queue: Station) -> float:
    system = SteadyStation(queue)
    try:
        system.extent()
    except TooLarge:
        return float("inf")
    return system.operations()


def _mean_wait(queue: Station) -> float:
    """With batches Newton's method goes first, because its cost is the easiest to foresee."""
    if len(queue.arrivals.batches) > 1:
        with suppress(SojournError):
            return SteadyStation(queue).solve(Choices("newton"), 0).measures.wait.mean or 0.0
    return SteadyStation(queue).solve(Choices(), 0).measures.wait.mean or 0.0


def predicted_wait(queue: Station) -> float | SojournError:
    """The mean wait that solving this queue gives, or the reason for having none."""
    try:
        with running():
            SteadyStation(queue).require_stable()
            if operations(queue) > MOST_OPERATIONS:
                return TooLarge("The model is too large to solve quickly.")
            return guarded(lambda: _mean_wait(queue))
    except SojournError as error:
        return error


def root_mean_square(values: Sequence[float]) -> float:
    return sqrt(sum(value**2 for value in values) / max(len(values), 1))
