"""What a user should know before trusting a fit."""

import numpy as np

from solvers.context import warn
from solvers.fitting.reading.log import Log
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


def warn_about_log(jobs: Log, cyclic: bool) -> None:
    """The swings of a `cyclic` log have been reported already."""
    count = len(jobs.instants)
    if count < _SHORT:
        warn(f"The log has only {count} jobs, so the fit is rough. Use thousands if you can.")
    if count < 2 * _PARTS * _PIECES:
        return
    counts, _ = np.histogram(jobs.instants, _PARTS * _PIECES)
    _warn_of_drift(counts * (len(counts) / jobs.span), "arrival rate", "a second", cyclic)
    if jobs.durations is not None:
        means = [piece.mean() for piece in np.array_split(jobs.durations, _PARTS * _PIECES)]
        _warn_of_drift(np.array(means), "mean duration", "seconds", cyclic)


def _warn_of_drift(pieces: Array, what: str, unit: str, cyclic: bool) -> None:
    """Quarters of the log that differ by much, and by more than their own pieces explain."""
    parts = pieces.reshape(_PARTS, _PIECES)
    means = parts.mean(axis=1)
    significant = _PIECES * means.var(ddof=1) > _CHANCE * parts.var(axis=1, ddof=1).mean()
    if significant and means.max() > _DRIFT * means.min():
        listed = ", ".join(f"{mean:.3g}" for mean in means)
        warn(f"The log drifts: its {what} by quarter is {listed} {unit}. {_ADVICE}")
    elif not cyclic and _swings(pieces):
        warn(
            f"The log drifts: its {what} swings slowly between {pieces.min():.3g} and "
            f"{pieces.max():.3g} {unit}. {_ADVICE}"
        )


def _swings(pieces: Array) -> bool:
    """Whether the pieces differ by much, yet each is too near its neighbours for chance."""
    smooth = np.square(np.diff(pieces)).mean() < _SMOOTH * pieces.var()
    return bool(smooth and pieces.std() > 0.15 * pieces.mean())
