"""The kernels' state between blocks: it is set up here, and grows with the jobs present."""

from abc import ABC, abstractmethod

import numpy as np
from numpy.random import Generator

from solvers.context import reserve
from solvers.linalg.matrices import Array
from solvers.simulation.facility import Facility
from solvers.simulation.kernels import layout
from solvers.simulation.kernels.layout import EXIT, IN_LINE, IN_SYSTEM, Jobs, State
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
    def run(self, block: Jobs, cycles: int = 1) -> tuple[Array, Array]:
        """The exits, and the backlog that each job found. It may take only the first jobs."""

    @abstractmethod
    def cut(self) -> tuple[Sparse, Array]:
        """The `levels` and `busy` of a `Batch`, since the last cut."""


class PlainMachine(Machine):
    def __init__(self, servers: int, tie: float) -> None:
        self._servers, self._tie, self._counts = servers, tie, np.zeros(3, np.int64)
        self._heap, self._starts, self._levels = np.zeros(1), np.zeros(1), np.zeros((1, 1, 3))
        self._exits, self._top = np.zeros(BLOCK, EXIT), 0

    def _make_room(self, arrivals: int) -> None:
        self._top = max(self._top, needed := int(self._counts[::2].sum()) + arrivals + 2)
        if needed > len(self._starts):
            _reserve(10.0 * (size := 2 ** needed.bit_length()))
            self._starts = _extended(np.roll(self._starts, -self._counts[1]), size)
            self._heap, self._levels = _extended(self._heap, size), _extended(self._levels, size)
            self._counts[1] = 0

    def run(self, block: Jobs, cycles: int = 1) -> tuple[Array, Array]:
        from solvers.simulation.kernels.plain import serve_in_turn

        block = block.between(0, BLOCK)
        self._make_room(count := len(block.gap))
        exits, backlog = self._exits[:count], np.empty(count)
        state = self._counts, self._heap, self._starts, self._levels
        serve_in_turn(block, self._servers, self._tie, *state, exits, backlog)
        return exits, backlog

    def cut(self) -> tuple[Sparse, Array]:
        levels, self._top = self._levels[: self._top], 0
        line = levels[self._servers + 1 :, 0, IN_SYSTEM]
        levels[1 : 1 + len(line), 0, IN_LINE] = line
        levels[0, 0, IN_LINE] = levels[: self._servers + 1, 0, IN_SYSTEM].sum()
        return taken_from(levels), np.zeros(1)


def _empty_state(facility: Facility, intervals: Array, groups: int) -> State:
    kinds, copies = len(facility.classes), facility.replicas
    _reserve(40.0 * (count := kinds * copies))
    jobs, lines = np.zeros(count, layout.JOB), np.zeros(count, layout.LINE)
    jobs["before"] = jobs["after"] = lines["head"] = np.arange(count)
    lines["replica"], lines["kind"] = np.divmod(np.arange(count), kinds)
    replicas = np.zeros(copies, layout.REPLICA)
    replicas["place"] = replicas["ranked"] = np.arange(copies)
    return State(
        clock=np.zeros(1, layout.CLOCK),
        intervals=intervals,
        jobs=jobs,
        timers=np.zeros(0, layout.TIMER),
        lines=lines,
        replicas=replicas,
        fewer=np.zeros(1, np.int64),
        levels=np.zeros((0, kinds, 3)),
        busy=np.zeros(groups),
        exits=np.zeros(0, EXIT),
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
        size = 2 * old + 254
        _reserve(size * (32.0 + 6.0 * state.levels.shape[1]))
        jobs = _extended(state.jobs, size)
        jobs["timer"][old:], jobs["after"][old:] = -1, np.append(np.arange(old + 1, size), -1)
        self._clock["free"] = old
        self._state = state._replace(
            jobs=jobs,
            timers=_extended(state.timers, size),
            fewer=_extended(state.fewer, size + 1, len(state.replicas)),
            levels=_extended(state.levels, size if self._clock["steady"] else 0),
            exits=np.zeros(size + 2 * BLOCK, EXIT),
        )

    def _rewind(self) -> None:
        """Count time from now, so that it keeps its digits."""
        state, now, self._aged = self._state, float(self._clock["now"]), 0
        for times in (state.jobs["since"], state.timers["due"], state.lines["since"]):
            times -= now
        for name in ("now", "next", "ends"):
            self._clock[name] -= now

    def run(self, block: Jobs, cycles: int = 1) -> tuple[Array, Array]:
        from solvers.simulation.kernels.events import advance

        if self._clock["free"] < 0:
            self._grow()
        if self._aged > len(self._state.jobs):
            self._rewind()
        state, clock, backlog = self._state, self._clock, np.empty(len(block.gap))
        clock["cursor"] = clock["exits"] = clock["closings"] = 0
        advance(state, block, backlog, cycles)
        self._aged += clock["cursor"]
        if count := clock["closings"]:
            closed = Sparse(3 * state.closings[:count] + IN_SYSTEM, np.ones(count))
            self._closed = added([self._closed, closed])
        return state.exits[: clock["exits"]], backlog[: clock["cursor"]]

    def cut(self) -> tuple[Sparse, Array]:
        state, closed = self._state, self._closed
        self._closed = Sparse(closed.places[:0], closed.values[:0])
        busy, state.busy[:] = state.busy.copy(), 0.0
        return taken_from(state.levels) if self._clock["steady"] else closed, busy
