"""The campaign's random days, and their answers from a cut chain and a job that is followed."""

from functools import cache, cached_property
from itertools import count

import numpy as np

from tests.campaign import markov, parts
from tests.campaign.expected import error
from tests.campaign.markov import OutOfReach
from tests.day.parts import PATHS, day
from tests.laws.expected import one_replica, tail_errors
from tests.laws.plain import evolved, gauss

SERVING, FINISHED, GONE, WAITED, SERVED_FOR = range(-5, 0)
"""A followed job's states after its places in line, and two clocks."""


def random_day(draw):
    draw.decades, size, mean = 1, draw.whole(1, 4), 1 / draw.unit
    arrivals = draw.pick({"kind": "poisson", "rate": draw.unit}, draw.arrivals(draw.unit))
    arrivals |= {key: value for key, value in (("scv", 3), ("decay", 0.5)) if key in arrivals}
    stream, most = parts.stream(arrivals), draw.pick(1, 3, 8)
    model = {
        "kind": "queue",
        "arrivals": arrivals,
        "service": {"kind": "exponential", "mean": mean},
    }

    def some(*options):
        return np.array([draw.pick(*options) for _ in range(size)])

    servers, loads = some(0, 1, most, most, most + 2), some(0.0, 1e-5, 0.2, 0.5, 0.5, 1.0, 2.0)
    servers[draw.whole(0, size - 1)], loads[draw.whole(0, size - 1)] = most, 0.4
    vary = {"servers": servers, "means": mean * some(1, 1, 0.3, 2)}
    if draw.chance(0.5):
        model["patience"] = {"kind": "exponential", "mean": mean}
        vary["patiences"] = mean * some(1, 1, 0.02, 3)
    if draw.chance(0.5):
        model |= {"capacity": 20, "when_full": draw.pick("lose", "block")}
        vary["rooms"] = np.maximum(servers + some(0, 1, 4, 12), 1)
    if model.get("when_full") != "block" and draw.chance(0.25):
        turns = "random" if arrivals["kind"] == "mmpp" else "round_robin"
        model |= {"replicas": draw.pick(2, 3), "routing": draw.pick("random", turns)}
    batches = stream.phases @ stream.blocks[1:].sum(axis=(0, 2))
    paces = loads * most * model.get("replicas", 1) / mean / stream.rate
    if arrivals["kind"] in ("renewal", "superposition"):
        vary["means"] = vary["means"] / paces.max() if draw.chance(0.5) else vary["means"]
    else:
        vary["rates"] = paces * batches
    lengths = mean * some(1e-3, 0.3, 1, 1, 4, 40 if {"patience", "capacity"} & {*model} else 4)
    asked = {"times": [0.0, mean * draw.pick(0.05, 0.7, 3.1)], "percentiles": [draw.pick(50, 99)]}
    start = draw.pick("empty", "empty", "steady", "periodic")
    request = day(model, lengths, start=start, **vary, **asked)
    return request["model"], request["analysis"]


