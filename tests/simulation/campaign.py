"""Random queues, classes and days that an exact engine solves, simulated and compared with it.

`python -m tests.simulation.campaign FIRST COUNT TOLERANCE` prints how often the margins held.
"""

import re
import sys
from collections import Counter

import numpy as np

import solvers

SHAPES = ("chain", "one server", "constant", "no room", "patience", "replicas", "slotted")
SHAPES += ("many servers", "correlated", "classes", "day")


def _pick(random, *options):
    return options[random.integers(len(options))]


def phase_type_law(random, mean):
    return _pick(
        random,
        {"kind": "exponential", "mean": mean},
        {"kind": "erlang", "phases": 2, "mean": mean},
        {"kind": "moments", "mean": mean, "scv": _pick(random, 0.7, 2, 5, 10)},
        {
            "kind": "phase_type",
            "initial": [1, 0],
            "matrix": [[-2 / mean, 0.8 / mean], [0.2 / mean, -1.2 / mean]],
        },
    )


def any_law(random, mean):
    scv = _pick(random, 0.1, 0.5, 1.5, 4, 10)
    return _pick(
        random,
        {"kind": "deterministic", "mean": mean},
        {"kind": "uniform", "low": 0.2 * mean, "high": 1.8 * mean},
        {"kind": "empirical", "values": [0.3 * mean, mean, 8 * mean], "weights": [0.5, 0.45, 0.05]},
        *({"kind": kind, "mean": mean, "scv": scv} for kind in ("lognormal", "gamma", "weibull")),
    )


def arrivals(random, rate, batches=True):
    def bursty(rate):
        scv, decay = _pick(random, 2, 5, 10), _pick(random, 0.2, 0.7, 0.97)
        return {"kind": "bursty", "rate": rate, "scv": scv, "decay": decay}

    def steady(rate):
        return {
            "kind": "renewal",
            "interarrival": {"kind": "erlang", "phases": 3, "mean": 1 / rate},
        }

    groups = {
        "d0": [[-3, 0.1], [0.2, -1]],
        "batches": [[[1.9, 0], [0, 0.5]], [[0.5, 0.5], [0.3, 0]]],
    }
    return _pick(
        random,
        {"kind": "poisson", "rate": rate},
        bursty(rate),
        steady(rate),
        {"kind": "superposition", "streams": [bursty(0.3 * rate), steady(0.7 * rate)]},
        *[{"kind": "bmap", "rate": rate / 1.36, **groups}] * batches,
    )


def _chain(random, load, mean):
    servers = _pick(random, 1, 2, 5, 12)
    limits = _pick(
        random,
        {},
        {"capacity": servers + _pick(random, 0, 3, 30)},
        {"capacity": servers + _pick(random, 0, 4), "when_full": "block"},
        {"patience": {"kind": "exponential", "mean": mean * _pick(random, 0.3, 5)}},
    )
    load *= _pick(random, 1, 1.4) if limits else 1
    stream = arrivals(random, load * servers / mean)
    return {
        "arrivals": stream,
        "service": phase_type_law(random, mean),
        "servers": servers,
    } | limits


def _slotted(random, load):
    slots, stay = _pick(random, 1.5, 4), _pick(random, 0.5, 0.95)
    busy, quiet = 1.4 * load / slots, 0.6 * load / slots
    turns = np.array([[stay, 1 - stay], [1 - stay, stay]])
    d1 = np.array([[busy], [quiet]]) * turns
    stream = {"kind": "discrete_map", "d0": (turns - d1).tolist(), "d1": d1.tolist()}
    room = _pick(random, {}, {"capacity": 4})
    return {"arrivals": stream, "service": {"kind": "geometric", "mean": slots}} | room


def _correlated(random, load, mean):
    quick, slow = 1.6 / mean, 0.4 / mean
    turn = _pick(random, 0.03, 0.5) / mean
    d0, d1 = [[-quick - turn, turn], [turn, -slow - turn]], [[quick, 0], [0, slow]]
    room = _pick(random, {}, {"capacity": 3}, {"capacity": 2, "when_full": "block"})
    service = {"kind": "map", "d0": d0, "d1": d1}
    return {"arrivals": arrivals(random, load / mean, False), "service": service} | room


def _classes(random, load, mean):
    classes = [
        {
            "name": name,
            "arrivals": arrivals(random, share * load / own, False),
            "service": phase_type_law(random, own),
        }
        for name, share, own in (("gold", 0.4, 0.5 * mean), ("rest", 0.6, mean))
    ]
    discipline = _pick(random, "fcfs", "priority", "preemptive")
    return {"kind": "multiclass_queue", "classes": classes, "discipline": discipline}


