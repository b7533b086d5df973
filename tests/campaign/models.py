"""Random valid models of every kind."""

import numpy as np

from tests.campaign import markov, parts, steady
from tests.campaign.queue_rules import Overflow


def _banded(draw, size, reach):
    return sum(np.eye(size, k=k) * (draw.random.random((size, 1)) + 0.1) for k in reach)


def _large_block(draw, size):
    kind = draw.pick("band", "band", "columns", "rows", "one")
    if kind == "band":
        return _banded(draw, size, draw.pick([0], [0, 1], [-1, 0, 2]))
    block = np.zeros((size, size))
    for _ in range(1 if kind == "one" else draw.whole(2, 5)):
        rows = draw.random.random(size) < draw.pick(0.05, 1.0)
        block[:, draw.whole(0, size - 1)] += (rows | (np.arange(size) == 1)) * draw.random.random(
            size
        )
    return block.T if kind == "rows" else block


def _repeating(draw, size, drops, rises, load):
    """Blocks without a diagonal, whose worst closed class has this load."""
    if size > 20:
        local = _banded(draw, size, [-1, 1]) * draw.rates(size, 1) ** 0.5
        local[np.arange(size), draw.random.permutation(size)] += draw.pick(0, 0, 0.3)
        blocks = [_large_block(draw, size) * draw.rates() for _ in range(drops + rises)]
    else:
        local = draw.mixing(size) * draw.chance(0.85)
        blocks = [draw.pattern(size, size) * draw.rates(size, 1) for _ in range(drops + rises)]
    for first, count in ((0, drops), (drops, rises)):
        if count > 1 and draw.chance(0.3):
            blocks[first : first + count] = [blocks[first] * w for w in draw.weights(count)]
    if size > 1 and draw.chance(0.25):
        # The phases from `cut` on are never left, and those before it perhaps not either.
        cut, kept = draw.whole(1, size - 1), np.ones((size, size))
        kept[cut:, :cut], kept[:cut, cut:] = 0.0, draw.pick(0.0, 1.0, 1e-6)
        local, blocks = local * kept, [block * kept for block in blocks]
    downs, ups, local = np.array(blocks[:drops]), np.array(blocks[drops:]), parts.hollow(local)
    for _ in range(12):
        phases, loads = local + sum(downs) + sum(ups), []
        for members in markov.closed_classes(phases):
            chances = markov.steady_state(phases[np.ix_(members, members)])
            gained, lost = (
                np.arange(1, len(side) + 1) @ side.sum(axis=2)[:, members] @ chances
                for side in (ups, downs)
            )
            if not lost:
                downs[0, members[0], members[-1]] += draw.rates()
            loads.append(float(gained / lost) if lost else 1.0)
        if abs(max(loads) / load - 1) < 1e-15 or not max(loads):
            break
        if size <= 20 and min(loads) != 1.0:
            # Moving the phase in place of a jump changes the load and nothing else.
            longer, share = (
                (ups, load / max(loads)) if load < max(loads) else (downs, max(loads) / load)
            )
            local += parts.hollow(sum(longer)) * (1 - share) * (share > 0.5)
            longer *= share
        else:
            ups *= np.clip(load / max(loads), 1e-7, 10.0)
    return downs, local, ups


def _finished(draw, levels, discrete):
    """Spell each level's (local, other blocks), with the diagonal that completes its rows."""
    totals = [local.sum(axis=1) + sum(b.sum(axis=1) for b in rest) for local, rest in levels]
    largest = max(total.max() for total in totals) or 1.0
    scale = draw.pick(1.0, 0.7) / largest if discrete else draw.unit
    for (local, rest), total in zip(levels, totals, strict=True):
        diagonal = np.maximum(1 - scale * total, 0.0) if discrete else -scale * total
        yield draw.spelled(scale * local + np.diag(diagonal)), scale, rest


