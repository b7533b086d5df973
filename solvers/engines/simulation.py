"""The engine of last resort, and a second opinion on any other: it simulates the queue."""

from dataclasses import dataclass
from typing import Self

from solvers.engines.engine import Engine, Query
from solvers.processes.arrivals import Arrivals
from solvers.queues.queue import QueueModel
from solvers.queues.station.correlated import CorrelatedStation
from solvers.queues.station.steady import SteadyStation
from solvers.queues.system import Extent, Model
from solvers.results.answers import QueueAnswer
from solvers.simulation.facility import ClassLaws, Facility, facility_of
from solvers.simulation.steady import expected_seconds, steady_state


def _correlated(station: CorrelatedStation) -> Facility:
    return Facility(
        (ClassLaws(station.arrivals, station.service),),
        capacity=station.capacity,
        blocks=station.blocks,
        completions=Arrivals(station.service.moves, (station.done,)),
    )


@dataclass(frozen=True)
class Simulation(Engine):
    name = "simulation"
    exact = False
    methods = ("simulation",)

    facility: Facility
    query: Query

    @classmethod
    def offer(cls, model: Model, query: Query) -> Self | None:
        if isinstance(model, SteadyStation) and isinstance(model.station, CorrelatedStation):
            return cls(_correlated(model.station), query)
        return cls(facility_of(model), query) if isinstance(model, QueueModel) else None

    def extent(self) -> Extent:
        """There is no chain."""
        percentiles = any("/percentiles" in p for p in self.query.listing.only or ["/percentiles"])
        seconds = expected_seconds(self.facility, self.query.accepted_error, percentiles)
        return Extent(1, 1, self.facility.capacity is not None, seconds)

    def solve(self) -> QueueAnswer:
        listings, seed = [self.query.listing], self.query.seed
        outcome = steady_state(self.facility, listings, self.query.accepted_error, seed)
        return QueueAnswer(outcome.report, outcome.classes[0])
