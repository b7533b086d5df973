"""What each analysis should answer. A reference yields (measure, relative error) for a result."""

from collections import Counter, defaultdict
from contextlib import suppress

import mpmath
import numpy as np

from tests.campaign import markov, steady, transient, workload
from tests.campaign.chain_rules import Blocks
from tests.campaign.interrupted import Interrupted
from tests.campaign.long_line import LongLine
from tests.campaign.markov import OutOfReach
from tests.campaign.parts import array, hollow
from tests.campaign.queue_rules import SYSTEMS, View
from tests.campaign.tagged import Tagged, fates

TOLERANCE = 1e-8
_KILLED_LEVELS = 60
_FLOOR = 1e-6
"""Probabilities of infinite chains that are below this are compared as if they were this."""


class Miss(float):
    """A relative error. `holds(margin)` says whether the truth is within the stated margins.

    `margin` takes the rest of an entry's pointer, such as "/3", or "" for the measure itself.
    """

    def __new__(cls, value, holds):
        miss = super().__new__(cls, value)
        miss.holds = holds
        return miss


def error(found, wanted, floor=1e-270):
    found, wanted = np.asarray(found, dtype=float), np.asarray(wanted, dtype=float)
    if found.shape != wanted.shape or not np.isfinite(found).all():
        return np.inf
    gaps = abs(found - wanted)
    errors = gaps / np.maximum(abs(wanted), floor + 1e-300)

    def holds(margin):
        wrong = (at for at in np.ndindex(gaps.shape) if errors[at] > TOLERANCE)
        return all(gaps[at] <= margin("".join(f"/{k}" for k in at)) for at in wrong)

    return Miss(np.max(errors, initial=0.0), holds)


def _std_error(found, variance, floor):
    gap = abs(found - np.sqrt(variance))
    return Miss(error(found**2, variance, floor) / 2, lambda margin: gap <= margin(""))


def _percentile_error(miss):
    """`miss(width)` is the error that is left if the percentile may be that far off."""
    return Miss(miss(0.0), lambda margin: miss(margin("")) <= TOLERANCE)


def _tail(key):
    return 1 - float(key) / 100


def count_errors(name, found, law, count, weight=None, floor=None):
    """Compare with the law of `count(state)`, each state weighted by `weight(state)`."""

    def weighted(states, chances):
        weights = [weight(state) for state in states] if weight else 1.0
        return np.array([count(state) for state in states], dtype=float), chances * weights

    values, chances = weighted(law.states, law.chances)
    mass, listed = chances.sum(), np.array(found["distribution"])
    chances, least = chances / mass, floor or 1e-130
    mean, floor = chances @ values, floor or (1e-270 if law.exact == np.inf else _FLOOR)
    yield f"{name}/mean", error(found["mean"], mean, least)
    yield f"{name}/std", _std_error(found["std"], chances @ (values - mean) ** 2, least)
    yield f"{name}/tail_mass", error(found["tail_mass"], 1.0 - listed.sum(), 1.0)
    shown = int(min(len(listed), law.exact))
    wanted = np.bincount(np.minimum(values, shown).astype(int), chances, shown + 1)[:shown]
    yield f"{name}/distribution", error(listed[:shown], wanted, floor) if min(listed) >= 0 else 1.0

    def beyond(level):
        if level < law.exact or not law.far:
            return chances[values > level].sum()
        later, weights = weighted(*law.far(level))
        return weights[later > level].sum() / mass

    if law.far and (values != [state[0] for state in law.states]).any():
        return
    yield f"{name}/tail_mass", error(found["tail_mass"], beyond(len(listed) - 1), floor)
    for key, level in found["percentiles"].items():

        def miss(width, level=level, key=key):
            tail = _tail(key)
            low, high = level - 1 - int(width), level + int(width)
            return max(beyond(high) - tail, tail - beyond(low), 0.0) / max(tail, least)

        yield f"{name}/percentiles/{key}", _percentile_error(miss)


