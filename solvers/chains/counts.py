"""Moments, percentiles and the listed distribution of a count, over all of its levels."""

from collections.abc import Sequence
from dataclasses import dataclass
from math import sqrt

import numpy as np

from solvers.chains.levels import Levels, MatrixGeometric
from solvers.linalg.matrices import Array

MOST_LISTED = 10_000
LEFT_UNLISTED = 1e-12
_TIE = 1.0 + 1e-11
"""A tail that equals a percentile's, to rounding, meets it."""


@dataclass(frozen=True)
class Summary:
    mean: float
    std: float
    percentiles: list[int]
    distribution: Array
    tail_mass: float


def _tail_moments(tail: MatrixGeometric | None) -> tuple[float, float, float]:
    """Σ t[j], Σ j·t[j] and Σ j²·t[j] over the tail's terms."""
    if not tail:
        return 0.0, 0.0, 0.0
    mass = tail.start.dot(tail.total)
    first = mass.dot(tail.ratio).dot(tail.total)
    sums = np.array([mass, first, first.dot(tail.ratio).dot(tail.total)])
    zeroth, once, pairs = tail.emitted(sums)[:, 0].tolist()
    return max(zeroth, 0.0), max(once, 0.0), max(once + 2.0 * pairs, 0.0)


def mean_and_std(count: Levels) -> tuple[float, float]:
    return _mean_and_std(count.head[:, 0], *_tail_moments(count.tail))


def _mean_and_std(head: Array, mass: float, first: float, second: float) -> tuple[float, float]:
    values = np.arange(float(len(head)))
    mean = float(values @ head) + len(head) * mass + first
    gap = len(head) - mean
    variance = float((values - mean) ** 2 @ head) + gap * gap * mass + 2 * gap * first + second
    return mean, sqrt(max(variance, 0.0))


def _far_levels(tail: MatrixGeometric, beyond: Array, targets: Array) -> Array:
    """For each target, the first j with start · ratio^j · beyond at most that, by bisection."""
    top = 0
    while top < 61 and tail.start @ tail.power(top) @ beyond > targets.min():
        top += 1
    states, levels = np.tile(tail.start, (len(targets), 1)), np.ones(len(targets), dtype=np.int64)
    for k in range(top, -1, -1):
        later = states @ tail.power(k)
        short = later @ beyond > targets
        states[short] = later[short]
        levels[short] += 2**k
    return np.where(tail.start @ beyond > targets, levels, 0)


def summarize(count: Levels, tails: Sequence[float], levels: int | None) -> Summary:
    """Summarize one column of probabilities, with the percentiles that leave these `tails`.

    Tails are sums of terms, never one minus a sum.
    """
    tail, head = count.tail, count.head[:, 0]
    moments, first = _tail_moments(tail), len(head)
    beyond = np.concatenate([moments[:1], head[:0:-1]]).cumsum()[::-1][:first]
    mean, std = _mean_and_std(head, *moments)
    if tail and tail.emit is not None:
        both = np.concatenate([tail.emit, tail.ratio @ (tail.total @ tail.emit)], axis=1)
        parts, listed = [np.array([head, beyond]).T], first
        for batch in tail.batches(both):
            parts.append(batch)
            listed += len(batch)
            if listed >= (levels or MOST_LISTED) or (
                not levels and parts[-1][-1, 1] <= LEFT_UNLISTED
            ):
                break
        head, beyond = np.maximum(np.concatenate(parts), 0.0).T
    targets = [chance * _TIE for chance in tails]
    *found, last = (-beyond).searchsorted([-t for t in (*targets, LEFT_UNLISTED)]).tolist()
    if tail and tail.emit is not None and len(beyond) in found:
        far = (first + _far_levels(tail, both[:, 1], np.array(targets))).tolist()
        found = [n if n < len(beyond) else other for n, other in zip(found, far, strict=True)]
    shown = levels or min(last + 1, MOST_LISTED, len(head))
    distribution = np.zeros(shown)
    np.minimum(head[:shown], 1.0, out=distribution[: len(head)])
    left = float(beyond[shown - 1]) if shown <= len(beyond) else 0.0
    return Summary(mean, std, found, distribution, min(left, 1.0))
