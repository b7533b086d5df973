"""A large sweep, shared among the workers.

The worker that owns the job invites the others by RQ tickets, and all take parts until none is
left. The owner never waits: it solves any part that is still missing itself. So one worker alone
cannot deadlock, and a helper may die at no cost but its part.
"""

from math import ceil

from sojourn_workers.store import Claim, Store
from solvers import Limits, Request, Result, SweepResult
from solvers.analyses.dispatch import expected_seconds
from solvers.analyses.running import answered
from solvers.analyses.sweep import JoinedSweep, Sweep, count_points
from solvers.specs.analyses import SweepAnalysis

_MOST_PARTS = 128
_SHARED_FROM_SECONDS = 0.25


class SharedSweep:
    """The parts depend on the request alone, so any worker on any attempt agrees on them."""

    def __init__(self, store: Store, claim: Claim, request: Request, limits: Limits) -> None:
        assert isinstance(request.analysis, SweepAnalysis)
        self._store, self._claim, self._limits = store, claim, limits
        self._model, self._spec = request.model, request.analysis
        points = range(count_points(request.analysis))
        length = ceil(len(points) / _MOST_PARTS)
        self._parts = [points[first : first + length] for first in points[::length]]

    @staticmethod
    def suits(request: Request, limits: Limits) -> bool:
        sweep = isinstance(request.analysis, SweepAnalysis)
        return sweep and expected_seconds(request, limits) > _SHARED_FROM_SECONDS

    def _solve(self, part: int) -> str:
        return answered(
            lambda: Sweep(self._model, self._spec, self._parts[part]), self._limits
        ).model_dump_json()

    def help(self) -> None:
        while (part := self._store.take_part(self._claim, len(self._parts))) is not None:
            self._store.store_part(self._claim, part, len(self._parts), self._solve(part))

    def own(self) -> Result:
        self._store.call_for_help(self._claim, len(self._parts) - 1)

        def joined() -> JoinedSweep:
            self.help()
            texts = (
                self._store.part(self._claim, k) or self._solve(k) for k in range(len(self._parts))
            )
            return JoinedSweep(
                self._model, self._spec, [SweepResult.model_validate_json(text) for text in texts]
            )

        return answered(joined, self._limits)
