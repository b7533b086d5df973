"""The kernels' state between blocks: it is set up here, and grows with the jobs present."""

from abc import ABC, abstractmethod

import numpy as np
from numpy.random import Generator

from solvers.context import reserve
from solvers.linalg.matrices import Array
from solvers.simulation.facility import Facility
from solvers.simulation.kernels import layout
from solvers.simulation.kernels.layout import IN_LINE, IN_SYSTEM, SERVED, Exits, Jobs, State
from solvers.simulation.source import BLOCK
from solvers.simulation.tally import Sparse, added, taken_from

UNLIMITED = 2**62
_ROUTINGS = {"random": layout.RANDOM, "round_robin": layout.ROUND_ROBIN}
_DISCIPLINES = {"fcfs": layout.FCFS, "priority": layout.PRIORITY, "preemptive": layout.PREEMPTIVE}


def _extended(array: Array, size: int, value: int = 0) -> Array:
    longer = np.zeros((size, *array.shape[1:]), array.dtype)
    longer[: len(array)] = array
    if value:
        longer[len(array) :] = value
    return longer


def _reserve(numbers: float) -> None:
    reserve(numbers, "The jobs that are present at once", "Add servers, or set a `capacity`.")


class Machine(ABC):
    @abstractmethod
    def run(self, block: Jobs, cycles: int = 1) -> tuple[Exits, Array]:
        """The exits, and each job's backlog. It may take only the first jobs.

        A backlog is the job's wait or its place in line, or else minus the servers it leaves idle.
        """

    @abstractmethod
    def cut(self) -> tuple[Sparse, Array]:
        """The `levels` and `busy` of a `Batch`, since the last cut."""


