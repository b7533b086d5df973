"""What each interval must meet, and the fewest servers for which a test holds."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from solvers.analyses.pointers.measures import measured
from solvers.analyses.targets import percent_note, shortfall
from solvers.errors import Infeasible
from solvers.linalg.matrices import Array
from solvers.processes.arrivals import Arrivals
from solvers.queues.day import Day
from solvers.results.day import PeriodAnswer
from solvers.results.listing import Listing
from solvers.specs.analyses import Target

TargetValues = list[float | None]
_RISING = re.compile(r"/(service_level/|\w+/cdf/|\w+/distribution/0$|arrivals)")
_NEVER_NIL = ("/wait_probability", "/wait/mean", "/served_wait/mean")


@dataclass(frozen=True, eq=False)
class Goals:
    """`listing` wants just the targets' measures."""

    day: Day
    targets: Sequence[Target]
    listing: Listing

    @cached_property
    def floors(self) -> list[Target]:
        """Each target without the bound that more servers could only break."""
        return [
            target.model_copy(
                update={"at_most" if _RISING.match(target.measure) else "at_least": None}
            )
            for target in self.targets
        ]

    @cached_property
    def most(self) -> Array:
        """So many servers in each interval that more could not help, or else all that fit."""
        arrivals = self.day.queue.arrivals
        clump = len(arrivals.batches) if isinstance(arrivals, Arrivals) else 10
        ample = min(1000.0 * (self.day.erlangs.max() + clump), 1e9)
        return np.minimum(self.day.capacities, ample).astype(np.int64)

    def read(self, stretch: PeriodAnswer) -> TargetValues:
        interval = stretch.interval(self.listing)
        return [measured(interval, target.measure) for target in self.targets]

    def missed(self, k: int, values: TargetValues, targets: Sequence[Target]) -> list[int]:
        """Which of them are missed. Where no job arrives, a null measure misses nothing."""
        return [
            place
            for place, (target, value) in enumerate(zip(targets, values, strict=True))
            if (target.at_least, target.at_most) != (None, None)
            and (value is not None or self.day.paces[k])
            and shortfall(target, value)
        ]

    def _refusal(self, k: int, place: int, why: str) -> Infeasible:
        note = percent_note(self.targets[place]) or "Relax that target."
        detail = f"No number of servers meets the targets in {self.day.named(k)}: {why}. {note}"
        return Infeasible(detail, f"/analysis/targets/{place}", interval=k)

    def impossible(self, k: int, servers: int, values: TargetValues) -> Infeasible:
        """For an interval that misses with the most servers, or with the fewest that it needs."""
        short = self.missed(k, values, self.floors)
        place = (short or self.missed(k, values, self.targets) or [0])[0]
        value = "null" if values[place] is None else format(values[place], ".6g")
        which = "that the other bounds need"
        if short:
            which = "that `capacity` has room for" if servers == self.day.capacities[k] else "tried"
        why = f"with the {servers:,} {which}, {self.targets[place].measure} is {value}"
        return self._refusal(k, place, why)

    def require_possible(self) -> None:
        """Random arrivals may always find every server busy, though rounding would hide it."""
        day = self.day
        if not isinstance(day.queue.arrivals, Arrivals) or not day.paces.any():
            return
        for place, target in enumerate(self.floors):
            certain = target.measure.startswith("/service_level") and (target.at_least or 0) >= 1
            nil = target.measure in _NEVER_NIL and np.isinf(day.capacities).all()
            if certain or (nil and target.at_most == 0):
                why = f"with random arrivals, {target.measure} never quite reaches {int(certain)}"
                raise self._refusal(int((day.paces > 0).argmax()), place, why)


def fewest(enough: Callable[[int], bool], guess: int, least: int, most: int) -> int | None:
    """By doubling steps from the guess, and then bisection. None if the most are not enough."""
    low, high, step = least - 1, most + 1, 1
    probe = min(max(guess, least), most)
    while high - low > 1:
        low, high = (low, probe) if enough(probe) else (probe, high)
        if high > most:
            probe = min(low + step, most)
        else:
            probe = max(high - step, least) if low < least else (low + high) // 2
        step *= 2
    return high if high <= most else None
