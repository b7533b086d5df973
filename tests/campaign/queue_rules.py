"""The states and moves of each queueing system, and how each of its queues looks from a state."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from itertools import combinations_with_replacement, product
from math import inf, log

import numpy as np

from tests.campaign import parts
from tests.campaign.markov import OutOfReach
from tests.campaign.steady import steady


class Crew:
    """Servers, as the sorted phases of the jobs in service."""

    def __init__(self, service, servers=1, patience=0.0):
        self.service, self.servers, self.patience = service, servers, patience
        self.filled, self.steps = cache(self._filled), cache(self._steps)

    def shapes(self, jobs):
        phases = range(len(self.service.exits))
        return list(combinations_with_replacement(phases, min(jobs, self.servers)))

    def _filled(self, busy, jobs):
        """Start services until that many jobs have all the servers that they can."""
        if len(busy) >= min(jobs, self.servers):
            return [(busy, 1.0)]
        found = {}
        for phase, chance in self.service.starts:
            for shape, rest in self.filled(tuple(sorted((*busy, phase))), jobs):
                found[shape] = found.get(shape, 0.0) + chance * rest
        return list(found.items())

    def _steps(self, busy, queued):
        """(jobs that end, new phases, rate); a job that is `queued` takes a server when freed."""
        found = []
        for k, phase in enumerate(busy):
            rest, ending = busy[:k] + busy[k + 1 :], float(self.service.exits[phase])
            found += [(0, tuple(sorted((*rest, p))), r) for p, r in self.service.steps[phase]]
            if ending:
                found += [(1, new, ending * p) for new, p in self.filled(rest, len(rest) + queued)]
        return found


@dataclass
class View:
    """One queue. Each function takes a state; `offers` gives (batch size, rate).

    `met` gives (jobs, phases in service, chance) as arrivals meet them, if the line keeps order.
    """

    count: Callable
    offers: Callable
    busy: Callable
    capacity: float = inf
    crew: Crew | None = None
    met: Callable | None = None
    service_mean: float | None = None
    """For a preempted queue, whose wait is its response less this."""
    in_order: bool = False
    """Whether such a queue is the level, and later jobs change nothing for those in it."""
    source: parts.Stream | None = None
    """The arrivals, where they depend on nothing else."""


def _offers(stream, phase):
    return [(jobs, rate) for jobs, _, rate in stream.steps[phase] if jobs]


class Station:
    """A state is (jobs, arrival phase, phases in service)."""

    def __init__(self, stream, service, servers=1, capacity=None, blocks=False, patience=0.0):
        self.stream, self.crew, self.servers = stream, Crew(service, servers, patience), servers
        self.top, self.room, self.blocks = capacity, capacity or inf, blocks
        self.regular, self.span = None if patience else servers + 1, len(stream.blocks) - 1
        self.discrete = stream.discrete

    def states(self, level):
        return list(product([level], range(self.stream.size), self.crew.shapes(level)))

    def _stopped(self, state):
        return self.blocks and state[0] == self.top

    def _met(self, state):
        jobs, _, busy = state
        if not self.discrete or not jobs:
            return [(jobs, busy, 1.0)]
        return [(jobs - ended, new, p) for ended, new, p in self.crew.steps(busy, int(jobs > 1))]

    def marks(self, state, least=1):
        steps = [] if self._stopped(state) else self.stream.steps[state[1]]
        for (size, phase, rate), (jobs, busy, chance) in product(steps, self._met(state)):
            if size >= least:
                jobs = min(jobs + size, self.room)
                for new, p in self.crew.filled(busy, min(jobs, self.servers)):
                    yield (jobs, phase, new), rate * chance * p

    def moves(self, state):
        yield from self.marks(state, 0)
        jobs, phase, busy = state
        if not self.discrete:
            for ended, new, rate in self.crew.steps(busy, int(jobs > self.servers)):
                yield (jobs - ended, phase, new), rate
            yield (jobs - 1, phase, busy), max(jobs - self.servers, 0) * self.crew.patience

    def start(self, level, phase):
        phases = parts.pairs(self.stream.phases) if phase is None else [(phase, 1.0)]
        fresh = self.crew.filled((), level)
        return [((level, a, busy), p * q) for (a, p), (busy, q) in product(phases, fresh)]

    def views(self):
        def offers(state):
            return [] if self._stopped(state) else _offers(self.stream, state[1])

        view = View(lambda s: s[0], offers, lambda s: len(s[2]), self.room, self.crew, self._met)
        view.source = self.stream
        return {"": view}


def _queue(model):
    patience = 1 / parts.law(model["patience"]).mean if "patience" in model else 0.0
    return Station(
        parts.stream(model["arrivals"]),
        parts.law(model["service"]),
        model.get("servers", 1),
        model.get("capacity"),
        model.get("when_full") == "block",
        patience,
    )


class StateDependent:
    """A state is (jobs, phase of the gap); a source that is stopped has phase 0."""

    span = 1

    def __init__(self, model):
        self.gaps, self.rates = list(map(parts.law, model["interarrivals"])), model["service_rates"]
        self.servers, self.top = model.get("servers", 1), model.get("capacity")
        self.stop = self.top if model.get("when_full") == "block" else None
        self.regular = max(self.servers, len(self.gaps), len(self.rates)) + 1

    def _gap(self, jobs):
        return self.gaps[int(min(jobs, len(self.gaps) - 1))]

    def states(self, level):
        return [(level, p) for p in range(1 if level == self.stop else len(self.gaps[0].exits))]

    def _begun(self, jobs, rate):
        starts = [(0, 1.0)] if jobs == self.stop else self._gap(jobs).starts
        return [((jobs, phase), rate * chance) for phase, chance in starts]

    def moves(self, state):
        jobs, phase = state
        leaving = min(jobs, self.servers) * self.rates[min(jobs, len(self.rates)) - 1]
        if jobs == self.stop:
            return self._begun(jobs - 1, leaving)
        gap = self._gap(jobs)
        return [
            ((jobs - 1, phase), leaving),
            *(((jobs, new), rate) for new, rate in gap.steps[phase]),
            *self._begun(jobs + (jobs != self.top), gap.exits[phase]),
        ]

    def views(self):
        view = View(
            lambda s: s[0],
            lambda s: [] if s[0] == self.stop else [(1, self._gap(s[0]).exits[s[1]])],
            lambda s: min(s[0], self.servers),
            self.top or inf,
        )
        if len(set(self.rates)) == 1:
            view.crew = Crew(
                parts.law({"kind": "exponential", "rate": self.rates[0]}), self.servers
            )
            view.met = lambda s: [(s[0], (0,) * int(min(s[0], self.servers)), 1.0)]
        return {"": view}


def _reach(ratio):
    """How far a geometric count with this ratio gets."""
    if ratio > 0.8:
        raise OutOfReach
    return int(log(1e-18) / log(ratio)) + 6


class Priority:
    """A state is (low jobs, high jobs, arrival phase, low phases, high phases)."""

    top, regular = None, 2

    def __init__(self, model):
        self.high, self.low, quiet = parts.classes(model["arrivals"])
        self.quiet, self.span = list(map(parts.pairs, quiet)), len(self.low.blocks) - 1
        self.fast, self.slow = (Crew(parts.law(model[f"{c}_service"])) for c in ("high", "low"))
        self.room = model.get("high_capacity")
        self.alone = Station(self.high, self.fast.service, 1, self.room)
        if not self.room:
            found = steady(self.alone)
            held = [s[0] for s, p in zip(found.states, found.chances, strict=True) if p > 1e-20]
            if found.far or max(held) > 150:
                raise OutOfReach
            self.room = max(held) + 2

    def states(self, level):
        return [
            (level, high, *rest)
            for high in range(self.room + 1)
            for rest in product(
                range(self.high.size), self.slow.shapes(level), self.fast.shapes(high)
            )
        ]

    def moves(self, state):
        low, high, phase, slow, fast = state
        for new, rate in self.quiet[phase]:
            yield (low, high, new, slow, fast), rate
        for size, new, rate in self.high.steps[phase]:
            for busy, p in self.fast.filled(fast, 1) if size else ():
                yield (low, min(high + size, self.room), new, slow, busy), rate * p
        for size, new, rate in self.low.steps[phase]:
            for busy, p in self.slow.filled(slow, 1) if size else ():
                yield (low + size, high, new, busy, fast), rate * p
        for ended, busy, rate in self.fast.steps(fast, int(high > 1)):
            yield (low, high - ended, phase, slow, busy), rate
        for ended, busy, rate in () if high else self.slow.steps(slow, int(low > 1)):
            yield (low - ended, high, phase, busy, fast), rate

    def views(self):
        low = View(
            lambda s: s[0],
            lambda s: _offers(self.low, s[2]),
            lambda s: s[0] > 0 and not s[1],
            service_mean=self.slow.service.mean,
            in_order=True,
        )
        return {"high": self.alone, "low": low}


class Overflow:
    """A state is (jobs in the second queue, its phases, the state of the first queue)."""

    top, regular = None, 2

    def __init__(self, model):
        stream, service = parts.stream(model["arrivals"]), parts.law(model["first_service"])
        self.first = Station(stream, service, 1, model["first_capacity"])
        self.crew, self.span = Crew(parts.law(model["second_service"])), self.first.span
        self.inner = [s for n in range(self.first.top + 1) for s in self.first.states(n)]

    def states(self, level):
        return [(level, busy, inner) for inner in self.inner for busy in self.crew.shapes(level)]

    def moves(self, state):
        jobs, busy, (held, phase, serving) = state
        for ended, new, rate in self.crew.steps(busy, int(jobs > 1)):
            yield (jobs - ended, new, state[2]), rate
        for ended, new, rate in self.first.crew.steps(serving, int(held > 1)):
            yield (jobs, busy, (held - ended, phase, new)), rate
        for size, after, rate in self.first.stream.steps[phase]:
            kept = min(held + size, self.first.top)
            later = jobs + held + size - kept
            for (one, p), (other, q) in product(
                self.first.crew.filled(serving, kept), self.crew.filled(busy, min(later, 1))
            ):
                yield (later, other, (kept, after, one)), rate * p * q

    def views(self):
        def offers(state):
            free = self.first.top - state[2][0]
            return [(k - free, r) for k, r in _offers(self.first.stream, state[2][1]) if k > free]

        second = View(
            lambda s: s[0], offers, lambda s: len(s[1]), inf, self.crew, lambda s: [(*s[:2], 1.0)]
        )
        return {"first": self.first, "second": second}


class Longest:
    """With no limits a state is (shorter, first less second). Otherwise the roomier comes first."""

    span = 1

    def __init__(self, model):
        self.rates, self.service = model["arrival_rates"], model["service_rate"]
        self.rooms = [room or inf for room in model.get("capacities", [None, None])]
        self.free, self.order = min(self.rooms) == inf, 1 if self.rooms[0] >= self.rooms[1] else -1
        self.top = None if max(self.rooms) == inf else max(self.rooms)
        self.regular = 2 if self.free else min(self.rooms) + 2
        if self.free:
            self.gap = _reach(max(self.rates) / (min(self.rates) + self.service))

    def states(self, level):
        others = range(-self.gap, self.gap + 1) if self.free else range(min(self.rooms) + 1)
        return [(level, other) for other in others]

    def _lengths(self, state):
        if self.free:
            return state[0] + max(state[1], 0), state[0] + max(-state[1], 0)
        return state[:: self.order]

    def _share(self, state, k):
        lengths = self._lengths(state)
        return (lengths[k] > 0) * (1 + np.sign(round(lengths[k] - lengths[1 - k]))) / 2

    def moves(self, state):
        for k, step in product((0, 1), (1, -1)):
            new = list(self._lengths(state))
            new[k] += step
            rate = self.rates[k] if step > 0 else self.service * self._share(state, k)
            if self.free and abs(new[0] - new[1]) <= self.gap:
                yield (min(new), new[0] - new[1]), rate
            elif not self.free and new[k] <= self.rooms[k]:
                yield tuple(new[:: self.order]), rate

    def views(self):
        return {
            name: View(
                lambda s, k=k: self._lengths(s)[k],
                lambda s, k=k: [(1, self.rates[k])],
                lambda s, k=k: self._share(s, k),
                self.rooms[k],
                service_mean=1 / self.service,
            )
            for k, name in enumerate(("first", "second"))
        }


class Feedback:
    """A state is (jobs in the second queue, jobs in the first)."""

    top, regular, span = None, 2, 1

    def __init__(self, model):
        self.rate, self.back = model["arrival_rate"], model["feedback_probability"]
        self.first, self.second = model["service_rates"]
        self.room = _reach(self.rate / self.first)

    def states(self, level):
        return [(level, first) for first in range(self.room + 1)]

    def moves(self, state):
        second, first = state
        yield (second, min(first + 1, self.room)), self.rate
        if first:
            yield (second + 1, first - 1), self.first * self.back
            yield (second, first - 1), self.first * (1 - self.back)
        elif second:
            yield (second - 1, 0), self.second

    def views(self):
        alone = {
            "arrivals": {"kind": "poisson", "rate": self.rate},
            "service": {"kind": "exponential", "rate": self.first},
        }
        second = View(
            lambda s: s[0],
            lambda s: [(1, self.first * self.back)] * (s[1] > 0),
            lambda s: s[0] > 0 and not s[1],
            service_mean=1 / self.second,
            in_order=True,
        )
        return {"first": _queue(alone), "second": second}


SYSTEMS = {
    "queue": _queue,
    "state_dependent_queue": StateDependent,
    "priority_queue": Priority,
    "overflow_queue": Overflow,
    "longest_queue": Longest,
    "feedback_queue": Feedback,
}
