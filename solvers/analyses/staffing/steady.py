"""Each interval sized alone, in its steady state, as an Erlang calculator does."""

from dataclasses import dataclass, field, replace
from functools import cache

import numpy as np

from solvers.analyses.pointers.measures import measured
from solvers.analyses.staffing.goals import Goals, TargetValues, fewest
from solvers.chains.drift import CRITICAL
from solvers.chains.fundamental.choice import Choices
from solvers.context import report_progress, running
from solvers.engines.choice import Choice
from solvers.engines.day.erlang import ErlangFormulas
from solvers.engines.engine import Query
from solvers.errors import Unstable
from solvers.linalg.matrices import Array
from solvers.queues.day import Day
from solvers.results.margins import margin_of
from solvers.specs.results import Diagnostics


@dataclass
class Sized:
    """An interval that nothing is enough for is `unmet`, and has the most servers."""

    servers: list[int]
    values: list[TargetValues]
    unmet: set[int]
    solves: list[Diagnostics] = field(default_factory=list)
    margins: dict[str, float] = field(default_factory=dict)


def _least(day: Day) -> Array:
    """The fewest servers that have a steady state."""
    endless = np.isinf(day.capacities) & (day.queue.patience is None)
    busy = np.minimum(day.erlangs * (1.0 + 2 * CRITICAL), 1e15)
    return np.asarray(endless * busy + 1, np.int64)


def _erlang(day: Day, used: Array, servers: Array) -> ErlangFormulas:
    queue = day.queue
    rates = queue.arrivals.rate / queue.replicas * day.paces[used]
    patience = day.hastes[used] / queue.patience.mean if queue.patience else None
    return ErlangFormulas(
        rates, day.speeds[used] / queue.service.mean, patience, servers.astype(float)
    )


def _by_formulas(goals: Goals) -> tuple[Sized, bool]:
    """For Poisson arrivals and exponential times, all at once; and whether each target has one."""
    day, used = goals.day, np.flatnonzero(goals.day.paces)
    low = _least(replace(day, capacities=np.full(len(day), np.inf)))[used] - 1
    most = np.maximum(goals.most[used], low + 1)

    def read(servers: Array) -> tuple[list[Array | None], Array]:
        queues, met = _erlang(day, used, servers), np.ones(len(used), bool)
        columns = [queues.measure(target.measure, goals.listing) for target in goals.floors]
        for target, column in zip(goals.floors, columns, strict=True):
            if column is not None and target.at_most is not None:
                met &= column <= target.at_most
            if column is not None and target.at_least is not None:
                met &= column >= target.at_least
        return columns, met

    high = np.minimum((day.erlangs[used] + 2.0 * np.sqrt(day.erlangs[used])).astype(int) + 2, most)
    while (short := ~read(high)[1] & (high < most)).any():
        high = np.where(short, np.minimum(2 * high, most), high)
    while (high - low > 1).any():
        met = read(middle := (low + high + 1) // 2)[1]
        low, high = np.where(met | (middle == high), low, middle), np.where(met, middle, high)
    columns, met = read(high)
    sized = Sized([0] * len(day), [[None] * len(columns)] * len(day), set(used[~met].tolist()))
    table = np.column_stack([0.0 * high if column is None else column for column in columns])
    for k, servers, values in zip(used.tolist(), high.tolist(), table.tolist(), strict=True):
        sized.servers[k], sized.values[k] = servers, values
    return sized, all(column is not None for column in columns) and bool(np.isfinite(table).all())


def is_erlang(day: Day) -> bool:
    one = day.queue.one_replica()
    poisson = one is not None and one.poisson_arrivals() is not None
    return poisson and day.queue.memoryless and bool(np.isinf(day.capacities).all())


def _by_engines(goals: Goals, query: Query, guesses: list[int]) -> Sized:
    """The gap between one interval's answer and its guess is the best guess at the next one's."""
    day, least, gap = goals.day, _least(goals.day), 0
    alike: dict[tuple[float, ...], int] = {}
    sized = Sized([0] * len(day), [[None] * len(goals.targets)] * len(day), set())

    @cache
    def read(k: int, servers: int) -> tuple[TargetValues, Diagnostics | None]:
        try:
            with running():
                (queue := replace(day.alone(k), servers=servers)).require_stable()
                result = Choice(queue, query).answer(lambda answer: answer.view(goals.listing))
        except Unstable:
            return [None] * len(goals.targets), None
        return [measured(result, target.measure) for target in goals.targets], result.diagnostics

    order = [k for k in np.argsort(day.erlangs, kind="stable").tolist() if day.paces[k]]
    for done, own in enumerate(order, 1):
        key = day.paces[own], day.speeds[own], day.hastes[own], day.capacities[own]
        k, most = alike.setdefault(key, own), int(goals.most[own])

        def enough(servers: int, k: int = k) -> bool:
            return not goals.missed(k, read(k, servers)[0], goals.floors)

        ample = min(most, 20 * (guesses[k] + abs(gap)) + 1000)
        found = fewest(enough, guesses[k] + gap, int(least[k]), ample)
        gap = gap if found is None else found - guesses[k]
        sized.servers[own] = found or ample
        sized.unmet |= set() if found else {own}
        sized.values[own], solve = read(k, max(sized.servers[own], 1))
        sized.solves += [solve] if solve else []
        for place, target in enumerate(goals.targets):
            if solve and solve.margins:
                sized.margins[f"/measures/{own}/{place}"] = margin_of(solve.margins, target.measure)
        report_progress(done / len(order))
    return sized


def rough_servers(goals: Goals) -> list[int]:
    """A guess that costs next to nothing."""
    erlangs = goals.day.erlangs
    guess = np.minimum(np.ceil(erlangs + np.sqrt(erlangs)), goals.most)
    return guess.astype(np.int64).tolist()  # type: ignore[no-any-return]


def steady_servers(goals: Goals, query: Query, method: str = "auto") -> Sized:
    sized, complete = _by_formulas(goals)
    if complete and is_erlang(goals.day) and method == "auto":
        return sized
    rough = rough_servers(goals)
    known = [0 if k in sized.unmet else servers for k, servers in enumerate(sized.servers)]
    guesses = np.where(complete & (np.array(known) > 0), known, rough).tolist()
    asked = replace(query, choices=Choices(method), listing=goals.listing)
    return _by_engines(goals, asked, guesses)
