"""A log's durations as an `empirical` law of a few hundred values."""

import numpy as np

from solvers.fitting.trace import rank
from solvers.linalg.matrices import Array
from solvers.specs.laws import Empirical

_MOST_VALUES = 400
_BODY = np.linspace(0.0, 0.9, 136)
_TAIL_STEP = 0.94
"""Past the body, each group leaves this share of the longer durations to those after it."""
_KEPT = (50, 75, 80, 90, 95, 98, 99, 99.5, 99.9, 99.99, 100)
"""The durations at these percentiles are groups of their own, and so stay exact."""


def empirical(durations: Array) -> Empirical:
    """Each value is the mean of a group of neighbours, and its weight their number.

    So the mean is kept, and the groups shrink to single jobs among the longest.
    """
    values, counts = np.unique(durations, return_counts=True)
    if len(values) > _MOST_VALUES:
        ordered, size = np.repeat(values, counts), len(durations)
        tails = 0.1 * size * _TAIL_STEP ** np.arange(_MOST_VALUES - len(_BODY) - 2 * len(_KEPT))
        kept = np.array([rank(size, percent) for percent in _KEPT])
        cuts = np.unique(np.r_[_BODY * size, size - tails, kept - 1, kept].astype(np.int64))
        sizes = np.diff(cuts)
        means = np.add.reduceat(ordered, cuts[:-1]) / sizes
        means = np.clip(means, ordered[cuts[:-1]], ordered[cuts[1:] - 1])
        values, groups = np.unique(means, return_inverse=True)
        counts = np.bincount(groups, sizes)
    return Empirical(kind="empirical", values=values.tolist(), weights=(1.0 * counts).tolist())
