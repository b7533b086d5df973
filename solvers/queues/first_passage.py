"""A low job's delays, as a first passage through the jobs ahead of it.

Later low jobs change nothing for it, so the high class and the arrival phase are an environment
that moves by itself. While the server is free for low jobs, that environment has the generator

    K(s) = H₀₀ − sI + H₀₊ (sI − H₊₊)⁻¹ H₊₀,

in which each high busy period is a jump, discounted at rate s. One low service (α, T) moves it by
F(s) = (I ⊗ α)(−K(s) ⊕ T)⁻¹(I ⊗ t), and a job with n ahead of it needs n + 1 of those. Each matrix
gets one more column, which adds up the discounted time, so that a survival function's transform
comes without a subtraction.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from solvers.chains.levels import Levels
from solvers.linalg.matrices import Array, Matrix, dense, generator, identity, row_sums
from solvers.linalg.pencil import Pencil
from solvers.linalg.shifted import real_times
from solvers.processes.phase_type import PhaseType

_STACKED_NUMBERS = 2**19
_NEGLIGIBLE = 1e-20


def _kron_eye(stack: Array, size: int) -> Array:
    count, rows, cols = stack.shape
    wide = stack[:, :, None, :, None] * np.eye(size)[:, None, :]
    return np.asarray(wide.reshape(count, rows * size, cols * size))


def _polynomial(rows: Array, step: Array) -> Array:
    """Σ rows[:, n] · stepⁿ for each of a stack, by joining the terms in pairs."""
    while rows.shape[1] > 1:
        later, rows = rows[:, 1::2] @ step, rows[:, ::2].copy()
        rows[:, : later.shape[1]] += later
        step = step @ step
    return np.asarray(rows.sum(axis=1))


@dataclass(frozen=True, eq=False)
class LowJob:
    """Row n of `positions` has the chances of finding n low jobs ahead, for each state.

    Those states are pairs of a phase of `service` and, fastest, a state of the environment. That
    moves by `rates`, and leaves the server free in its first `free` states.
    """

    positions: Levels
    rates: Matrix
    free: int
    service: PhaseType

    @cached_property
    def _busy(self) -> tuple[Pencil, Array, Matrix]:
        """sI − H₊₊; the columns H₊₀ and ones; and H₀₊."""
        free, rates = self.free, self.rates
        ends = dense(rates[free:, :free])
        pencil = Pencil([-generator(rates[free:, free:], row_sums(ends)), identity(len(ends))])
        return pencil, np.column_stack([ends, np.ones(len(ends))]), rates[:free, free:]

    @cached_property
    def _rows(self) -> tuple[Array, Array]:
        """The head and then the tail's modes, by phase of service: in free and in busy states."""
        rows, tail = self.positions.head, self.positions.tail
        if tail:
            rows = np.vstack([rows, tail.emitted(np.eye(len(tail.ratio)))])
        rows = rows.reshape(len(rows) * self.service.size, -1)
        return rows[:, : self.free], np.ascontiguousarray(rows[:, self.free :])

    @cached_property
    def _ratios(self) -> list[Array]:
        """The tail's ratio, squared again and again until nothing is left."""
        tail, powers = self.positions.tail, list[Array]()
        assert tail is not None
        power = tail.ratio
        while len(powers) < 64 and abs(power).max() > _NEGLIGIBLE:
            powers.append(power)
            power = power @ power
        return powers

    @property
    def operations(self) -> float:
        """A fixed count of the work for one point."""
        pencil, tail, width = self._busy[0], self.positions.tail, self.free + 1
        band = pencil.numbers / pencil.size
        work = pencil.size * (400 + band * (band + 4 * width)) + self._rows[1].size * width
        work += 4 * (self.free * self.service.size) ** 3
        return float(work + (len(self._ratios) * tail.ratio.size * width if tail else 0))

    def _until_free(self, points: Array) -> Array:
        """For each busy state and point: where the busy period ends, and how long it lasts."""
        pencil, ends, _ = self._busy
        solved = [pencil.factor(np.array([1.0, s])).right(ends + 0j) for s in points]
        return np.stack(solved, axis=1).reshape(len(ends), -1)

    def _services(self, points: Array, jumps: Array) -> tuple[Array, Array]:
        """From each free state and phase: where a service ends and its length; and its breaks."""
        service, free, eye = self.service, self.free, np.eye(self.free)
        moves, breaks = (dense(self.rates[:free, :free]) + jumps[..., :-1]), jumps[..., -1:]
        moves = moves * (1.0 - eye)
        leaving = moves.sum(axis=2, keepdims=True) + points[:, None, None] * breaks
        own = np.kron(eye, dense(generator(service.moves, service.exits)))
        staying = _kron_eye(leaving * eye - moves, service.size) - own
        breaks = np.repeat(breaks, service.size, axis=1)
        ends = np.tile(np.kron(eye, service.exits[:, None]), (len(points), 1, 1))
        discounted = staying + points[:, None, None] * np.eye(len(own))
        whole = np.linalg.solve(discounted, np.concatenate([ends, 1.0 + breaks], axis=2))
        return whole, np.linalg.solve(staying, breaks)

    def _through_tail(self, modes: Array, step: Array) -> Array:
        """start · Σ ratioⁿ · modes · stepⁿ, with twice the terms each time."""
        count, size, width = modes.shape
        for ratio in self._ratios:
            later = real_times(ratio, (modes @ step).transpose(1, 0, 2).reshape(size, -1))
            modes = modes + later.reshape(size, count, width).transpose(1, 0, 2)
            step = step @ step
        assert self.positions.tail is not None
        return np.asarray(self.positions.tail.start @ modes)

    def _stack(self, points: Array) -> Array:
        count, free, service = len(points), self.free, self.service
        busy, listed = self._until_free(points), len(self.positions.head)
        jumps = real_times(self._busy[2], busy).reshape(free, count, -1).transpose(1, 0, 2)
        whole, breaks = self._services(points, jumps)
        # By point, jobs ahead, free state (or the time so far) and phase of service.
        found = real_times(self._rows[1], busy).reshape(-1, service.size, count, free + 1)
        found[..., :-1] += self._rows[0].reshape(-1, service.size, 1, free)
        found = found.transpose(2, 0, 3, 1)
        rows = found[:, 1:, :-1].reshape(count, -1, whole.shape[1]) @ whole
        rows[..., -1] += found[:, 1:, -1].sum(axis=2)
        fresh = np.kron(np.eye(free), service.initial)
        step = np.zeros((count, free + 1, free + 1), dtype=complex)
        step[:, :-1], step[:, -1, -1] = fresh @ whole, 1.0
        if self.positions.tail:
            rows[:, listed - 1] = self._through_tail(rows[:, listed - 1 :], step)
        start = found[:, 0].sum(axis=2) + _polynomial(rows[:, :listed], step)
        own = (step[:, :-1, -1], (fresh @ breaks)[..., 0], 0.0)
        return np.array([start[:, -1] + (start[:, :-1] * time).sum(axis=1) for time in own])

    def transforms(self, points: Array) -> Array:
        """Of the survival functions of the response, the wait and the time to the first start."""
        numbers = (sum(self._rows[1].shape) + (self.free * self.service.size) ** 2) * self.free
        stacks = min(len(points) * numbers // _STACKED_NUMBERS + 1, len(points))
        return np.hstack([self._stack(part) for part in np.array_split(points, stacks)])
