"""A binary heap with at most one timer for each job: the end of its patience or of its service."""

from solvers.compiled import jit
from solvers.linalg.matrices import Array
from solvers.simulation.kernels.layout import State


@jit(inline=True)
def _put(timers: Array, jobs: Array, place: int, due: float, job: int) -> None:
    timers[place].due, timers[place].job, jobs[job].timer = due, job, place


@jit(allocates=False)
def _sift(timers: Array, jobs: Array, size: int, place: int, due: float, job: int) -> None:
    """Fill the hole at `place` with this timer."""
    while place and timers[(place - 1) >> 1].due > due:
        parent = (place - 1) >> 1
        _put(timers, jobs, place, timers[parent].due, timers[parent].job)
        place = parent
    while 2 * place + 1 < size:
        left = 2 * place + 1
        child = left + ((left + 1 < size) & (timers[left + 1].due < timers[left].due))
        if timers[child].due >= due:
            break
        _put(timers, jobs, place, timers[child].due, timers[child].job)
        place = child
    _put(timers, jobs, place, due, job)


@jit(inline=True)
def set_timer(s: State, job: int, due: float) -> None:
    clock, place = s.clock[0], s.jobs[job].timer
    if place < 0:
        place = clock.timers
        clock.timers += 1
    _sift(s.timers, s.jobs, clock.timers, place, due, job)


@jit(inline=True)
def cancel_timer(s: State, job: int) -> None:
    clock, place = s.clock[0], s.jobs[job].timer
    if place >= 0:
        s.jobs[job].timer = -1
        clock.timers -= 1
        if place < clock.timers:
            last = s.timers[clock.timers]
            _sift(s.timers, s.jobs, clock.timers, place, last.due, last.job)
