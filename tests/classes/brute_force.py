"""A queue with classes as one cut chain, written from its rules and solved directly.

A state is the arrival phase and the jobs in order of service, of which the first `servers` are
being served. A job is its class, its service phase (−1 before it starts) and whether it is tagged.
"""

from collections import defaultdict
from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from tests.campaign import markov
from tests.classes.transforms import inverted


@dataclass
class Rules:
    """`d0` has no diagonal, and `services` are `Law`s. No job joins `cut` others."""

    d0: np.ndarray
    d1: list
    services: list
    servers: int
    discipline: str
    cut: int

    def started(self, jobs):
        """Each way that the jobs which have just reached a server can begin, with its chance."""
        for place, (kind, phase, tag) in enumerate(jobs[: self.servers]):
            if phase < 0:
                for first, chance in enumerate(self.services[kind].initial):
                    begun = (*jobs[:place], (kind, first, tag), *jobs[place + 1 :])
                    if chance:
                        yield from ((j, chance * p) for j, p in self.started(begun))
                return
        yield (*sorted(jobs[: self.servers]), *jobs[self.servers :]), 1.0

    def joined(self, jobs, kind, tag=False):
        place, fixed = len(jobs), 0 if self.discipline == "preemptive" else self.servers
        while self.discipline != "fcfs" and place > fixed and jobs[place - 1][0] > kind:
            place -= 1
        return self.started((*jobs[:place], (kind, -1, tag), *jobs[place:]))

    def moves(self, state, admitted):
        """Only the first `admitted` classes join."""
        now, jobs = state
        for later in range(len(self.d0)):
            yield (later, jobs), self.d0[now, later]
            for kind, rates in enumerate(self.d1):
                joins = rates[now, later] and kind < admitted and len(jobs) < self.cut
                for after, chance in self.joined(jobs, kind) if joins else [(jobs, 1.0)]:
                    yield (later, after), rates[now, later] * chance
        for place, (kind, phase, tag) in enumerate(jobs[: self.servers]):
            law = self.services[kind]
            for other, rate in law.steps[phase]:
                yield (now, (*jobs[:place], (kind, other, tag), *jobs[place + 1 :])), rate
            for after, chance in self.started(jobs[:place] + jobs[place + 1 :]):
                yield None if tag else (now, after), law.exits[phase] * chance


def explore(starts, moves):
    """The states that are reached, and their generator. A move to None ends the chain."""
    states = list(starts)
    index, entries = {state: k for k, state in enumerate(states)}, []
    for row, state in enumerate(states):
        for target, rate in moves(state):
            if rate and target != state:
                entries.append((row, row, -rate))
                if target is not None:
                    if target not in index:
                        index[target] = len(states)
                        states.append(target)
                    entries.append((row, index[target], rate))
    rows, cols, rates = zip(*entries, strict=True)
    return states, sparse.csc_array((rates, (rows, cols)), shape=(len(states),) * 2)


def stationary(generator):
    rest = splu(sparse.csc_array(generator[1:, 1:].T)).solve(-generator[[0], 1:].toarray()[0])
    return np.append(1.0, rest) / (1.0 + rest.sum())


def delay(start, generator, counted, times):
    """The law of the time that an ending chain spends in `counted` states, and P(time > 0)."""
    solve = splu(-generator).solve
    first = solve(counted)
    mean, second = start @ first, 2 * start @ solve(counted * first)

    def survival(points):
        shifted = (sparse.diags_array(complex(s) * counted) - generator for s in points)
        return np.array([start @ splu(sparse.csc_array(m)).solve(counted + 0j) for m in shifted])

    cdf = [1 - inverted(survival, time) for time in times]
    free = np.flatnonzero(counted == 0)
    never = np.zeros(len(start))
    if len(free):
        never[free] = splu(-generator[free][:, free]).solve(-generator.sum(axis=1)[free])
    return {"mean": mean, "std": np.sqrt(second - mean**2), "cdf": cdf}, 1 - start @ never


def _count(values, chances):
    chances = np.bincount(values, chances / chances.sum(), 4)
    levels = np.arange(len(chances))
    mean = levels @ chances
    std = np.sqrt((levels - mean) ** 2 @ chances)
    return {"mean": mean, "std": std, "distribution": chances[:4].tolist()}


def _tagged(rules, states, chances, kind, times):
    def trimmed(jobs):
        """Those behind the tagged job never delay it."""
        place = next(k for k, job in enumerate(jobs) if job[2])
        return jobs[: max(place + 1, rules.servers)]

    starts = defaultdict(float)
    for (now, jobs), chance in zip(states, chances, strict=True):
        for after, share in rules.joined(jobs, kind, True):
            for later, rate in enumerate(rules.d1[kind][now]):
                starts[later, trimmed(after)] += chance * share * rate

    def moves(state):
        for target, rate in rules.moves(state, kind * (rules.discipline != "fcfs")):
            yield target and (target[0], trimmed(target[1])), rate

    reached, generator = explore(starts, moves)
    start = np.array([starts.get(state, 0.0) for state in reached]) / sum(starts.values())
    serving = np.array([any(job[2] for job in jobs[: rules.servers]) for _, jobs in reached])
    fresh = np.array([any(job[2] and job[1] < 0 for job in jobs) for _, jobs in reached])
    wait, waits = delay(start, generator, 1.0 - serving, times)
    first = delay(start, generator, 1.0 * fresh, times)[0] if (fresh == serving).any() else wait
    return {
        "wait": wait,
        "wait_probability": waits,
        "response": delay(start, generator, np.ones(len(start)), times)[0],
        "service_level": first["cdf"],
    }


def solve_directly(rules, times):
    """Each class's measures, and the probability at the cut."""
    first = int(markov.closed_classes(sum(rules.d1, rules.d0))[0][0])
    states, generator = explore([(first, ())], lambda state: rules.moves(state, len(rules.d1)))
    chances, found = stationary(generator), []
    for kind, rates in enumerate(rules.d1):
        present = [sum(job[0] == kind for job in jobs) for _, jobs in states]
        waiting = [sum(job[0] == kind for job in jobs[rules.servers :]) for _, jobs in states]
        arriving = chances * rates.sum(axis=1)[[now for now, _ in states]]
        counts = {
            "utilization": chances @ np.subtract(present, waiting) / rules.servers,
            "throughput": arriving.sum(),
            "in_system": _count(present, chances),
            "in_line": _count(waiting, chances),
            "at_arrival": _count(present, arriving),
        }
        found.append(counts | _tagged(rules, states, chances, kind, times))
    return found, sum(
        p for (_, jobs), p in zip(states, chances, strict=True) if len(jobs) == rules.cut
    )
