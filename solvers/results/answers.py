"""What an engine returns. Each kind of answer has its JSON result as a view."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from solvers.chains.solution import Report
from solvers.results import views
from solvers.results.listing import Listing
from solvers.results.measures import Measures
from solvers.results.vectors import QueueVectors
from solvers.specs import results


@dataclass(frozen=True, eq=False)
class Answer(ABC):
    report: Report

    @abstractmethod
    def view(self, listing: Listing) -> results.PointResult:
        """The result, with only what is wanted computed."""

    def _diagnostics(self, queues: Mapping[str, Measures]) -> results.Diagnostics:
        """With the margins of these queues, which are keyed by their pointers."""
        margins = {
            place + pointer: margin
            for place, queue in queues.items()
            for pointer, margin in (queue.margins or {}).items()
        }
        return views.diagnostics(self.report, margins)

    def _named(self, listing: Listing, **queues: Measures) -> dict[str, Any]:
        """The fields of a result that has one for each of these queues."""
        fields = {
            name: queue_view(queue, listing.within(f"/{name}")) for name, queue in queues.items()
        }
        places = {f"/{name}": queue for name, queue in queues.items()}
        return {**fields, "diagnostics": self._diagnostics(places)}


def queue_view(measures: Measures, listing: Listing) -> results.QueueMeasures:
    return results.QueueMeasures.model_construct(**views.queue_fields(measures, listing))


@dataclass(frozen=True, eq=False)
class QueueAnswer(Answer):
    measures: Measures
    vectors: QueueVectors | None = None

    def view(self, listing: Listing) -> results.QueueResult:
        fields = views.queue_fields(self.measures, listing)
        if listing.vectors and self.vectors:
            count = fields["in_system"] or views.count(self.measures.in_system, listing)
            fields |= self.vectors.fields(len(count.distribution))
        return results.QueueResult.model_construct(
            kind="queue", diagnostics=self._diagnostics({"": self.measures}), **fields
        )


@dataclass(frozen=True, eq=False)
class PriorityAnswer(Answer):
    high: Measures
    low: Measures

    def view(self, listing: Listing) -> results.PriorityResult:
        fields = self._named(listing, high=self.high, low=self.low)
        return results.PriorityResult.model_construct(kind="priority", **fields)


@dataclass(frozen=True, eq=False)
class TwoQueueAnswer(Answer):
    first: Measures
    second: Measures
    overflow_probability: float | None = None

    def view(self, listing: Listing) -> results.TwoQueueResult:
        fields = self._named(listing, first=self.first, second=self.second)
        return results.TwoQueueResult.model_construct(
            kind="two_queues", overflow_probability=self.overflow_probability, **fields
        )