def _day(random, load, mean):
    servers = _pick(random, 2, 8, 30)
    patience = {"patience": {"kind": "exponential", "mean": 2 * mean}}
    model = {
        "arrivals": arrivals(random, min(load, 0.8) * servers / mean),
        "service": {"kind": "exponential", "mean": mean},
        "servers": servers,
    } | _pick(random, {}, patience, {"capacity": servers + 5})
    analysis = {
        "kind": "schedule",
        "interval": mean * _pick(random, 3, 10),
        "vary": [{"path": "/servers", "values": [servers, servers // 2, servers + 2]}],
        "start": _pick(random, "empty", "steady", *["periodic"] * (len(model) > 3)),
    }
    return model, analysis


def _queue(random, shape, load, mean):
    servers = _pick(random, 1, 3, 10, 40, 200)
    poisson = {"kind": "poisson", "rate": load * servers / mean}
    exponential = {"kind": "exponential", "mean": mean}
    if shape == "one server":
        return {"arrivals": arrivals(random, load / mean, False), "service": any_law(random, mean)}
    if shape == "constant":
        stream = arrivals(random, load * min(servers, 10) / mean, False)
        constant = {"kind": "deterministic", "mean": mean}
        return {"arrivals": stream, "service": constant, "servers": min(servers, 10)}
    if shape == "no room":
        law = any_law(random, mean)
        return {"arrivals": poisson, "service": law, "servers": servers, "capacity": servers}
    if shape == "patience":
        poisson["rate"] *= _pick(random, 1, 1.2)
        law = any_law(random, mean * _pick(random, 0.2, 2))
        return {"arrivals": poisson, "service": exponential, "servers": servers, "patience": law}
    if shape == "replicas":
        copies = {"replicas": 3, "routing": _pick(random, "random", "round_robin")}
        stream = arrivals(random, 6 * load / mean)
        return {"arrivals": stream, "service": exponential, "servers": 2} | copies
    if shape == "many servers":
        servers = _pick(random, 100, 500, 3000)
        stream = arrivals(random, (servers - 3 * (1.05 - load) * servers**0.5) / mean, False)
        return {"arrivals": stream, "service": exponential, "servers": servers}
    if shape == "slotted":
        return _slotted(random, load)
    return {"correlated": _correlated, "classes": _classes, "chain": _chain}[shape](
        random, load, mean
    )


def request(seed, loads=(0.3, 0.5, 0.7, 0.8, 0.9, 0.95)):
    random = np.random.default_rng(seed)
    shape, mean = SHAPES[seed % len(SHAPES)], _pick(random, 0.04, 1.0, 240.0)
    load, steady = _pick(random, *loads), {"kind": "stationary"}
    model, analysis = (
        _day(random, load, mean) if shape == "day" else (_queue(random, shape, load, mean), steady)
    )
    times = [0, 3] if shape == "slotted" else [0.1 * mean, 1.7 * mean]
    return {"model": {"kind": "queue"} | model, "analysis": analysis | {"times": times}}


def at(result, pointer):
    for step in pointer.split("/")[1:]:
        result = result and (result[int(step)] if isinstance(result, list) else result[step])
    return result


def compared(request, **options):
    """The exact result, the simulated one, and each error over its margin."""
    exact = solvers.solve(request).model_dump()
    assert exact["diagnostics"]["exact"]
    analysis = request["analysis"] | {"method": "simulation"} | options
    found = solvers.solve(request | {"analysis": analysis}).model_dump()
    errors = {
        pointer: abs(at(found, pointer) - truth) / (margin + 1e-7 * truth + 1e-12)
        for pointer, margin in found["diagnostics"]["margins"].items()
        if (truth := at(exact, pointer)) is not None
    }
    return exact, found, errors


def coverage(seeds, tolerance, log=lambda *_: None):
    """By measure, how many margins were stated and how many held; and the runs with a warning."""
    stated, held, warned = Counter(), Counter(), 0
    for seed in seeds:
        _, found, errors = compared(request(seed), tolerance=tolerance, seed=seed)
        margins, diagnostics = found["diagnostics"]["margins"], found["diagnostics"]
        warned += any("simulat" in warning for warning in diagnostics["warnings"])
        for pointer, error in errors.items():
            if margins[pointer] or error > 1:  # What is known exactly would flatter the count.
                measure = re.sub(r"^/(classes/\w+|intervals/\d+|overall)", "", pointer)
                stated[measure] += 1
                held[measure] += error <= 1
        log(seed, diagnostics, errors)
    return stated, held, warned


def _log(seed, diagnostics, errors):
    missed = {pointer: round(error, 2) for pointer, error in errors.items() if error > 1}
    if missed or diagnostics["iterations"] > 1e7:
        print(seed, SHAPES[seed % len(SHAPES)], diagnostics["iterations"], missed, flush=True)


if __name__ == "__main__":
    first, count = map(int, sys.argv[1:3])
    stated, held, warned = coverage(range(first, first + count), float(sys.argv[3]), _log)
    for pointer in sorted(stated):
        print(f"{pointer}: {held[pointer]} of {stated[pointer]}")
    print(f"All: {held.total()} of {stated.total()}. Runs with a warning: {warned} of {count}.")
