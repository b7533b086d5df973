"""One interval alone: its rates, and its steady state if it has one."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from solvers.context import running
from solvers.engines.day.diffusion.tails import NO_DELAY, DelayTail
from solvers.engines.engine import Query
from solvers.linalg.matrices import Array
from solvers.processes.arrivals import Arrivals
from solvers.processes.delays import DelayLaw
from solvers.processes.durations import Duration
from solvers.processes.phase_durations import as_duration
from solvers.queues.queue import QueueModel
from solvers.results import views
from solvers.results.answers import Answer, QueueAnswer
from solvers.results.listing import Listing
from solvers.results.measures import Measures
from solvers.specs.results import Count

SteadySolver = Callable[[QueueModel, Query], Answer]
_SETTLES = 1.0 - 1e-6


class _Served(DelayLaw):
    def __init__(self, service: Duration) -> None:
        super().__init__(service.mean, service.variance**0.5)
        self._service = service

    def survival(self, times: Sequence[float]) -> list[float]:
        return [float(tail) for tail in self._service.survival(np.array(times))]

    def quantiles(self, tails: Sequence[float]) -> list[float | None]:
        return [float(time) for time in self._service.exceeded(np.array(tails))]


@dataclass(frozen=True, eq=False)
class Regime:
    """One replica at one interval's rates. Where no job arrives, `queue` has some other rate."""

    queue: QueueModel
    arrives: bool
    query: Query
    solver: SteadySolver

    @cached_property
    def service(self) -> Duration:
        return as_duration(self.queue.service)

    @cached_property
    def rate(self) -> float:
        return self.queue.arrivals.rate * self.arrives

    @cached_property
    def erlangs(self) -> float:
        return self.rate * self.service.mean

    @cached_property
    def drift(self) -> float:
        return self.rate - self.queue.servers / self.service.mean

    @cached_property
    def settles(self) -> bool:
        return not self.arrives or self.erlangs < _SETTLES * self.queue.servers

    @cached_property
    def _arrivals(self) -> Arrivals:
        assert isinstance(self.queue.arrivals, Arrivals)
        return self.queue.arrivals

    @cached_property
    def noise(self) -> float:
        return self.rate * (self._arrivals.dispersion + self.service.scv)

    @cached_property
    def lag(self) -> float:
        """About how long it takes to fill its servers, and to build up its steady line."""
        filling = 1.25 * (1.0 + self.service.scv) * self.service.mean
        return filling + self.noise / self.drift**2

    @cached_property
    def skew(self) -> float:
        """In jobs, about how far the work's skew moves its far quantiles from the normal ones."""
        times, weights = self.service.quadrature(np.zeros(0))
        sizes = times / self.service.mean
        arrivals = self._arrivals
        clump = (arrivals.dispersion + 3.0 * abs(arrivals.surplus).max()) * self.arrives
        return float(0.7 * (weights @ sizes**3 / (weights @ sizes**2) + max(clump - 1.0, 0.0)))

    @cached_property
    def _steady(self) -> Measures | None:
        if not (self.arrives and self.settles):
            return None
        with running():
            answer = self.solver(self.queue, replace(self.query, listing=self._listing))
        assert isinstance(answer, QueueAnswer)
        return answer.measures

    @property
    def _listing(self) -> Listing:
        return replace(self.query.listing, only=None)

    @cached_property
    def margins(self) -> Mapping[str, float]:
        return (self._steady and self._steady.margins) or {}

    @cached_property
    def waits(self) -> float:
        return (self._steady and self._steady.wait_probability) or 0.0

    @cached_property
    def line(self) -> float:
        return self.rate * (self._steady.wait.mean or 0.0) if self._steady else 0.0

    @cached_property
    def present(self) -> Array:
        """The chances of each count. An overloaded regime's servers are all but full."""
        count = self._steady and views.field(self._steady, "in_system", Listing())
        if isinstance(count, Count):
            return np.append(count.distribution, count.tail_mass)
        return np.append(np.zeros(self.queue.servers * self.arrives), 1.0)

    def _table(self, law: DelayLaw) -> DelayTail:
        return DelayTail.of(law, self.service.mean, self._listing)

    @cached_property
    def alone(self) -> DelayTail:
        """The response of a job that does not wait."""
        return self._table(_Served(self.service))

    @cached_property
    def wait(self) -> DelayTail:
        return self._table(self._steady.wait) if self._steady else NO_DELAY

    @cached_property
    def response(self) -> DelayTail:
        return self._table(self._steady.response) if self._steady else self.alone
