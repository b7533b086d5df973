"""Arrivals whose rate follows a small Markov chain, fitted to a signature.

Each state has a rate, a share of the time and a holding time. When a stay ends the next state is
drawn afresh, so any such values give a valid process, and scaling the rates makes its mean one.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy.optimize import least_squares

from solvers.fitting.signature import Signature, jobs_found, window_counts
from solvers.linalg.matrices import Array

_LOW = np.log([1e-4, 1e-7, 1e-4])[:, None]
_HIGH = np.log([1e4, 2.0, 1e7])[:, None]
_RIDGE = 0.01
"""The pull towards the starting point, which settles what the signature leaves open."""
_STEP = 1e-5


@dataclass(frozen=True, eq=False)
class Modulated:
    """`logs` has a column for each state: the logarithms of its rate, share and holding time.

    Within a state a gap is Erlang with `stages` phases; with one, this is an MMPP.
    """

    logs: Array
    stages: int = 1

    def matrices(self) -> tuple[Array, Array]:
        d0, d1 = _matrices(self.logs[None], self.stages)
        return d0[0], d1[0]

    def jobs_found(self, loads: Array) -> Array:
        return np.asarray(jobs_found(*_matrices(self.logs[None], self.stages), loads)[0])


def _matrices(logs: Array, stages: int) -> tuple[Array, Array]:
    """D0 and D1 for a stack of parameters."""
    rates, shares, holds = np.exp(logs).transpose(1, 0, 2)
    rates = rates * (shares.sum(axis=1) / (shares * rates).sum(axis=1))[:, None]
    entries, eye = shares / holds, np.eye(logs.shape[-1])
    moves = ((entries / entries.sum(axis=1)[:, None])[:, None, :] - eye) / holds[:, :, None]
    speeds = stages * rates[:, :, None] * eye
    d0 = np.kron(moves, np.eye(stages)) + np.kron(speeds, np.eye(stages, k=1) - np.eye(stages))
    return d0, np.kron(speeds, np.eye(stages, k=1 - stages))


def _from_counts(counts: Array, width: float, states: int) -> Array:
    """Sort the windows into states by their counts, with ever fewer windows in the busier ones."""
    ranks = np.empty(len(counts))
    ranks[np.argsort(-counts, kind="stable")] = (np.arange(len(counts)) + 0.5) / len(counts)
    labels = np.minimum(-np.log(ranks) / np.log(2.5), states - 1).astype(np.int64)
    windows = np.bincount(labels, minlength=states) + 0.1
    stays = np.bincount(labels[np.append(True, np.diff(labels) != 0)], minlength=states) + 0.1
    rates = (np.bincount(labels, counts, states) / windows) / width + 0.01
    return np.log([rates, windows / windows.sum(), width * windows / stays])


def starting_points(instants: Array, states: int, stages: int) -> list[Modulated]:
    """One for each width of window."""
    widths = [4.0**k for k in range(16) if 8 * 4**k < len(instants)]
    found = (_from_counts(window_counts(instants, width), width, states) for width in widths)
    return [Modulated(logs, stages) for logs in found]


def cost(process: Modulated, target: Signature) -> float:
    return float(np.square(target.residuals(*_matrices(process.logs[None], process.stages))).sum())


def refined(start: Modulated, target: Signature, steps: int = 30) -> Modulated:
    """Least squares from `start`, with all the differences of a Jacobian taken in one stack."""
    shape = start.logs.shape
    low, high = (np.broadcast_to(bound, shape).ravel() for bound in (_LOW, _HIGH))
    first = np.clip(start.logs.ravel(), low + 1e-3, high - 1e-3)

    def residuals(points: Array) -> Array:
        found = target.residuals(*_matrices(points.reshape(-1, *shape), start.stages))
        return np.hstack([found, _RIDGE * (points - first)])

    def jacobian(point: Array) -> Array:
        found = residuals(np.vstack([point, point + _STEP * np.eye(len(point))]))
        return np.asarray((found[1:] - found[0]).T / _STEP)

    solved = least_squares(
        lambda step: residuals((first + step)[None])[0],
        np.zeros(len(first)),
        lambda step: jacobian(first + step),
        bounds=(low - first, high - first),
        ftol=3e-3,
        max_nfev=steps,
    )
    return replace(start, logs=(first + solved.x).reshape(shape))


def fit_modulated(instants: Array, target: Signature, states: int, stages: int) -> Modulated:
    """Take a few steps from the likeliest starts, and go on from the best."""
    starts = sorted(starting_points(instants, states, stages), key=lambda s: cost(s, target))
    tried = [refined(start, target, 8) for start in starts[: 3 if stages == 1 else 2]]
    return refined(min(tried, key=lambda process: cost(process, target)), target)
