"""Hyper-Erlang laws fitted to durations by EM, and how close a law is to a sample."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import combinations_with_replacement

import numpy as np
from scipy.linalg import expm
from scipy.special import gammaln

from solvers.linalg.matrices import Array, dense, generator
from solvers.processes.durations import Atoms
from solvers.processes.phase_type import PhaseType

_BINS = 200
_SHORTEST = 1e-4
_LEVELS = np.linspace(0.025, 0.975, 20)


@dataclass(frozen=True, eq=False)
class BinnedDurations:
    """Durations in units of their mean, as the mean and the share of each geometric bin."""

    values: Array
    shares: Array
    quantiles: Array
    scv: float
    skewness: float


def compress(durations: Array) -> BinnedDurations:
    scaled = durations / durations.mean()
    logs = np.log(np.maximum(scaled, _SHORTEST))
    bins = ((logs - logs.min()) * (_BINS / (np.ptp(logs) + 1e-9))).astype(np.int64)
    counts, scv = np.bincount(bins), float(scaled.var())
    values = np.bincount(bins, scaled)[counts > 0] / counts[counts > 0]
    skewness = float(np.mean((scaled - 1.0) ** 3)) / scv**1.5 if scv > 1e-12 else 0.0
    shares = counts[counts > 0] / len(scaled)
    return BinnedDurations(
        np.maximum(values, _SHORTEST), shares, np.quantile(scaled, _LEVELS), scv, skewness
    )


def branch_orders(phases: int) -> Iterator[tuple[int, ...]]:
    """The ways to share up to that many phases among two to four branches, short branch first."""
    for branches in (2, 3, 4):
        for orders in combinations_with_replacement(range(1, phases), branches):
            if sum(orders) <= phases:
                yield from dict.fromkeys([orders, orders[::-1]])


def fit_hyper_erlang(sample: BinnedDurations, orders: Array) -> tuple[Array, Array]:
    """The weight and the phase rate of each branch, with a mean of one."""
    values, column = sample.values, orders[:, None]
    means = np.geomspace(0.5, 1.5 + 2.0 * sample.scv, len(orders))
    weights = 1.0 / means / (1.0 / means).sum()
    fixed = (column - 1) * np.log(values) - gammaln(column)
    for _ in range(300):
        rates = (orders / means)[:, None]
        densities = fixed + np.log(weights)[:, None] + column * np.log(rates) - rates * values
        parts = np.exp(densities - densities.max(axis=0))
        parts = parts * (sample.shares / parts.sum(axis=0)) + 1e-15
        weights, before = parts.sum(axis=1), means
        means = parts @ values / weights
        if np.abs(means / before - 1.0).max() < 3e-4:
            break
    weights = weights / weights.sum()
    return weights, orders * (weights @ means) / means


def _survival(law: PhaseType, times: Array) -> Array:
    exponents = dense(generator(law.moves, law.exits)) * times[:, None, None]
    return np.asarray(expm(exponents).sum(axis=2) @ law.initial)


def atoms(law: PhaseType) -> Atoms:
    """The law on a geometric grid, with the same mean."""
    slowest = float((law.moves.sum(axis=1) + law.exits).min())
    edges = np.append(0.0, np.geomspace(1e-3 * law.mean, (2 * law.size + 12) / slowest, _BINS))
    weights = np.maximum(-np.diff(_survival(law, edges)), 0.0)
    values, weights = (edges[1:] + edges[:-1]) / 2, weights / weights.sum()
    return Atoms(values * (law.mean / (values @ weights)), weights)


def distance(law: PhaseType, sample: BinnedDurations) -> float:
    """The mean gap between the two CDFs, plus half the relative error of the second moment.

    The second term is there because waits grow in proportion to that moment.
    """
    below = 1.0 - _survival(law, law.mean * sample.quantiles)
    moment = np.log((1.0 + law.variance / law.mean**2) / (1.0 + sample.scv))
    return float(np.abs(below - _LEVELS).mean() + 0.5 * abs(moment))
