"""What a user should know before trusting a fit."""

from math import log

import numpy as np

from solvers.context import warn
from solvers.errors import SojournError, TooLarge, Unstable
from solvers.fitting.reading.log import Log
from solvers.fitting.waits import Replay
from solvers.linalg.matrices import Array

_SHORT = 500
_PARTS = 4
_PIECES = 8
_DRIFT = 1.3
_CHANCE = 4.0
"""An F ratio that 3 and 28 degrees of freedom pass about twice in a hundred steady logs."""
_SMOOTH = 0.8
"""Von Neumann's ratio is about 2 for independent pieces, with a standard deviation of 0.34."""
_ADVICE = (
    "The model takes this for chance that recurs. To plan for the peak, fit the busiest stretch "
    "alone."
)


def warn_about_log(jobs: Log) -> None:
    count = len(jobs.instants)
    if count < _SHORT:
        warn(f"The log has only {count} jobs, so the fit is rough. Use thousands if you can.")
    _warn_of_coarse_clock(jobs)
    if count < 2 * _PARTS * _PIECES:
        return
    counts, _ = np.histogram(jobs.instants, _PARTS * _PIECES)
    _warn_of_drift(counts * (len(counts) / jobs.span), "arrival rate", "a second")
    if jobs.durations is not None:
        means = [piece.mean() for piece in np.array_split(jobs.durations, _PARTS * _PIECES)]
        _warn_of_drift(np.array(means), "mean duration", "seconds")


def _warn_of_drift(pieces: Array, what: str, unit: str) -> None:
    """Quarters of the log that differ by much, and by more than their own pieces explain."""
    parts = pieces.reshape(_PARTS, _PIECES)
    means = parts.mean(axis=1)
    significant = _PIECES * means.var(ddof=1) > _CHANCE * parts.var(axis=1, ddof=1).mean()
    if significant and means.max() > _DRIFT * means.min():
        listed = ", ".join(f"{mean:.3g}" for mean in means)
        warn(f"The log drifts: its {what} by quarter is {listed} {unit}. {_ADVICE}")
    elif _swings(pieces):
        warn(
            f"The log drifts: its {what} swings slowly between {pieces.min():.3g} and "
            f"{pieces.max():.3g} {unit}. {_ADVICE}"
        )


def _swings(pieces: Array) -> bool:
    """Whether the pieces differ by much, yet each is too near its neighbours for chance."""
    smooth = np.square(np.diff(pieces)).mean() < _SMOOTH * pieces.var()
    return bool(smooth and pieces.std() > 0.15 * pieces.mean())


def _warn_of_coarse_clock(jobs: Log) -> None:
    gaps = np.diff(jobs.instants)
    steps = gaps[gaps > 0]
    tick, tied = float(steps.min()), 1.0 - len(steps) / len(gaps)
    hidden = jobs.durations is None or jobs.durations.mean() < 10 * tick
    if hidden and tied > 0.2 and np.mean(steps < 1.001 * tick) > 0.2:
        warn(
            f"{tied:.0%} of the jobs share their time with the one before, on a clock that steps "
            f"by {tick:.3g} s. They count as arriving together. If the times are only rounded, "
            "waits are overstated: use a finer clock."
        )


def warn_about_check(replay: Replay, predicted: float | SojournError) -> None:
    at = f"With {replay.servers:,} server{'s' * (replay.servers > 1)}"
    if isinstance(predicted, Unstable):
        warn(
            f"{at} the load is {replay.load:.3g}, so the queue is unstable and the predicted wait "
            "is null. The replayed wait is finite only because the log ends."
        )
    elif isinstance(predicted, TooLarge):
        warn(f"{at} the model is too large to solve during a fit, so the predicted wait is null.")
    elif isinstance(predicted, SojournError):
        warn(f"{at} the predicted wait is null. {predicted.detail}")
    elif abs(replay.error(predicted)) > log(2.0):
        side = "overstates" if predicted > replay.wait else "understates"
        warn(
            f"{at} the model and the replay disagree: the mean wait is {predicted:.3g} s predicted "
            f"and {replay.wait:.3g} s replayed. The model {side} waits near this size."
        )
