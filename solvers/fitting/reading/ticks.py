"""Equal times that come from a coarse clock, told from true batches and spread within the tick."""

import numpy as np

from solvers.context import warn
from solvers.fitting.reading.parsing.exact import Seconds
from solvers.specs.quantities import DAY

_TICKS = np.array([1e-6, 1e-3, 0.01, 0.1, 1, 60, 300, 600, 900, 1800, 3600, DAY])
_FEWEST_TIES = 30
_SEED = 0


def _tick(steps: Seconds) -> float | None:
    """The usual tick of a clock of which every step is a multiple."""
    for tick in _TICKS[::-1]:
        if tick < 1.02 * steps.min() and (abs(steps / tick - np.rint(steps / tick)) < 0.02).all():
            return float(tick)
    return None


def _matters(counts: Seconds, tick: float, duration: float | None) -> bool:
    """Whether the jobs of one tick are enough to make one another wait."""
    jobs = counts.sum()
    tied, together = 1 - len(counts) / jobs, counts @ counts / jobs
    if jobs - len(counts) < _FEWEST_TIES:
        return False
    if duration is None:
        return bool(tied > 0.2)
    crowded = tied > 0.2 and together * tick > 0.1 * duration
    return bool(crowded or (tied > 0.02 and duration < tick))


def _is_rounding(counts: Seconds, steps: Seconds, tick: float) -> bool:
    """Whether a job has about as much company in the next tick as in its own.

    If the rate changes little within a tick, n(n − 1) and n times the next tick's count both have
    the mean (rate × tick)². Batches add to the first alone.
    """
    beside = (counts[:-1] * counts[1:])[steps < 1.5 * tick].sum()
    return bool(3 * beside >= counts[:-1] @ (counts[:-1] - 1))


def rounding(
    instants: Seconds, durations: Seconds | None, written: float, asked: str | None
) -> float | None:
    """The tick to which the times were rounded, if they should be spread within it.

    `written` is the smallest step that the times' spelling could show.
    """
    if asked == "batches":
        return None
    times, whole = np.unique(instants, return_counts=True)
    if len(times) in (1, len(instants)):
        if asked:
            warn("`equal_times` has no effect, since no times are equal.")
        return None
    counts, steps = whole.astype(float), np.diff(times)
    tick = _tick(steps)
    if asked:
        least = float(steps.min())
        return least if _is_rounding(counts, steps, least) else tick or written
    duration = None if durations is None else float(durations.mean())
    if tick is None or not _matters(counts, tick, duration):
        return None
    # Short jobs or equal counts on the minute, by a clock that shows seconds, come from a timer.
    timer = tick > max(written, 1) and (np.ptp(counts) == 0 or (duration or tick) < tick / 2)
    if timer or not _is_rounding(counts, steps, tick):
        warn(
            f"{1 - len(times) / len(instants):.0%} of the jobs share their time with another, and "
            "were read as batches. If the clock only rounds them, set `equal_times` to `rounded`."
        )
        return None
    warn(
        f"The clock steps by {tick:g} s, with {counts.mean():.3g} jobs to a step, so the times "
        "were spread at random within their steps. Bursts shorter than that cannot be seen. If "
        "the jobs do come together, set `equal_times` to `batches`."
    )
    return tick


def spread(instants: Seconds, tick: float) -> Seconds:
    """Sorted times, each moved to a uniform place in its tick. They keep their order."""
    return np.sort(instants + tick * np.random.default_rng(_SEED).random(len(instants)))
