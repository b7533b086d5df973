"""Replicas behind a balancer that does not look at them: each is a queue of its own."""

from dataclasses import dataclass

from solvers.engines.engine import Engine, Query
from solvers.queues.system import Extent, Model
from solvers.results.answers import QueueAnswer


@dataclass(frozen=True)
class PerReplica(Engine):
    """Another engine's answer for one replica, with the throughput of them all."""

    inner: Engine
    replicas: int

    def __post_init__(self) -> None:
        vars(self).update(name=self.inner.name, exact=self.inner.exact)

    @classmethod
    def offer(cls, model: Model, query: Query) -> None:
        """It is put around another engine's offer."""

    def extent(self) -> Extent:
        return self.inner.extent()

    def operations(self) -> float:
        return self.inner.operations()

    def method(self) -> str:
        return self.inner.method()

    def solve(self) -> QueueAnswer:
        answer = self.inner.solve()
        assert isinstance(answer, QueueAnswer)
        one, copies = answer.measures, self.replicas
        measures = one.changed(
            throughput=lambda: copies * one.throughput,
            margins=lambda: {
                pointer: margin * (copies if pointer == "/throughput" else 1)
                for pointer, margin in (one.margins or {}).items()
            },
        )
        return QueueAnswer(answer.report, measures)
