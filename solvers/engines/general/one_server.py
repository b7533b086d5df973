"""The engine for one server, any service law and any Markovian arrivals."""

from dataclasses import dataclass
from functools import cache, cached_property
from typing import Self

import numpy as np

from solvers.chains.counts import LEFT_UNLISTED, MOST_LISTED
from solvers.chains.solution import Report
from solvers.context import check_size, reserve
from solvers.engines.engine import Engine, Query
from solvers.engines.general.embedded_chain import EmbeddedChain
from solvers.engines.general.workload import Workload
from solvers.errors import NotConverged
from solvers.linalg.matrices import Array
from solvers.processes.arrivals import Arrivals
from solvers.processes.delays import spread
from solvers.processes.durations import Atoms, Duration
from solvers.queues.queue import QueueModel
from solvers.queues.system import Extent, Model
from solvers.results.answers import QueueAnswer
from solvers.results.listing import Listing
from solvers.results.measures import Measures, Summed

_MOST_LEVELS = 2**18
_MOST_PHASES = 64


def check_littles_law(mean_count: float, rate: float, mean_response: float) -> None:
    """The counts and the delays are found apart, so this compares two solutions."""
    if not abs(mean_count - rate * mean_response) <= 1e-7 * mean_count:
        raise NotConverged("The embedded chain's counts and delays miss Little's law.")


@dataclass(frozen=True, eq=False)
class OneServer(Engine):
    name = "embedded_chain"

    arrivals: Arrivals
    service: Duration
    listing: Listing

    @classmethod
    def offer(cls, model: Model, query: Query) -> Self | None:
        if not isinstance(model, QueueModel) or not (arrivals := model.plain_arrivals()):
            return None
        # Behind its batch, a job's wait would have atoms of its own, which no inversion resolves.
        sharp = isinstance(model.service, Atoms) and len(arrivals.batches) > 1
        if model.servers > 1 or sharp or arrivals.size > _MOST_PHASES:
            return None
        if not isinstance(model.service, Duration):
            return None
        return cls(arrivals, model.service, query.listing)

    def operations(self) -> float:
        values = len(self.service.values) if isinstance(self.service, Atoms) else 0
        return (
            1e7 * self.arrivals.size**2 * (self.arrivals.size + len(self.arrivals.batches) / 4)
            + 2e5 * values
        )

    def extent(self) -> Extent:
        check_size(self.listing.levels or 0, "states", "The listing", "Set a smaller `levels`.")
        reserve(1e4 * self.arrivals.size**2, "The embedded chain", "Use fewer arrival phases.")
        return Extent(self.arrivals.size, 2, False, 0.2 + 1e-10 * self.operations())

    @cached_property
    def _chain(self) -> EmbeddedChain:
        return EmbeddedChain(self.arrivals, self.service)

    @cached_property
    def _counts(self) -> Array:
        """By phase, for as many levels as the listing and its percentiles need."""
        wanted = self.listing.levels or MOST_LISTED
        finest = min(self.listing.tails, default=np.inf)
        for levels in (160, 1280, 10240, 81920, _MOST_LEVELS):
            rows = self._chain.counts(levels)
            seen = rows @ self.arrivals.rates_at_least[0]
            left = max(1.0 - rows.sum(), 1.0 - seen.sum() / self._batch_rate)
            if left < LEFT_UNLISTED or (levels > wanted + 1 and left < 0.5 * finest):
                return rows
        raise NotConverged(f"The counts reach past {_MOST_LEVELS:,} levels.")

    @property
    def _batch_rate(self) -> float:
        return float(self.arrivals.phases @ self.arrivals.rates_at_least[0])

    def solve(self) -> QueueAnswer:
        chain, rate, workload = self._chain, self.arrivals.rate, Workload(self._chain)
        wait = workload.curve()

        @cache
        def terms() -> Array:
            found = chain.line_terms()
            check_littles_law(found[:2].sum(), rate, wait.mean + self.service.mean)
            return found

        def count(weights: Array) -> Summed:
            busy, line, pairs = terms() @ weights
            first, second = busy + line, busy + 3.0 * line + 2.0 * pairs
            return Summed.of(self._counts @ weights, first, spread(first, second))

        def in_line() -> Summed:
            present, line = self._counts.sum(axis=1), rate * wait.mean
            head = np.append(present[:2].sum(), present[2:])
            return Summed.of(head, line, spread(line, line + 2.0 * terms()[2].sum()))

        measures = Measures(
            utilization=chain.load,
            throughput=rate,
            wait_probability=workload.mass,
            in_system=lambda: count(np.ones(self.arrivals.size)),
            in_line=in_line,
            at_arrival=lambda: count(self.arrivals.rates_at_least[0] / self._batch_rate),
            wait=wait,
            response=lambda: workload.response(wait),
        )
        counts = any(map(self.listing.wants, ("/in_system", "/in_line", "/at_arrival")))
        report = Report(self.name, chain.steps, chain.residual, chain.left_out if counts else 0.0)
        return QueueAnswer(report, measures)
