"""The rules of one server with a `map` service. A state is (jobs, arrival phase, service phase)."""

from collections import defaultdict
from itertools import product
from math import inf
from types import SimpleNamespace

import numpy as np

from tests.campaign import markov, parts
from tests.campaign.markov import OutOfReach
from tests.campaign.queue_rules import View
from tests.campaign.tagged import Job


class CorrelatedService:
    servers, regular = 1, 2

    def __init__(self, model):
        self.arrivals, self.service = (
            parts.stream(model["arrivals"]),
            parts.stream(model["service"]),
        )
        self.top, self.span = model.get("capacity"), len(self.arrivals.blocks) - 1
        self.room, self.blocks = self.top or inf, model.get("when_full") == "block"

    def states(self, level):
        return list(product([level], range(self.arrivals.size), range(self.service.size)))

    def coming(self, state):
        return [] if self.blocks and state[0] == self.top else self.arrivals.steps[state[1]]

    def moves(self, state):
        jobs, phase, serving = state
        for size, later, rate in self.coming(state):
            yield (min(jobs + size, self.room), later, serving), rate
        for ended, later, rate in self.service.steps[serving] if jobs else ():
            yield (jobs - ended, phase, later), rate

    def views(self):
        def offers(state):
            return [(size, rate) for size, _, rate in self.coming(state) if size]

        view = View(lambda s: s[0], offers, lambda s: min(s[0], 1), self.room)
        view.service_mean = 1 / self.service.rate
        return {"": view}


class Completions(Job):
    """A state is the number of completions until the job leaves, and the service phase."""

    discrete = False

    def __init__(self, rules, law):
        flows, service = defaultdict(float), rules.service
        for state, chance in zip(law.states, law.chances, strict=True):
            for size, _, rate in rules.coming(state) if not law.far else ():
                for place in range(state[0] + 1, min(state[0] + size, rules.room) + 1):
                    flows[place, state[2]] += chance * rate
        total = sum(flows.values())
        last = max((place for (place, _), f in flows.items() if f > 1e-22 * total), default=inf)
        if last > 100:
            raise OutOfReach

        def moves(state):
            for ended, later, rate in service.steps[state[1]] if state[0] else ():
                yield (state[0] - ended, later), rate

        states = list(product(range(max(last, 2) + 1), range(service.size)))
        self.rates = markov.off_diagonal(markov.rate_matrix(states, moves))
        self.start, places = np.array([flows[s] for s in states]) / total, np.array(states)[:, 0]
        self.counted = {"wait": places > 1, "response": places > 0}
        self.crew = SimpleNamespace(service=SimpleNamespace(mean=1 / service.rate))
