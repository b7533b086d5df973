"""The law of a delay as a run saw it."""

from collections.abc import Sequence
from math import isfinite

import numpy as np

from solvers.linalg.matrices import Array
from solvers.processes.delays import DelayLaw, spread
from solvers.simulation.margins import Regression
from solvers.simulation.tally import NEAR, Grid


class Histogram(DelayLaw):
    """From `counts[batch, k]` of the grid's rising `cells`, whose times lay from `low` to `high`.

    `sums[batch]` has the powers 0 to 2. `unseen` is the share of jobs that a run may have missed.
    """

    def __init__(
        self,
        grid: Grid,
        cells: Array,
        counts: Array,
        bounds: tuple[Array, Array],
        sums: Array,
        fit: Regression,
        unseen: float,
    ) -> None:
        self._grid, self._cells, (self._low, self._high) = grid, cells, bounds
        self._counts, self._sums, self._fit, self._unseen = counts, sums, fit, unseen
        beyond = np.append(np.cumsum((fit.weights @ counts)[::-1])[::-1], 0.0)
        self._from = np.minimum.accumulate(np.clip(beyond / beyond[0], 0.0, 1.0))
        self.mean = self.std = None
        if np.isfinite(sums).all():
            jobs, first, second = map(float, fit.weights @ sums)
            self.mean = min(max(first / jobs, float(self._low[0])), float(self._high[-1]))
            varies = self._high[-1] > self._low[0] * (1.0 + NEAR)
            self.std = spread(self.mean, max(second / jobs, 0.0)) if varies else 0.0

    def _past(self, time: float) -> int:
        return int(np.searchsorted(self._cells, self._grid.cell(time), "right"))

    def within(self, time: float) -> Array:
        """Each batch's jobs with at most that delay, which must end a cell."""
        return np.asarray(self._counts[:, : self._past(time)].sum(axis=1))

    def survival(self, times: Sequence[float]) -> list[float]:
        found = []
        for time in times:
            k = int(np.searchsorted(self._high, time * (1.0 + NEAR), "right"))
            if k == len(self._low) or time <= self._low[k]:
                found.append(float(self._from[k]))
            else:
                ends = [self._low[k], self._high[k]]
                found.append(float(np.interp(time, ends, self._from[k : k + 2])))
        return found

    def _cell_of(self, tail: float) -> int:
        return int(np.searchsorted(-self._from[1:], -max(tail, 0.0) * (1.0 + 1e-11)))

    def _quantile(self, tail: float) -> float:
        k = self._cell_of(tail)
        low, high = float(self._low[k]), float(self._high[k])
        if high <= low * (1.0 + 2.0 * NEAR):
            known = self._grid.atoms[np.abs(self._grid.atoms - low) <= NEAR * self._grid.atoms]
            return float(known[0]) if len(known) else float(f"{low:.10g}")
        return float(np.interp(-tail, -self._from[k : k + 2], [low, high]))

    def quantiles(self, tails: Sequence[float]) -> list[float | None]:
        return [time if isfinite(time) else None for time in map(self._quantile, tails)]

    def mean_margin(self) -> float:
        return self._fit.ratio(self._sums[:, 1], self._sums[:, 0])[1]

    def _share_margin(self, first: int) -> float:
        beyond = self._counts[:, first:].sum(axis=1)
        return max(self._fit.ratio(beyond, self._sums[:, 0])[1], self._unseen)

    def cdf_margin(self, time: float) -> float:
        return self._share_margin(self._past(time))

    def _blur(self, k: int) -> float:
        """What a cell may hide: its width, as far as it is denser than its neighbours."""
        if not 0 < k < len(self._low) - 2 or self._high[k] == self._low[k]:
            return 0.0
        width = float(self._high[k] - self._low[k])
        around = (self._from[k - 1] - self._from[k + 2]) / (self._high[k + 1] - self._low[k - 1])
        own = (self._from[k] - self._from[k + 1]) / width
        return width * float(1.0 - around / own) if own > around else 0.0

    def quantile_margin(self, tail: float, scale: float) -> float:
        """Woodruff's: the margin of the share beyond the quantile, read back through the law.

        Where that reaches past all that was seen, so may the truth: by itself or by `scale`, or
        by a few times the distance from the median if that is less, as at the top of a surge.
        """
        k, value = self._cell_of(tail), self._quantile(tail)
        below, above = self._share_margin(k), self._share_margin(k + 1)
        if self._high[k] > self._low[k] * (1.0 + 2.0 * NEAR):
            below = above = max(below, above)
        low, high = self._quantile(tail + below), self._quantile(tail - above)
        if above >= tail or not isfinite(high):
            most = float(self._high[np.isfinite(self._high)][-1])
            reach = (2.0 + 16.0 / len(self._sums)) * (most - self._quantile(0.5))
            narrow = isfinite(high) and 10.0 * self._unseen < tail and 0.0 < reach < most
            high = most + reach if narrow else 2.0 * max(most, scale)
        return max(high - value, value - low, self._blur(k))
