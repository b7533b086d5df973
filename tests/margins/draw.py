"""One random request for each seed."""

import numpy as np

JUDGING = 20_100
"""The seeds from here on judge. Those below calibrated the stand-ins' margins."""
FAMILIES = ("lognormal", "gamma", "weibull")
SERVICES = (*FAMILIES, "lognormal", "deterministic", "uniform", "empirical", "erlang", "moments")


def between(random, low, high):
    return float(np.exp(random.uniform(np.log(low), np.log(high))))


def law(random, mean, kinds, most_scv=10.0):
    """A law with that mean, and its SCV."""
    kind = str(random.choice(kinds))
    scv = between(random, 0.02, 1.0) if random.random() < 0.4 else between(random, 1.0, most_scv)
    if kind in FAMILIES:
        return {"kind": kind, "mean": mean, "scv": scv}, scv
    if kind == "moments":
        scv = max(scv, 1 / scv) ** 0.6
        return {"kind": kind, "mean": mean, "scv": scv}, scv
    if kind == "erlang":
        phases = round(between(random, 2, 30))
        return {"kind": kind, "mean": mean, "phases": phases}, 1 / phases
    if kind == "uniform":
        half = random.uniform(0.1, 1.0)
        return {"kind": kind, "low": mean * (1 - half), "high": mean * (1 + half)}, half**2 / 3
    if kind == "empirical":
        values = random.lognormal(0, np.log1p(scv) ** 0.5, round(between(random, 2, 300)))
        values[0] *= random.random() > 0.15
        weights = random.dirichlet(np.ones(len(values)))
        values /= weights @ values
        spec = {"kind": kind, "values": (mean * values).tolist(), "weights": weights.tolist()}
        return spec, float(weights @ values**2 - 1)
    return {"kind": kind, "mean": mean}, float(kind == "exponential")


def arrivals(random, rate, unit):
    kind = random.choice(["poisson", "bursty", "mmpp", "renewal"], p=[0.45, 0.25, 0.1, 0.2])
    spec = {}
    if random.random() < 0.12:
        sizes = random.dirichlet(np.ones(random.integers(2, 6)))
        spec, rate = {"batch_sizes": sizes.tolist()}, rate / (sizes @ np.arange(1, len(sizes) + 1))
    if kind == "renewal":
        return spec | {"kind": "renewal", "interarrival": law(random, 1 / rate, SERVICES, 6.0)[0]}
    if kind == "mmpp":
        up, down = (between(random, 0.3, 10.0) / unit for _ in range(2))
        rates = np.array([1.0, 1.0 + between(random, 0.05, 1.5)])
        rates *= rate * (up + down) / (rates @ [down, up])
        generator = [[-up, up], [down, -down]]
        return spec | {"kind": "mmpp", "generator": generator, "rates": rates.tolist()}
    if kind == "bursty":
        spec |= {"scv": between(random, 1.5, 10.0), "decay": random.uniform(0.0, 0.9)}
    return spec | {"kind": str(kind), "rate": rate}


def request(seed):
    """The load leaves 0.15 to 2.5 standard deviations of spare servers, so that jobs do wait."""
    random = np.random.default_rng([seed, 15])
    unit, servers = between(random, 0.01, 300.0), round(between(random, 0.8, 3000))
    service, scv = law(random, unit, (*SERVICES, "exponential"))
    load = float(
        np.clip(1 - between(random, 0.15, 2.5) / servers**0.5, random.uniform(0.3, 0.6), 0.98)
    )
    model, copies = {"kind": "queue", "service": service, "servers": servers}, 1
    if random.random() < 0.25:
        kinds = (*SERVICES, "deterministic", "exponential", "exponential")
        model["patience"] = law(random, unit * between(random, 0.1, 5.0), kinds, 4.0)[0]
    if random.random() < 0.15:
        model["capacity"] = servers + int(between(random, 0.2, 6.0) * (servers * (1 + scv)) ** 0.5)
    if model.keys() & {"patience", "capacity"} and random.random() < 0.4:
        load = random.uniform(0.95, 1.2)
    if servers <= 200 and random.random() < 0.16:
        copies, routings = int(random.integers(2, 13)), ["random", "round_robin", "least_busy"]
        model |= {"replicas": copies, "routing": str(random.choice(routings))}
    model["arrivals"] = arrivals(random, load * servers * copies / unit, unit)
    time = unit * between(random, 0.1, 3.0) / servers**0.5
    analysis = {"times": [time], "percentiles": [50, 90, 99], "tolerance": 0.05}
    return {"model": model, "analysis": {"kind": "stationary", **analysis}}
