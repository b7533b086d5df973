"""Replicas behind a balancer that does not look at them: each is a queue of its own."""

from dataclasses import dataclass, replace

from solvers.engines.engine import Around
from solvers.results.answers import QueueAnswer


@dataclass(frozen=True)
class PerReplica(Around):
    """Another engine's answer for one replica, with the throughput of them all."""

    replicas: int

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
        return replace(answer, measures=measures)
