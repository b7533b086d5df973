"""The engine: it refines a stand-in until its margins hold the tolerance."""

from contextlib import suppress
from dataclasses import dataclass, replace
from math import sqrt
from typing import Self

import numpy as np

from solvers.chains.solution import Report
from solvers.context import attempt, running, warn
from solvers.engines.engine import Engine, Query
from solvers.engines.simulation import Simulation
from solvers.engines.standins import margins
from solvers.engines.standins.family import (
    DEGREE,
    FIRST_DEGREE,
    FIRST_ORDER,
    MOST_OPERATIONS,
    SERVICE,
    Family,
    Rung,
    operations,
)
from solvers.engines.standins.pool import coordinates
from solvers.engines.standins.streams import StreamParts
from solvers.errors import NotConverged, TooLarge
from solvers.queues.queue import QueueModel
from solvers.queues.system import Extent, Model
from solvers.results.answers import QueueAnswer
from solvers.results.figure import Figure
from solvers.results.listing import Listing
from solvers.results.measures import Measures
from solvers.simulation.facility import facility_of
from solvers.simulation.source import Source
from solvers.simulation.stopping import budget, judged

_MOST_REFINEMENTS = 6
_MOST_SERVERS = 10**6
_LONG_ROOM = 2000
_PILOT_TOLERANCE = 0.05
_CLOSE = 0.01
"""A stand-in this accurate gives way only to a simulation that will hold the tolerance."""


def _seldom_full(queue: QueueModel) -> bool:
    """A guess that the room is as good as unlimited. The solution checks it."""
    room, load = (queue.capacity or 0) - queue.servers, queue.load()
    spread = 1.0 + queue.service.scv
    if room * (1.0 - load) > 8.0 * spread:
        return True
    if not queue.patience:
        return False
    staying = queue.arrivals.rate * queue.patience.mean
    return room > min(2.0 * max(load - 1.0, 0.0), 1.0) * staying + 5.0 * sqrt(spread * staying)


def _worst(figures: list[Figure], listing: Listing) -> Figure:
    return max(judged(figures, listing) or figures, key=lambda figure: figure.error)


@dataclass(frozen=True)
class _Estimate:
    """`axes` are those that can be refined, from the one that bears most on the `worst` figure."""

    rung: Rung
    answer: QueueAnswer
    worst: Figure
    axes: list[int]


class _Search:
    def __init__(self, family: Family, listing: Listing) -> None:
        self._family, self._listing = family, listing
        self._solved: dict[Rung, tuple[Measures, float, margins.Readings]] = {}

    def _solve(self, rung: Rung) -> tuple[Measures, float, margins.Readings]:
        if rung not in self._solved:
            try:
                with np.errstate(over="raise", invalid="raise", divide="raise"):
                    measures, residual = self._family.solve(rung)
            except (FloatingPointError, np.linalg.LinAlgError) as error:
                raise NotConverged("The stand-in is past double precision.") from error
            self._solved[rung] = measures, residual, margins.readings(measures, self._listing)
        return self._solved[rung]

    def _distances(self, rung: Rung) -> dict[int, margins.Readings]:
        """By axis, how far each measure moves in a step along it.

        Two fits of a law can agree by chance. So the next finer one counts too, and is compared
        at the lower degree, where it is cheap.
        """

        def apart(one: Rung, other: Rung) -> margins.Readings:
            first, second = self._solve(one)[2], self._solve(other)[2]
            return {pointer: abs(value - second[pointer]) for pointer, value in first.items()}

        neighbours = self._family.neighbours(rung)
        found = {axis: apart(rung, near) for axis, near in neighbours.items()}
        cheap = neighbours.get(DEGREE, rung)
        for axis in found.keys() - {DEGREE}:
            with suppress(NotConverged):
                finer = apart(cheap, cheap.moved(axis, 1))
                found[axis] = {p: max(distance, finer[p]) for p, distance in found[axis].items()}
        return found

    def _estimate(self, rung: Rung) -> _Estimate:
        queue, (measures, residual, values) = self._family.queue, self._solve(rung)
        others = self._distances(rung)
        figures = margins.figures(measures, values, [*others.values()], self._listing, queue)
        stated, worst = {f.pointer: f.margin for f in figures}, _worst(figures, self._listing)
        chances = (m for p, m in stated.items() if "_probability" in p or "_level/" in p)
        report = Report(StandIn.name, len(self._solved), residual, max(chances), exact=False)
        axes = sorted(others, key=lambda axis: -others[axis][worst.pointer])
        return _Estimate(rung, QueueAnswer(report, measures.changed(margins=stated)), worst, axes)

    def _first_of(self, rungs: list[Rung]) -> _Estimate | None:
        for rung in rungs:
            with suppress(NotConverged):
                return self._estimate(rung)
        return None

    def best(self, tolerance: float) -> _Estimate:
        first = self._family.first()
        last = best = self._first_of(
            [first, first.moved(SERVICE, 1), first.moved(DEGREE, 1), first.moved(SERVICE, 2)]
        )
        if not (best and last):
            raise NotConverged("No stand-in for this queue passes its checks.")
        for _ in range(_MOST_REFINEMENTS):
            if best.worst.error <= tolerance:
                break
            if not (finer := self._first_of([last.rung.moved(axis, 1) for axis in last.axes])):
                break
            last, best = finer, finer if finer.worst.error < best.worst.error else best
        return best


