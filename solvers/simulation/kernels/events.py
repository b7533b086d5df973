"""The general kernel: classes, replicas, room, patience and intervals, event by event."""

import numpy as np

from solvers.compiled import jit
from solvers.linalg.matrices import Array
from solvers.simulation.kernels.layout import (
    AT_ARRIVAL,
    DISMISSED,
    GONE,
    LOST,
    PREEMPTIVE,
    SERVED,
    SERVING,
    WAITING,
    Jobs,
    State,
)
from solvers.simulation.kernels.moves import (
    account,
    fill,
    group_now,
    join,
    preempt,
    release,
    report,
    unlink,
)
from solvers.simulation.kernels.routing import drawn, route
from solvers.simulation.kernels.timers import cancel_timer, due_at, set_timer


@jit(inline=True)
def _aim(s: State, leads: bool) -> None:
    """Set the next arrival, unless the source stands still."""
    clock = s.clock[0]
    interval = s.intervals[clock.interval]
    blocked = clock.blocks and leads and s.replicas[0].present >= interval.capacity
    clock.next = np.inf if blocked or not interval.pace else clock.now + clock.owed / interval.pace


@jit(inline=True)
def _arrive(s: State, block: Jobs, backlog: Array) -> int:
    """Admit the next job or turn it away. Returns its replica."""
    clock, k = s.clock[0], s.clock[0].cursor
    interval, chosen, kind = s.intervals[clock.interval], route(s), block.kind[k]
    replica, index = s.replicas[chosen], chosen * clock.kinds + kind
    clock.batch += block.leads[k]
    line = s.lines[index]
    if clock.steady and line.batch != clock.batch:
        line.batch, just_left = clock.batch, clock.slotted * (line.since == clock.now)
        s.levels[line.present + just_left, kind, AT_ARRIVAL] += 1.0
    backlog[k] = replica.present - interval.servers + 1
    if replica.present >= interval.capacity:
        report(s, group_now(s, kind), LOST, 0.0, 0.0, 0.0)
        clock.skipped += clock.in_turn
        return chosen
    job = join(s, index, block, k)
    if clock.discipline == PREEMPTIVE and replica.serving >= interval.servers:
        preempt(s, chosen, kind)
    if replica.serving >= interval.servers and block.patience[k] < np.inf:
        set_timer(s, job, clock.now + block.patience[k] + 2.0 * clock.tie)
    return chosen


@jit(inline=True)
def _leave(s: State) -> int:
    """The job with the first timer ends its service or its patience. Returns its replica."""
    index = s.holders[s.owners[1]]
    job = s.jobs[index]
    cancel_timer(s, index)
    if job.state == WAITING:
        report(s, job.group, GONE, job.patience, 0.0, 0.0)
    else:
        report(s, job.group, SERVED, job.wait, job.span, job.started)
    if job.state != DISMISSED:
        unlink(s, index)
    release(s, index)
    return int(s.lines[job.line].replica)


@jit(inline=True)
def _close(s: State) -> None:
    """Count each line at an interval's end. Jobs that outlast an endless one wait for ever."""
    clock = s.clock[0]
    for index in range(len(s.lines)):
        line = s.lines[index]
        account(s, index)
        s.closings[clock.closings] = line.present * len(s.busy) + group_now(s, line.kind)
        clock.closings += 1
        while clock.ends == np.inf and line.present:
            job = line.head
            report(s, s.jobs[job].group, GONE, np.inf, 0.0, 0.0)
            unlink(s, job)
            release(s, job)


@jit(inline=True)
def _change_speed(s: State, stretch: float) -> None:
    now = s.clock[0].now
    for index in range(len(s.lines), len(s.jobs)):
        job = s.jobs[index]
        if job.timer and job.state != WAITING:
            left = due_at(s.dues, job.timer) - now
            job.span += left * (stretch - 1.0)
            set_timer(s, index, now + left * stretch)


@jit(inline=True)
def _dismiss(s: State, replica: int, servers: int) -> None:
    """Take away the busy servers beyond that many, each as likely as another."""
    clock, unseen = s.clock[0], s.replicas[replica].serving
    for line in range(replica * clock.kinds, (replica + 1) * clock.kinds):
        index = s.jobs[line].after
        while s.replicas[replica].serving > servers and s.jobs[index].state == SERVING:
            clock.leaving_seed, luck = drawn(clock.leaving_seed)
            if luck * unseen < s.replicas[replica].serving - servers:
                unlink(s, index)
                s.jobs[index].state = DISMISSED
            index, unseen = s.jobs[index].after, unseen - 1


@jit(inline=True)
def _turn(s: State) -> None:
    """Pass to the next interval, and from the last to the first."""
    clock = s.clock[0]
    old = s.intervals[clock.interval]
    _close(s)
    if clock.next < np.inf:
        clock.owed = (clock.next - clock.now) * old.pace
    clock.interval = (clock.interval + 1) % len(s.intervals)
    clock.cycles += clock.interval == 0
    new = s.intervals[clock.interval]
    clock.next, clock.ends = np.inf, clock.now + new.length
    if new.speed != old.speed:
        _change_speed(s, old.speed / new.speed)
    for replica in range(len(s.replicas) if new.servers < old.servers else 0):
        _dismiss(s, replica, new.servers)


@jit(allocates=False)
def advance(s: State, block: Jobs, backlog: Array, cycles: int) -> None:
    """Run on from job `cursor` of the block, until it is used up or `cycles` are complete.

    It also returns when `jobs` is full, or another array might be after one more event.
    `backlog[k]` becomes the place in line that job k finds: 0 if it takes the last idle server.
    Of events that coincide, a completion is first, then an interval's end, an arrival, a timeout.
    """
    clock, count = s.clock[0], len(block.gap)
    most_exits, most_closings = len(s.exits.outcome) - len(s.jobs), len(s.closings) - len(s.lines)
    while clock.cursor < count and clock.cycles < cycles and clock.free >= 0:
        if (
            clock.exits >= most_exits
            or clock.closings > most_closings
            or clock.timers > clock.most_timers
        ):
            break
        if clock.owed < 0:
            clock.owed = block.gap[clock.cursor]
        if clock.next == np.inf:
            _aim(s, block.leads[clock.cursor])
        other = min(clock.next, clock.ends)
        if clock.timers and due_at(s.dues, 1) <= other + clock.tie:
            clock.now = min(due_at(s.dues, 1), other)
            first = last = _leave(s)
        elif clock.next < clock.ends:
            clock.now = clock.next
            first = last = _arrive(s, block, backlog)
            clock.cursor, clock.owed, clock.next = clock.cursor + 1, -1.0, np.inf
        else:
            clock.now = clock.ends if clock.ends < np.inf else clock.now
            _turn(s)
            first, last = 0, len(s.replicas) - 1
        for replica in range(first, last + 1):
            fill(s, replica)
    for line in range(len(s.lines)):
        account(s, line)
