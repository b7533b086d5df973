"""What a stream of arrivals does to queues, measured on a log and computed for a MAP.

Time is in mean gaps. A stream's signature has two parts: the mean number of jobs that an arrival
finds at one exponential server, at several loads; and the variance of the count in a window over
its mean, at several widths.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy.linalg import expm

from solvers.fitting.replay import single_server_waits
from solvers.linalg.matrices import Array

_LOADS = np.array([0.95, 0.9, 0.8, 0.7, 0.6, 0.5, 0.4, 0.3, 0.22, 0.15, 0.1, 0.05])
_REPLAYED_JOBS = 200_000
"""A short log is replayed with fresh service times until about this many jobs have passed."""
_SEED = 0x5EED_0F_F17
"""An unusual one: a synthetic log drawn from the same seed would have its gaps as service times."""
_FEWEST_WINDOWS = 30
_DISPERSION_WEIGHT = 0.25
_FLOOR = 0.05
"""Added before a logarithm, so that values too small to matter do not steer a fit."""


@dataclass(frozen=True, eq=False)
class Signature:
    """`dispersion[k]` is for windows of 4^k mean gaps. `weights` go with `loads`."""

    loads: Array
    found: Array
    weights: Array
    dispersion: Array

    def residuals(self, d0: Array, d1: Array) -> Array:
        """Weighted logarithms of model over log: a row for each MAP of a stack."""
        queues = _log_ratio(jobs_found(d0, d1, self.loads), self.found)
        counts = _log_ratio(dispersion(d0, d1, len(self.dispersion)), self.dispersion)
        return np.hstack([self.weights * queues, _DISPERSION_WEIGHT * counts])

    def misfit(self, found: Array) -> float:
        """The weighted root mean square of the logarithm of a model's `found` over the log's."""
        errors = self.weights * _log_ratio(found, self.found)
        return float(np.linalg.norm(errors) / np.sqrt(len(errors)))

    def extended(self, loads: Array, found: Array, weights: Array) -> "Signature":
        return replace(
            self,
            loads=np.append(self.loads, loads),
            found=np.append(self.found, found),
            weights=np.append(self.weights, weights),
        )


def _log_ratio(model: Array, log: Array) -> Array:
    ratio = np.log((model + _FLOOR) / (log + _FLOOR))
    return np.nan_to_num(ratio, nan=30.0, posinf=30.0, neginf=-30.0)


def window_counts(instants: Array, width: float) -> Array:
    """The arrivals in each whole window."""
    windows = int(instants[-1] / width)
    return np.bincount((instants / width).astype(np.int64), minlength=windows)[:windows]


def measure(instants: Array) -> Signature:
    """A load weighs less where a Poisson log of this length would be noisy."""
    jobs, gaps, random = len(instants), np.diff(instants), np.random.default_rng(_SEED)
    found = []
    for _ in range(min(max(_REPLAYED_JOBS // jobs, 1), 50)):
        work = random.exponential(size=jobs)
        work /= work.mean()
        found.append([single_server_waits(gaps, load * work).mean() / load for load in _LOADS])
    noise = 2.0 / ((1.0 - _LOADS) * np.sqrt(jobs))
    widths = [4.0**k for k in range(16) if _FEWEST_WINDOWS * 4**k < jobs]
    spread = np.array([window_counts(instants, width).var() / width for width in widths])
    return Signature(_LOADS, np.mean(found, axis=0), 1.0 / np.hypot(1.0, noise / 0.15), spread)


def _phases(generator: Array) -> Array:
    """The stationary vector of each generator of a stack, as a row."""
    system = generator.copy()
    system[..., 0] = 1.0
    return np.asarray(np.linalg.inv(system)[..., :1, :])


def jobs_found(d0: Array, d1: Array, loads: Array) -> Array:
    """θ R (I − R)⁻¹ D1 1 of the MAP/M/1 queue, for a stack of MAPs of rate one and each load.

    A search needs thousands of these tiny queues, so cyclic reduction runs on all of them at once.
    """
    eye = np.eye(d0.shape[-1])
    phases, d0, d1 = _phases(d0 + d1)[:, None], d0[:, None], d1[:, None]
    down = eye / loads[:, None, None]
    local, up = down - d0, d1
    censored = local
    for _ in range(48):
        inverse = np.linalg.inv(local)
        falls, rises = inverse @ down, inverse @ up
        returns = up @ falls
        censored, local = censored - returns, local - returns - down @ rises
        down, up = down @ falls, up @ rises
        if not np.abs(returns).max() > 1e-13:
            break
    # With R = D1·censored⁻¹, R (I − R)⁻¹ is D1 (censored − D1)⁻¹.
    found = phases @ d1 @ np.linalg.inv(censored - d1) @ d1.sum(axis=-1, keepdims=True)
    return np.asarray(found[..., 0, 0])


def dispersion(d0: Array, d1: Array, widths: int) -> Array:
    """Var N(t) / t = 1 + (2/t) θ D1 ∫ (t − s) e^(Ds) (D1 1 − 1) ds, at t = 1, 4, 16, …

    The integral is a corner of the exponential of D with two more rows and columns.
    """
    stack, size = d0.shape[:2]
    bordered = np.zeros((stack, size + 2, size + 2))
    bordered[:, :size, :size] = d0 + d1
    bordered[:, :size, size], bordered[:, size, size + 1] = d1.sum(axis=-1) - 1.0, 1.0
    after, power = (_phases(d0 + d1) @ d1)[:, 0], expm(bordered)
    found = np.empty((stack, widths))
    for k in range(widths):
        found[:, k] = 1.0 + 2.0 * (after * power[:, :size, -1]).sum(axis=1) / 4.0**k
        power = np.linalg.matrix_power(power, 4)
    return found
