"""A class's measures, from the passage of one of its jobs."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any

import numpy as np

from solvers.engines.classes.passage import ClassPassage, Discounted, Spent
from solvers.linalg.interpolation import along_line
from solvers.linalg.matrices import Array, row_sums
from solvers.processes.delays import DelayLaw, spread
from solvers.processes.phase_type import PhaseType
from solvers.processes.phase_type_delays import in_series, phase_type_delay
from solvers.processes.transform_counts import Survivals, TransformCount
from solvers.processes.transform_delays import TransformDelay, Transforms
from solvers.results.measures import Measures

_STACKED_NUMBERS = 2**16
"""Transforms are found in stacks of about this many numbers, which stay in the cache."""


@dataclass(frozen=True, eq=False)
class TaggedClass:
    """`brings` holds the rates of the class's arrivals, which come at `rate` in all."""

    passage: ClassPassage
    brings: Array
    rate: float

    def _stacks(self, points: Array) -> list[Array]:
        passage = self.passage
        numbers = len(passage.rates) ** 2 + passage.found.start.size
        return np.array_split(
            points, min(len(points) * numbers // _STACKED_NUMBERS + 1, len(points))
        )

    @cached_property
    def _time(self) -> Array:
        return np.eye(len(self.brings))

    @cached_property
    def _delayed(self) -> float:
        """The chance of not starting at once."""
        return min(float(self.passage.found.start.sum()), 1.0)

    @cached_property
    def _wait_probability(self) -> float:
        interrupted = self.passage.interruption_probability() if self.passage.preempted else 0.0
        return min(self._delayed + interrupted, 1.0)

    def _by_transform(self, rows: list[tuple[str, float]], in_service: bool) -> list[DelayLaw]:
        """Delays that share their transforms, each by its name in `Spent` and with its mass."""
        passage, traffic = self.passage, self.passage.higher.traffic

        def function(points: Array) -> Array:
            found = [passage.transform(self._time, at, in_service) for at in self._stacks(points)]
            return np.array(
                [np.hstack([getattr(s, name)[:, 1] for s in found]) for name, _ in rows]
            )

        series = passage.undiscounted.series(self._time, 2, in_service)
        moments = [getattr(series, name)[:, 1].tolist() for name, _ in rows]
        masses = [mass for _, mass in rows]
        laws = [*traffic.services, passage.service]
        cycles = [law.size for law in laws if row_sums(law.moves).any()]
        cycle = max([len(traffic.moves) * bool(traffic.moves.any()), *cycles])
        fastest = max(float((row_sums(law.moves) + law.exits).max()) for law in laws)
        fastest += float(sum(traffic.brings, traffic.moves).sum(axis=1).max())
        scale = 1.6 * moments[0][0] / masses[0] if masses[0] else 1.0
        transforms = Transforms(partial(along_line, function), masses, scale, False, fastest, cycle)
        return [
            TransformDelay(transforms, row, mean, spread(mean, 2.0 * half_square))
            for row, (mean, half_square) in enumerate(moments)
        ]

    @cached_property
    def _delays(self) -> list[DelayLaw]:
        """The response, and the time until the first start."""
        passage, found = self.passage, self.passage.found
        if len(passage.rates) > len(self.brings):
            return self._by_transform([("present", 1.0), ("ahead", self._delayed)], True)
        wait = PhaseType(found.start.sum(axis=1), found.moves, found.exits)
        response = in_series(wait, passage.service, float(passage.immediate.sum()))
        return [phase_type_delay(response), phase_type_delay(wait)]

    def _wait(self) -> DelayLaw:
        if not self.passage.preempted:
            return self._delays[1]
        return self._by_transform([("waiting", self._wait_probability)], False)[0]

    def _count_rows(self, spent: Spent) -> Array:
        """In the system, in line, and left behind, which has the law of what arrivals find."""
        present = spent.present
        return np.array([self.rate * present[:, 0], self.rate * spent.waiting[:, 0], present[:, 1]])

    @cached_property
    def _from_zero(self) -> Discounted:
        return Discounted(self.passage, self.brings, np.ones(()))

    @cached_property
    def _counts(self) -> list[TransformCount]:
        def values(points: Array) -> Array:
            found = (self.passage.transform(self.brings, at) for at in self._stacks(points))
            return np.hstack([self._count_rows(spent) for spent in found])

        survivals = Survivals(
            lambda terms: self._count_rows(self._from_zero.series(self.brings, terms)), values
        )
        moments = self._count_rows(self.passage.undiscounted.series(self.brings, 2)).tolist()
        return [TransformCount(survivals, row, *pair) for row, pair in enumerate(moments)]

    def measures(self, servers: int) -> Measures:
        """`in_system` and `at_arrival` hold on one server only, where no job overtakes its own."""

        def count(row: int) -> Callable[[], Any]:
            return lambda: self._counts[row]

        return Measures(
            utilization=self.rate * self.passage.service.mean / servers,
            throughput=self.rate,
            wait_probability=lambda: self._wait_probability,
            in_system=count(0),
            in_line=count(1),
            at_arrival=count(2),
            wait=self._wait,
            response=lambda: self._delays[0],
            first_start=lambda: self._delays[1],
        )
