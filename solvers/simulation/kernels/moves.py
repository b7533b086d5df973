"""What can happen to one job: it joins, starts, is interrupted and leaves."""

from solvers.compiled import jit
from solvers.simulation.kernels.layout import (
    FCFS,
    IN_LINE,
    IN_SYSTEM,
    INTERRUPTED,
    SERVING,
    WAITING,
    Jobs,
    State,
)
from solvers.simulation.kernels.routing import recount
from solvers.simulation.kernels.timers import cancel_timer, due_at, set_timer


@jit(inline=True)
def group_now(s: State, kind: int) -> int:
    clock = s.clock[0]
    return int(s.intervals[clock.interval].group * clock.kinds + kind)


@jit(inline=True)
def account(s: State, index: int) -> None:
    """Tally the time for which a line has been as it is. This comes before any change to it."""
    clock, line = s.clock[0], s.lines[index]
    passed, line.since = clock.now - line.since, clock.now
    if clock.steady:
        s.levels[line.present, line.kind, IN_SYSTEM] += passed
        s.levels[line.present - line.serving, line.kind, IN_LINE] += passed
    else:
        s.busy[group_now(s, line.kind)] += passed * line.serving


@jit(inline=True)
def report(s: State, group: int, outcome: int, wait: float, span: float, started: float) -> None:
    out, k = s.exits, s.clock[0].exits
    out.group[k], out.outcome[k], out.wait[k], out.response[k] = group, outcome, wait, wait + span
    out.started[k] = started
    s.clock[0].exits += 1


@jit(inline=True)
def join(s: State, index: int, block: Jobs, k: int) -> int:
    """Put the block's job k at the end of a line, and return its place in `jobs`."""
    clock, line = s.clock[0], s.lines[index]
    new = clock.free
    job = s.jobs[new]
    clock.free = job.after
    clock.serial += 1
    job.since, job.patience = clock.now, block.patience[k]
    job.work = block.service[k - clock.skipped]
    job.wait, job.span, job.state, job.serial = 0.0, 0.0, WAITING, clock.serial
    job.line, job.group = index, group_now(s, line.kind)
    job.before, job.after = s.jobs[index].before, index
    s.jobs[job.before].after = s.jobs[index].before = new
    account(s, index)
    line.present += 1
    recount(s, line.replica, 1)
    if line.head == index:
        line.head = new
    return int(new)


@jit(inline=True)
def unlink(s: State, index: int) -> None:
    """Take a job out of its line and of all counts."""
    job = s.jobs[index]
    line = s.lines[job.line]
    account(s, job.line)
    s.jobs[job.before].after, s.jobs[job.after].before = job.after, job.before
    if line.head == index:
        line.head = job.after
    line.present -= 1
    recount(s, line.replica, -1)
    if job.state == SERVING:
        line.serving -= 1
        s.replicas[line.replica].serving -= 1


@jit(inline=True)
def release(s: State, index: int) -> None:
    s.jobs[index].after, s.clock[0].free = s.clock[0].free, index


@jit(inline=True)
def _next_line(s: State, replica: int) -> int:
    """The line whose head is served next. Some job must wait."""
    clock, best, least = s.clock[0], 0, 2**62
    for index in range(replica * clock.kinds, (replica + 1) * clock.kinds):
        head = s.lines[index].head
        if head != index:
            if clock.discipline != FCFS:
                return index
            if s.jobs[head].serial < least:
                best, least = index, s.jobs[head].serial
    return best


@jit(inline=True)
def fill(s: State, index: int) -> None:
    """Give waiting jobs to a replica's idle servers."""
    clock, replica = s.clock[0], s.replicas[index]
    interval = s.intervals[clock.interval]
    while replica.serving < min(interval.servers, replica.present):
        chosen = _next_line(s, index)
        line = s.lines[chosen]
        head = line.head
        job = s.jobs[head]
        account(s, chosen)
        line.head = job.after
        line.serving += 1
        replica.serving += 1
        if clock.now - job.since > clock.tie:
            job.wait += clock.now - job.since
        if job.state == WAITING:
            job.started = job.wait
        job.state = SERVING
        job.span += job.work / interval.speed
        set_timer(s, head, clock.now + job.work / interval.speed)


@jit(inline=True)
def preempt(s: State, replica: int, kind: int) -> None:
    """Interrupt the latest job of the lowest class in service, if that is lower than `kind`."""
    clock = s.clock[0]
    for index in range((replica + 1) * clock.kinds - 1, replica * clock.kinds + kind, -1):
        line = s.lines[index]
        if line.serving:
            account(s, index)
            line.head = s.jobs[line.head].before
            line.serving -= 1
            s.replicas[replica].serving -= 1
            job = s.jobs[line.head]
            left = due_at(s.dues, job.timer) - clock.now
            job.work, job.span = left * s.intervals[clock.interval].speed, job.span - left
            job.state, job.since = INTERRUPTED, clock.now
            cancel_timer(s, line.head)
            return
