"""From a seed to a model, an analysis, and the named methods to try on it."""

import numpy as np

from tests.campaign import models, parts
from tests.campaign.chain_rules import Blocks
from tests.campaign.draw import Draw
from tests.campaign.means import MEANS
from tests.classes import draws
from tests.day.expected import random_day
from tests.laws import draws as general

_CHAINS = ("qbd", "mg1", "gim1")
_PERCENTILES = [10, 50, 90, 99, 99.999]
_NAMED = (
    "cyclic_reduction",
    "logarithmic_reduction",
    "functional_iteration",
    "newton",
    "censored",
    "reblocking",
    "successive_lumping",
    "block_elimination",
)


def _variants(draw, model, analysis):
    """Options that must not change the answer."""
    kind, methods = model["kind"], list(_NAMED)
    if analysis["kind"] == "transient":
        return [] if "method" in analysis else [{"means": means} for means in MEANS]
    if kind in ("multiclass_queue", "fluid"):
        return []
    if kind == "lattice_walk":
        return [{"method": "lattice_path"}, {"method": "power_series"}]
    if kind in ("queue", "state_dependent_queue"):
        methods.append("recurrence")
    if kind in ("priority_queue", "longest_queue", "feedback_queue"):
        methods += ["lattice_path", "power_series"]
    variants = [{"method": str(method)} for method in draw.random.permutation(methods)[:3]]
    if kind in ("qbd", "gim1"):
        variants[0]["dual"] = draw.pick("bright", "ramaswami")
    if analysis["kind"] == "stationary" and kind != "gim1":
        variants.append({"route": draw.pick("ramaswami", "fft", "censored")})
    if draw.hard and draw.chance(0.85):
        # These take seconds to give up on a stiff or heavily loaded chain.
        return [v for v in variants if not {"functional_iteration", "censored"} & {*v.values()}]
    return variants


def _listing(draw, model):
    listing = {"percentiles": _PERCENTILES}
    if service := model.get("service") or model.get("second_service") or model.get("high_service"):
        listing["times"] = [parts.law(service).mean * t for t in (0.0, 1e-3, 0.5, 1.0, 6.0)]
    elif model["kind"] == "feedback_queue":
        listing["times"] = [t / model["service_rates"][1] for t in (0.0, 0.5, 6.0)]
    return listing | ({"levels": draw.pick(1, 5, 80)} if draw.chance(0.3) else {})


def _stationary(make):
    def case(draw):
        model = make(draw)
        vectors = {"vectors": True} if "time" in model and draw.chance(0.5) else {}
        listing = _listing(draw, model)
        if model["kind"] == "queue" and "levels" in listing:
            vectors = {"vectors": True}
        return model, {"kind": "stationary"} | listing | vectors

    return case


def _any_chain(draw, load=None, size=None):
    kind = draw.pick(*_CHAINS, "level_dependent")
    if kind == "level_dependent":
        return models.level_dependent(draw, load, size)
    return models.chain(draw, kind, load, size)


def _matrices(draw):
    load = draw.pick(draw.load(), draw.load(), 1.0, 1.0001, 1.5, 1e3)
    draw.hard |= 1.0 <= load < 1.1
    size = draw.whole(129, 150) if draw.chance(0.05) else None
    if draw.chance(0.1):
        arrivals = draw.arrivals(draw.unit)
        mean = load / parts.stream(arrivals).rate
        service = {"kind": "erlang", "phases": draw.whole(1, 3), "mean": mean}
        return {"kind": "queue", "arrivals": arrivals, "service": service}, {"kind": "matrices"}
    model = models.chain(draw, draw.pick(*_CHAINS), load, size)
    if size or not draw.chance(0.25):
        return model, {"kind": "matrices"}
    local, share = parts.array(model["local"]), draw.pick(1e-3, 0.1, 0.5)
    local -= share * np.diag(abs(local.diagonal()))
    return model | {"local": draw.spelled(local)}, {"kind": "matrices", "killed": True}


def _marked(draw, blocks):
    """A random part of each block, laid out as the model is."""
    found = {}
    for name, value in blocks.items():
        if name == "boundary":
            found[name] = _marked(draw, value)
        elif name == "levels":
            found[name] = [_marked(draw, level) for level in value]
        elif name in ("down", "local", "up"):
            many = isinstance(value, list) and np.ndim(value[0]) != 1
            share = draw.pick(0.0, 0.3, 1.0) if name != "down" else draw.pick(0.2, 1.0)
            marks = [share * np.maximum(parts.array(b), 0.0) for b in (value if many else [value])]
            found[name] = [draw.spelled(m) for m in marks] if many else draw.spelled(marks[0])
    return found


def _spread_start(draw, model, top):
    """A queue's levels are given whole."""
    sizes = [len(Blocks(model).states(n)) if "time" in model else 1 for n in range(top + 1)]
    return [part.tolist() for part in np.split(draw.weights(sum(sizes)), np.cumsum(sizes)[:-1])]


