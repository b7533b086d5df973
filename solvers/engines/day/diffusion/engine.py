"""The engine for a day whose rates change seldom, measured in service times."""

from abc import abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cache
from itertools import groupby
from typing import Self

import numpy as np

from solvers.chains.solution import Report
from solvers.context import report_progress, warn
from solvers.engines.day.diffusion.course import DiffusedCourse, Leg
from solvers.engines.day.diffusion.margins import count_margins, figures
from solvers.engines.day.diffusion.regime import Regime
from solvers.engines.day.diffusion.tails import mixed
from solvers.engines.day.engine import DayEngine, StaffedDay, Staffing, curve
from solvers.engines.engine import Query
from solvers.errors import NotConverged
from solvers.processes.arrivals import Arrivals
from solvers.queues.day import Day
from solvers.queues.queue import QueueModel
from solvers.queues.system import Extent, Model
from solvers.results.answers import Answer
from solvers.results.day import BacklogCurve, DayAnswer, PeriodAnswer
from solvers.results.figure import Figure
from solvers.results.listing import Listing
from solvers.results.measures import Measures, beyond

_FEWEST_JOBS, _MOST_PHASES = 5e4, 500
_SHORTEST, _SELDOM = 5.0, 60.0
"""In what is left of a job in service: the shortest interval, and the mean time between changes."""
_SETTLING = 4.0
"""The least time for a steady state, in the times that its line takes to relax."""
_LARGE_DAY, _SMALL_DAY = 5e6, 1e5
"""In jobs: a simulation can run the first only a few times, and the second some hundreds."""


def diffuses(day: Day) -> bool:
    """Whether one replica's day is large and slow enough, and all its jobs stay."""
    queue = day.queue
    if queue.patience or np.isfinite(day.capacities).any() or day.offered.sum() < _FEWEST_JOBS:
        return False
    if not isinstance(queue.arrivals, Arrivals) or queue.arrivals.size > _MOST_PHASES:
        return False
    lengths = day.lengths * day.speeds / (queue.service.mean * (1.0 + queue.service.scv) / 2)
    changes = 1 + np.diff([day.paces, day.speeds, day.servers]).any(axis=0).sum()
    return bool(lengths.min() >= _SHORTEST and lengths.sum() >= _SELDOM * changes)


def _require_settling(day: Day, legs: Sequence[Leg]) -> None:
    """So near a load of 1 a line is neither steady nor a backlog, unless the day starts so."""
    for regime, group in groupby(legs, lambda leg: leg.regime):
        run = list(group)
        given = day.start == "steady" and not run[0].place
        if given or not (regime.waits and run[-1].calm > 0.01):
            continue
        if _SETTLING * regime.noise / regime.drift**2 > sum(leg.motion.length for leg in run):
            raise NotConverged(f"The load in {day.named(run[0].place)} is too near 1 to settle.")


def _stretch(legs: Sequence[Leg], copies: int) -> PeriodAnswer:
    lengths = np.array([leg.motion.length for leg in legs])
    jobs = np.array([leg.jobs for leg in legs])
    time, last = float(lengths @ [leg.regime.queue.servers for leg in legs]), legs[-1]
    shares = [(own / jobs.sum(), leg) for own, leg in zip(jobs, legs, strict=True) if own]
    wait = cache(lambda: mixed([(share, leg.wait) for share, leg in shares]))
    measures = Measures(
        utilization=min(float(lengths @ [leg.busy for leg in legs]) / (time or 1.0), 1.0),
        throughput=0.0,
        served_share=1.0,
        wait_probability=sum(share * float(leg.wait.tails[0]) for share, leg in shares),
        in_system=last.present,
        in_line=lambda: beyond(last.present(), last.regime.queue.servers),
        at_arrival=None,
        wait=wait,
        served_wait=wait,
        response=lambda: mixed([(share, leg.response) for share, leg in shares]),
    )
    return PeriodAnswer(copies * float(jobs.sum()), time > 0, measures)


