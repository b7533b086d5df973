"""An exact queue that stands in for the model while it is tuned. Time is in mean durations.

It is the MMPP/M/c queue, bent by two numbers toward the model's own durations, batches and gaps.
"""

from dataclasses import dataclass

import numpy as np

from solvers.linalg.matrices import Array

_MOST_SERVERS = 256
_OCTAVES = 52
_TINY = 1e-30


@dataclass(frozen=True, eq=False)
class Tails:
    """For each queue: the mean wait, and the logarithm of P(wait > t) at doubling `times`."""

    means: Array
    times: Array
    logs: Array

    def _between(self, later: Array) -> tuple[Array, Array, Array]:
        """The time and the logarithm just before these places, and the slope from there."""
        later = np.clip(later, 1, _OCTAVES - 1)
        time, before = (np.take_along_axis(x, later - 1, 1) for x in (self.times, self.logs))
        slope = (np.take_along_axis(self.logs, later, 1) - before) / time
        return time, before, np.minimum(slope, -_TINY)

    def exceeded(self, chance: float) -> Array:
        """The wait that is exceeded with this chance."""
        level = np.log(chance)
        time, before, slope = self._between((self.logs > level).sum(axis=1, keepdims=True))
        return np.asarray(np.maximum(time + (level - before) / slope, 0.0)[:, 0])

    def survival(self, waits: Array) -> Array:
        """P(wait > t), with a column for each of `waits`."""
        places = np.log2(np.maximum(waits / self.times[:, :1], 1.0)).astype(np.int64) + 1
        time, before, slope = self._between(places)
        return np.asarray(np.exp(before + slope * np.maximum(waits - time, 0.0)))


def tails(moves: Array, rates: Array, servers: Array, duration: float = 1.0) -> Tails:
    """Of MMPP/M/c queues, with `moves` (p, m, m) and `rates` (p, m), each on all rising `servers`.

    With π the vector of level c and λ the rates over their mean, a job waits beyond t with the
    chance π (I − R)⁻¹ exp(−c (I − R) t) λ (Neuts, Matrix-Geometric Solutions in Stochastic Models,
    1981, section 3.9). A fraction of a server puts π between two levels.
    """
    from solvers.fitting.kernels.modulated_queue import decay, levels

    moves, rates, eye = moves * duration, rates * duration, np.eye(rates.shape[1])
    queues = len(rates) * len(servers)
    found, masses = np.zeros((2, queues, *eye.shape)), np.ones((queues, len(eye)))
    levels(moves, rates, servers, found, masses)
    moves, rates = (np.repeat(x, len(servers), axis=0) for x in (moves, rates))
    servers = np.resize(servers, queues)
    (ratio, back), speeds = found, servers[:, None, None]
    sums = np.linalg.inv(eye - ratio)
    level = _stationary(moves + back * rates[:, None] + speeds * ratio)
    level /= level @ (masses + sums.sum(axis=2) - 1.0)[..., None]
    level += (np.ceil(speeds) - speeds) * (level @ back - level)
    starts, ends = level @ sums, rates[..., None] / (_stationary(moves) @ rates[..., None])
    means = (starts @ sums @ ends)[:, 0, 0] / servers
    step = 2.0**-10 / np.exp2(np.ceil(np.log2(1.0 + ratio.sum(axis=2).max(axis=1))))[:, None]
    small, beyond = step[..., None] * (ratio - eye), np.zeros((len(servers), _OCTAVES))
    decay(eye + small + small @ small / 2, starts[:, 0].copy(), ends[..., 0].copy(), beyond)
    times = duration * step / servers[:, None] * np.exp2(np.arange(_OCTAVES))
    return Tails(duration * np.abs(means), times, np.log(np.maximum(beyond, _TINY)))


def first_run() -> None:
    """Compile the kernels."""
    tails(np.ones((1, 2, 2)) - np.eye(2), np.full((1, 2), 0.5), np.ones(1))


def _stationary(moves: Array) -> Array:
    """As a row, for each chain of a stack."""
    eye = np.eye(moves.shape[-1])
    system = moves * (1.0 - eye)
    system -= eye * system.sum(axis=2, keepdims=True)
    system[..., 0] = 1.0
    return np.asarray(np.linalg.inv(system)[:, :1])


@dataclass(frozen=True)
class Surrogate:
    """`offered` is the mean number of busy servers.

    Only the share `brisk` of the work follows a burst: the rest, in long jobs, holds its servers
    steadily. `grain` jobs count as one, so batches make it larger and regular gaps smaller.
    """

    offered: float
    brisk: float = 1.0
    grain: float = 1.0

    def _scaled(self, servers: Array) -> tuple[Array, float]:
        left = servers - (1.0 - self.brisk) * self.offered
        grain = max(self.grain, float(np.median(left)) / _MOST_SERVERS)
        return np.minimum(left / grain, 16.0 * _MOST_SERVERS), grain

    def operations(self, phases: int, servers: Array) -> float:
        """A count of the work for one process."""
        return float((self._scaled(servers)[0][-1] + 70.0 * len(servers)) * (phases + 3) ** 3 / 2)

    def tails(self, moves: Array, rates: Array, servers: Array) -> Tails:
        """For each process of a stack, whose mean rate is one, at each count in turn."""
        counts, grain = self._scaled(servers)
        return tails(self.offered * moves, self.offered / grain * rates, counts, self.brisk)