def _transient(make, erlangized=False):
    def case(draw):
        model = make(draw, load := draw.pick(1e-6, 1e-3, 0.3, 0.5, 0.7, 0.9, 0.9999, 1.0, 2.0))
        count = draw.pick("time", "time", "arrivals", "marks" if "time" in model else "time")
        if "time" in model:
            discrete, unit = model["time"] == "discrete", 1 / draw.unit
        else:
            service = parts.law(model["service"])
            discrete, unit = service.discrete, service.mean
        # A chain that drifts away is soon out of its reference's reach.
        near = erlangized or (load > 0.9 and "capacity" not in model and draw.chance(0.9))
        longest = draw.pick(3, 30) if near else draw.pick(3, 30, 300, 3000, 1e9)
        at = [longest * share for share in (1.0, 0.4, draw.pick(0.0, 1e-3, 0.1))]
        if count != "time" or discrete:
            at = [int(t) + (count != "time") for t in at]
        else:
            at = [t * unit for t in at]
        top = model.get("capacity", 40)
        if "levels" in model and "up" not in model["levels"][-1]:
            top = len(model["levels"]) - 1
        level = min(draw.pick(0, 1, 3, 12, 40), top)
        start = draw.pick({"level": level}, {"level": level, "phase": 0}, {"levels_up_to": level})
        analysis = {"kind": "transient", "count": count, "at": at, "start": start}
        if count == "marks":
            analysis["marked"] = _marked(draw, model)
        if erlangized:
            analysis |= {"method": "erlangization", "stages": draw.pick(1, 2, 7, 20)}
        analysis |= _listing(draw, model)
        if draw.chance(0.3):
            analysis["start"] = {"vectors": _spread_start(draw, model, min(level, 12))}
        if count == "time" and not erlangized and draw.chance(0.3):
            analysis["averages"] = True
        return model, analysis | ({"vectors": True} if "time" in model and draw.chance(0.3) else {})

    return case


def _anything(draw, load):
    return draw.pick(_any_chain, models.queue, models.slotted)(draw, load)


def _heavy_load(draw):
    """Single servers whose delays have a closed form, which the reference takes in mpmath."""
    load, draw.hard = draw.pick(0.99, 0.999, 0.9999), True
    arrivals = {"kind": "poisson", "rate": draw.unit}
    if draw.chance(0.6):
        arrivals["batch_sizes"] = draw.weights(draw.whole(2, 4)).tolist()
    service = draw.law(load / parts.stream(arrivals).rate)
    model = {"kind": "queue", "arrivals": arrivals, "service": service}
    return model, {"kind": "stationary"} | _listing(draw, model)


def _several_modes(draw):
    """Stretches of fast and slow service, with valleys between them that no double can hold."""
    length, orders = draw.whole(12, 20), draw.pick(8, 20, 30)
    powers = np.tile(np.repeat([orders, -orders], length), draw.pick(1, 2))
    rates = draw.unit * 10.0 ** (powers + draw.random.uniform(-0.3, 0.3, len(powers)))
    model = {
        "kind": "state_dependent_queue",
        "interarrivals": [draw.law(1 / draw.unit, draw.pick(1, 1, 2))],
        "service_rates": rates.tolist(),
        "servers": 1,
        "capacity": len(rates),
    }
    return model, {"kind": "stationary", "percentiles": _PERCENTILES}


FAMILIES = {
    "qbd": _stationary(lambda draw: models.chain(draw, "qbd")),
    "mg1": _stationary(lambda draw: models.chain(draw, "mg1")),
    "gim1": _stationary(lambda draw: models.chain(draw, "gim1")),
    "level_dependent": _stationary(models.level_dependent),
    "queue": _stationary(models.queue),
    "slotted": _stationary(models.slotted),
    "state_dependent": _stationary(models.state_dependent),
    "priority": _stationary(models.priority),
    "overflow": _stationary(models.overflow),
    "longest": _stationary(models.longest),
    "feedback": _stationary(models.feedback),
    "lattice_walk": lambda draw: (models.lattice_walk(draw), {"kind": "matrices"}),
    "matrices": _matrices,
    "transient_chain": _transient(_any_chain),
    "transient_queue": _transient(models.queue),
    "transient_slotted": _transient(models.slotted),
    "erlangization": _transient(_anything, erlangized=True),
    "heavy_load": _heavy_load,
    "large_transient": _transient(
        lambda draw, load: draw.pick(
            _any_chain(draw, load, draw.whole(8, 19)), models.queue(draw, load, large=True)
        )
    ),
    "large_chain": _stationary(lambda draw: _any_chain(draw, size=draw.whole(129, 150))),
    "large_queue": _stationary(lambda draw: models.queue(draw, large=True)),
}
_ROUND = [*FAMILIES, *[name for name in FAMILIES if "large" not in name] * 2, *["queue"] * 7]
FAMILIES |= {**draws.FAMILIES, "several_modes": _several_modes}
FAMILIES |= {**general.FAMILIES, "schedule": random_day}
_OUT_OF_TURN = dict(enumerate([*draws.ROUND, *general.FAMILIES, "schedule"], 40))
_OUT_OF_TURN[100] = "several_modes"
"""By a seed's remainder of 101. These families take seeds so, that the others may keep theirs."""


def family(seed):
    return _OUT_OF_TURN.get(seed % 101, _ROUND[seed % len(_ROUND)])


def case(seed):
    """The model, its analysis, and the options to add to that analysis, first of all none."""
    draw = Draw(seed)
    model, analysis = FAMILIES[family(seed)](draw)
    one_way = family(seed) in (*general.FAMILIES, "schedule")
    return model, analysis, [{}, *([] if one_way else _variants(draw, model, analysis))]
