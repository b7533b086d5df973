"""Numerical inversion of Laplace transforms, on a line to the right of every singularity.

f(t) is the Fourier series of e^(−σt) f(t) with period 2T, which aliases f(t + 2T) with weight
e^(−2σT). The jump at zero slows the series down, so its terms are tapered by an error function;
that converges exponentially at any t away from zero, whatever the stiffness behind f. Tapering
the same terms a little earlier gives a second answer, whose distance estimates the error.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import erfc

from solvers.linalg.matrices import Array


@dataclass(frozen=True)
class BromwichLine:
    """The points for times from `earliest` to half the `half_period`, to about e^(−digits)."""

    half_period: float
    earliest: float
    digits: float

    @property
    def taper_terms(self) -> int:
        return int(4 * self.digits * self.half_period / (np.pi * self.earliest)) + 1

    def points(self, first: int, last: int) -> Array:
        return (0.5 * self.digits + 1j * np.pi * np.arange(first, last)) / self.half_period

    def weights(self, terms: int, flat: int) -> Array:
        """Weights of `terms` terms, of which the first `flat` are left as they are."""
        middle = flat + 0.5 * self.taper_terms
        width = self.taper_terms / (2 * np.sqrt(self.digits))
        weights: Array = 0.5 * erfc((np.arange(terms) - middle) / width) / self.half_period
        weights[0] *= 0.5
        return weights


def ripple(decay: float, rate: float, cycle: int) -> float:
    """The highest frequency ω of a mode −a + iω with a up to `decay`.

    Among states with rates up to `rate`, ω² ≤ 2·rate·a (Gershgorin), and around `cycle` states
    ω ≤ a·cycle / π (Dmitriev and Dynkin).
    """
    return float(min(rate, np.sqrt(2 * rate * decay), decay * max(cycle - 2, 0) / np.pi))


def unseen_terms(line: BromwichLine, rate: float, cycle: int) -> int:
    """Terms to keep whatever the error estimate says, since a ripple can hide past a quiet stretch.

    A mode matters while its decay times t is under `digits`.
    """
    return int(ripple(line.digits / line.earliest, rate, cycle) * line.half_period / np.pi)
