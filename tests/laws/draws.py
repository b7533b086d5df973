"""The campaign's random queues with general laws, and with replicas."""

from tests.campaign import parts

_SCVS = (1e-4, 0.01, 0.3, 0.7, 1.8, 4.0, 10.0, 100.0)


def law(draw, mean, *more):
    kind = draw.pick("lognormal", "gamma", "weibull", "uniform", *more)
    if kind == "uniform":
        half = draw.pick(1.0, 0.5, 1e-3)
        return {"kind": kind, "low": mean * (1 - half), "high": mean * (1 + half)}
    if kind == "empirical":
        values, weights = draw.rates(count := draw.pick(2, 3, 20)), draw.weights(count)
        values[weights.argmin()] *= draw.chance(0.6)
        values *= mean / (values @ weights)
        return {"kind": kind, "values": values.tolist(), "weights": weights.tolist()}
    if kind == "deterministic":
        return {"kind": kind, "mean": mean}
    if kind == "phases":
        return draw.law(mean, draw.whole(2, 3))
    return {"kind": kind, "mean": mean, "scv": draw.pick(*_SCVS)}


def _asked(draw, unit, **model):
    times = [unit * t for t in (0.0, draw.pick(1e-3, 0.3), draw.pick(0.9, 1.1), 6.3)]
    percentiles = [draw.pick(10, 50), draw.pick(90, 99, 99.999)]
    analysis = {"kind": "stationary", "times": times, "percentiles": percentiles}
    return {"kind": "queue", "servers": 1} | model, analysis


def _poisson(rate):
    return {"kind": "poisson", "rate": rate}


def _arrivals(draw, batches=0.3):
    draw.decades = min(draw.decades, 3)
    return draw.arrivals(draw.unit, batches)


def _loss(draw):
    servers = draw.pick(1, 2, 7, 100, 3000)
    mean = draw.pick(draw.load(), 1.0, 2.0, 1e3) * servers / draw.unit
    model = {"servers": servers, "capacity": servers, "when_full": draw.pick("lose", "block")}
    if draw.chance(0.3):
        model["patience"] = law(draw, mean, "deterministic")
    service = law(draw, mean, "deterministic", "empirical", "phases")
    if service["kind"] not in ("deterministic", "empirical") and "scv" not in service:
        model["patience"] = law(draw, mean)
    return _asked(draw, mean, arrivals=_poisson(draw.unit), service=service, **model)


def _constant(draw):
    arrivals, servers = _arrivals(draw), draw.pick(1, 1, 2, 3, 8, 40)
    load = draw.pick(draw.load(), 0.3, 0.6, 0.8)
    service = {"kind": "deterministic", "mean": load * servers / parts.stream(arrivals).rate}
    return _asked(draw, service["mean"], arrivals=arrivals, service=service, servers=servers)


def _one_server(draw):
    arrivals = _arrivals(draw)
    stream = parts.stream(arrivals)
    mean = draw.load() / stream.rate
    service = law(draw, mean, *["empirical"] * (len(stream.blocks) == 2))
    return _asked(draw, mean, arrivals=arrivals, service=service)


def _impatient(draw):
    servers = draw.pick(1, 2, 7, 100, 2000)
    mean = draw.pick(draw.load(), 0.95, 1.0, 1.2, 5.0) * servers / draw.unit
    unit = mean * draw.pick(1e-4, 0.1, 1.0, 30.0) / servers**0.5
    model = {"patience": law(draw, unit, "deterministic", "empirical", "phases")}
    if draw.chance(0.4):
        model["capacity"] = servers + draw.pick(1, 3, 60, 500)
        model["when_full"] = draw.pick("lose", "block")
    model |= {"service": {"kind": "exponential", "mean": mean}, "servers": servers}
    return _asked(draw, unit, arrivals=_poisson(draw.unit), **model)


def _replicas(draw):
    arrivals, copies = _arrivals(draw, 0.5), draw.pick(2, 2, 3, 5)
    model = {"replicas": copies, "routing": draw.pick("random", "round_robin")}
    kind = draw.pick("phases", "phases", "constant", "general")
    servers = 1 if kind == "general" else draw.pick(1, 2, 3)
    mean = draw.pick(1e-3, 0.3, 0.6, 0.8) * servers * copies / parts.stream(arrivals).rate
    if kind == "phases":
        service = draw.law(mean, draw.whole(1, 2))
        model |= draw.pick(
            {},
            {"capacity": servers + draw.pick(0, 1, 10)},
            {"patience": {"kind": "exponential", "mean": mean}},
        )
    else:
        service = law(draw, mean) if kind == "general" else {"kind": "deterministic", "mean": mean}
    return _asked(draw, mean, arrivals=arrivals, service=service, servers=servers, **model)


FAMILIES = {
    "erlang_loss": _loss,
    "constant_service": _constant,
    "embedded_chain": _one_server,
    "offered_wait": _impatient,
    "replicas": _replicas,
}