@dataclass(frozen=True, eq=False)
class Diffusion(DayEngine):
    """`day` is that of one replica, of which there are so many `copies`."""

    name = "diffusion"
    exact = False

    day: Day
    copies: int
    query: Query
    _known: dict[tuple[float, float, int], Regime] = field(default_factory=dict)

    @staticmethod
    @abstractmethod
    def steady(queue: QueueModel, query: Query) -> Answer:
        """The steady state, by whichever engine suits it."""

    @classmethod
    def offer(cls, model: Model, query: Query) -> Self | None:
        if not isinstance(model, Day) or not (one := model.one_replica()) or not diffuses(one):
            return None
        return cls(one, model.queue.replicas, query)

    def extent(self) -> Extent:
        day, calm = self.day, self.day.loads < 1.0
        regimes = len(np.unique(np.array([day.paces, day.speeds, day.servers]).T[calm], axis=0))
        return Extent(1, int(day.servers.max()) + 1, False, 0.3 * regimes + 0.015 * len(day))

    def _regimes(self, day: Day) -> list[Regime]:
        keys = list(zip(day.paces.tolist(), day.speeds.tolist(), day.servers.tolist(), strict=True))
        some = replace(day, paces=np.where(day.paces > 0, day.paces, 1.0))
        for k, key in enumerate(keys):
            if key not in self._known:
                self._known[key] = Regime(some.alone(k), key[0] > 0, self.query, self.steady)
                self._known[key].margins  # noqa: B018  Solved here, where progress is counted.
                report_progress(0.8 * (k + 1) / len(day))
        return [self._known[key] for key in keys]

    def trial(self, plan: Staffing, wanted: Listing, rough: bool = False) -> StaffedDay:
        (day := self.day.staffed(np.array(plan))).require_stable()
        legs = DiffusedCourse(day, self._regimes(day), 0).legs()
        return lambda k: _stretch(legs[k : k + 1], self.copies)

    def _curve(self, legs: Sequence[Leg]) -> BacklogCurve:
        means = np.concatenate(list(map(Leg.line, legs, self.day.samples)))
        first = {"empty": 0.0, "steady": legs[0].regime.line, "periodic": means[-1]}
        return curve(self.day, first[self.day.start], means)

    def _judge(self, judged: Sequence[Figure]) -> None:
        """A simulation takes over if it is likely to do better."""
        tolerance, jobs = self.query.accepted_error, self.day.offered.sum()
        if not (missed := [figure for figure in judged if figure.error > tolerance]):
            return
        worst = max(missed, key=lambda figure: figure.error)
        others = f", and {len(missed) - 1:,} more measures miss it too" if missed[1:] else ""
        message = (
            f"A tolerance of {tolerance:g} is out of the diffusion's reach: `{worst.pointer}` is "
            f"{worst.value:.3g} ± {worst.margin:.2g}{others}."
        )
        if jobs < _SMALL_DAY or (jobs < _LARGE_DAY and 4 * len(missed) > len(judged)):
            raise NotConverged(message)
        warn(f"{message} See `diagnostics.margins`.")

    def answer(self) -> tuple[DayAnswer, list[Figure]]:
        """With the figures that the tolerance bears on."""
        day, regimes = self.day, self._regimes(self.day)
        courses = [DiffusedCourse(day, regimes, side).legs() for side in (0, -1, 1)]
        _require_settling(day, courses[0])
        curves = list(map(self._curve, courses))
        margins, stretches, judged = count_margins(day, courses, curves), [], []
        places = {f"/intervals/{k}": slice(k, k + 1) for k in range(len(day))}
        for place, span in (places | {"/overall": slice(None)}).items():
            sides = [_stretch(legs[span], self.copies) for legs in courses]
            stretches.append(sides[0])
            if sides[0].arrivals and self.query.listing.wants(place):
                listing = self.query.listing.within(place)
                service = day.queue.service.mean / float(day.speeds[span].mean())
                for figure in figures(sides, courses[0][span], listing, service):
                    margins[place + figure.pointer] = float(figure.margin)
                    if listing.wants(figure.pointer) and "/cdf/" not in figure.pointer:
                        judged.append(replace(figure, pointer=place + figure.pointer))
            report_progress(0.8 + 0.2 * len(stretches) / (len(day) + 1))
        chances = (f.margin for f in judged if f.pointer.endswith("_probability"))
        report = Report(
            self.name, len(day), truncation_error=max(chances, default=0.0), exact=False
        )
        *intervals, overall = stretches
        return DayAnswer(report, day.servers, intervals, overall, curves[0], margins), judged

    def solve_with(self, plan: Staffing) -> DayAnswer:
        answer, judged = replace(self, day=self.day.staffed(np.array(plan))).answer()
        self._judge(judged)
        return answer
