"""The wait for several departures from servers with many phases, stepped by uniformization.

The line ahead of a job keeps its form from step to step: listed positions, then a matrix-geometric
tail whose `emit` alone changes. Stepping ends when the chance of being served in a step has
settled, since the rest of the law is then geometric. So the work does not grow with the load.
"""

from dataclasses import dataclass

import numpy as np

from solvers.chains.levels import Levels
from solvers.linalg.matrices import Array, Matrix, outflow, row_sums, transpose, with_diagonal
from solvers.linalg.shifted import real_times

_MISPLACED = 1e-14
"""The share of the waiting jobs that the geometric end may put at a wrong step."""
_STRIDE = 64


@dataclass(frozen=True)
class SteppedWait:
    """Steps come at `rate`. `served[n]` is the chance of being served at step n + 1.

    `left` is the chance of still waiting after those, from when on each step serves the share
    `serving` of the jobs, and takes away `ending` of them in all.
    """

    rate: float
    served: Array
    left: float
    serving: float
    ending: float

    def transform(self, shifts: Array) -> Array:
        """E[e^(−sW); waits and is served]"""
        step = self.rate / (self.rate + shifts)
        powers = step[None].repeat(_STRIDE, axis=0).cumprod(axis=0)
        value = self.left * self.serving / (shifts / self.rate + self.ending)
        for terms in real_times(self.served.reshape(-1, _STRIDE), powers)[::-1]:
            value = terms + powers[-1] * value
        return np.asarray(value)


def stepped_wait(
    positions: Levels, moves: Matrix, finish: Matrix, start: Matrix, patience: float, most: float
) -> SteppedWait | None:
    """None if it takes over `most` steps, as when rates are stiff. With patience there is no tail.

    Row j of `positions` has the chances of needing j + 1 departures, by the servers' phases.
    """
    tail, listed = positions.tail, len(positions.head)
    state, weights, closer = positions.head, np.ones(listed), np.eye(1)
    if tail:
        state = np.vstack([state, tail.emitted(np.eye(len(tail.ratio)))])
        weights = np.append(weights, tail.start @ tail.total)
        closer = np.vstack([tail.start, tail.ratio]).T
    leaving, ahead = outflow(moves) + row_sums(finish), np.arange(listed) * patience
    rate = 1.02 * (leaving.max() + listed * patience)
    stay = transpose(with_diagonal(moves, rate - leaving - patience)) / rate
    finish, start, state = transpose(finish) / rate, transpose(start), state.T.copy()
    served, masses = list[float](), [float(state.sum(axis=0) @ weights)]
    while len(served) < most:
        for _ in range(_STRIDE):
            done, later = finish @ state, stay @ state
            served.append(float(done[:, 0].sum()))
            moved = np.zeros(done.shape)
            moved[:, : listed - 1] = done[:, 1:listed]
            if tail:
                moved[:, listed - 1 :] = done[:, listed:] @ closer
            if patience:
                later -= (gone := state * (ahead / rate))
                later[:, :-1] += gone[:, 1:]
            state = later + start @ moved
            masses.append(float(state.sum(axis=0) @ weights))
        if masses[-1] <= 1e-3 * _MISPLACED * masses[0]:
            return SteppedWait(rate, np.array(served), 0.0, 0.0, 1.0)
        recent = max(_STRIDE, len(served) // 4)
        shares = np.array(served[-recent:]) / masses[-recent - 1 : -1]
        ending = shares[-1] + patience / rate
        # Steps too short for a departure among them show only that part of the drift to come.
        seen = min(recent * float(done.sum(axis=0) @ weights) / masses[-1], 1.0)
        drift = np.ptp(shares) + 1e-16 * shares[-1]
        if masses[-1] * drift < 10 * _MISPLACED * masses[0] * shares[-1] * seen:
            return SteppedWait(rate, np.array(served), masses[-1], shares[-1], ending)
    return None