def chain(draw, kind, load=None, size=None):
    size, time = size or draw.whole(1, 6), draw.pick("continuous", "discrete")
    jumps = draw.pick(1, 2, 2, 3, 4, 12) if size < 20 else draw.whole(1, 2)
    drops, rises = jumps if kind == "gim1" else 1, jumps if kind == "mg1" else 1
    downs, local, ups = _repeating(draw, size, drops, rises, load or draw.load())
    first = draw.pick(size, draw.whole(1, 4))
    landing = draw.pattern(size, first) + 1e-3 * np.eye(first)[0]
    landing /= landing.sum(axis=1, keepdims=True)
    back = [sum(downs[k:]) @ landing for k in range(drops)]
    out = [
        draw.pattern(first, size) * draw.rates()
        for _ in range(draw.whole(1, rises + 2 * (kind == "mg1")))
    ]
    out[0][-1, -1] += draw.rates()
    within = draw.mixing(first)
    if size > 20:
        within = parts.hollow(_banded(draw, first, [-1, 1]))
    (within, scale, _), (local, _, _) = _finished(
        draw, [(within, out), (local, [*downs, *ups])], time == "discrete"
    )

    def spelled(blocks, many):
        blocks = [draw.spelled(scale * block) for block in blocks]
        return blocks if many else blocks[0]

    return {
        "kind": kind,
        "time": time,
        "down": spelled(downs, kind == "gim1"),
        "local": local,
        "up": spelled(ups, kind == "mg1"),
        "boundary": {
            "local": within,
            "up": spelled(out, kind == "mg1"),
            "down": spelled(back, kind == "gim1"),
        },
    }


def level_dependent(draw, load=None, size=None):
    sizes = [size or draw.whole(1, 4) for _ in range(draw.pick(1, 2, 3, 6, 3 if size else 40))]
    endless, time = draw.chance(0.5), draw.pick("continuous", "discrete")
    sizes += [sizes[-1]] * endless
    levels, tilt = [], draw.pick(1e-4, 0.3, 1.0, 1.0, 30.0)

    def block(rows, cols):
        return (_large_block(draw, size) if size else draw.pattern(rows, cols)) * draw.rates(
            rows, 1
        )

    for n, here in enumerate(sizes):
        rest = [block(here, sizes[n - 1])] if n else []
        rest += [tilt * block(here, above) for above in sizes[n + 1 : n + 2]]
        levels.append((_banded(draw, size, [-1, 1]) if size else draw.mixing(here), rest))
    if endless:
        downs, local, ups = _repeating(draw, sizes[-1], 1, 1, load or draw.load())
        levels[-1] = (local, [downs[0], ups[0]])
    spelled = []
    for n, (local, scale, rest) in enumerate(_finished(draw, levels, time == "discrete")):
        named = zip(["down", "up"][n == 0 :], rest, strict=False)
        spelled.append({"local": local} | {name: draw.spelled(scale * b) for name, b in named})
    return {"kind": "level_dependent", "time": time, "levels": spelled}


def _room(draw, servers):
    if draw.chance(0.55):
        return {}
    return {
        "capacity": servers + draw.pick(0, 1, 3, 10, 60),
        "when_full": draw.pick("lose", "block"),
    }


def queue(draw, load=None, large=False):
    servers = draw.pick(1, 1, 1, 2, 3, 5)
    arrivals, size = draw.arrivals(draw.unit), None
    if large:
        servers, size = draw.pick((1, 140), (1, 70), (2, 16), (15, 3), (40, 2), (200, 1))
        arrivals = draw.pick(
            {"kind": "poisson", "rate": draw.unit},
            {"kind": "poisson", "rate": draw.unit, "batch_sizes": [0.5, 0.5]},
            {"kind": "bursty", "rate": draw.unit, "scv": 3, "decay": 0.3},
        )
    model = {"kind": "queue", "arrivals": arrivals, "servers": servers} | _room(draw, servers)
    rate = parts.stream(arrivals).rate
    if draw.chance(0.2):
        model["patience"] = {"kind": "exponential", "rate": rate * draw.pick(0.05, 1.0, 1e4)}
    limited = "capacity" in model or "patience" in model
    load = load or (draw.pick(1.0, 2.0, 1e3) if limited and draw.chance(0.3) else draw.load())
    model["service"] = draw.law(load * servers / rate, size)
    return model


def slotted(draw, load=None):
    service = draw.slots(draw.pick(1.0, 2.0, 5.0, 1e4))
    arrivals = draw.slotted_arrivals((load or draw.load()) / parts.law(service).mean / 1.5)
    room = {"capacity": draw.pick(1, 2, 5, 40)} if draw.chance(0.4) else {}
    return {"kind": "queue", "arrivals": arrivals, "service": service} | room


