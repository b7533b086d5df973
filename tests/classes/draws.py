"""The campaign's random classes, fluids and correlated service."""

import numpy as np

from tests.campaign import markov, parts

DISCIPLINES = ("fcfs", "priority", "preemptive")
_PERCENTILES = [10, 50, 90, 99, 99.999]


def traffic(model):
    """The moves without an arrival, and those with a job of each class, on common phases."""
    if "d0" in model:
        marks = [parts.array(jobs["d1"]) for jobs in model["classes"]]
        return parts.hollow(parts.array(model["d0"])), marks
    quiet, marks = np.zeros((1, 1)), []
    for jobs in model["classes"]:
        hidden, brings = parts.stream(jobs["arrivals"]).blocks
        old, new = np.eye(len(quiet)), np.eye(len(hidden))
        quiet = np.kron(quiet, new) + np.kron(old, hidden)
        marks = [*(np.kron(mark, new) for mark in marks), np.kron(old, brings)]
    return quiet, marks


def rates_of(model):
    quiet, marks = traffic(model)
    phases = markov.steady_state(sum(marks, quiet))
    return np.array([phases @ mark.sum(axis=1) for mark in marks], dtype=float)


def classes(draw, load, count, form, discipline, servers=1, size=None):
    """`form` is `poisson`, `marked` or `independent`. Many servers share an exponential service."""
    model = {"kind": "multiclass_queue", "discipline": discipline, "servers": servers}
    jobs = [
        {"arrivals": {"kind": "poisson", "rate": draw.unit * draw.rates()}} for _ in range(count)
    ]
    if form == "marked":
        quiet, marks = draw.marked(count)
        model["d0"] = draw.generator(draw.unit * quiet, draw.unit * sum(marks).sum(axis=1))
        jobs = [{"d1": draw.spelled(draw.unit * mark)} for mark in marks]
    elif form == "independent":
        for k in draw.random.permutation(count)[:2]:
            shape = {"kind": "bursty", "scv": draw.pick(1.5, 4), "decay": draw.pick(0, 0.5)}
            jobs[k]["arrivals"] |= shape
    model["classes"] = [{"name": f"c{k}", **own} for k, own in enumerate(jobs)]
    rates, shares = rates_of(model), np.sqrt(draw.rates(count))
    for own, rate, share in zip(model["classes"], rates, shares / shares.sum(), strict=True):
        shared = {"kind": "exponential", "mean": load * servers / rates.sum()}
        own["service"] = shared if servers > 1 else draw.law(load * share / rate, size)
    return model


def _asked(model, times, **more):
    unit = parts.law(model["classes"][-1]["service"]).mean
    return model, {"kind": "stationary", "times": [unit * t for t in times], **more}


def _mild(draw, choices):
    """A discipline, a number of servers and a form, with rates that are not stiff."""
    draw.decades, discipline = 1, draw.pick(*DISCIPLINES)
    servers = 1 if discipline == "preemptive" else draw.pick(*choices)
    return discipline, servers, draw.pick("marked", "marked", "marked", "independent", "poisson")


def _poisson_classes(draw):
    model = classes(draw, draw.load(), draw.whole(2, 5), "poisson", draw.pick(*DISCIPLINES))
    return _asked(model, [0.5, 6], percentiles=_PERCENTILES, levels=draw.pick(3, None))


def _light_classes(draw):
    """Light enough for a chain that lists every job."""
    discipline, servers, form = _mild(draw, (1, 1, 2, 3))
    count = 2 if discipline == "fcfs" else draw.whole(2, 3)
    load = 0.02 if discipline == "fcfs" else {2: 0.12, 3: 0.02}[count]
    model = classes(draw, load, count, form, discipline, servers, draw.pick(1, 2, 2))
    return _asked(model, [draw.pick(0.4, 3)], percentiles=[], levels=4)


def _busy_classes(draw):
    """Too busy for that chain, so the simulator judges them."""
    discipline, servers, form = _mild(draw, (1, 4, 20))
    form = "independent" if form == "poisson" and servers == 1 else form
    load, count = draw.random.uniform(0.6, 0.8), draw.whole(2, 4)
    model = classes(draw, load, count, form, discipline, servers, draw.whole(1, 3))
    return _asked(model, [0.4, 3], percentiles=[90], levels=1)


def _fluid(draw, load):
    size = draw.whole(2, 6)
    moves = draw.unit * draw.mixing(size)
    signs = draw.random.permutation([1, -1, *draw.random.integers(-1, 2, size - 2)])
    drifts = signs * draw.rates(size) * (amount := draw.pick(1.0, 1.0, 1e-6, 1e12))
    flows = markov.steady_state(moves).astype(float) * drifts
    if not flows.min() < 0 < flows.max():
        return _fluid(draw, load)
    drifts[drifts > 0] *= load * -flows[flows < 0].sum() / flows[flows > 0].sum()
    model = {"kind": "fluid", "generator": draw.generator(moves), "drifts": drifts.tolist()}
    return model, amount / draw.unit


def _fluid_case(draw):
    if draw.chance(0.3):
        return _fluid(draw, draw.pick(draw.load(), 1.0001, 1.5, 1e3))[0], {"kind": "matrices"}
    model, unit = _fluid(draw, draw.load())
    times = [unit * t for t in (0.0, 1e-3, 0.5, 6.0)]
    return model, {"kind": "stationary", "times": times, "percentiles": _PERCENTILES}


def _correlated_service(draw):
    arrivals, (quiet, (done,)) = draw.arrivals(draw.unit), draw.marked(1)
    mean = draw.load() / parts.stream(arrivals).rate
    pace = 1 / (mean * parts.Stream(np.array([quiet, done])).rate)
    d0, d1 = draw.generator(pace * quiet, pace * done.sum(axis=1)), draw.spelled(pace * done)
    model = {"kind": "queue", "arrivals": arrivals, "service": {"kind": "map", "d0": d0, "d1": d1}}
    if draw.chance(0.4):
        model |= {"capacity": draw.pick(1, 2, 6, 30), "when_full": draw.pick("lose", "block")}
    times = [mean * t for t in (0.0, 1e-3, 0.5, 6.0)]
    return model, {"kind": "stationary", "times": times, "percentiles": _PERCENTILES}


FAMILIES = {
    "poisson_classes": _poisson_classes,
    "light_classes": _light_classes,
    "busy_classes": _busy_classes,
    "fluid": _fluid_case,
    "correlated_service": _correlated_service,
}
ROUND = [*FAMILIES, "poisson_classes", "fluid", "correlated_service"]
"""Those with quick references come twice."""