def delay_errors(name, found, job, moments, times, floor=1e-270):
    mean, std = moments
    yield f"{name}/mean", error(found["mean"], mean, floor * job.crew.service.mean)
    yield f"{name}/std", _std_error(found["std"], std**2, floor * job.crew.service.mean**2)
    keys, points = zip(*found["percentiles"].items(), strict=True)
    delay, tails = (
        name.split("/")[-1].removeprefix("served_"),
        np.array([_tail(key) for key in keys]),
    )

    def misses(widths):
        lows, highs = np.maximum(np.array(points) - widths, 0.0), np.array(points) + widths
        earlier = [max(int(t) - 1, 0) if job.discrete else t * (1 - 1e-9) for t in lows]
        later = [int(np.ceil(t)) if job.discrete else t * (1 + 1e-9) for t in highs]
        survival = job.survival(delay, [*earlier, *later, *times])
        before, after, listed = np.split(survival, [len(keys), 2 * len(keys)])
        miss = np.maximum(after - tails, (tails - before) * (lows > 0))
        return float((miss / np.maximum(tails, 1e-3)).max()), listed

    def holds(margin):
        return misses(np.array([margin(f"/{key}") for key in keys]))[0] <= TOLERANCE

    with suppress(OutOfReach):
        miss, listed = misses(0.0)
        yield f"{name}/percentiles", Miss(miss, holds)
        yield f"{name}/cdf", error(found["cdf"], 1 - listed, 0.1)


def _queue(name, view, law, times, servers, rules=None):
    def average(function):
        return sum(p * function(s) for s, p in zip(law.states, law.chances, strict=True) if p)

    busy, jobs = average(view.busy), average(view.count)
    queued = average(lambda s: view.count(s) - view.busy(s))
    taken = average(
        lambda s: sum(r * min(k, view.capacity - view.count(s)) for k, r in view.offers(s))
    )
    lost = average(
        lambda s: sum(r * max(k + view.count(s) - view.capacity, 0) for k, r in view.offers(s))
    )
    wanted, job = {"utilization": busy / servers, "throughput": taken}, None
    if view.crew:
        immediate, lost, waiting = fates(view, law.states, law.chances)
        taken = immediate + sum(waiting.values())
        wanted["throughput"] = busy / view.crew.service.mean
        if taken:
            wanted["wait_probability"] = sum(waiting.values()) / taken
            wanted["abandon_probability"] = view.crew.patience * queued / taken
        if taken and not law.far:
            job = Tagged(view.crew, immediate, waiting)
        elif taken and workload.applies(view):
            job = workload.Workload(view)
        elif taken:
            with suppress(OutOfReach):
                job = LongLine(view, law.repeats)
    elif taken and view.in_order and not law.far:
        job = Interrupted(rules, view, law)
        with suppress(OutOfReach):
            wanted["wait_probability"] = job.survival("wait", [0.0])[0]
    moments = job and job.moments()
    if taken:
        wanted["loss_probability"] = lost / (lost + taken)

    def compare(result):
        found = result[name] if name else result
        for key, value in wanted.items():
            cut = result["diagnostics"]["truncation_error"] * (key == "loss_probability")
            yield f"{name}/{key}", error(found[key], value, 1e-270 + 1e8 * cut)
        yield from count_errors(f"{name}/in_system", found["in_system"], law, view.count)
        if found["in_line"]:
            line = found["in_line"]
            yield f"{name}/in_line/mean", error(line["mean"], queued, 1e-4 * jobs)
        if not taken:
            return
        yield from count_errors(
            f"{name}/at_arrival",
            found["at_arrival"],
            law,
            view.count,
            lambda s: sum(rate for _, rate in view.offers(s)),
        )
        yield f"{name}/response/mean", error(found["response"]["mean"], jobs / taken)
        floor = 1e-4 * view.service_mean if view.service_mean else 1e-270
        yield f"{name}/wait/mean", error(found["wait"]["mean"], queued / taken, floor)
        for delay in ("wait", "response") if job else ():
            yield from delay_errors(f"{name}/{delay}", found[delay], job, moments[delay], times)
        if job and not (view.crew and view.crew.patience):
            served = found["served_wait"]
            yield from delay_errors(f"{name}/served_wait", served, job, moments["wait"], times)
            with suppress(OutOfReach):
                late = job.survival("wait" if view.crew else "start", times) if times else []
                started = (1 - np.array(late)) * taken / (lost + taken)
                yield f"{name}/service_level", error(found["service_level"], started, 0.1)

    return compare


