"""The matrix-analytic engine: it solves a model's structured chain."""

from dataclasses import dataclass
from typing import NoReturn, Self, get_args

from solvers.chains.fundamental.choice import Choices
from solvers.engines.engine import Engine, Query
from solvers.errors import Unsupported
from solvers.queues.queue import QueueModel
from solvers.queues.station.slotted import station_of
from solvers.queues.station.steady import SteadyStation
from solvers.queues.station.window import windowed
from solvers.queues.system import Extent, Model, System
from solvers.results.answers import Answer
from solvers.specs.analyses import Method


def system_of(model: Model) -> System | None:
    """The model as one with a chain, if it has one."""
    if isinstance(model, QueueModel):
        station = station_of(model)
        return SteadyStation(station) if station else None
    return model if isinstance(model, System) else None


def no_chain(analysis: str) -> NoReturn:
    raise Unsupported(
        f"The `{analysis}` analysis needs a Markov chain, and this model has none. Use phase-type "
        "laws, exponential patience and one replica.",
        "/analysis",
    )


@dataclass(frozen=True)
class MatrixAnalytic(Engine):
    name = "matrix_analytic"
    methods = tuple(
        method for method in get_args(Method) if method not in ("simulation", "doubling")
    )

    system: System
    query: Query

    @classmethod
    def offer(cls, model: Model, query: Query) -> Self | None:
        system = system_of(model)
        if system and query.choices == Choices() and not query.listing.vectors:
            system = windowed(system)
        return cls(system, query) if system else None

    def extent(self) -> Extent:
        return self.system.extent()

    def operations(self) -> float:
        return self.system.operations() if isinstance(self.system, SteadyStation) else 0.0

    def method(self) -> str:
        return self.system.method(self.query.choices)

    def solve(self) -> Answer:
        return self.system.solve(self.query.choices, self.query.listing.levels or 0)
