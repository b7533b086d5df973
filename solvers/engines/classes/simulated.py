"""Any queue with classes, by the simulator."""

from dataclasses import dataclass
from functools import cached_property
from itertools import accumulate
from typing import Self

from solvers.context import running, warn
from solvers.engines.engine import Engine, Query
from solvers.queues.classes import MulticlassModel
from solvers.queues.system import Extent, Model
from solvers.results.classes import ClassesAnswer, place_of
from solvers.results.listing import Listing
from solvers.simulation.facility import Facility, JobClass, Marked
from solvers.simulation.steady import expected_seconds, steady_state

_USUAL_TOLERANCE = 0.05
_LOAD_TOLERANCE = 0.01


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

    @property
    def _tolerance(self) -> float:
        return self.query.tolerance or _USUAL_TOLERANCE

    def extent(self) -> Extent:
        """There is no chain."""
        return Extent(1, 1, False, expected_seconds(self._facility, self._tolerance))

    @cached_property
    def _facility(self) -> Facility:
        model, marked = self.model, self.model.marked
        classes = tuple(
            JobClass(None if marked else jobs.arrivals, jobs.service, jobs.patience)
            for jobs in model.classes
        )
        joint = Marked(marked.hidden, marked.brings) if marked else None
        return Facility(classes, model.servers, model.discipline, joint)

    def _require_room(self) -> None:
        """What higher jobs that may give up leave for a lower class shows only in a run."""
        count = len(self.model.classes)
        with running():
            listings = [Listing(only=["/utilization"])] * count
            found = steady_state(self._facility, listings, _LOAD_TOLERANCE, self.query.seed).classes
        shares = [
            queue.utilization if jobs.patience else jobs.work / self.model.servers
            for queue, jobs in zip(found, self.model.classes, strict=True)
        ]
        doubt = sum((queue.margins or {}).get("/utilization", 0.0) for queue in found)
        last = max(k for k, jobs in enumerate(self.model.classes) if not jobs.patience)
        loads = list(accumulate(shares))
        if loads[last] - doubt >= 1.0:
            self.model.refuse_overload(loads, loads[last])
        if loads[last] + doubt >= 1.0:
            warn(
                "With the higher jobs that do not give up, the load is 1 to within its margin, so "
                f'"{self.model.classes[last].name}" may have no steady state.'
            )

    def solve(self) -> ClassesAnswer:
        if self.model.may_starve():
            self._require_room()
        names = [jobs.name for jobs in self.model.classes]
        listings = [self.query.listing.within(place_of(name)) for name in names]
        outcome = steady_state(self._facility, listings, self._tolerance, self.query.seed)
        return ClassesAnswer(outcome.report, dict(zip(names, outcome.classes, strict=True)))