def _phases(result, rules, law):
    """A queue's `vectors`, by the number of jobs and the phases that are in service."""
    shown = int(min(len(result["vectors"]), law.exact, 40))
    wanted, found = Counter(), Counter()
    for (jobs, _, busy), chance in zip(law.states, law.chances, strict=True):
        wanted[jobs, busy] += chance * (jobs < shown)
    visited = {phase for phase, _ in rules.crew.service.starts}
    for _ in rules.crew.service.exits:
        visited |= {later for phase in visited for later, _ in rules.crew.service.steps[phase]}
    for jobs, vector in enumerate(result["vectors"][:shown]):
        phases = result["phases"][min(jobs, len(result["phases"]) - 1)] if vector else []
        for chance, phase in zip(vector, phases, strict=True):
            found[jobs, tuple(np.repeat(sorted(visited), phase["serving"]))] += chance
    pairs = np.array([(found[key], wanted[key]) for key in {*found, *wanted}])
    yield "/vectors", error(*pairs.T, _FLOOR)


def _system(rules, times):
    law, checks = steady.steady(rules), []
    for name, view in rules.views().items():
        if isinstance(view, View):
            checks.append(_queue(name, view, law, times, getattr(rules, "servers", 1), rules))
        else:
            checks.append(_queue(name, view.views()[""], steady.steady(view), times, 1))
    checks.append(lambda result: _phases(result, rules, law) if result.get("phases") else ())
    return law.means, lambda result: (pair for check in checks for pair in check(result))


def _chain(rules):
    law = steady.steady(rules)

    def compare(result):
        yield from count_errors("/level", result["level"], law, lambda state: state[0])
        if vectors := result.get("vectors"):
            shown = int(min(len(vectors), law.exact))
            wanted = law.chances[[state[0] < shown for state in law.states]]
            floor = 1e-270 if law.exact == np.inf else _FLOOR
            yield "/vectors", error(np.concatenate(vectors[:shown]), wanted, floor)

    return law.means, compare


def _fundamental(down, local, up):
    with mpmath.workdps(40):
        down, local, up = map(steady.precise, (down, local, up))
        passage, times = steady.first_passage(down, local, up)
        return steady.plain(passage), steady.plain(up @ times)


def _matrices(rules):
    steady.load_of(rules)
    _, rates, head, group = steady.repeating_blocks(rules)
    down, local, up = steady.middle_group(rates, head, group)
    size, (passage, ratio) = group // rules.span, _fundamental(down, local, up)
    wanted = {"G": passage[:size, -size:], "R": ratio[-size:, :size]}
    lowest, highest = np.hstack([local, up])[:size], np.hstack([down, local])[-size:]
    rises = np.split(lowest, 2 * rules.span, axis=1)
    drops = np.split(highest, 2 * rules.span, axis=1)[::-1]
    if any(block.any() for block in drops[2:]):
        back = sum(np.linalg.matrix_power(wanted["R"], k) @ b for k, b in enumerate(drops))
    else:
        back = sum(b @ np.linalg.matrix_power(wanted["G"], k) for k, b in enumerate(rises))
    totals = np.hstack([down, local, up])[:size]
    wanted["U"] = back + np.diag(rules.discrete - totals.sum(axis=1))
    rates = (totals.sum(axis=1) - np.diag(local)[:size])[:, None]
    floors = {
        "G": 1e-3,
        "R": 1e-3 * wanted["R"].max() or 1.0,
        "U": 1e-3 * (rules.discrete or rates),
    }

    def compare(result):
        for name in "GRU":
            if name in result:
                yield f"/{name}", error(array(result[name]), wanted[name], floors[name])

    return "matrix-geometric", compare


