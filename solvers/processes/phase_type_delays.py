"""A phase-type time as the law of a delay."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from solvers.linalg.gth import fundamental
from solvers.linalg.matrices import Array, dense, generator
from solvers.processes.delays import DelayLaw, spread
from solvers.processes.matrix_exponential_delays import MatrixExponential, Squarings
from solvers.processes.phase_type import PhaseType


class _PhaseTypeDelay(DelayLaw):
    def __init__(self, law: PhaseType) -> None:
        self._law, self._moments = law, (0.0, 0.0)
        if law.size:
            times = fundamental(dense(law.moves), law.exits)
            spent = law.initial @ times
            mean = float(spent.sum())
            self._moments = mean, spread(mean, 2.0 * float((spent @ times).sum()))
        super().__init__(*self._moments)

    @cached_property
    def _whole(self) -> DelayLaw:
        law = self._law
        moves = np.zeros((law.size + 1,) * 2)
        moves[:-1, :-1], moves[:-1, -1] = dense(law.moves), law.exits
        start, left = np.append(law.initial, 0.0), np.append(np.ones(law.size), 0.0)
        return MatrixExponential(Squarings(generator(moves), True), start, left, *self._moments)

    def survival(self, times: Sequence[float]) -> list[float] | None:
        return self._whole.survival(times) if times and self.mean else [0.0] * len(times)

    def quantiles(self, tails: Sequence[float]) -> list[float | None] | None:
        return self._whole.quantiles(tails) if tails and self.mean else [0.0] * len(tails)


def phase_type_delay(law: PhaseType) -> DelayLaw:
    """What `law.initial` lacks of one is the chance of no delay."""
    return _PhaseTypeDelay(law)


def in_series(first: PhaseType, second: PhaseType, skipped: float) -> PhaseType:
    """The sum of two times, of which the first is zero with probability `skipped`."""
    size = first.size
    moves: Array = np.zeros((size + second.size,) * 2)
    moves[:size, :size], moves[size:, size:] = dense(first.moves), dense(second.moves)
    moves[:size, size:] = np.outer(first.exits, second.initial)
    initial = np.append(first.initial, skipped * second.initial)
    return PhaseType(initial, moves, np.append(np.zeros(size), second.exits))
