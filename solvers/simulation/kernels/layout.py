"""The arrays that the kernels share with Python."""

from typing import NamedTuple

import numpy as np

from solvers.linalg.matrices import Array


def _record(reals: str, wholes: str = "") -> np.dtype[np.void]:
    fields = [(name, "f8") for name in reals.split()] + [(name, "i8") for name in wholes.split()]
    return np.dtype(fields, align=True)


class Jobs(NamedTuple):
    """A block of jobs in order of arrival, one entry for each."""

    gap: Array
    """The time since the job before, at a pace of one."""
    leads: Array
    """Whether it is the first of its batch."""
    kind: Array
    service: Array
    patience: Array
    surprise: Array
    """The work that its stream's next step brings, beyond what is to be expected now."""

    def between(self, first: int, last: int | None) -> "Jobs":
        return Jobs(*(column[first:last] for column in self))


SERVED, GONE, RESPONSE, STARTED = range(4)
"""The delays that are tallied: the wait of jobs that are served and of those that give up, the
response of both, and the time until a first start."""
LOST = 4


class Exits(NamedTuple):
    """Jobs that have left, one entry for each. An outcome is `SERVED`, `GONE` or `LOST`."""

    group: Array
    outcome: Array
    wait: Array
    response: Array
    started: Array


IN_SYSTEM, IN_LINE, AT_ARRIVAL = range(3)
RANDOM, ROUND_ROBIN, LEAST_BUSY = range(3)
FCFS, PRIORITY, PREEMPTIVE = range(3)
WAITING, SERVING, INTERRUPTED, DISMISSED = range(4)
"""What a present job does. A dismissed one is finished by a server that was taken away."""

JOB = _record("since work span wait started patience", "before after timer state line group serial")
"""A present job. It has waited `wait` up to `since`, has `work` left, and `span` is the length of
its service. `before` and `after` link its line, and `timer` is its leaf in `dues`, or 0."""
LINE = _record("since", "head present serving batch replica kind")
"""The jobs of one class at one replica: a ring in order of arrival, closed by the entry of `jobs`
that has the line's own index. Those before `head` are in service."""
REPLICA = _record("", "present serving place ranked")
"""`ranked` lists the replicas by the jobs present, and `place` is the inverse."""
INTERVAL = _record("length pace speed", "servers capacity group")
CLOCK = _record(
    "now next owed ends tie",
    "cursor interval cycles free timers exits closings serial batch turn routing_seed leaving_seed "
    "kinds routing discipline blocks steady most_timers in_turn skipped slotted",
)
"""`owed` is what is left of the next gap, and `next` its end. Events within `tie` coincide.
If services go `in_turn`, a lost job leaves its own to the next, and `skipped` counts those."""


class State(NamedTuple):
    """All that the general kernel keeps between blocks, and what it puts out."""

    clock: Array
    intervals: Array
    jobs: Array
    dues: Array
    owners: Array
    holders: Array
    """The job of each leaf of the tournament."""
    spare: Array
    """From the place `timers` on, the leaves that are free."""
    lines: Array
    replicas: Array
    fewer: Array
    """For each count, how many replicas have fewer jobs."""
    levels: Array
    """By count, class and `IN_SYSTEM`, `IN_LINE` or `AT_ARRIVAL`: the time, or the batches."""
    busy: Array
    """The servers' working time, by group."""
    exits: Exits
    closings: Array
    """For each line at an interval's end: its count times the groups, plus its group."""
