"""Moments, percentiles and the listed distribution of a count, over all of its levels."""

from collections.abc import Sequence
from dataclasses import dataclass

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
    mass = tail.start @ tail.total
    first = mass @ tail.ratio @ tail.total
    second = first + 2.0 * (first @ tail.ratio @ tail.total)
    zeroth, once, twice = np.maximum(tail.emitted(np.array([mass, first, second]))[:, 0], 0.0)
    return float(zeroth), float(once), float(twice)


def mean_and_std(count: Levels) -> tuple[float, float]:
    head, listed = count.head[:, 0], len(count.head)
    mass, first, second = _tail_moments(count.tail)
    values = np.arange(listed)
    mean = float(values @ head) + listed * mass + first
    gap = listed - mean
    variance = float((values - mean) ** 2 @ head) + gap * gap * mass + 2 * gap * first + second
    return mean, float(np.sqrt(max(variance, 0.0)))


def _far_levels(tail: MatrixGeometric, beyond: Array, targets: Array) -> Array:
    """For each target, the first j with start · ratio^j · beyond at most that, by bisection."""
    powers = [tail.ratio]
    while len(powers) < 62 and tail.start @ powers[-1] @ beyond > targets.min():
        powers.append(powers[-1] @ powers[-1])
    states, levels = np.tile(tail.start, (len(targets), 1)), np.ones(len(targets), dtype=np.int64)
    for k in range(len(powers) - 1, -1, -1):
        later = states @ powers[k]
        short = later @ beyond > targets
        states[short] = later[short]
        levels[short] += 2**k
    return np.where(tail.start @ beyond > targets, levels, 0)


def summarize(count: Levels, tails: Sequence[float], levels: int | None) -> Summary:
    """Summarize one column of probabilities, with the percentiles that leave these `tails`.

    Tails are sums of terms, never one minus a sum.
    """
    tail, head = count.tail, count.head[:, 0]
    beyond = np.cumsum(np.append(head[1:], _tail_moments(tail)[0])[::-1])[::-1][: len(head)]
    targets = np.asarray(tails, dtype=float) * _TIE
    found = np.searchsorted(-beyond, -targets)
    if tail and tail.emit is not None:
        both = np.hstack([tail.emit, tail.ratio @ (tail.total @ tail.emit)])
        parts, listed = [np.column_stack([head, beyond])], len(head)
        for batch in tail.batches():
            parts.append(np.maximum(batch @ both, 0.0))
            listed += len(batch)
            if listed >= (levels or MOST_LISTED) or (
                not levels and parts[-1][-1, 1] <= LEFT_UNLISTED
            ):
                break
        first, (head, beyond) = len(head), np.vstack(parts).T
        found = np.searchsorted(-beyond, -targets)
        if (far := found == len(beyond)).any():
            found[far] = first + _far_levels(tail, both[:, 1], targets[far])
    shown = levels or min(int(np.searchsorted(-beyond, -LEFT_UNLISTED)) + 1, MOST_LISTED, len(head))
    distribution = np.append(head[:shown], np.zeros(max(shown - len(head), 0)))
    left = float(beyond[shown - 1]) if shown <= len(beyond) else 0.0
    return Summary(
        *mean_and_std(count), found.tolist(), np.minimum(distribution, 1.0), min(left, 1.0)
    )
