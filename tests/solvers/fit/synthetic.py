"""Seeded logs of known shapes, each with about one arrival a second."""

import numpy as np


def by_rate(random, rates, lengths, count):
    """Poisson arrivals at `rates[k]` for `lengths[k]` seconds, one stretch after another."""
    ends, work = np.cumsum([0, *lengths]), np.cumsum([0, *(rates * lengths)])
    return np.interp(np.sort(random.uniform(0, work[-1], count)), work, ends)


def poisson(random, count):
    return np.cumsum(random.exponential(size=count))


def regular(random, count):
    return np.cumsum(random.gamma(10, 0.1, count))


def on_off(random, count):
    cycles = count // 100
    lengths = random.exponential(size=2 * cycles) * np.tile([25, 75], cycles)
    return by_rate(random, np.tile([3.7, 0.1], cycles), lengths, count)


def heavy_on_off(random, count):
    cycles = count // 40
    lengths = (1 + random.pareto(1.4, 2 * cycles)) * np.tile([3, 9], cycles)
    return by_rate(random, np.tile([3.7, 0.1], cycles), lengths, count)


def floods(random, count):
    """A trickle, and a few floods of a tenth of the jobs each."""
    lengths = np.tile([count / 5, count / 400], 4) * random.uniform(0.7, 1.3, 8)
    return by_rate(random, np.tile([0.6, 40.0], 4), lengths, count)


def batches(random, count):
    return np.repeat(4 * poisson(random, count), random.integers(1, 8, count))[:count]


def diurnal(random, count):
    rates = 1 + 0.7 * np.sin(np.linspace(0, 6 * np.pi, 300))
    return by_rate(random, rates, np.full(300, count / 300), count)


def regular_drifting(random, count):
    return np.cumsum(random.gamma(10, 0.1, count) * np.linspace(1.5, 0.5, count))


def whole_seconds(random, count):
    return np.floor(on_off(random, count))


ARRIVALS = {
    shape.__name__: shape
    for shape in (
        poisson,
        regular,
        on_off,
        heavy_on_off,
        floods,
        batches,
        diurnal,
        regular_drifting,
        whole_seconds,
    )
}
DURATIONS = {
    "exponential": lambda random, count: random.exponential(size=count),
    "lognormal": lambda random, count: random.lognormal(-0.72, 1.2, count),
    "pareto": lambda random, count: (1 + random.pareto(2.2, count)) * 1.2 / 2.2,
    "constant": lambda random, count: np.ones(count),
}


def jobs(arrivals, durations, count, offered=2.8, seed=1):
    """Instants and durations, to the microsecond, that keep `offered` servers busy."""
    random = np.random.default_rng(seed)
    instants = ARRIVALS[arrivals](random, count)
    lengths = DURATIONS[durations](random, count) * offered * np.ptp(instants) / count
    return np.round(instants - instants[0], 6), np.round(lengths, 6)


def as_csv(instants, durations):
    rows = (f"{t:.6f},{d:.6f}\n" for t, d in zip(instants, durations, strict=True))
    return ("time,duration\n" + "".join(rows)).encode()


def looped_waits(instants, durations, servers):
    """The waits, with each job given to the server that is free first."""
    free, waits = [0.0] * servers, []
    for instant, duration in zip(instants, durations, strict=True):
        server = free.index(min(free))
        waits.append(max(free[server] - instant, 0.0))
        free[server] = instant + waits[-1] + duration
    return np.array(waits)
