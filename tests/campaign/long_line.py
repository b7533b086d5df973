"""Delays in a line too long to list, by following one job through a matrix-geometric tail.

A job that finds the j-th group of levels needs j·span more departures than one that finds the
first. Reversed in time, the sequence x·Rʲ is a Markov chain that counts those groups down.
"""

from collections import defaultdict
from itertools import product

import numpy as np

from tests.campaign import markov
from tests.campaign.parts import pairs
from tests.campaign.tagged import Job, fates

_GONE, _SERVED, _LAST = (-3, 0, ()), -2, -1
_MOST_STATES = 700


class LongLine(Job):
    """A state is (state of the group or `_LAST`, jobs ahead, phases in service)."""

    def __init__(self, view, repeats):
        self.crew, self.discrete, self.repeats = view.crew, view.crew.service.discrete, repeats
        self.head = len(repeats.states) - len(repeats.totals)
        flows, shapes = self._flows(view), self.crew.shapes(self.crew.servers)
        reach = defaultdict(int, dict.fromkeys(map(int, repeats.totals.nonzero()[0]), repeats.span))
        for group, ahead, _ in flows:
            reach[group] = max(reach[group], ahead + 1)
        states = [_GONE, *((_SERVED, 0, (p,)) for p in range(len(self.crew.service.exits)))]
        for group in reach.keys() - {_SERVED}:
            states += product([group], range(reach[group]), shapes)
        if len(states) > _MOST_STATES:
            raise markov.OutOfReach
        self.rates = markov.off_diagonal(markov.rate_matrix(states, self._moves))
        self.start = np.array([flows.get(state, 0.0) for state in states]) / sum(flows.values())
        groups = np.array([state[0] for state in states])
        self.counted = {"wait": groups > _SERVED, "response": groups >= _SERVED}

    def _flows(self, view):
        states, head, flows = self.repeats.states, self.head, {}
        immediate, _, waiting = fates(view, states[:head], self.repeats.chances[:head])
        flows |= {(_SERVED, 0, (phase,)): immediate * p for phase, p in self.crew.service.starts}
        flows |= {(_LAST, *place): flow for place, flow in waiting.items()}
        for group, total in pairs(self.repeats.totals):
            waiting = fates(view, [states[head + group]], [total])[2]
            flows |= {(group, *place): flow for place, flow in waiting.items()}
        return flows

    def _next_group(self, group, busy):
        """Where a job goes when those ahead of it in its group have left, and with what chance."""
        repeats, begins = self.repeats, 1.0
        if group != _LAST:
            begins = repeats.chances[self.head + group] / repeats.totals[group]
            earlier = repeats.totals * repeats.ratio[:, group] / repeats.totals[group]
            yield from (((k, repeats.span - 1, busy), p) for k, p in pairs(earlier))
        yield from (((_SERVED, 0, (phase,)), begins * p) for phase, p in self.crew.service.starts)

    def _moves(self, state):
        group, ahead, busy = state
        for ended, new, rate in self.crew.steps(busy, int(group != _SERVED)):
            if not ended or ahead:
                yield (group, ahead - ended, new), rate
            elif group == _SERVED:
                yield _GONE, rate
            else:
                yield from ((later, rate * p) for later, p in self._next_group(group, new))
