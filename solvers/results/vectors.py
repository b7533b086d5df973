"""The probabilities of each level's phases, and what a queue's phases stand for."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from solvers.chains.levels import Levels
from solvers.chains.solution import Solution
from solvers.context import check_size
from solvers.linalg.matrices import Array
from solvers.specs.results import QueuePhase


def _check(numbers: float) -> None:
    check_size(numbers, "result_numbers", "The result", "Set a smaller `levels` to shrink it.")


def listed_vectors(solution: Solution, levels: int) -> list[list[float]]:
    """A level past the end of the chain, or of its cut, has an empty list."""
    known, last = min(levels, solution.listed), solution.vector(solution.listed - 1)
    _check(solution.offsets[known] + (levels - known) * len(last) * bool(solution.tail))
    vectors = [solution.vector(n).tolist() for n in range(known)]
    if not solution.tail:
        return vectors + [[]] * (levels - known)
    later = Levels(last[None], solution.tail).listed(levels - known + 1)
    return [*vectors, *later.head[1:].tolist()]


@dataclass(frozen=True)
class Phases:
    """A queue's phase is one of `arrivals` and, fastest, a row of `serving(busy servers)`."""

    arrivals: int
    servers: int
    serving: Callable[[int], Array]

    def listed(self, levels: int) -> list[list[QueuePhase]]:
        """For each of these levels, up to the first with every server busy."""
        tables, numbers = [], 0
        for busy in range(min(levels, self.servers + 1)):
            tables.append(self.serving(busy))
            _check(numbers := numbers + self.arrivals * (tables[-1].size + len(tables[-1])))
        return [
            [
                QueuePhase.model_construct(arrival=arrival, serving=row)
                for arrival in range(self.arrivals)
                for row in table.tolist()
            ]
            for table in tables
        ]


@dataclass(frozen=True)
class QueueVectors:
    solution: Solution
    phases: Phases

    def fields(self, levels: int) -> dict[str, Any]:
        vectors = listed_vectors(self.solution, levels)
        return {"vectors": vectors, "phases": self.phases.listed(sum(map(bool, vectors)))}
