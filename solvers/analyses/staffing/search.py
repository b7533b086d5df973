"""The search for servers that meet every interval's targets, of which none can be spared.

More servers in one interval can leave more jobs to the next, as fewer have given up or been
carried off. So no order among plans is assumed: a plan stands only when the whole day confirms it.

A simulated day is searched on a short run, in which every plan meets the same jobs. So plans differ
there about as they do in a full run, and one full run tells how far off the short one is.
"""

from collections.abc import Callable, Iterable, Mapping
from functools import cache, lru_cache

import numpy as np

from solvers.analyses.staffing.goals import Goals, TargetValues, fewest
from solvers.context import report_progress, running, stage
from solvers.engines.day.engine import DayEngine, StaffedDay, Staffing
from solvers.errors import Unstable

_ROUGH_ROUNDS = 10
_ONE_BY_ONE = 12
"""An approximate day of up to so many intervals tries each of them alone."""


def _with(plan: Staffing, k: int, servers: int) -> Staffing:
    return (*plan[:k], servers, *plan[k + 1 :])


class Search:
    def __init__(self, goals: Goals, engine: DayEngine) -> None:
        self._goals, self._engine, self._count = goals, engine, len(goals.day)
        self._most: list[int] = goals.most.tolist()
        self._read, self._trial = cache(goals.read), lru_cache(8)(self._tried)
        self._offsets = np.zeros((self._count, len(goals.targets)))
        self._rough, self.trials = not engine.exact, 0

    def _tried(self, plan: Staffing, rough: bool) -> StaffedDay | None:
        self.trials += 1
        try:
            with running():
                return self._engine.trial(plan, self._goals.listing, rough)
        except Unstable:
            return None

    def values(self, plan: Staffing, k: int, rough: bool = False) -> TargetValues:
        if not (trial := self._trial(plan, rough)):
            return [None] * len(self._goals.targets)
        offsets = (rough * self._offsets[k]).tolist()
        found = zip(self._read(trial(k)), offsets, strict=True)
        return [None if value is None else value + offset for value, offset in found]

    def margins(self, plan: Staffing, k: int) -> Mapping[str, float]:
        trial = self._trial(plan, False)
        return (trial and trial(k).measures.margins) or {}

    def _calibrate(self, plan: Staffing) -> None:
        full, short = (
            np.array([self.values(plan, k, rough) for k in range(self._count)], float)
            for rough in (False, True)
        )
        self._offsets += np.nan_to_num(full - short)

    def _judge(self, plan: Staffing, rough: bool = False) -> Callable[[int], bool]:
        """Whether an interval is short of servers under that plan."""
        trial, goals = self._trial(plan, rough), self._goals
        return lambda k: (
            not trial or bool(goals.missed(k, self.values(plan, k, rough), goals.floors))
        )

    def _short(self, plan: Staffing, rough: bool = False) -> list[int]:
        return list(filter(self._judge(plan, rough), range(self._count)))

    def _holds(self, plan: Staffing, changed: int) -> bool:
        nearest = sorted(range(self._count), key=lambda k: abs(k - changed - 0.1))
        return not any(map(self._judge(plan, self._rough), nearest))

    def ample(self) -> Staffing:
        """The most servers everywhere. Raises `Infeasible` if even those are not enough."""
        plan = tuple(self._most)
        self._goals.day.staffed(np.array(plan)).require_stable()
        for k in self._short(plan):
            raise self._goals.impossible(k, plan[k], self.values(plan, k))
        return plan

    def _filled(self, plan: Staffing) -> Staffing:
        """In order of time, the fewest that each interval and those before it need."""
        gap = 0
        for k in range(self._count):
            was_short, guess = self._judge(plan), plan[k]

            def enough(
                servers: int,
                k: int = k,
                plan: Staffing = plan,
                was: Callable[[int], bool] = was_short,
            ) -> bool:
                short = self._judge(_with(plan, k, servers))
                return not short(k) and not any(short(j) and not was(j) for j in range(k)[::-1])

            busy = bool(self._goals.day.paces[k])
            found = fewest(enough, (guess + gap) * busy, 0, self._most[k])
            if found is None:
                return self.ample()
            plan, gap = _with(plan, k, found), found - guess if busy else 0
            report_progress((k + 1) / self._count)
        return plan

    def _roughed(self, plan: Staffing) -> Staffing:
        """All intervals step up or down at once, by steps that halve whenever they turn."""
        servers, busy = np.array(plan), self._goals.day.paces > 0
        steps, last = np.ceil(np.sqrt(servers + 1.0) / 8), np.zeros(self._count)
        settled = ~busy
        for done in range(_ROUGH_ROUNDS):
            moves = -np.ones(self._count)
            moves[self._short(tuple(servers.tolist()), rough=True)] = 1.0
            turned = moves * last < 0
            settled |= (turned & (steps == 1)) | ((servers <= 1) & (moves < 0))
            steps = np.where(turned | settled, np.ceil(steps / 2), steps + (done > 1) * steps)
            moves[settled & (moves < 0)] = 0.0
            servers = (servers + steps * moves * busy).clip(busy, self._most).astype(np.int64)
            last = moves
            report_progress((done + 1) / _ROUGH_ROUNDS)
            if settled.all():
                break
        return tuple(servers.tolist())

    def _mended(self, plan: Staffing, rough: bool) -> Staffing:
        """Add servers where they are short, and beside an interval that its own do not help."""
        tries = np.zeros(self._count, np.int64)
        while short := self._short(plan, rough):
            tries[short] += 1
            added = np.zeros(self._count, np.int64)
            added[short] = 2 ** (tries[short] - 2).clip(0, 30)
            added += np.roll(added // 8, 1) + np.roll(added // 8, -1)
            if tries.max() > 16:
                return self.ample()
            plan = tuple(np.minimum(plan + added, self._most).tolist())
        return plan

    def _trimmed(self, plan: Staffing) -> Staffing:
        """Take servers from one interval at a time, until a whole round spares none."""
        k = kept = furthest = 0
        while kept < self._count:

            def enough(servers: int, k: int = k, plan: Staffing = plan) -> bool:
                return self._holds(_with(plan, k, servers), k)

            if (fewer := fewest(enough, plan[k] - 1, 0, plan[k] - 1)) is not None:
                plan, kept = _with(plan, k, fewer), 0
            k, kept = (k + 1) % self._count, kept + 1
            report_progress((furthest := max(furthest, kept)) / self._count)
        return plan

    def _blamed(self, short: Iterable[int], group: list[int]) -> set[int]:
        """For each interval that is short, the one of the group that is likeliest to be why."""
        return {min(group, key=lambda k: abs(k - one + 0.4)) for one in short}

    def _thinned(self, plan: Staffing) -> Staffing:
        """As `_trimmed`, but intervals that are not neighbours try to spare a server together."""
        spare = {k for k, servers in enumerate(plan) if servers}
        while spare:
            group: list[int] = []
            for k in sorted(spare):
                group += [k] * (not group or k > group[-1] + 1)
            fewer = tuple(servers - (k in group) for k, servers in enumerate(plan))
            if short := self._short(fewer, self._rough):
                spare -= self._blamed(short, group)
            else:
                plan, spare = fewer, {k for k in spare if fewer[k]}
            report_progress(1.0 - len(spare) / self._count)
        return plan

    def best(self, plan: Staffing) -> Staffing:
        """From a first guess."""
        with stage(0, 2):
            plan = self._roughed(plan) if self._rough else self._filled(plan)
            if self._rough:
                self._calibrate(plan)
            plan = self._mended(plan, self._rough)
        with stage(1, 2):
            grouped = self._rough and self._count > _ONE_BY_ONE
            return self._mended(self._thinned(plan) if grouped else self._trimmed(plan), False)
