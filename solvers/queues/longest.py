"""Two Poisson queues and one server that always serves the longer, splitting ties evenly.

The level is the length of the shorter queue and the phase is first less second. The level drops
only from a tie, so every drop lands alike, for unequal rates and finite room too.
"""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from solvers.chains.chain import Chain, Level
from solvers.chains.drift import require_stable
from solvers.chains.fundamental.choice import Choices
from solvers.chains.fundamental.lattice import Walk, reciprocal
from solvers.chains.levels import Levels
from solvers.chains.solution import Report, Solution
from solvers.chains.steady.stationary import Stationary
from solvers.context import check_size, reserve
from solvers.errors import not_applicable
from solvers.linalg.matrices import Array, diagonal, from_entries, identity
from solvers.queues.lattice_models import LATTICE_METHODS, product, with_enough_levels
from solvers.queues.preempted import not_in_service, preempted_measures
from solvers.queues.system import Extent, System
from solvers.results.answers import TwoQueueAnswer

_FIRST_GAP = 48
_AT_EDGE = 1e-16
_MOST_ROOM = 400
"""Up to this capacity, a queue can be the phase of a dense level."""
Pair = tuple[Levels, Levels]


def _widened(gap: int, edge: float) -> int:
    """A gap that should leave no mass at its cut, where this one leaves `edge`."""
    if edge <= _AT_EDGE:
        return gap
    return int(gap / min(max(np.log(edge) / np.log(0.01 * _AT_EDGE), 0.25), 0.8))


def _in_line(jobs: Levels, load: float, capacity: int | None) -> Levels:
    """Flows balance, so the queue is served with n + 1 jobs `load` times as often as it has n."""
    both = jobs.spread([np.array([[0.0, 1.0]]), np.array([[load, -load]])])
    rows = np.maximum(both.head[: capacity and capacity + 1], 0.0)
    return not_in_service(Levels(rows, None if capacity else both.tail))