def state_dependent(draw):
    servers, size = draw.pick(1, 2, 4, 20), draw.whole(1, 4)
    gaps = [draw.law(draw.rates() / draw.unit, size) for _ in range(draw.whole(1, 5))]
    rates = draw.rates(draw.pick(1, 1, 3, 7))
    rates /= rates[-1] * servers * draw.load() * parts.law(gaps[-1]).mean
    model = {"interarrivals": gaps, "service_rates": rates.tolist(), "servers": servers}
    return {"kind": "state_dependent_queue"} | model | _room(draw, servers)


def _class_arrivals(draw):
    kind, rate = draw.pick("independent", "split", "marked", "poisson"), draw.unit
    if kind == "poisson":
        high, low = ({"kind": kind, "rate": rate * draw.rates()} for _ in range(2))
        return {"kind": "independent", "high": high, "low": low}
    if kind == "independent":
        return {
            "kind": kind,
            "high": draw.arrivals(rate),
            "low": draw.arrivals(rate * draw.rates()),
        }
    if kind == "split":
        return {
            "kind": kind,
            "stream": draw.arrivals(rate),
            "high_share": draw.pick(1e-4, 0.3, 0.9),
        }
    quiet, blocks = draw.marked(draw.whole(2, 4))
    d0, cut = draw.generator(rate * quiet, rate * sum(blocks).sum(axis=1)), len(blocks) // 2
    blocks = [draw.spelled(rate * block) for block in blocks]
    return {"kind": kind, "d0": d0, "high": blocks[:cut], "low": blocks[cut:]}


def priority(draw):
    arrivals, load, share = _class_arrivals(draw), draw.load(), draw.pick(1e-3, 0.2, 0.5)
    high, low, _ = parts.classes(arrivals)
    size = draw.pick(1, None)
    room = {"high_capacity": draw.pick(1, 2, 5, 20)} if draw.chance(0.65) else {}
    if room and draw.chance(0.15):
        load, share = 2.0, 1 - 1e-3  # The high class is overloaded, and loses the excess.
    return room | {
        "kind": "priority_queue",
        "arrivals": arrivals,
        "high_service": draw.law(load * share / high.rate, size),
        "low_service": draw.law(load * (1 - share) / low.rate, size),
    }


def overflow(draw):
    arrivals = draw.arrivals(draw.unit)
    service = draw.law(draw.pick(0.01, 0.5, 1.0, 5.0) / parts.stream(arrivals).rate)
    model = {"kind": "overflow_queue", "arrivals": arrivals, "first_service": service}
    model |= {"first_capacity": draw.pick(1, 2, 4, 12), "second_service": draw.law(1.0, 1)}
    spilled = steady.load_of(Overflow(model))
    return model | {"second_service": draw.law(min(draw.load() / spilled, 1e6 / draw.unit))}


def longest(draw):
    share, rooms = (
        draw.pick(0.5, 0.5, 0.3, 0.9, 1e-5),
        [draw.pick(None, None, 1, 4, 25) for _ in "ab"],
    )
    load = draw.pick(1.0, 3.0) if all(rooms) and draw.chance(0.4) else draw.load()
    rates = [draw.unit * load * share, draw.unit * load * (1 - share)]
    return {
        "kind": "longest_queue",
        "arrival_rates": rates,
        "service_rate": draw.unit,
        "capacities": rooms,
    }


def feedback(draw):
    load, share, back = draw.load(), draw.pick(1e-6, 0.2, 0.5, 0.75), draw.pick(0, 1e-6, 0.3, 1)
    rates = [draw.unit / (load * share), draw.unit * (back or 1) / (load * (1 - share))]
    model = {"arrival_rate": draw.unit, "service_rates": rates, "feedback_probability": back}
    return {"kind": "feedback_queue"} | model


def lattice_walk(draw):
    names = "up", "down", "right", "right_up", "right_down"
    rates = {name: draw.unit * draw.rates() * draw.chance(0.7) for name in names}
    rates[draw.pick("up", "down", "right_down")] += draw.unit
    return {"kind": "lattice_walk", "size": draw.pick(1, 2, 3, 12, 30), "rates": rates}
