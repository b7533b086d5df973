"""The exact engine for a day: Markovian arrivals, and exponential service and patience."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, cached_property
from math import exp, sqrt
from typing import Self

import numpy as np

from solvers.chains.solution import Report
from solvers.context import check_size, report_progress, warn
from solvers.engines.day.chain import REMEDY, Ledger
from solvers.engines.day.course import Course
from solvers.engines.day.diffusion.engine import diffuses
from solvers.engines.day.engine import DayEngine, StaffedDay, Staffing, curve
from solvers.engines.day.tallies import ExpectedTally, whole_day
from solvers.engines.engine import Query
from solvers.linalg.matrices import nonzeros, row_sums
from solvers.processes.arrivals import Arrivals
from solvers.queues.day import Day
from solvers.queues.system import Extent, Model
from solvers.results.day import DayAnswer, PeriodAnswer
from solvers.results.listing import Listing
from solvers.tolerances import USUAL_TOLERANCE

_FOLLOWED = ("/wait", "/served_wait", "/service_level", "/abandon_probability", "/response")
_ALLOWED, _MOST_ALLOWED = 5e10, 2e12
"""Operations, after which a day is left to simulation; and the most for any day."""
_FARTHEST_TAIL, _FEW_PHASES = 1e-7, 200


def _follows(listing: Listing) -> tuple[bool, bool]:
    """Whether waits are wanted, and whether responses are."""
    return any(map(listing.wants, _FOLLOWED)), listing.wants("/response")


def _steady_reach(day: Day, arrivals: Arrivals) -> float:
    """How far the line of a steady start reaches, which long bursts make much further."""
    if day.start != "steady" or day.queue.patience or not 0 < (load := float(day.loads[0])) < 1:
        return 0.0
    clump = arrivals.dispersion if arrivals.size <= _FEW_PHASES else 1.0
    return 9.0 * (clump + 1.0) * load / (1.0 - load)


def _foreseen(day: Day, arrivals: Arrivals) -> tuple[float, float]:
    """The operations and the highest level, from the backlog of a fluid and the noise about it."""
    queue, bands = day.queue, 7 + min(sum(map(nonzeros, arrivals.batches)), 1e6) / arrivals.size
    busiest = float((row_sums(arrivals.hidden) + arrivals.rates_at_least[0]).max())
    clump = len(arrivals.batches) * min(arrivals.size, 3.0)
    patiences = day.hastes * (1.0 / queue.patience.mean if queue.patience else 0.0)
    columns = day.lengths, day.paces, day.servers, day.speeds / queue.service.mean, patiences
    line = work = top = 0.0
    reach = _steady_reach(day, arrivals)
    for row in np.column_stack([*columns, day.capacities]).tolist():
        length, pace, servers, service, patience, room = row
        rate, before = pace * arrivals.rate, line
        excess = rate - servers * service
        memory = min(length, 1.0 / patience) if patience else length
        line = min(max(line * exp(-patience * length) + excess * memory, 0.0), room - servers)
        longest = max(line, before)
        wide = 8.0 * sqrt(clump * (longest + 2.0 * rate * memory))
        if excess < 0:
            wide = min(wide, 30.0 * clump * rate / -excess + 16.0 * sqrt(clump * longest))
        wide = min(max(wide, reach), room - servers) + 1.0
        reach = max(reach + min(excess, 0.0) * length, 0.0)
        busy = min(servers, rate / service + longest + wide)
        width = wide + min(16.0 * sqrt(clump * busy), servers) + 50.0
        settled = 100.0 / service + (before + 4.0 * wide) / -excess if excess < 0 else length
        leaving = busy * service + (longest + 10.0) * patience
        steps = min(length, settled) * (pace * busiest + leaving)
        rows = 200.0 + 10.0 * sqrt(longest)
        work += steps * (width * arrivals.size * bands + 200.0) + rows * (longest + wide) * wide
        top = max(top, busy + longest + wide)
    return work * (2.0 if day.start == "periodic" else 1.0), top


@dataclass(frozen=True, eq=False)
class Uniformization(DayEngine):
    name = "uniformization"
    methods = ("uniformization",)

    day: Day
    arrivals: Arrivals
    query: Query

    @classmethod
    def offer(cls, model: Model, query: Query) -> Self | None:
        if not isinstance(model, Day) or not (own := model.one_replica()):
            return None
        if not isinstance((one := own.queue).arrivals, Arrivals):
            return None
        return cls(model, one.arrivals, query) if one.memoryless else None

    @cached_property
    def _size(self) -> tuple[float, float]:
        return _foreseen(self.day, self.arrivals)

    @property
    def _worth(self) -> float:
        """How many times the usual work an exact answer is worth, if simulating is long too."""
        if (one := self.day.one_replica()) and diffuses(one):
            return 1.0
        jobs = float(self.day.offered.sum()) * (USUAL_TOLERANCE / self.query.accepted_error) ** 2
        return min(max(jobs / 1e5, 1.0), _MOST_ALLOWED / _ALLOWED)

    def extent(self) -> Extent:
        work, top = self._size
        check_size(top * self.arrivals.size, "states", "The day", REMEDY)
        Ledger(_MOST_ALLOWED).spend(work)
        finite = bool(np.isfinite(self.day.capacities).all())
        return Extent(self.arrivals.size, int(top), finite, 3e-10 * work + 0.01 * len(self.day))

    def operations(self) -> float:
        return self._size[0] / self._worth

    @cached_property
    def _course(self) -> Course:
        return Course(self.day, self.arrivals, Ledger(0.0))

    def _begin(self, plan: Staffing) -> Course:
        """Each plan has the whole allowance of work."""
        self.day.staffed(np.array(plan)).require_stable()
        ledger, named = self._course.ledger, self.query.choices.method != "auto"
        allowed = _ALLOWED * self._worth + 1e8 * len(plan)
        ledger.allowed, ledger.work = _MOST_ALLOWED if named else max(allowed, 3 * self._size[0]), 0
        return self._course

    def trial(self, plan: Staffing, wanted: Listing, rough: bool = False) -> StaffedDay:
        course, follows = self._begin(plan), _follows(wanted)
        states = [course.opening(plan)]

        def interval(k: int) -> PeriodAnswer:
            for before in range(len(states) - 1, k):
                states.append(course.end(before, states[-1], plan))
            return self._stretch(course.tally(k, states[k], plan, *follows))

        return interval

    @cached_property
    def _stretch(self) -> Callable[[ExpectedTally], PeriodAnswer]:
        return cache(lambda tally: tally.stretch(self.day.queue.replicas))

    def solve_with(self, plan: Staffing) -> DayAnswer:
        day, listing = self.day.staffed(np.array(plan)), self.query.listing
        course, tallies = self._begin(plan), []
        state, overall = course.opening(plan), _follows(listing.within("/overall"))
        first = state.mean_beyond(plan[-1 if day.start == "periodic" else 0])
        for k in range(len(day)):
            own = _follows(listing.within(f"/intervals/{k}"))
            tallies.append(course.tally(k, state, plan, own[0] or overall[0], own[1] or overall[1]))
            state = course.end(k, state, plan)
            report_progress((k + 1) / len(day))
        if min(listing.tails, default=1.0) < _FARTHEST_TAIL:
            warn(
                "A day's chances are found to about 1e-10, so percentiles past 99.99999 are rough."
            )
        whole, ledger = whole_day(tallies, overall[0]), course.ledger
        return DayAnswer(
            Report(self.name, ledger.steps, ledger.residual, ledger.dropped),
            day.servers,
            [self._stretch(tally) for tally in tallies],
            self._stretch(whole),
            curve(day, first, whole.backlog),
        )