def _killed(rules):
    """By the times before a drop, in a chain cut where hardly any mass is left."""
    size, first = len(rules.states(rules.regular)), rules.regular + rules.span
    blocks = defaultdict(lambda: np.zeros((size, size)))
    for state in rules.states(first):
        for (level, phase), rate in rules.moves(state):
            blocks[level - first][state[1], phase] += rate
    blocks[0] = array(rules.model["local"]) - rules.discrete * np.eye(size)
    lost = -sum(blocks.values()).sum(axis=1)
    rates = sum(np.kron(np.eye(_KILLED_LEVELS, k=step), block) for step, block in blocks.items())
    under = sum(
        np.kron(np.arange(_KILLED_LEVELS) + step < 0, block.sum(axis=1))
        for step, block in blocks.items()
    )
    over = sum(
        np.kron(np.arange(_KILLED_LEVELS) + step >= _KILLED_LEVELS, block.sum(axis=1))
        for step, block in blocks.items()
    )
    if (lost < 1e-6 * abs(blocks[0].diagonal())).any():
        raise OutOfReach
    times = markov.occupancy(hollow(rates), np.tile(lost, _KILLED_LEVELS) + under + over)[:size]
    if (times @ over).max() > 1e-14:
        raise OutOfReach
    wanted = {"G": times[:, :size] @ blocks[-1], "R": blocks[1] @ times[:, :size]}
    return "truncated", lambda result: (
        (f"/{name}", error(array(result[name]), matrix, 1e-3 * matrix.max() or 1.0))
        for name, matrix in wanted.items()
        if name in result
    )


def _walk(model):
    """R of the QBD whose level is the stage, and whose last phase holds all later levels."""
    rates, stay = model["rates"], np.eye(model["size"] + 1)
    right = np.eye(len(stay), k=1) + np.diag(stay[-1])
    _, ratio = _fundamental(
        rates["down"] * stay + rates["right_down"] * right,
        rates["right"] * right,
        rates["up"] * stay + rates["right_up"] * right,
    )
    return "matrix-geometric", lambda result: [
        ("/first_row", error(result["first_row"], ratio[0, :-1], 1e-30))
    ]


def _course(rules, analysis):
    states, starts, points, averages = transient.course(rules, analysis)

    def compare(result):
        yield "/runs", error(len(result["runs"]), len(starts))
        for k, run in enumerate(result["runs"]):
            yield "/start", 1.0 * (tuple(run["start"].values()) != starts[k])
            for j, (point, rows) in enumerate(zip(run["points"], points, strict=True)):
                law = steady.Steady(states, rows[k], np.inf, "transient")
                place, name = f"/runs/{k}/points/{j}", "level" if "level" in point else "in_system"
                yield from count_errors(
                    f"{place}/{name}", point[name], law, lambda s: s[0], floor=0.1
                )
                if averages:
                    mean = steady.Steady(states, averages[j][k], np.inf, "transient")
                    yield from count_errors(
                        f"{place}/average", point["average"], mean, lambda s: s[0], floor=0.1
                    )
                if analysis.get("vectors"):
                    listed = np.concatenate(point["vectors"])[: len(states)]
                    yield f"{place}/vectors", error(listed, rows[k][: len(listed)], 0.1)
                if "wait" in point and k in (0, len(starts) - 1):
                    yield from _wait(
                        place, point["wait"], rules.views()[""], law, analysis["times"]
                    )

    return "transient", compare


def _wait(place, found, view, law, times):
    """The wait of the first job of a batch that finds these states."""
    view.offers = lambda _: [(1, 1.0)]
    immediate, _, waiting = fates(view, law.states, law.chances)
    if immediate + sum(waiting.values()) > 1e-3:
        job = Tagged(view.crew, immediate, waiting)
        yield from delay_errors(f"{place}/wait", found, job, job.moments()["wait"], times, 0.1)


def _numbers(value):
    if isinstance(value, dict):
        value = [part for name, part in value.items() if name != "U"]
    if isinstance(value, list):
        return [number for part in value for number in _numbers(part)]
    return [value] if isinstance(value, float) else []


def plausible(result):
    """What can be said without a reference: every number is finite and not negative."""
    return all(0 <= number < np.inf for number in _numbers(result))


def reference(model, analysis):
    """The means by which it was found, and a function from a result to its errors."""
    if model["kind"] == "lattice_walk":
        return _walk(model)
    system = SYSTEMS.get(model["kind"])
    rules = system(model) if system else Blocks(model, analysis.get("marked"))
    if analysis["kind"] == "transient":
        return _course(rules, analysis)
    if analysis["kind"] == "matrices":
        return _killed(rules) if analysis.get("killed") else _matrices(rules)
    return _system(rules, analysis.get("times", [])) if system else _chain(rules)
