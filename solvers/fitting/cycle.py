"""The daily cycle of a log's arrivals.

Bursts make any average day uneven, so unevenness proves nothing. A cycle is there when the days
agree on their busy hours: far better than they do once each is turned by a random number of hours.
"""

import numpy as np
from scipy.ndimage import uniform_filter1d

from solvers.context import warn
from solvers.fitting.reading.log import Log
from solvers.linalg.matrices import Array
from solvers.specs.fit import Profile
from solvers.specs.quantities import DAY, time_of_day

_FEWEST_DAYS = 1.9
_MOST_DAYS = 20_000
_FEWEST_INTERVALS = 8
_TURNS = 1000
_TESTED_DAYS = 400
_CHANCE = 0.005
_ALIKE = 0.85
"""Two or three days can be turned in too few ways for `_CHANCE`. They may correlate this well."""
_LEAST_SWING = 1.2


def _days(counts: Array, intervals: int) -> Array:
    """A row for each day: square roots, which calm the bursts, less the day's level around them."""
    roots = np.sqrt(counts + 0.375)
    level = uniform_filter1d(roots, intervals)
    half = intervals // 2
    level[:half], level[-half:] = level[half], level[-half]
    swings = (roots - level)[: _TESTED_DAYS * intervals]
    return np.pad(swings, (0, -len(swings) % intervals)).reshape(-1, intervals)


def _repeats(days: Array) -> bool:
    """Whether the days agree better than chance turns of them do."""
    sizes = np.linalg.norm(days, axis=1)
    days = days / np.maximum(sizes, max(np.median(sizes), 1e-9))[:, None]
    random, hours = np.random.default_rng(0), np.arange(days.shape[1])
    turned = np.zeros((_TURNS, len(hours)))
    for day in days:
        turned += day[(hours + random.integers(len(hours), size=(_TURNS, 1))) % len(hours)]
    power, sizes = np.square(days.sum(axis=0)).sum(), np.linalg.norm(days, axis=1)
    chance = np.mean(np.square(turned).sum(axis=1) >= power * (1 - 1e-9))
    alone = sizes @ sizes
    return bool(chance <= _CHANCE or power - alone > _ALIKE * (sizes.sum() ** 2 - alone) > 0)


def _beginning(log: Log, window: tuple[int, int] | None) -> tuple[float | None, float]:
    """The time of day at which a day begins, and how far into one the first job arrives."""
    if log.origin is None:
        return None, 0.0
    start = window[0] if window else 0
    return start, (log.origin - start) % DAY


def daily_profile(log: Log, window: tuple[int, int] | None = None) -> Profile | None:
    """The mean rate in each hour, or in shorter intervals if `window` keeps only a few hours."""
    if not _FEWEST_DAYS <= log.span / log.day <= _MOST_DAYS:
        return None
    intervals = round(log.day / 3600)
    if intervals < _FEWEST_INTERVALS or log.day % 3600:
        intervals = max(round(log.day / 900), _FEWEST_INTERVALS)
    width, (start, offset) = log.day / intervals, _beginning(log, window)
    counts = np.bincount(((log.instants + offset) / width).astype(np.int64))
    edges = np.clip(width * np.arange(len(counts) + 1), offset, offset + log.span)
    seen, places = np.diff(edges), np.arange(len(counts)) % intervals
    rates = np.bincount(places, counts) / np.bincount(places, seen)
    whole = counts[seen > 0.999 * width]
    if rates.max() <= _LEAST_SWING * rates.min() or not _repeats(_days(whole, intervals)):
        return None
    minutes = round(((start or 0) + width * int(rates.argmax())) / 60)
    clock = time_of_day(60 * minutes)
    when = f"{clock} into each day from the first arrival" if start is None else f"at {clock}"
    warn(
        f"The log has a daily cycle: its rate runs from {rates.min():.3g} to {rates.max():.3g} a "
        f"second, with the peak {when}. `arrivals` takes this for chance that recurs, which suits "
        "a fixed number of servers. To vary them through the day, give `profile` to `staff`."
    )
    return Profile(interval=width, rates=rates.tolist(), start=start)
