"""The calls, answered in this process."""

from pydantic import BaseModel

import solvers
from sojourn.calls import Calls
from solvers import FitOptions, Limits, Request
from solvers.analyses.dispatch import plan, solve_to_arrays
from solvers.context import Progress
from solvers.specs.documents import read_json
from solvers.specs.results import Plan


class Local(Calls):
    """The calls of the module, with limits of your own.

    Parameters
    ----------
    limits
        Bounds on one request. Past one, it raises `TooLarge`.

    Examples
    --------
    >>> import sojourn as sj
    >>> queue = sj.Queue(arrivals=sj.Poisson(rate=1), service=sj.Exponential(rate=2))
    >>> sj.Local(sj.Limits(memory_mb=16_000)).solve(queue).kind
    'queue'
    """

    def __init__(self, limits: Limits | None = None) -> None:
        self._limits = limits

    def _answer(self, request: Request | bytes, progress: Progress | None) -> BaseModel:
        read = read_json(request) if isinstance(request, bytes) else request
        return solve_to_arrays(read, limits=self._limits, progress=progress)

    def _fit(self, log: bytes, options: FitOptions, progress: Progress | None) -> BaseModel:
        return solvers.fit(log, options, limits=self._limits, progress=progress)

    def _plan(self, request: Request) -> Plan:
        return plan(request, self._limits)
