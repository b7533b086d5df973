"""Delays, by following one job through a chain that ends when it leaves."""

from collections import defaultdict
from itertools import pairwise

import numpy as np

from tests.campaign import markov

_GONE = (-2, ())


def fates(view, states, chances):
    """The rates of jobs that start at once or are lost, and of those that wait, by where."""
    crew, immediate, lost, waiting = view.crew, 0.0, 0.0, defaultdict(float)
    for state, chance in zip(states, chances, strict=True):
        for size, rate in view.offers(state) if chance else ():
            for jobs, busy, p in view.met(state):
                for ahead in (jobs + k for k in range(size)):
                    flow = chance * rate * p
                    if ahead >= view.capacity:
                        lost += flow
                    elif ahead < crew.servers:
                        immediate += flow
                    else:
                        for shape, q in crew.filled(busy, crew.servers):
                            waiting[ahead - crew.servers, shape] += flow * q
    return immediate, lost, waiting


class Job:
    """A chain of `rates` that begins at `start`. A delay is the time in its `counted` states."""

    def moments(self):
        """The mean and the standard deviation of each delay."""
        rates, found = self.rates.toarray(), {}
        for name, kept in self.counted.items():
            times = markov.occupancy(rates[kept][:, kept], rates[kept][:, ~kept].sum(axis=1))
            mean = (spent := self.start[kept] @ times).sum()
            square = 2 * (spent @ times).sum() - self.discrete * mean
            found[name] = mean, np.sqrt(max(square - mean**2, 0.0))
        return found

    def survival(self, name, times):
        found = markov.evolve(self.rates, self.start[None], times, self.discrete)
        return np.array([rows[0] @ self.counted[name] for rows in found])


class Tagged(Job):
    """A state is (jobs waiting ahead, phases in service), or (−1, the job's own phase)."""

    def __init__(self, crew, immediate, waiting):
        self.crew, self.discrete = crew, crew.service.discrete
        held = sum(waiting.values())
        longest = max((s[0] for s, flow in waiting.items() if flow > 1e-22 * held), default=0)
        self.shapes, own = crew.shapes(crew.servers), range(len(crew.service.exits))
        states = [_GONE, *((-1, (phase,)) for phase in own)]
        self.first = len(states)
        states += [(ahead, busy) for ahead in range(longest + 1) for busy in self.shapes]
        self.rates = markov.off_diagonal(markov.rate_matrix(states, self._moves))
        self.start = np.array([waiting.get(state, 0.0) for state in states])
        self.start[1 : self.first] = immediate * crew.service.initial
        self.start /= immediate + held
        self.counted = {"wait": np.arange(len(states)) >= self.first}
        self.counted["response"] = np.arange(len(states)) > 0

    def _moves(self, state):
        (ahead, busy), crew = state, self.crew
        for ended, new, rate in crew.steps(busy, int(ahead > 0)):
            if not ended or ahead > 0:
                yield (ahead - ended, new), rate
            elif ahead == 0:
                yield from (((-1, (phase,)), rate * p) for phase, p in crew.service.starts)
            else:
                yield _GONE, rate
        if ahead >= 0:
            yield (ahead - 1, busy), ahead * crew.patience
            yield _GONE, crew.patience

    def moments(self):
        """The same, one place in the line at a time."""
        counted = np.column_stack(list(self.counted.values())) * 1.0
        once, twice = np.zeros(counted.shape), np.zeros(counted.shape)
        edges, seen = [1, *range(self.first, len(once) + 1, len(self.shapes))], {}
        for low, high in pairwise(edges):
            rows = self.rates[low:high]
            inner, exits = rows[:, low:high].toarray(), rows @ (np.arange(len(once)) < low)
            if (key := inner.tobytes() + exits.tobytes()) not in seen:
                seen[key] = markov.occupancy(inner, exits)
            once[low:high] = seen[key] @ (counted[low:high] + rows @ once)
            twice[low:high] = seen[key] @ (once[low:high] + rows @ twice)
        means = self.start @ once
        spreads = np.sqrt(np.maximum(2 * self.start @ twice - self.discrete * means - means**2, 0))
        return dict(zip(self.counted, zip(means, spreads, strict=True), strict=True))
