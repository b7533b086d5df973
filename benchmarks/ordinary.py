"""Study `ordinary`: random requests of a planner's size, timed beside `/v1/validate`'s estimate."""

import json
import random
import signal
import time
from collections import Counter
from math import exp, log, sqrt

from benchmarks import models
from benchmarks.timing import header, line
from solvers import SojournError, solve
from solvers.ahead import compile_ahead
from solvers.analyses.dispatch import plan
from solvers.specs.request import read_request

_SLOW = 10.0
"""A request that takes more seconds of the processor must have been estimated to."""


def _between(rng, low, high):
    return float(f"{exp(rng.uniform(log(low), log(high))):.3g}")


def _law(rng, mean=1.0):
    return rng.choice(
        [
            {"kind": "exponential", "mean": mean},
            {"kind": "deterministic", "mean": mean},
            {"kind": "erlang", "phases": rng.choice([2, 3, 5, 10, 30]), "mean": mean},
            models.moments(mean, _between(rng, 0.2, 10)),
            models.moments(mean, _between(rng, 1, 10)),
            {"kind": "lognormal", "mean": mean, "scv": _between(rng, 0.1, 8)},
            {"kind": "gamma", "mean": mean, "scv": _between(rng, 0.1, 4)},
            {"kind": "empirical", "values": [mean * x for x in (0.2, 0.4, 0.5, 0.9, 3.0)]},
        ]
    )


def _arrivals(rng, rate):
    poisson = {"kind": "poisson", "rate": rate}
    return rng.choice(
        [
            poisson,
            poisson,
            models.bursty(rate, _between(rng, 2, 20), rng.choice([0, 0.5, 0.9, 0.98])),
            poisson | {"rate": rate / 1.7, "batch_sizes": [0.5, 0.3, 0.2]},
            {"kind": "renewal", "interarrival": _law(rng, 1 / rate)},
        ]
    )


def _queue(rng, servers, rate, arrivals=_arrivals):
    model = {"kind": "queue", "servers": servers, "service": _law(rng)}
    if rng.random() < 0.3:
        model["patience"] = _law(rng, _between(rng, 0.2, 10))
    if rng.random() < 0.2:
        model["capacity"] = servers + int(_between(rng, 1, 100_000))
    if servers <= 32 and rng.random() < 0.2:
        model["replicas"] = rng.randint(2, 20)
        model["routing"] = rng.choice(["random", "round_robin", "least_busy"])
    return model | {"arrivals": arrivals(rng, rate * model.get("replicas", 1))}


def _with_rate(rng, rate):
    return rng.choice([{"kind": "poisson", "rate": rate}] * 2 + [models.bursty(rate, 4, 0.5)])


def _classes(rng, servers, rate):
    count, shared = rng.randint(2, 4), rng.random() < 0.4 and {"kind": "exponential", "mean": 1}
    classes = [
        {"name": f"c{k}", "arrivals": _with_rate(rng, rate / count), "service": shared or _law(rng)}
        for k in range(count)
    ]
    discipline = rng.choice(["fcfs", "priority", "preemptive"])
    return {"kind": "multiclass_queue", "servers": servers, "discipline": discipline} | {
        "classes": classes
    }


def request(seed):
    rng = random.Random(seed)
    kind = rng.choice(["stationary"] * 5 + ["classes", "size", "transient", "schedule", "staff"])
    servers = round(_between(rng, 1, 2000 if kind in ("stationary", "size") else 300))
    rate = servers * (1 - _between(rng, 0.5, 3) / (5 + sqrt(servers)))
    if kind in ("stationary", "classes"):
        model = (_queue if kind == "stationary" else _classes)(rng, servers, rate)
        return {"model": model, "analysis": {"kind": "stationary", "times": [0.1]}}
    target = [{"measure": "/service_level/0", "at_least": 0.8}]
    if kind == "size":
        analysis = {"path": "/servers", "range": [1, 2 * servers + 20], "targets": target}
        inner = {"analysis": {"kind": "stationary", "times": [0.1]}}
        return {"model": _queue(rng, servers, rate), "analysis": {"kind": kind} | analysis | inner}
    model = _queue(rng, servers, rate, _with_rate)
    if kind == "transient":
        model = {"kind": "queue", "servers": servers, "arrivals": _with_rate(rng, rate)}
        model["service"] = models.moments(1, rng.choice([1, 1, 0.5, 4]))
        analysis = {"at": [_between(rng, 1, 300)], "start": {"level": rng.choice([0, 3 * servers])}}
        return {"model": model, "analysis": {"kind": kind} | analysis}
    peak = model["arrivals"]["rate"] * 1.1
    rates = [peak * rng.uniform(0.3, 1) for _ in range(rng.choice([6, 24, 48]))]
    analysis = {"kind": kind, "interval": _between(rng, 3, 30), "times": [0.1]}
    analysis["vary"] = [{"path": "/arrivals/rate", "values": rates}]
    return {"model": model, "analysis": analysis | ({"targets": target} if kind == "staff" else {})}


def _expire(*_):
    raise TimeoutError


def outcome(asked):
    """What became of the request, its estimate, and its seconds, which stop at twice `_SLOW`."""
    try:
        estimate = plan(read_request(asked)).seconds
    except SojournError as refusal:
        return f"Refused: {refusal.code}", 0.0, 0.0
    if estimate > _SLOW:
        return "Estimated to be slow, and not run", estimate, 0.0
    signal.signal(signal.SIGPROF, _expire)
    signal.setitimer(signal.ITIMER_PROF, 2 * _SLOW)
    started, refused = time.process_time(), ""
    try:
        solve(asked)
    except SojournError as refusal:
        refused = f"Refused as it ran: {refusal.code}"
    except TimeoutError:
        pass
    signal.setitimer(signal.ITIMER_PROF, 0)
    seconds = time.process_time() - started
    if seconds > _SLOW:
        return "Over ten seconds, unannounced", estimate, seconds
    return refused or ("Under a second" if seconds < 1 else "Under ten seconds"), estimate, seconds


def ordinary(seeds=range(1000, 1200)) -> None:
    compile_ahead()
    counts = Counter()
    for seed in seeds:
        found, estimate, seconds = outcome(asked := request(seed))
        counts[found] += 1
        if found.startswith(("Over", "Refused as")):
            print(seed, found, f"{estimate:.2g} s, took {seconds:.0f}:", json.dumps(asked)[:500])
    header(["Outcome", "Requests"])
    for row in counts.most_common():
        line(row)