class Interval:
    """The chain's state is (jobs, arrival phase), with fewer jobs than `top`."""

    def __init__(self, model, analysis, k, top):
        given = {one["path"]: one["values"][k] for one in analysis["vary"]}
        rate, self.servers, mean, patience, room = map(given.get, PATHS.values())
        self.length, self.top = analysis["interval"][k], top
        stream = parts.stream(model["arrivals"])
        blocks, room = stream.blocks.copy(), room or np.inf
        if rate is not None:
            pace = rate / (stream.phases @ blocks[1:].sum(axis=(0, 2)))
            blocks[int(model["arrivals"]["kind"] == "mmpp") :] *= pace
        own = parts.Stream(one_replica(stream.blocks, model))
        self.open, self.size, self.phases = blocks[1:].any(), own.size, own.phases
        blocks = one_replica(blocks, model) if blocks.any() else 0 * own.blocks
        leaving = 1 / patience if patience else 0.0
        moves = np.zeros((top, self.size, top, self.size))
        self.joining, self.losing = np.zeros((top, self.size, top + 5)), np.zeros((top, self.size))
        for n in range(top):
            ending = min(n, self.servers) / mean + max(n - self.servers, 0) * leaving
            moves[n, :, n - 1] += ending * np.eye(self.size)
            for jobs, block in enumerate(() if n >= room and "block" in model.values() else blocks):
                moves[n, :, min(n + jobs, max(room, n), top - 1)] += block
                for ahead in range(n, n + jobs):
                    place = min(ahead - self.servers, top - 1) if ahead >= self.servers else SERVING
                    into = self.losing[n] if ahead >= room else self.joining[n, :, place]
                    into += block.sum(axis=1)
        self.joining, moves = self.joining.reshape(-1, top + 5), moves.reshape(self.losing.size, -1)
        self.chain = parts.hollow(moves) - np.diag(parts.hollow(moves).sum(axis=1))
        self.job, places = np.zeros((top + 5,) * 2), np.arange(top)
        self.job[places, np.append(SERVING, places[:-1])] = self.servers / mean + places * leaving
        self.job[places, GONE], self.job[SERVING, FINISHED] = leaving, 1 / mean
        self.job -= np.diag(self.job.sum(axis=1))
        self.job[places, WAITED] = self.job[SERVING, SERVED_FOR] = 1 / analysis["interval"][0]

    def across(self, rows, before):
        """Laws at this interval's end, from those at the end of one with `before` servers."""
        levels, moved = np.arange(self.top), np.zeros((len(rows), self.top, self.size))
        levels = levels - np.maximum(np.minimum(levels, before) - self.servers, 0)
        np.add.at(moved, (slice(None), levels), rows.reshape(moved.shape))
        moved = moved.reshape(rows.shape)
        return moved, evolved(self.chain, moved, np.full(len(rows), self.length))

    def nodes(self, cuts):
        """Graded towards each of the cuts, where jobs begin to meet another interval."""
        cuts = np.unique(np.clip([0.0, self.length, *cuts], 0, self.length))
        steps = 5 * 1.7 ** np.arange(30) / (abs(self.chain).max() + abs(self.job.diagonal()).max())
        edges = np.r_[cuts, np.add.outer(cuts, np.r_[steps, -steps]).ravel()]
        return (x.ravel() for x in gauss(edges.clip(0, self.length)))


class Day:
    def __init__(self, model, analysis, top):
        size, self.start = len(analysis["interval"]), analysis["start"]
        self.intervals = [Interval(model, analysis, k, top) for k in range(size)]
        first, last, self.top = self.intervals[0], self.intervals[-1], top
        law, before = np.kron(np.eye(top)[0], first.phases)[None], first.servers
        if self.start == "steady" and first.open:
            law = markov.steady_state(parts.hollow(first.chain)).astype(float)[None]
        elif self.start == "periodic":
            rows, before = np.eye(law.size), last.servers
            for k, one in enumerate(self.intervals):
                rows = one.across(rows, self.intervals[k - 1].servers)[1]
            law = markov.steady_state(np.where(rows > 1e-30, rows, 0)).astype(float)[None]
        self.laws = []
        for one in self.intervals:
            (opening, law), before = one.across(law, before), one.servers
            self.laws.append((opening, law.reshape(top, -1).sum(axis=1)))
        self.cut = max(max(a[0, -first.size :].sum(), b[-1]) for a, b in self.laws)

    @cached_property
    def fates(self):
        return [self.followed(k, np.inf) for k in range(len(self.intervals))]

    def _later(self, k):
        """Each interval from k on, with its end as seen from k's start."""
        end, size = 0.0, len(self.intervals)
        for place in count(k):
            stays = self.start != "periodic" and place >= size - 1
            one = self.intervals[place % size]
            yield one, (end := np.inf if stays else end + one.length)

    def followed(self, k, delay):
        """The states of interval k's jobs after that delay, and its time in each chain state."""
        own, cuts = self.intervals[k], []
        for _, end in self._later(k) if np.isfinite(delay) else ():
            if end - delay > own.length:
                break
            cuts.append(end - delay)
        now, weights = own.nodes(cuts)
        states = weights[:, None] * evolved(own.chain, self.laws[k][0], now)
        rows, until, servers = states @ own.joining, now + delay, own.servers
        for one, end in self._later(k):
            added, going = max(one.servers - servers, 0), until > now
            if added:
                rows[going, SERVING] += rows[going, :added].sum(axis=1)
                rows[going, :SERVING] = np.pad(rows[going, added:SERVING], ((0, 0), (0, added)))
            spans, servers = np.minimum(until, end) - now, one.servers
            slowest = abs(one.job.diagonal())[one.job.diagonal() < 0].min()
            rows = evolved(one.job, rows, np.minimum(spans, (3 * self.top + 60) / slowest))
            now = np.minimum(until, end)
            if np.isinf(delay):
                rows, now, until = rows.sum(axis=0)[None], now[:1], until[:1]
            if (now >= until).all() or rows[:, :FINISHED].sum() <= 1e-16 * rows[:, :WAITED].sum():
                break
        return rows.sum(axis=0), states.sum(axis=0)