def _leaves(dues: Array) -> Array:
    return dues[len(dues) // 2 :].view(float)


def _tournament(times: Array, least: int = 1) -> tuple[Array, Array]:
    """The `dues` and `owners` of these times, with at least so many leaves."""
    from solvers.simulation.kernels.timers import play

    size = 2 * 2 ** (max(len(times), least) - 1).bit_length()
    dues, owners = np.full(size, np.inf).view(np.int64), np.arange(size)
    _leaves(dues)[: len(times)] = times
    play(dues, owners)
    return dues, owners


def in_turn(
    arrivals: Array, services: Array, servers: int, tie: float, pending: Array
) -> tuple[Array, Array]:
    """The jobs' waits, and their rising departures with those of the `pending` earlier jobs."""
    from solvers.simulation.kernels.plain import serve_in_turn

    used = max(min(servers, len(pending) + len(arrivals)), 1)
    busy = min(used, len(pending))
    dues, owners = _tournament(np.append(np.zeros(used - busy), pending[len(pending) - busy :]))
    freed, waits = np.empty(len(arrivals)), np.empty(len(arrivals))
    serve_in_turn(arrivals, services, tie, dues, owners, freed, waits)
    later = np.append(freed, np.sort(_leaves(dues)[:used]))[used - busy :]
    return waits, np.append(pending[: len(pending) - busy], later)


class PlainMachine(Machine):
    """All that it keeps is when the jobs that are present will leave, from the last arrival."""

    def __init__(self, servers: int, tie: float) -> None:
        self._servers, self._tie, self._pending = servers, tie, np.zeros(0)
        self._levels, self._top = np.zeros((1, 1, 3)), 0

    def run(self, block: Jobs, cycles: int = 1) -> tuple[Exits, Array]:
        from solvers.simulation.kernels.plain import count_present

        arrivals, present, tie = np.cumsum(block.gap), len(self._pending), self._tie
        if present + len(arrivals) >= len(self._levels):
            _reserve(12.0 * (size := 2 * (present + len(arrivals))))
            self._levels = _extended(self._levels, size)
        waits, departures = in_turn(arrivals, block.service, self._servers, tie, self._pending)
        found = np.empty(len(arrivals), np.int64)
        count_present(arrivals, block.leads, departures, present, tie, self._levels, found)
        self._pending = departures[len(departures) - found[-1] - 1 :] - arrivals[-1]
        self._top = max(self._top, int(found.max()) + 2)
        outcomes = np.full(len(waits), SERVED)
        exits = Exits(block.kind, outcomes, waits, waits + block.service, waits)
        return exits, waits + np.minimum(found + (1 - self._servers), 0)

    def cut(self) -> tuple[Sparse, Array]:
        levels, self._top = self._levels[: self._top], 0
        line = levels[self._servers + 1 :, 0, IN_SYSTEM]
        levels[1 : 1 + len(line), 0, IN_LINE] = line
        levels[0, 0, IN_LINE] = levels[: self._servers + 1, 0, IN_SYSTEM].sum()
        return taken_from(levels.ravel()), np.zeros(1)


def _no_exits(size: int) -> Exits:
    return Exits(*np.zeros((2, size), np.int64), *np.zeros((3, size)))


def _empty_state(facility: Facility, intervals: Array, groups: int) -> State:
    kinds, copies = len(facility.classes), facility.replicas
    _reserve(40.0 * (count := kinds * copies))
    jobs, lines = np.zeros(count, layout.JOB), np.zeros(count, layout.LINE)
    jobs["before"] = jobs["after"] = lines["head"] = np.arange(count)
    lines["replica"], lines["kind"] = np.divmod(np.arange(count), kinds)
    replicas, none = np.zeros(copies, layout.REPLICA), np.zeros(0, np.int64)
    replicas["place"] = replicas["ranked"] = np.arange(copies)
    return State(
        clock=np.zeros(1, layout.CLOCK),
        intervals=intervals,
        jobs=jobs,
        dues=none,
        owners=none,
        holders=none,
        spare=none,
        lines=lines,
        replicas=replicas,
        fewer=np.zeros(1, np.int64),
        levels=np.zeros((0, kinds, 3)),
        busy=np.zeros(groups),
        exits=_no_exits(0),
        closings=np.zeros(BLOCK + count, np.int64),
    )


class GeneralMachine(Machine):
    """It cycles through `intervals`. A single one without an end is the steady state."""

    def __init__(
        self, facility: Facility, intervals: Array, groups: int, tie: float, random: Generator
    ) -> None:
        self._state = _empty_state(facility, intervals, groups)
        self._clock = clock = self._state.clock[0]
        clock["ends"], clock["tie"], clock["free"] = intervals[0]["length"], tie, -1
        clock["kinds"], clock["blocks"] = len(facility.classes), facility.blocks
        clock["routing"] = _ROUTINGS.get(facility.routing, layout.LEAST_BUSY)
        clock["discipline"] = _DISCIPLINES[facility.discipline]
        clock["in_turn"], clock["slotted"] = facility.completions is not None, facility.slotted
        clock["steady"] = np.isinf(clock["ends"])
        self._closed, self._aged = Sparse(np.zeros(0, np.int64), np.zeros(0)), 0
        self.renew(random)

    def renew(self, random: Generator) -> None:
        """Forget the gap that has begun, as jobs will come from another source."""
        clock = self._clock
        clock["owed"], clock["next"] = -1.0, np.inf
        clock["routing_seed"], clock["leaving_seed"] = random.integers(UNLIMITED, size=2)

    @property
    def cycles(self) -> int:
        return int(self._clock["cycles"])

    def _grow(self) -> None:
        state, old = self._state, len(self._state.jobs)
        size = 2 ** (old + 63).bit_length()
        _reserve(size * (32.0 + 6.0 * state.levels.shape[1]))
        jobs = _extended(state.jobs, size)
        jobs["after"][old:] = np.append(np.arange(old + 1, size), -1)
        self._clock["free"] = old
        self._state = state._replace(
            jobs=jobs,
            fewer=_extended(state.fewer, size + 1, len(state.replicas)),
            levels=_extended(state.levels, size if self._clock["steady"] else 0),
            exits=_no_exits(size + 2 * BLOCK),
        )

    def _fit_timers(self) -> None:
        """Keep leaves for all jobs, or else for the timers that one more event can set."""
        state, clock, old = self._state, self._clock, len(self._state.spare)
        at_once = int(state.intervals["servers"].max()) * len(state.replicas) + 1
        if old < (needed := min(len(state.jobs), int(clock["timers"]) + at_once)):
            dues, owners = _tournament(_leaves(state.dues), needed)
            size, timers = len(dues) // 2, state.jobs["timer"]
            timers[timers > 0] += size - old
            holders = np.r_[np.zeros(size, int), state.holders[old:], np.zeros(size - old, int)]
            spare = np.append(state.spare + size - old, np.arange(size + old, 2 * size))
            self._state = state._replace(dues=dues, owners=owners, holders=holders, spare=spare)
        leaves = len(self._state.spare)
        clock["most_timers"] = leaves if leaves >= len(state.jobs) else leaves - at_once

    def _rewind(self) -> None:
        """Count time from now, so that it keeps its digits."""
        state, now, self._aged = self._state, float(self._clock["now"]), 0
        for times in (state.jobs["since"], state.dues.view(float), state.lines["since"]):
            times -= now
        for name in ("now", "next", "ends"):
            self._clock[name] -= now

    def run(self, block: Jobs, cycles: int = 1) -> tuple[Exits, Array]:
        from solvers.simulation.kernels.events import advance

        if self._clock["free"] < 0:
            self._grow()
        self._fit_timers()
        if self._aged > len(self._state.jobs):
            self._rewind()
        state, clock, backlog = self._state, self._clock, np.empty(len(block.gap))
        clock["cursor"] = clock["exits"] = clock["closings"] = clock["skipped"] = 0
        advance(state, block, backlog, cycles)
        self._aged += clock["cursor"]
        if count := clock["closings"]:
            closed = Sparse(3 * state.closings[:count] + IN_SYSTEM, np.ones(count))
            self._closed = added([self._closed, closed])
        exits = Exits(*(column[: clock["exits"]] for column in state.exits))
        return exits, backlog[: clock["cursor"]]

    def cut(self) -> tuple[Sparse, Array]:
        state, closed = self._state, self._closed
        self._closed = Sparse(closed.places[:0], closed.values[:0])
        busy, state.busy[:] = state.busy.copy(), 0.0
        return taken_from(state.levels.ravel()) if self._clock["steady"] else closed, busy
