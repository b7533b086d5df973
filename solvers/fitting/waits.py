"""The law of a wait from a simulation, the responses that follow from it, and their margins."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from solvers.linalg.matrices import Array
from solvers.processes.durations import Atoms, constant

_NOTHING = constant(0.0)
_BATCHES = 16
_STUDENT = 2.131
"""The 97.5th percentile of Student's t with 15 degrees of freedom."""


@dataclass(frozen=True, eq=False)
class Waits:
    """The waits of jobs `in_order`. Any more that make up the `total` do not wait.

    A job's wait is independent of its own duration. So a response is a wait with that law `added`.
    """

    in_order: Array
    total: float

    @cached_property
    def _rising(self) -> Array:
        return np.sort(self.in_order[self.in_order > 0])

    @property
    def mean(self) -> float:
        return float(self._rising.sum()) / self.total

    def survival(self, times: Array) -> Array:
        """P(wait > t) at each of the times."""
        longer = len(self._rising) - np.searchsorted(self._rising, times, side="right")
        return np.where(times < 0, 1.0, longer / self.total)

    def beyond(self, time: float, added: Atoms = _NOTHING) -> float:
        return float(self.survival(time - added.values) @ added.weights)

    def exceeded(self, chance: float, added: Atoms = _NOTHING) -> float:
        """The least time that is exceeded with no more than this chance."""
        if added is _NOTHING:
            place = len(self._rising) - 1 - int(max(chance, 0.0) * self.total)
            return float(self._rising[place]) if place >= 0 else 0.0
        low, high = 0.0, float(added.values[-1] + self._rising[-1:].sum())
        for _ in range(60):
            middle = (low + high) / 2
            within = self.beyond(middle, added) <= chance * (1 + 1e-9)
            low, high = (low, middle) if within else (middle, high)
        return high

    @cached_property
    def _batches(self) -> list["Waits"]:
        parts = np.array_split(self.in_order, _BATCHES)
        return [Waits(part, self.total / _BATCHES) for part in parts]

    def _margin(self, measure: Callable[["Waits"], float]) -> float:
        found = [measure(batch) for batch in self._batches]
        return _STUDENT * float(np.std(found, ddof=1) / np.sqrt(_BATCHES))

    def mean_margin(self) -> float:
        return self._margin(lambda batch: batch.mean)

    def exceeded_margin(self, chance: float, added: Atoms = _NOTHING) -> float:
        """Woodruff's interval (JASA 47, 1952): that of the chance, turned into times."""
        time = self.exceeded(chance, added)
        doubt = self._margin(lambda batch: batch.beyond(time, added))
        return max(abs(self.exceeded(chance + side, added) - time) for side in (-doubt, doubt))
