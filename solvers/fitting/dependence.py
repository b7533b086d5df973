"""Whether durations depend on one another or on the traffic, and what that does to the answer."""

from math import sqrt

import numpy as np

from solvers.context import warn
from solvers.fitting.trace import DelayTarget, Trace
from solvers.linalg.matrices import Array

_MOST_PAIRS = 50_000
_NEIGHBOURS = 10
_NOTABLE = 0.1
_CHANCE = 4.0
"""A correlation counts from this many of its standard errors."""
_SHUFFLES = 5
_SHUFFLED_JOBS = 200_000
_MOVED = 0.05
_ADVICE = (
    " The model draws each duration afresh and makes up for that in `arrivals`, so keep the two "
    "together, and expect it to be less sure far from this load."
)


def _ranks(values: Array) -> Array:
    _, places, counts = np.unique(values, return_inverse=True, return_counts=True)
    return np.asarray((np.cumsum(counts) - counts / 2)[places])


def _correlation(first: Array, second: Array) -> float:
    """Spearman's, which a few huge durations do not sway. It is 0 if either never varies."""
    step = 1 + len(first) // _MOST_PAIRS
    ranks = [_ranks(values[::step]) for values in (first, second)]
    return float(np.corrcoef(ranks)[0, 1]) if min(map(np.ptp, ranks)) > 0 else 0.0


def correlations(jobs: Trace) -> tuple[float, float]:
    """Of a duration with the next, and with the rate at which the jobs around it arrive."""
    reach = min(_NEIGHBOURS, (len(jobs.instants) - 1) // 4 or 1)
    if len(jobs.instants) <= 2 * reach:
        return 0.0, 0.0
    spans = jobs.instants[2 * reach :] - jobs.instants[: -2 * reach]
    return (
        _correlation(jobs.durations[:-1], jobs.durations[1:]),
        _correlation(jobs.durations[reach:-reach], -spans),
    )


def _shuffled_servers(jobs: Trace, target: DelayTarget, guess: int) -> list[int]:
    """What each of a few shuffles of the durations needs, in rising order."""
    found = []
    for seed in range(min(max(_SHUFFLED_JOBS // len(jobs.instants), 1) | 1, _SHUFFLES)):
        found.append(guess := jobs.shuffled(seed).fewest(target, guess) or guess)
    return sorted(found)


def _signs(jobs: Trace, serial: float, traffic: float) -> list[str]:
    notable, signs = max(_NOTABLE, _CHANCE / sqrt(len(jobs.instants))), []
    if abs(serial) > notable:
        how = "long jobs come together" if serial > 0 else "long and short jobs take turns"
        signs.append(f"on one another ({how}, with a rank correlation of {serial:.2f})")
    if abs(traffic) > notable:
        how = "longer" if traffic > 0 else "shorter"
        signs.append(
            f"on the traffic (jobs are {how} when it is busy, with a rank correlation of "
            f"{traffic:.2f})"
        )
    return signs


def examined(
    jobs: Trace, found: tuple[float, float], target: DelayTarget | None, servers: int | None
) -> int | None:
    """Warn of any dependence, and give what shuffled durations need for any target."""
    signs = _signs(jobs, *found)
    purpose = "the target" if target else "a p99 wait of one mean duration"
    if not target and not signs:
        return None
    aim = target or DelayTarget(jobs.mean_duration, None, 99.0)
    servers = servers or jobs.enough_for(jobs.mean_duration)
    shuffled = _shuffled_servers(jobs, aim, servers)
    middle = shuffled[len(shuffled) // 2]
    moved = max(shuffled[0] - servers, servers - shuffled[-1]) > max(_MOVED * servers, 1)
    if signs or moved:
        cause = f"depend {' and '.join(signs)}" if signs else "matter in their order"
        verb, counts = ("moves", f"from {servers:,} to") if middle != servers else ("leaves", "at")
        warn(
            f"The durations {cause}. Shuffling them {verb} the servers needed for {purpose} "
            f"{counts} {middle:,}.{_ADVICE * moved}"
        )
    return middle if target else None