@dataclass(frozen=True, eq=False)
class Longest(System):
    arrival_rates: tuple[float, float]
    service_rate: float
    capacities: tuple[int | None, int | None]
    gaps: tuple[int, int] = (_FIRST_GAP, _FIRST_GAP)
    """The most by which each queue, if unlimited, may lead the other."""

    @property
    def _top(self) -> int | None:
        return min((c for c in self.capacities if c is not None), default=None)

    def _leads(self, n: int) -> list[int]:
        return [
            gap if c is None else c - n for gap, c in zip(self.gaps, self.capacities, strict=True)
        ]

    def _differences(self, n: int) -> Array:
        first, second = self._leads(n)
        return np.arange(-second, first + 1)

    def extent(self) -> Extent:
        phases = sum(self._leads(0)) + 1
        levels, remedy = (self._top or 1) + 1, "Use smaller `capacities`, or a lower load."
        check_size(phases, "phases", "A level of the longest queue", remedy)
        check_size(levels * (phases - levels + 1), "states", "The longest queue", remedy)
        reserve(40 * levels * (phases - levels + 1), "The longest queue", remedy)
        return Extent(phases, levels, self._top is not None, 1e-2 + levels * (2e-3 + 1e-6 * phases))

    def load(self) -> float:
        return sum(self.arrival_rates) / self.service_rate

    def require_stable(self) -> None:
        """An unlimited queue that grows is the longer one, and so has the server to itself."""
        rates = [r for r, c in zip(self.arrival_rates, self.capacities, strict=True) if c is None]
        subject = "The system" if len(rates) == 2 else "The unlimited queue"
        require_stable(
            sum(rates) / self.service_rate, subject, "Raise `service_rate`, or set `capacities`."
        )

    def _level(self, n: int) -> Level:
        here = self._differences(n)
        size, tie, (first, second) = len(here), -int(here[0]), self.arrival_rates
        ahead, behind = np.arange(tie + 1, size), np.arange(tie)
        rows = np.concatenate([ahead - 1, behind + 1, ahead, behind])
        cols = np.concatenate([ahead, behind, ahead - 1, behind + 1])
        rates = np.repeat([first, second, self.service_rate], [len(ahead), tie, size - 1])
        downs, ups = [], []
        if n:
            below = self._differences(n - 1)
            lands, half = np.array([-1, 1]) - below[0], np.full(2, 0.5 * self.service_rate)
            downs.append(from_entries((size, len(below)), np.full(2, tie), lands, half))
        if n != self._top:
            above = self._differences(n + 1)
            sources, catching = (
                np.append(behind, ahead),
                np.repeat([first, second], [tie, len(ahead)]),
            )
            targets = here[sources] - np.sign(here[sources]) - above[0]
            ups.append(from_entries((size, len(above)), sources, targets, catching))
        return Level(tuple(downs), from_entries((size, size), rows, cols, rates), tuple(ups))

    def chain(self) -> Chain:
        self.extent()
        levels = tuple(self._level(n) for n in range((self._top or 1) + 1))
        return Chain(levels, None if self._top else levels[-1])

    def _walk(self, method: str) -> Walk:
        rate, other = self.arrival_rates
        if rate != other or self._top:
            raise not_applicable(method, "it needs equal `arrival_rates` and unlimited room")
        return Walk(rate, self.service_rate, right_down=rate)

    def method(self, choices: Choices) -> str:
        if choices.method in LATTICE_METHODS:
            self._walk(choices.method)
            return choices.method
        if choices == Choices() and self._far_ahead:
            return "block_elimination"
        return super().method(choices)

    def _counts(self, solution: Solution) -> tuple[Pair, list[float]]:
        """Each queue's length, and the mass at the cut of its lead."""
        if solution.tail:
            levels, here = solution.from_level(0), self._differences(0)
            first, second = (levels.raised(np.maximum(sign * here, 0)) for sign in (1, -1))
            return (first, second), levels.sum()[[-1, 0]].tolist()
        shorter = np.repeat(np.arange(solution.listed), np.diff(solution.offsets))
        lead = np.concatenate([self._differences(n) for n in range(solution.listed)])
        counts, edges = [], []
        for sign, gap, capacity in zip((1, -1), self.gaps, self.capacities, strict=True):
            lengths = shorter + np.maximum(sign * lead, 0)
            counts.append(Levels(np.bincount(lengths, solution.states)[:, None]))
            edges.append(float(solution.states[sign * lead == gap].sum()) * (capacity is None))
        return (counts[0], counts[1]), edges

    def _by_lumping(self, choices: Choices, least: int) -> tuple[Pair, Report]:
        solution = Stationary(self.chain(), choices).solve(least)
        counts, edges = self._counts(solution)
        if max(edges) > _AT_EDGE:
            first, second = map(_widened, self.gaps, edges)
            return replace(self, gaps=(first, second))._by_lumping(choices, least)
        return counts, replace(solution.report, truncation_error=sum(edges))

    @property
    def _far_ahead(self) -> bool:
        """Whether just one queue is unlimited, and gets too far ahead of the other to be cut."""
        if self._top is None or None not in self.capacities:
            return False
        slack = 1.0 - self.arrival_rates[self.capacities.index(None)] / self.service_rate
        return self._top <= _MOST_ROOM and slack * max(self._top, 20) < 1.0

    def _by_unlimited(self, least: int) -> tuple[Pair, Report]:
        """Without a cut: the level is the unlimited queue, and the phase is the other."""
        free, room = self.capacities.index(None), np.arange((self._top or 0) + 1)
        joining = diagonal(np.full(len(room) - 1, self.arrival_rates[1 - free]), 1)
        up, levels = self.arrival_rates[free] * identity(len(room)), []
        for n in range(len(room) + 1):
            served = 0.5 * self.service_rate * (1 + np.sign(n - room))
            local = joining + diagonal(self.service_rate - served[1:], -1)
            levels.append(Level((diagonal(served),) if n else (), local, (up,)))
        solution = Stationary(Chain(tuple(levels), levels[-1]), Choices()).solve(least)
        counts = solution.masses(), Levels(solution.from_level(0).sum()[:, None])
        return (counts[free], counts[1 - free]), solution.report

    def _lattice_count(self, row: Array) -> Array:
        """One queue's length, from R̂ between the sizes of the difference."""
        rate, service, size = self.arrival_rates[0], self.service_rate, len(row)
        stages, ties, ones = reciprocal(row), np.zeros(size + 1), np.zeros(size)
        returning = rate * stages + service * row + rate * np.append(0.0, row[:-1])
        ties[0] = 1.0 - self.load()
        for n in range(size):
            inflow = 2 * rate * ties[n] + returning[n:0:-1] @ ones[:n]
            ones[n] = inflow / (2 * rate + service - returning[0])
            ties[n + 1] = rate / service * (stages[n::-1] @ ones[: n + 1])
        longer = np.append(0.0, product(ones, reciprocal(np.append(0.0, row[:-1])))[:-1])
        return np.asarray(ties[:-1] + 0.5 * (product(ones, stages) + longer))

    def solve(self, choices: Choices, least: int) -> TwoQueueAnswer:
        self.require_stable()
        if choices.method in LATTICE_METHODS:
            count, report = with_enough_levels(
                self._walk(choices.method), choices.method, self._lattice_count
            )
            counts = (Levels(count[:, None]),) * 2
        elif choices == Choices() and self._far_ahead:
            counts, report = self._by_unlimited(least)
        else:
            counts, report = self._by_lumping(choices, least)
        queues = []
        for name, jobs, rate, capacity in zip(
            ("first", "second"), counts, self.arrival_rates, self.capacities, strict=True
        ):
            lost = float(jobs.head[capacity, 0]) if capacity else 0.0
            taken = float(jobs.head[:capacity].sum()) if capacity else 1.0
            line = partial(_in_line, jobs, rate / self.service_rate, capacity)
            queues.append(
                preempted_measures(
                    name, jobs, line, jobs, rate * taken, 1.0 / self.service_rate, lost
                )
            )
        return TwoQueueAnswer(report, queues[0], queues[1])
