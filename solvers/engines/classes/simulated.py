"""Any queue with classes, by the simulator."""

from dataclasses import dataclass, replace
from functools import cached_property
from itertools import accumulate
from typing import Self

import numpy as np

from solvers.context import running, warn
from solvers.engines.engine import Engine, Query
from solvers.linalg.matrices import identity, total, with_diagonal
from solvers.processes.arrivals import Arrivals
from solvers.processes.phase_type import exponential
from solvers.queues.classes import MarkedArrivals, MulticlassModel
from solvers.queues.system import Extent, Model
from solvers.results.classes import ClassesAnswer, place_of
from solvers.results.listing import Listing
from solvers.simulation.facility import ClassLaws, Facility
from solvers.simulation.steady import expected_seconds, steady_state

_LOAD_TOLERANCE = 0.01
_STANDING_LINE = 50.0


@dataclass(frozen=True)
class SimulatedClasses(Engine):
    name = "simulation"
    exact = False
    methods = ("simulation",)

    model: MulticlassModel
    query: Query

    @classmethod
    def offer(cls, model: Model, query: Query) -> Self | None:
        return cls(model, query) if isinstance(model, MulticlassModel) else None

    def extent(self) -> Extent:
        """There is no chain."""
        return Extent(1, 1, False, expected_seconds(self._facility, self.query.accepted_error))

    @cached_property
    def _facility(self) -> Facility:
        model, marked = self.model, self.model.marked
        classes = tuple(
            ClassLaws(None if marked else jobs.arrivals, jobs.service, jobs.patience)
            for jobs in model.classes
        )
        return Facility(classes, model.servers, model.discipline, marked)

    def _saturated(self, kind: int) -> Facility:
        """The classes above this one, and in its place jobs that are always waiting.

        Those come twice as fast as they can be served and give up in time, so the run is stable.
        """
        whole, service = self._facility, self.model.classes[kind].service
        rate = 2.0 * whole.servers / service.mean
        patience = exponential(1.0 / (service.mean * (1.0 + _STANDING_LINE / whole.servers)))
        stream = Arrivals(np.zeros((1, 1)), (np.array([[rate]]),))
        classes = (*whole.classes[:kind], ClassLaws(stream, service, patience))
        if marked := whole.marked:
            hidden = with_diagonal(total([marked.hidden, *marked.brings[kind:]]), 0.0)
            marked = MarkedArrivals(
                hidden, (*marked.brings[:kind], rate * identity(hidden.shape[0]))
            )
        return replace(whole, classes=classes, marked=marked)

    def _require_room(self, kind: int) -> None:
        """What higher jobs that may give up leave for a lower class shows only in a run."""
        model, facility = self.model, self._saturated(kind)
        with running():
            listings = [Listing(only=["/utilization"])] * kind + [Listing(only=[])]
            higher = steady_state(facility, listings, _LOAD_TOLERANCE, self.query.seed).classes[
                :kind
            ]
        shares = [queue.utilization for queue in higher]
        shares += [jobs.work / model.servers * (not jobs.patience) for jobs in model.classes[kind:]]
        doubt = sum((queue.margins or {}).get("/utilization", 0.0) for queue in higher)
        loads = list(accumulate(shares))
        if loads[kind] - doubt >= 1.0:
            model.refuse_overload([0.0] * kind + loads[kind:], loads[-1])
        if loads[kind] + doubt >= 1.0:
            warn(
                "With the higher jobs that do not give up, the load is 1 to within its margin, so "
                f'"{model.classes[kind].name}" may have no steady state.'
            )

    def solve(self) -> ClassesAnswer:
        for kind in self.model.may_starve():
            self._require_room(kind)
        names = [jobs.name for jobs in self.model.classes]
        listings = [self.query.listing.within(place_of(name)) for name in names]
        outcome = steady_state(self._facility, listings, self.query.accepted_error, self.query.seed)
        return ClassesAnswer(outcome.report, dict(zip(names, outcome.classes, strict=True)))
