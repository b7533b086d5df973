"""The one place that chooses among the engines."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import chain
from typing import TypeVar

from solvers.context import attempt
from solvers.engines.classes.exact import ClassWorkloads
from solvers.engines.classes.simulated import SimulatedClasses
from solvers.engines.classes.single import OnlyClass
from solvers.engines.day.diffusion.engine import Diffusion
from solvers.engines.day.exact import Uniformization
from solvers.engines.day.simulated import SimulatedDay
from solvers.engines.engine import Engine, Query
from solvers.engines.fluid import FluidLevel
from solvers.engines.general.constant_service import ConstantService
from solvers.engines.general.impatience import Impatience
from solvers.engines.general.loss import ErlangLoss
from solvers.engines.general.one_server import OneServer
from solvers.engines.matrix_analytic import MatrixAnalytic
from solvers.engines.replicas import PerReplica
from solvers.engines.simulation import Simulation
from solvers.engines.standins.engine import StandIn
from solvers.errors import NotConverged, TooLarge, Unsupported, not_applicable
from solvers.queues.classes import MulticlassModel
from solvers.queues.queue import QueueModel
from solvers.queues.system import Model
from solvers.results.answers import Answer
from solvers.results.classes import place_of
from solvers.tolerances import USUAL_TOLERANCE

T = TypeVar("T")


class DiffusedDay(Diffusion):
    @staticmethod
    def steady(queue: QueueModel, query: Query) -> Answer:
        return Choice(queue, query).answer(lambda answer: answer)


ENGINES: list[type[Engine]] = [
    ErlangLoss,
    ClassWorkloads,
    FluidLevel,
    Uniformization,
    MatrixAnalytic,
    ConstantService,
    OneServer,
    Impatience,
    StandIn,
    Simulation,
    SimulatedClasses,
    DiffusedDay,
    SimulatedDay,
]
"""In order of preference: the exact ones, and then the others from the cheapest."""

_QUICK = 2e10
"""Up to so many counted operations an exact engine is taken, though an approximation would do."""


def _offers(model: Model, query: Query) -> Iterator[Engine]:
    if isinstance(model, MulticlassModel) and (queue := model.only_class()):
        name = model.classes[0].name
        within = replace(query, listing=query.listing.within(place_of(name)))
        yield from (OnlyClass(engine, name) for engine in _offers(queue, within))
        if query.choices.method not in ClassWorkloads.methods:
            return
    named, copies = query.choices.method, model.replicas if isinstance(model, QueueModel) else 1
    single = model.one_replica() if isinstance(model, QueueModel) and copies > 1 else None
    for kind in ENGINES:
        if named != "auto" and named not in kind.methods:
            continue
        if single and (engine := kind.offer(single, query)):
            yield PerReplica(engine, copies)
        elif engine := kind.offer(model, query):
            yield engine


@dataclass(frozen=True)
class Choice:
    """The engines that may answer, in the order in which they are tried."""

    model: Model
    query: Query

    def _candidates(self) -> Iterator[Engine]:
        approximate = self.query.tolerance is not None
        slow, refusals, any_found = list[Engine](), list[TooLarge](), False
        for engine in _offers(self.model, self.query):
            if not (engine.exact or approximate):
                continue
            try:
                engine.extent()
            except TooLarge as refusal:
                refusals.append(refusal)
                continue
            any_found = True
            if approximate and engine.exact and engine.operations() > _QUICK:
                slow.append(engine)
                continue
            if not engine.exact and (worthwhile := [*filter(self._beats_simulation, slow)]):
                strict = _offers(self.model, replace(self.query, strict=True))
                yield from (offer for offer in strict if offer.name == StandIn.name)
                yield from worthwhile
                slow = [other for other in slow if not self._beats_simulation(other)]
            yield engine
        yield from slow
        if not any_found:
            raise self._with_advice(refusals[0]) if refusals else self._uncovered()

    def _beats_simulation(self, engine: Engine) -> bool:
        """In steady state, a simulation's work grows as the inverse square of the tolerance."""
        steady = isinstance(self.model, QueueModel | MulticlassModel)
        fineness = (self.query.tolerance or 0.0) / USUAL_TOLERANCE
        return steady and engine.operations() * fineness**2 <= _QUICK

    def _uncovered(self) -> Exception:
        if (named := self.query.choices.method) != "auto":
            return not_applicable(named, "it does not solve this kind of model")
        return Unsupported("No engine covers this model.", "/model")

    def _with_advice(self, refusal: TooLarge | NotConverged) -> TooLarge | NotConverged:
        """Suggest `tolerance` if an engine would answer with it."""
        offers = _offers(self.model, replace(self.query, tolerance=USUAL_TOLERANCE))
        if self.query.tolerance is not None or all(engine.exact for engine in offers):
            return refusal
        advice = "Or set `tolerance` in the analysis, such as 0.05, for an answer with margins."
        return type(refusal)(f"{refusal.detail} {advice}", errors=refusal.errors, **refusal.facts)

    @cached_property
    def _queue(self) -> tuple[Engine, Iterator[Engine]]:
        candidates = self._candidates()
        return next(candidates), candidates

    @property
    def first(self) -> Engine:
        return self._queue[0]

    def answer(self, view: Callable[[Answer], T]) -> T:
        return self.first_that(lambda engine: view(engine.solve()))

    def first_that(self, work: Callable[[Engine], T]) -> T:
        """An engine that fails its checks, as it is solved or viewed, yields to the next."""
        failures = []
        for engine in chain([self.first], self._queue[1]):
            try:
                with attempt():
                    return work(engine)
            except (NotConverged, TooLarge) as failure:
                failures.append(failure)
        raise self._with_advice(failures[0])
