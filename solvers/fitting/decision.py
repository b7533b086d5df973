"""The servers that a target needs: by the log, by its parts, and by Erlang C."""

from itertools import pairwise
from math import exp, floor, lgamma, log

import numpy as np
from scipy.special import exprel, pdtr

from solvers.context import warn
from solvers.fitting.trace import DelayTarget, Trace, least, percentile
from solvers.linalg.matrices import Array
from solvers.specs.fit import Decision, LogPart
from solvers.specs.logs import FitOptions

_PARTS = 4
_FEWEST_IN_PART = 50
_UNEVEN = 1.5
_AGREES = 0.05


def target_of(options: FitOptions, durations: Array | None) -> DelayTarget | None:
    """The target, if there is one and the log can be put to it."""
    if options.max_wait is None and options.max_response is None:
        if options.percentile != FitOptions().percentile:
            warn("`percentile` had no effect: set `max_wait` or `max_response` too.")
        return None
    if durations is None:
        warn("The target had no effect: a replay needs durations. Set `duration_column`.")
        return None
    if options.percentile < 1:
        warn("`percentile` is in percent, and this one is below 1. For p99, give 99.")
    return DelayTarget(options.max_wait, options.max_response, options.percentile)


def erlang_c_servers(offered: float, mean: float, target: DelayTarget) -> int | None:
    """The fewest servers of the M/M/c queue, with time in mean durations and a = `offered`.

    P(wait > t) = C·e^(−(c − a)t), where C is Erlang's delay formula, and a response adds an
    independent exponential time.
    """
    allowed = 1.0 - target.percent / 100
    if target.response is not None and exp(-target.response / mean) >= allowed:
        return None

    def enough(servers: int) -> bool:
        lost = exp(servers * log(offered) - offered - lgamma(servers + 1)) / pdtr(servers, offered)
        spare = servers - offered
        waiting, tails = servers * lost / (spare + offered * lost), []
        if target.wait is not None:
            tails.append(waiting * exp(-spare * target.wait / mean))
        if target.response is not None:
            time = target.response / mean
            later = time * exp(-min(spare, 1.0) * time) * exprel(-abs(spare - 1.0) * time)
            tails.append(exp(-time) + waiting * later)
        return bool(max(tails) <= allowed)

    return least(enough, 1, floor(offered) + 1)


def _parts(jobs: Trace) -> list[Trace]:
    """About equal, but cut where few jobs are in service, so that no flood is split."""
    count, cuts, ends = len(jobs.instants), [], np.sort(jobs.instants + jobs.durations)
    parts, reach = min(max(count // _FEWEST_IN_PART, 1), _PARTS), count // 10
    for part in range(1, parts):
        near = part * count // parts + np.arange(-reach, reach + 1)
        busy = near - np.searchsorted(ends, jobs.instants[near])
        cuts.append(near[np.argmin((busy + 1.0) * (1.0 + 3 * np.linspace(-1, 1, len(near)) ** 2))])
    return [jobs.between(first, last) for first, last in pairwise([0, *cuts, count])]


def _warn_of_answer(
    jobs: Trace, target: DelayTarget, servers: int | None, parts: list[int]
) -> None:
    if servers is None:
        warn(
            f"The target is impossible: p{target.percent:g} of the durations alone is "
            f"{percentile(jobs.durations, target.percent):.4g} s, which is over `max_response` "
            f"({target.response:g} s) with no wait at all. Raise it, or shorten the jobs."
        )
    elif servers <= jobs.offered:
        warn(
            f"The replay meets the target with {servers:,} only because the log ends: its jobs "
            f"keep {jobs.offered:.4g} servers busy. Traffic that goes on like this needs more."
        )
    if servers and parts and max(parts) > max(_UNEVEN * min(parts), min(parts) + 2):
        warn(
            f"The parts of the log need from {min(parts):,} to {max(parts):,} servers, so the "
            "answer rests on its busiest stretch, and another log may need a very different count."
        )


def decide(
    jobs: Trace,
    target: DelayTarget,
    servers: int | None,
    model_servers: int | None,
    shuffled: int | None,
) -> Decision:
    parts = _parts(jobs)
    by_part = [part.fewest(target, servers or int(jobs.offered) + 1) for part in parts]
    _warn_of_answer(jobs, target, servers, [count for count in by_part if count])
    if servers and model_servers and abs(model_servers - servers) > max(_AGREES * servers, 1):
        warn(
            f"The model needs {model_servers:,} servers where the replay needs {servers:,}. Trust "
            "the replay for this traffic, and the model only for the direction of a change."
        )
    return Decision(
        servers=servers,
        model_servers=model_servers,
        erlang_c_servers=erlang_c_servers(jobs.offered, jobs.mean_duration, target),
        by_part=by_part,
        parts=[
            LogPart(start=part.instants[0], end=part.instants[-1], count=len(part.instants))
            for part in parts
        ],
        shuffled_servers=shuffled,
        max_wait=target.wait,
        max_response=target.response,
        percentile=target.percent,
    )
