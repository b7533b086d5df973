"""A day's exact course under any plan of servers. Plans share the intervals that they share."""

from collections.abc import Iterator
from functools import cache, lru_cache
from itertools import count

import numpy as np

from solvers.engines.day.chain import ArrivalMoves, Ledger, Stage, StateLaw, Trajectory, march
from solvers.engines.day.engine import Staffing
from solvers.engines.day.tallies import ExpectedTally, tally_of
from solvers.engines.day.waits import Cohort, Shift
from solvers.processes.arrivals import Arrivals
from solvers.queues.day import Day

_SAME = 2e-11
"""States so near each other count as one."""
_DAYS_TO_EXTRAPOLATE = 8


def _extrapolated(states: list[StateLaw]) -> StateLaw:
    """The mixture of successive days that a further day would change least (reduced rank)."""
    low, high = min(state.low for state in states), max(state.high for state in states)
    days = np.array([state.on(low, high).ravel() for state in states])
    changes = np.diff(days, axis=0)
    shares = np.linalg.lstsq((changes[:-1] - changes[-1]).T, -changes[-1], rcond=1e-10)[0]
    mixed = (days[-1] + shares @ (days[1:-1] - days[-1])).clip(0)
    return StateLaw(low, mixed.reshape(high - low, -1)).trimmed()


class Course:
    """`arrivals` are those of one replica."""

    def __init__(self, day: Day, arrivals: Arrivals, ledger: Ledger) -> None:
        self._day, self._source, self.ledger = day, ArrivalMoves(arrivals), ledger
        patience = day.queue.patience
        self._services = (day.speeds / day.queue.service.mean).tolist()
        self._patiences = (day.hastes * (1.0 / patience.mean if patience else 0.0)).tolist()
        self._known: dict[tuple[int, float], StateLaw] = {}
        self._tallies: dict[tuple[object, ...], list[tuple[dict[int, int], ExpectedTally]]] = {}
        self._settled = self._empty = self._source.empty()
        self._trajectory, self._end = lru_cache(16)(self._marched), cache(self._ended)
        self._steady = cache(lambda servers: self._stage(0, servers).steady(ledger))

    def _stage(self, k: int, servers: int) -> Stage:
        day, pace = self._day, float(self._day.paces[k])
        return Stage(
            self._source,
            float(day.lengths[k]),
            pace,
            1.0 if day.keeps_bursts else pace,
            servers,
            self._services[k],
            self._patiences[k],
            int(min(day.capacities[k], 2**60)),
            day.queue.blocks,
        )

    def _marched(self, k: int, state: StateLaw, before: int, servers: int) -> Trajectory:
        return march(self._stage(k, servers), state.handed_over(before, servers), self.ledger)

    def _ended(self, k: int, state: StateLaw, before: int, servers: int) -> StateLaw:
        """A state that was met before is that very one, so all that follows it is known."""
        end = self._trajectory(k, state, before, servers).end
        known = self._known.setdefault((k, round(end.mean_beyond(0), 6)), end)
        return known if known.distance(end) < _SAME else end

    def _after_a_day(self, state: StateLaw, plan: Staffing) -> StateLaw:
        for k, servers in enumerate(plan):
            state = self._end(k, state, plan[k - 1], servers)
        return state

    def opening(self, plan: Staffing) -> StateLaw:
        """The state as the day begins, before any change of servers."""
        if self._day.start != "periodic":
            return self._steady(plan[0]) if self._day.start == "steady" else self._empty
        days = [self._settled]
        while (later := self._after_a_day(days[-1], plan)).distance(days[-1]) >= _SAME:
            self.ledger.spend(1e6)
            days.append(later)
            if len(days) > _DAYS_TO_EXTRAPOLATE:
                days = [_extrapolated(days)]
        self._settled = days[-1]
        return self._settled

    def _entry(self, k: int, state: StateLaw, plan: Staffing) -> tuple[int, StateLaw, int, int]:
        return k, state, plan[k - 1 if k or self._day.start == "periodic" else 0], plan[k]

    def end(self, k: int, state: StateLaw, plan: Staffing) -> StateLaw:
        """Of interval k, given the end of the one before."""
        return self._end(*self._entry(k, state, plan))

    def _shifts(self, first: int, plan: Staffing, read: list[int]) -> Iterator[Shift]:
        """The intervals from that one on. Each is noted in `read`."""
        repeats = self._day.start == "periodic"
        for place in count(first):
            k = place % len(plan) if repeats else min(place, len(plan) - 1)
            length = float(self._day.lengths[k]) if repeats or place == k else np.inf
            read.append(k)
            yield Shift(length, plan[k], self._services[k], self._patiences[k])

    def tally(
        self, k: int, state: StateLaw, plan: Staffing, waits: bool, responses: bool
    ) -> ExpectedTally:
        """Of interval k, given the end of the one before, with the delays that are asked for."""
        entry = self._entry(k, state, plan)
        found = self._tallies.setdefault((*entry, waits, responses), [])
        for met, tally in found:
            if all(plan[place] == servers for place, servers in met.items()):
                return tally
        trajectory, read = self._trajectory(*entry), list[int]()
        shifts = self._shifts(k, plan, read)
        cohort = Cohort(trajectory, next(shifts), shifts, responses, self.ledger)
        delays = cohort.delays() if (waits or responses) and cohort.accepted > 1e-140 else None
        tally = tally_of(trajectory, plan[k], self._day.samples[k], delays)
        found.append(({place: plan[place] for place in read}, tally))
        return tally
