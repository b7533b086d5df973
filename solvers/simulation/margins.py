"""Estimates from batches, with control variates, and the margins around them."""

from dataclasses import dataclass
from functools import cached_property
from math import sqrt

import numpy as np
from scipy.special import stdtrit

from solvers.linalg.matrices import Array

_LEVEL = 0.99
"""Of each side. The promise is 95 in 100 on both, and stopping at a small margin costs some."""
_MOST_LEVERAGE = 0.98


@dataclass(frozen=True, eq=False)
class Regression:
    """Least squares of batches on `controls`, one row for each, whose true means are zero.

    The estimate is the intercept. It is a weighted mean of the batches, with weights that are the
    same for every measure, so distributions and their moments stay consistent.
    """

    controls: Array

    @cached_property
    def _fit(self) -> tuple[Array, Array]:
        """An orthonormal basis of the centred controls, and where their true mean lies in it."""
        mean = self.controls.mean(axis=0)
        norms = np.linalg.norm(self.controls - mean, axis=0)
        used = norms > 1e-9 * np.abs(mean)
        scaled = (self.controls - mean)[:, used] / norms[used]
        left, values, right = np.linalg.svd(scaled, full_matrices=False)
        kept = values > 1e-5
        return left[:, kept], right[kept] @ (-mean[used] / norms[used]) / values[kept]

    @cached_property
    def weights(self) -> Array:
        basis, truth = self._fit
        return np.asarray(1.0 / len(basis) + basis @ truth)

    @property
    def strain(self) -> float:
        """The squared distance of the controls from zero, in standard errors (Hotelling's T²)."""
        basis, truth = self._fit
        return float(truth @ truth) * len(basis) * (len(basis) - 1)

    @cached_property
    def _leverage(self) -> Array:
        basis = self._fit[0]
        return np.asarray(np.minimum(1.0 / len(basis) + (basis**2).sum(axis=1), _MOST_LEVERAGE))

    def margin(self, values: Array) -> float:
        """For the weighted mean: the jackknife's error, widened for skew and for correlation.

        The skew term is Cornish and Fisher's for a t statistic. It matters when a few batches hold
        all of a rare event. The correlation of neighbours is taken to decay geometrically.
        """
        basis, count = self._fit[0], len(values)
        centred = values - values.mean()
        residuals = centred - basis @ (basis.T @ centred)
        changes = self.weights * residuals / (1.0 - self._leverage)
        if not (error := float(np.linalg.norm(changes))) > 0:
            return 0.0
        residuals, t = (
            residuals / np.linalg.norm(residuals),
            float(stdtrit(count - basis.shape[1] - 1, _LEVEL)),
        )
        skew = abs(float(((changes / error) ** 3).sum()))
        linked = min(max(float(residuals[1:] @ residuals[:-1]), 0.0), 0.98)
        return error * (t + skew * (2.0 * t * t + 1.0) / 6.0) * sqrt((1 + linked) / (1 - linked))

    def ratio(self, above: Array, below: Array) -> tuple[float, float]:
        """The ratio of two means, and its margin."""
        total = float(self.weights @ below)
        value = float(self.weights @ above) / total
        return value, self.margin(above - value * below) / total


def uncontrolled(batches: int) -> Regression:
    return Regression(np.zeros((batches, 0)))