def _period(name, found, whole, members, analysis, copies):
    ends, spent = zip(*(whole.fates[k] for k in members), strict=True)
    ends, busy, hours, lost = sum(ends), 0.0, 0.0, 0.0
    for k, times in zip(members, spent, strict=True):
        one = whole.intervals[k]
        busy += np.minimum(np.arange(len(times)) // one.size, one.servers) @ times
        hours, lost = hours + one.servers * one.length, lost + times @ one.losing.ravel()
    taken, unit = ends[:WAITED].sum(), analysis["interval"][0]
    yield f"{name}/arrivals", error(found["arrivals"], copies * (taken + lost), 1e-6)
    if hours:
        yield f"{name}/utilization", error(found["utilization"], busy / hours, 0.1)
    if taken < 1e-6 * lost or taken < 1e-9:
        return
    yield f"{name}/loss_probability", error(found["loss_probability"], lost / (lost + taken), 0.1)
    yield (
        f"{name}/abandon_probability",
        error(found["abandon_probability"], ends[GONE] / taken, 0.1),
    )

    @cache
    def after(delay):
        return sum(whole.followed(k, delay)[0] for k in members) / taken

    times, never = analysis["times"], ends[:SERVING].sum() / taken
    started = [after(t)[SERVING:GONE].sum() * taken / (taken + lost) for t in times]
    yield f"{name}/service_level", error(found["service_level"], started, 1.0)
    for delay, clocks, left in (("wait", [WAITED], SERVING), ("response", [-2, -1], FINISHED)):
        if never < 1e-13:
            mean = ends[clocks].sum() * unit / taken
            yield f"{name}/{delay}/mean", error(found[delay]["mean"] or 0.0, mean, times[1])
        elif never > 1e-9:
            yield f"{name}/{delay}/mean", 1.0 * (found[delay]["mean"] is not None)
        asked = found[delay] | ({"percentiles": {}} if never > 1e-3 or len(members) > 1 else {})
        tail = lambda t, left=left: after(t)[:left].sum()  # noqa: E731
        yield from tail_errors(f"{name}/{delay}", asked, tail, times, 1.0)


def reference(model, analysis):
    rooms = [one["values"] for one in analysis["vary"] if one["path"] == "/capacity"]
    top = max(rooms[0]) + 2 if rooms else 30
    while (whole := Day(model, analysis, top)).cut > 1e-14:
        if (top := int(1.6 * top)) * whole.intervals[0].size > 200:
            raise OutOfReach

    if whole.start == "periodic":
        slowest = max(-1 / one.job[SERVING, SERVING] for one in whole.intervals)
        if sum(analysis["interval"]) < 0.2 * slowest:
            raise OutOfReach

    def compare(result):
        members, copies = range(len(whole.laws)), model.get("replicas", 1)
        for k, found in enumerate(result["intervals"]):
            masses, listed = whole.laws[k][1], found["in_system"]["distribution"][:top]
            yield f"/intervals/{k}/in_system", error(listed, masses[: len(listed)], 0.1)
            line = np.maximum(np.arange(top) - found["servers"], 0) @ masses
            yield f"/intervals/{k}/in_line/mean", error(found["in_line"]["mean"], line, 1.0)
        k = len(members) // 2
        yield from _period(f"/intervals/{k}", result["intervals"][k], whole, [k], analysis, copies)
        yield from _period("/overall", result["overall"], whole, members, analysis, copies)

    return "truncated", compare