@dataclass(frozen=True, eq=False)
class StandIn(Engine):
    name = "stand_in"
    exact = False

    queue: QueueModel
    source: StreamParts
    query: Query
    solved: QueueModel
    """The queue, without its capacity if that is never reached."""

    @classmethod
    def offer(cls, model: Model, query: Query) -> Self | None:
        if not isinstance(model, QueueModel) or model.arrivals.discrete or model.replicas > 1:
            return None
        solved, plain = model, not (model.blocks or model.patience)
        if model.capacity and not (plain and model.capacity - model.servers < _LONG_ROOM):
            solved = replace(model, capacity=None, blocks=False) if _seldom_full(model) else model
        if (solved.capacity and not plain) or model.servers > _MOST_SERVERS:
            return None
        source = StreamParts.of(model.arrivals)
        engine = cls(model, source, query, solved) if source else None
        return (
            engine if engine and engine._size < 1000 and engine._work <= MOST_OPERATIONS else None
        )

    @property
    def _size(self) -> int:
        own, degree = self.queue.service.phase_type(), min(FIRST_DEGREE, self.queue.servers)
        order = min(own.size, FIRST_ORDER) if own else FIRST_ORDER
        return coordinates(order, degree) * self.source.size

    @property
    def _work(self) -> float:
        servers = self.queue.servers
        levels = min(servers, 10.0 * sqrt(servers)) + (self.solved.capacity or servers) - servers
        return operations(self._size, levels, bool(self.queue.patience))

    def extent(self) -> Extent:
        levels, finite = (self.solved.capacity or self.queue.servers) + 1, bool(self.queue.capacity)
        return Extent(self._size, levels, finite, 0.05 + 2e-10 * self._work)

    def approximation(self) -> tuple[QueueAnswer, Figure]:
        """The best stand-in's answer, and the wanted figure with the widest margin."""
        search = _Search(Family(self.solved, self.source), self.query.listing)
        best = search.best(self.query.tolerance or 0.0)
        if self.solved.capacity or not self.queue.capacity:
            return best.answer, best.worst
        try:
            return margins.never_full(best.answer, self.queue.capacity), best.worst
        except NotConverged:
            if self.queue.patience or self.queue.blocks:
                raise
        return replace(self, solved=self.queue).approximation()

    def _simulation(self, tolerance: float) -> tuple[QueueAnswer, float]:
        """With the widest of its margins, as a relative error."""
        query, listing = replace(self.query, tolerance=tolerance), self.query.listing
        answer = Simulation(facility_of(self.queue), query).solve()
        stated, values = answer.measures.margins or {}, margins.readings(answer.measures, listing)
        figures = [
            Figure(pointer, value, stated.get(pointer, 0.0), margins.floor_of(pointer, self.queue))
            for pointer, value in values.items()
        ]
        return answer, _worst(figures, listing).error

    def _simulated(self, tolerance: float, ours: float) -> QueueAnswer:
        """The simulator's answer, if it is the better. A short run foretells a long one."""
        if ours < _CLOSE:
            with running():
                pilot, error = self._simulation(_PILOT_TOLERANCE)
            facility = facility_of(self.queue)
            share = pilot.report.iterations / budget(Source(facility), tolerance, facility.plain)
            if error * sqrt(share) > tolerance:
                raise NotConverged("A simulation would miss the tolerance too.")
        answer, error = self._simulation(tolerance)
        if error > ours:
            raise NotConverged("The simulation is the less accurate.")
        return answer

    def solve(self) -> QueueAnswer:
        (answer, worst), tolerance = self.approximation(), self.query.tolerance or 0.0
        if worst.error <= tolerance:
            return answer
        if self.query.strict:
            raise NotConverged("No stand-in holds the tolerance.")
        with suppress(NotConverged, TooLarge), attempt():
            return self._simulated(tolerance, worst.error)
        warn(
            f"A tolerance of {tolerance:g} is out of reach of a stand-in and of a simulation: "
            f"`{worst.pointer}` is {worst.value:.3g} ± {worst.margin:.2g}. See "
            "`diagnostics.margins`."
        )
        return answer
