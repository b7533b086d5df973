"""One server whose completions are a Markovian process, which stands still while it is idle."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from solvers.chains.counts import mean_and_std
from solvers.chains.drift import require_stable
from solvers.chains.fundamental.choice import Choices
from solvers.chains.solution import Solution
from solvers.chains.steady.elimination import no_unique_state
from solvers.context import warn_of_error
from solvers.linalg.equilibrium import SeveralClasses
from solvers.linalg.graphs import closed_classes
from solvers.linalg.matrices import Array, Matrix, identity, row_sums, zeros
from solvers.processes.arrivals import Arrivals
from solvers.processes.delays import DelayLaw
from solvers.processes.phase_type import PhaseType
from solvers.queues.station.chain import Station
from solvers.queues.station.measures import arrival_outcomes, measures
from solvers.queues.station.servers import Servers
from solvers.queues.station.steady import SteadyStation
from solvers.queues.waiting import TaggedJob
from solvers.results.answers import QueueAnswer
from solvers.results.measures import Measures
from solvers.results.vectors import QueueVectors

_FEW_PHASES = 100
_FEW_CHANGES = 1e4
_DELAYS = ("wait", "served_wait", "response", "service_level")


class _Remembering(Servers):
    """One server that keeps its phase from one job to the next."""

    def __init__(self, typical: PhaseType, done: Matrix) -> None:
        super().__init__(typical)
        self._hidden, self._done = typical.moves, done

    def size(self, busy: int) -> int:
        return int(self._done.shape[0])

    def serving(self, busy: int) -> Array:
        return np.eye(self.size(busy), dtype=np.int64)

    def moves(self, busy: int) -> Matrix:
        return self._hidden if busy else zeros(self._hidden.shape)

    def finish(self, busy: int) -> Matrix:
        return self._done

    def start(self, busy: int) -> Matrix:
        return identity(self.size(busy))


@dataclass(frozen=True, eq=False, kw_only=True)
class CorrelatedStation(Station):
    """`done` holds the moves that complete a job. `service` is the law of a typical job's time."""

    done: Matrix

    @cached_property
    def pool(self) -> Servers:
        return _Remembering(self.service, self.done)


def correlated_station(
    arrivals: Arrivals, completions: Arrivals, capacity: int | None, blocks: bool
) -> CorrelatedStation:
    (done,), (exits,) = completions.batches, completions.rates_at_least
    typical = PhaseType(completions.phases @ done / completions.rate, completions.hidden, exits)
    return CorrelatedStation(arrivals, typical, 1, capacity, blocks, done=done)


class SteadyCorrelated(SteadyStation):
    def require_stable(self) -> None:
        if self.station.endless:
            require_stable(self.load(), "The queue", "Lower the load, or set `capacity`.")

    def _response(self, solution: Solution) -> DelayLaw:
        """A service depends on the wait before it, so this is the wait for one more departure."""
        station, rates = self.station, self.station.arrivals.rates_at_least
        found = arrival_outcomes(station, solution, rates)
        first = rates[0] @ solution.vector(0).reshape(station.arrivals.size, -1)
        positions = found.positions.after(np.atleast_2d(first)).normalized()
        return TaggedJob(positions, 0.0, station.departures, station.service).delays().wait

    def _warn_of_stiffness(self, queue: Measures) -> None:
        """A delay is rounded once for each change of the service's phase that it lasts."""
        law = self.station.service
        changes = float(law.occupancy @ row_sums(law.moves))
        if changes > _FEW_CHANGES:
            error = np.finfo(float).eps * changes * (1.0 + mean_and_std(queue.in_system)[0])
            subject = "The service changes phase so often that the delays may have an error"
            warn_of_error(subject, float(error), "probability", _DELAYS)

    def _require_one_class(self) -> None:
        """Periodic services and arrivals can keep in step, and rounding in G would hide that."""
        chain, station = self.chain(), self.station
        phases = station.arrivals.size * station.service.size
        if chain.tail and phases <= _FEW_PHASES:
            count = 2 * (phases + chain.max_up + 1)
            classes = [c for c in closed_classes(chain.unrolled(count)) if c[0] < phases]
            if len(classes) > 1:
                raise no_unique_state(SeveralClasses(classes), chain.offsets(count))

    def solve(self, choices: Choices, least: int) -> QueueAnswer:
        self.extent()
        self._require_one_class()
        solution = self.solution(choices, least)
        queue = measures(self.station, solution)
        if queue.loss_probability is not None:
            queue = queue.changed(response=lambda: self._response(solution))
            self._warn_of_stiffness(queue)
        return QueueAnswer(solution.report, queue, QueueVectors(solution, self.station.phases))
