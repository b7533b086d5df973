"""Poisson arrivals and no room to wait: Erlang's loss formula, which holds for any service law."""

from dataclasses import dataclass, replace
from typing import Self

from solvers.chains.fundamental.choice import Choices
from solvers.engines.engine import Engine, Query
from solvers.processes.curves import duration_curve
from solvers.processes.phase_durations import as_duration
from solvers.processes.phase_type import Law, PhaseType, exponential
from solvers.queues.queue import QueueModel
from solvers.queues.station.chain import Station
from solvers.queues.station.steady import SteadyStation
from solvers.queues.system import Extent, Model
from solvers.results.answers import QueueAnswer


@dataclass(frozen=True, eq=False)
class ErlangLoss(Engine):
    """The counts depend on the service law only through its mean (Sevastyanov)."""

    name = "erlang_loss"

    twin: SteadyStation
    service: Law

    @classmethod
    def offer(cls, model: Model, query: Query) -> Self | None:
        if (
            not isinstance(model, QueueModel)
            or model.capacity != model.servers
            or query.listing.vectors
        ):
            return None
        if not (arrivals := model.poisson_arrivals()) or query.choices != Choices():
            return None
        if isinstance(model.service, PhaseType) and model.service.size == 1 and not model.patience:
            return None
        twin = exponential(1.0 / model.service.mean)
        station = Station(arrivals, twin, model.servers, model.capacity, model.blocks)
        return cls(SteadyStation(station), model.service)

    def extent(self) -> Extent:
        return self.twin.extent()

    def solve(self) -> QueueAnswer:
        answer = self.twin.solve(Choices(), 0)
        measures = answer.measures.changed(response=duration_curve(as_duration(self.service)))
        return QueueAnswer(replace(answer.report, method=self.name), measures)
