"""Transient distributions of a large chain from a few dozen solves with one matrix.

Arnoldi's process on Z = γ(γI − Q)⁻¹ gives a small H, and Q acts as γ(I − H⁻¹) on its basis. How
large that must be depends on how sharp the distribution is, and not on the horizon or the rates
(van den Eshof and Hochbruck, "Preconditioning Lanczos approximations to the matrix exponential",
2006). For slots or marks with the step P, Q is P − I.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.linalg import expm

from solvers.chains.transient.horizons import grouped
from solvers.chains.transient.reading import Reading
from solvers.chains.transient.settling import Step, random_step, until_smooth
from solvers.chains.transient.stepping import pace
from solvers.context import fits, report_progress
from solvers.errors import NotConverged
from solvers.linalg.laplace import ripple
from solvers.linalg.matrices import Array

_SHIFT = 40.0
"""γ times the longest of the horizons that share it."""
_SPAN = 5.0
_FLOOR = 1e-200
"""Added to each row, so that its solution stops short of slow subnormal numbers."""
_ERROR = 2e-11
_USUAL, _MOST, _STRIDE = 70, 240, 8
_HOPELESS = 0.1
"""A change this large at the usual size shows a front that no basis in reach would follow."""
_STIFFEST = 1e8


def _evolved(hessenberg: Array, shift: float, horizons: Sequence[float], timed: bool) -> Array:
    """For each horizon, the weights of the basis in the state then, and in its sum until then."""
    size = len(hessenberg)
    wide = np.zeros((size + 1, size + 1))
    wide[:-1, :-1], wide[-1, 0] = shift * (np.eye(size) - np.linalg.inv(hessenberg)), 1.0
    with np.errstate(all="ignore"):  # A basis that is too small may have a mode that grows.
        powers = (
            expm(t * wide) if timed else np.linalg.matrix_power(np.eye(size + 1) + wide, round(t))
            for t in horizons
        )
        return np.array([power[[0, -1], :-1] for power in powers])


@dataclass
class Krylov:
    """`cycle` is the longest round of phases. `error` and `solves` grow as it works."""

    reading: Reading
    starts: Array
    cycle: int
    error: float = 0.0
    solves: int = 0

    @property
    def _timed(self) -> bool:
        return self.reading.chain.marked is None and not self.reading.chain.discrete

    def _least(self, group: Sequence[float]) -> int:
        """A faint ripple shows only in a basis so large, however quiet a smaller one seems."""
        rate = float(self.reading.chain.rates.max()) if self._timed else 1.0
        return int(15 * np.sqrt(ripple(25.0 / group[0], rate, self.cycle) * group[-1] / _SHIFT))

    def _group_seconds(self, size: int) -> float:
        chain = self.reading.chain
        width = min(int(np.diff(chain.offsets).max()), 150)
        each = 2e-4 + chain.size * (2e-8 + 6e-10 * width + 1.5e-9 * size)
        return chain.size * (5e-7 + 3e-8 * width) + len(self.starts) * (
            size * each + 1e-8 * size**3
        )

    def seconds(self, horizons: Sequence[float]) -> float:
        chain, groups = self.reading.chain, grouped(horizons, _SPAN)
        sizes = [max(self._least(group) + 2 * _STRIDE, _USUAL) for group in groups]
        stiff = pace(chain) * horizons[-1] > _STIFFEST
        if stiff or max(sizes) > _MOST or not fits(2 * max(sizes) * chain.size):
            return np.inf
        return sum(map(self._group_seconds, sizes)) + 2e-3 * len(horizons) * len(self.starts)

    def _converged(
        self, step: Step, start: Array, group: Sequence[float], most: int
    ) -> tuple[Array, Array]:
        """The states at these horizons, and their sums so far."""
        basis, hessenberg = np.empty((most + 1, len(start))), np.zeros((most, most + 1))
        norm, shift, least = np.linalg.norm(start), _SHIFT / group[-1], self._least(group)
        basis[0], earlier, previous = start / norm, np.zeros((len(group), most)), np.inf
        for k in range(1, most + 1):
            row = step(basis[k - 1] + _FLOOR)
            for _ in range(2):
                hessenberg[k - 1, :k] += (parts := basis[:k] @ row)
                row -= parts @ basis[:k]
            hessenberg[k - 1, k] = left = np.linalg.norm(row)
            self.solves += 1
            report_progress(k / (k + _USUAL))
            if (spanned := left < 1e-15) or (k >= least and not k % _STRIDE):
                weights = norm * _evolved(hessenberg[:k, :k], shift, group, self._timed)
                change = np.inf
                if abs(weights[:, 0]).max() < 2.0:
                    changes = (weights[:, 0] - earlier[:, :k]) @ basis[:k]
                    change = 0.0 if spanned else float(abs(changes).sum(axis=1).max())
                    earlier[:, :k] = weights[:, 0]
                if change < _ERROR or 0.5 * previous < change < previous + 1e-9 < 2e-9:
                    self.error = max(self.error, change)
                    return weights[:, 0] @ basis[:k], weights[:, 1] @ basis[:k]
                if spanned or (k >= _USUAL and min(change, previous) > _HOPELESS):
                    break
                previous = change
            basis[k] = row / left
        raise NotConverged("The distribution is too sharp for a small basis.")

    def rows(self, horizons: Sequence[float], seconds: float) -> list[Array]:
        """The reading's rows at each horizon. Raises where that would take over `seconds`."""
        chain, reading = self.reading.chain, self.reading
        starts, sums, found = self.starts, np.zeros(self.starts.shape), []
        if chain.marked is not None:
            if not (smooth := until_smooth(chain, starts, self.cycle, 0.5 * horizons[0])):
                raise NotConverged("The states that marks find keep alternating.")
            count, starts, sums = smooth
            horizons, until_mark = [t - 1 - count for t in horizons], chain.until_mark()
        groups, most = grouped(horizons, _SPAN), _MOST
        while most > _USUAL + 2 * _STRIDE and (
            len(groups) * self._group_seconds(most) > seconds or not fits(2 * most * chain.size)
        ):
            most -= _STRIDE
        for group in groups:
            step = random_step(chain, _SHIFT / group[-1])
            by_start = [self._converged(step, start, group, most) for start in starts]
            for states, spent in np.array(by_start).transpose(2, 1, 0, 3):
                times = spent + sums
                if chain.marked is not None:
                    times, states = until_mark.left(times + states), until_mark.left(states)
                    states = states * chain.mark_rates
                found.append(reading.rows(states, times @ reading.meters))
        return reading.without_noise(found)
