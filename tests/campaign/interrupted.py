"""The delays of a job whose service is preempted, by following it through its system's moves."""

from collections import defaultdict
from types import SimpleNamespace

import numpy as np
from scipy import sparse

from tests.campaign import markov


class Interrupted:
    """A state's level counts the job and those ahead of it. At level 0 it has left."""

    discrete = False

    def __init__(self, rules, view, law):
        self.crew = SimpleNamespace(service=SimpleNamespace(mean=view.service_mean))
        found = defaultdict(float)
        for state, chance in zip(law.states, law.chances, strict=True):
            for target, rate in rules.moves(state) if chance > 1e-30 else ():
                for level in range(state[0] + 1, target[0] + 1):
                    found[(level, *target[1:])] += chance * rate
        held = sum(found.values())
        top = max(state[0] for state, flow in found.items() if flow > 1e-18 * held)
        states = [(0,), *(state for level in range(top) for state in rules.states(level + 1))]

        def moves(state):
            for target, rate in rules.moves(state) if state[0] else ():
                yield (min(target[0], state[0]), *target[1:]) if target[0] else (0,), rate

        self.rates = markov.off_diagonal(markov.rate_matrix(states, moves))
        self.start = np.array([found[state] / held for state in states])
        self.present, self.width = np.arange(len(states)) > 0, len(rules.states(1))
        self.served = np.array([state[0] == 1 and bool(view.busy(state)) for state in states])

    def moments(self):
        counted = np.column_stack([self.present & ~self.served, self.present]) * 1.0
        once, twice, times = np.zeros(counted.shape), np.zeros(counted.shape), None
        for low in range(1, len(once), self.width):
            level = slice(low, low + self.width)
            rows = self.rates[level]
            if times is None:
                times = markov.occupancy(rows[:, level].toarray(), rows[:, :low].sum(axis=1))
            once[level] = times @ (counted[level] + rows @ once)
            twice[level] = times @ (counted[level] * once[level] + rows @ twice)
        means = self.start @ once
        spreads = np.sqrt(2 * self.start @ twice - means**2)
        return dict(zip(("wait", "response"), zip(means, spreads, strict=True), strict=True))

    def survival(self, name, times):
        """The clock of a `wait` stands still in service, and that of `start` stops there."""
        rates, start, kept = self.rates, self.start, ~self.served | (name == "response")
        if name == "start":
            rates, kept = sparse.diags_array(1.0 * kept) @ rates, np.ones(len(kept), dtype=bool)
        elif name == "wait":
            inner, out = rates[self.served][:, self.served], rates[self.served][:, kept]
            skip = sparse.csr_array(markov.occupancy(inner.toarray(), out.sum(axis=1))) @ out
            start = start[kept] + start[self.served] @ skip
            rates = rates[kept][:, kept] + rates[kept][:, self.served] @ skip
        counted = (self.present & (~self.served | (name == "response")))[kept]
        return np.array([r[0] @ counted for r in markov.evolve(rates, start[None], times, False)])
