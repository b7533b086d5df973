"""The wait of a job that needs some number of departures, first come first served.

While anyone waits all servers are busy, so departures form a process of their own that later
arrivals cannot change. Those ahead may also leave the line, and so may the job itself.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.linalg import lapack

from solvers.chains.levels import Levels, MatrixGeometric
from solvers.context import reserve
from solvers.linalg.gth import transient_solver
from solvers.linalg.matrices import (
    Array,
    Matrix,
    dense,
    generator,
    kron,
    nonzeros,
    row_sums,
    tidy,
    transpose,
)
from solvers.linalg.pencil import Pencil
from solvers.linalg.shifted import Shifted, real_times
from solvers.linalg.stack import Stack
from solvers.linalg.sylvester import Sylvester, triangular_form
from solvers.processes.delays import DelayLaw, spread
from solvers.processes.phase_type import PhaseType
from solvers.processes.transform_delays import TransformDelay, Transforms
from solvers.queues.uniformized_wait import stepped_wait

_NEGLIGIBLE = 1e-17
_STRIDE = 128
_MANY_PHASES = 48
_MANY_LEVELS = 200
_STEPS_FOR_LEVELS = 4000
"""So many steps cost about what following the listed levels at every point of an inversion does."""


@dataclass(frozen=True, eq=False)
class Departures:
    """Busy servers: they change phase by `moves`, `finish` a job and `start` the next."""

    moves: Matrix
    finish: Matrix
    start: Matrix

    @cached_property
    def exits(self) -> Array:
        return row_sums(self.finish)

    @cached_property
    def d0(self) -> Matrix:
        return generator(self.moves, self.exits)

    @cached_property
    def turnover(self) -> Matrix:
        if self.renews:  # As a dense product this would fill a square of all the phases.
            filled = nonzeros(self.finish) * nonzeros(self.start)
            reserve(8 * filled, "The moves between services", "Use fewer service phases.")
            return tidy(kron(self.finish, self.start))
        return tidy(self.finish @ self.start)

    @property
    def renews(self) -> bool:
        """Whether the times between departures are independent."""
        return bool(self.finish.shape[1] == 1)


@dataclass(frozen=True)
class Delays:
    """Of accepted jobs. If some leave, `served` is the share that does not, and waits so long."""

    wait: DelayLaw
    response: DelayLaw
    served_wait: DelayLaw | None = None
    served: float = 1.0


def _trimmed(positions: Levels) -> Levels:
    mass = positions.sum().sum()
    if positions.tail and positions.tail.sum().sum() > _NEGLIGIBLE * mass:
        return positions.listed(1)
    onward = np.cumsum(positions.head.sum(axis=1)[::-1])
    return Levels(positions.head[: int((onward > _NEGLIGIBLE * mass).sum())]).listed(1)


class TaggedJob:
    """Row j of `positions` has the chances of needing j + 1 departures, by the servers' phases.

    `immediate` is the chance of no wait, and `patience` the rate at which each job leaves.
    """

    def __init__(
        self,
        positions: Levels,
        immediate: float,
        departures: Departures,
        service: PhaseType,
        patience: float = 0.0,
    ) -> None:
        self._positions, self._immediate = _trimmed(positions), immediate
        self._departures, self._service, self._patience = departures, service, patience
        self._mass = float(self._positions.sum().sum())
        self._simple = departures.renews and not patience

    def delays(self) -> Delays:
        service, departures = self._service, self._departures
        (first, second), (served, served_wait, served_square) = self._occupancies
        second = 2.0 * second - service.discrete * first
        served += self._immediate
        mean = first + served * service.mean
        square = (
            second
            + 2.0 * served_wait * service.mean
            + served * (service.variance + service.mean**2)
        )
        rate = float(-departures.d0.diagonal().min()) + len(self._positions.head) * self._patience
        series = service.size if np.any(row_sums(service.moves)) else 0
        scale = 1.6 * (first / self._mass if self._mass else mean)
        masses = (self._mass, 1.0, self._occupancies[1][0] / served)[: 2 + bool(self._patience)]
        transforms = Transforms(
            self._survival_transforms, masses, scale, service.discrete, rate, series
        )
        wait = TransformDelay(transforms, 0, first, spread(first, second))
        response = TransformDelay(transforms, 1, mean, spread(mean, square))
        if not self._patience:
            return Delays(wait, response)
        mean = served_wait / served
        of_served = TransformDelay(transforms, 2, mean, spread(mean, 2.0 * served_square / served))
        return Delays(wait, response, of_served, served)

    @cached_property
    def _occupancies(self) -> tuple[list[float], list[float]]:
        """Over jobs that wait: E[W] and E[W²]/2; and E[Wᵏ; served]/k! for k = 0, 1, 2.

        The last is found only with patience, which leaves no tail.
        """
        head, tail, departures = self._positions.head, self._tail, self._departures
        flows, totals = np.zeros((3, head.shape[1])), np.zeros(3)
        if tail:
            turnover = transpose(departures.turnover)
            pencil = Pencil([transpose(departures.d0), turnover])
            equation = Sylvester(pencil, Stack([turnover]), tail.ratio.T)
            for k in range(2):
                tail = replace(tail, emit=equation.solve(-_emit(tail).T).T)
                flows[k], totals[k] = (
                    tail.emitted(tail.start) @ departures.turnover,
                    tail.sum().sum(),
                )
        solver = transient_solver(departures.moves, departures.exits + self._patience)
        if self._simple:
            for k in range(2):
                passing = np.cumsum(np.append(head.sum(axis=1)[1:], flows[k].sum())[::-1])[::-1]
                head = solver.left(head + passing[:, None] * dense(departures.start))
                flows[k], totals[k] = head[0] @ departures.turnover, totals[k] + head.sum()
        else:
            for ahead in range(len(head) - 1, -1, -1):
                if self._patience:
                    leaving = departures.exits + (ahead + 1) * self._patience
                    solver = transient_solver(departures.moves, leaving)
                once = solver.left(head[ahead] + flows[0])
                twice = solver.left(once + flows[1])
                times = np.array([once, twice, solver.left(twice + flows[2])])
                flows = times @ departures.turnover + ahead * self._patience * times
                totals += times.sum(axis=1)
        return totals[:2].tolist(), flows.sum(axis=1).tolist()

    @cached_property
    def _least_ahead(self) -> int:
        """How many jobs are as good as always ahead, if they are many."""
        found = int((self._positions.head.sum(axis=1).cumsum() < _NEGLIGIBLE * self._mass).sum())
        return found if found > _MANY_LEVELS and not self._patience else 0

    @cached_property
    def _served_transform(self) -> Callable[[Array], Array]:
        """E[e^(−sW); waits and is served], by the cheapest way."""
        if self._simple:
            return self._by_powers
        positions, servers, stepped = self._positions, self._departures, None
        levels, phases = positions.head.shape
        most = phases**2 / 4 if positions.tail else _STEPS_FOR_LEVELS
        # A line that is seldom long settles soon; one that is always long must be stepped through.
        soon = self._patience or positions.tail or self._least_ahead == 0
        if soon and (phases >= _MANY_PHASES or (levels >= _MANY_LEVELS and not self._patience)):
            parts = servers.moves, servers.finish, servers.start
            stepped = stepped_wait(positions, *parts, self._patience, most)
        return stepped.transform if stepped else self._by_levels

    def _survival_transforms(self, points: Array) -> Array:
        discrete = self._service.discrete
        shifts = np.expm1(points) if discrete else points
        served = self._served_transform(np.append(shifts, 0.0))
        # A long tail's mass is rounded otherwise in this sum, which would shift every value.
        served = served[:-1] * (self._mass / served[-1].real if self._positions.tail else 1.0)
        wait = (self._mass - served) / (shifts + self._patience)
        own = self._service.initial @ self._own.solve(shifts, np.ones((self._service.size, 1)))
        rows = np.array([wait, wait + (served + self._immediate) * own])
        if self._patience:
            waited = self._occupancies[1][0]
            return np.vstack([rows, (waited - served) / (shifts * (waited + self._immediate))])
        return rows * (1.0 + shifts) if discrete else rows

    @cached_property
    def _own(self) -> Shifted:
        return Shifted(generator(self._service.moves, self._service.exits))

    @cached_property
    def _staying(self) -> Shifted:
        d0 = self._departures.d0
        return Shifted(d0 if self._simple else transpose(d0))

    @cached_property
    def _tail(self) -> MatrixGeometric | None:
        """Rescaled, since a Schur form is accurate only beside the largest entry of a stiff R."""
        if not (tail := self._positions.tail):
            return None
        ratio, _, _, scale, _ = lapack.dgebal(tail.ratio, scale=1, permute=0)
        total, emit = tail.total * scale / scale[:, None], _emit(tail) / scale[:, None]
        return MatrixGeometric(tail.start * scale, ratio, total, emit)

    @cached_property
    def _modes(self) -> tuple[Array, Array, Array]:
        """The tail's start, ratio and emit, in a basis where the ratio is triangular."""
        tail = self._tail
        assert tail is not None
        triangle, basis = triangular_form(tail.ratio)
        return tail.start @ basis, triangle, basis.conj().T @ _emit(tail)

    def _by_powers(self, shifts: Array) -> Array:
        """E[e^(−sW); waits] when departures renew: a polynomial in the transform of one gap."""
        head = self._positions.head
        rest = self._staying.solve(shifts, self._departures.exits[:, None])
        gap = dense(self._departures.start)[0] @ rest
        stride = min(_STRIDE, len(head))
        powers = np.cumprod(np.vstack([np.ones(len(gap)), np.tile(gap, (stride, 1))]), axis=0)
        served = np.zeros(len(gap), dtype=complex)
        if self._positions.tail:
            start, triangle, emit = self._modes
            flows = emit @ rest
            # 1 − gap without a subtraction, whose rounding a long tail would magnify.
            staying = self._staying.solve(shifts, np.ones((len(rest), 1)))
            lack = shifts * (dense(self._departures.start)[0] @ staying)
            for k in range(len(start) - 1, -1, -1):
                flows[k] += gap * (triangle[k, k + 1 :] @ flows[k + 1 :])
                flows[k] /= (1.0 - triangle[k, k]) + triangle[k, k] * lack
            served = start @ flows
        for last in range(len(head), 0, -stride):
            rows = head[max(last - stride, 0) : last]
            served *= powers[len(rows)]
            if rows.max() > 1e-30 * self._mass:
                served += (real_times(rows.T, powers[: len(rows)]) * rest).sum(axis=0)
        return served

    @cached_property
    def _mode_solvers(self) -> list[Shifted]:
        d0, turnover = dense(self._departures.d0), dense(self._departures.turnover)
        return [Shifted((d0 + complex(z) * turnover).T) for z in self._modes[1].diagonal()]

    def _by_levels(self, shifts: Array) -> Array:
        """E[e^(−sW); waits and is served], following the flow down from the end of the line."""
        head, turnover = self._positions.head, transpose(self._departures.turnover)
        flow = np.zeros((head.shape[1], len(shifts)), dtype=complex)
        if self._positions.tail:
            start, triangle, emit = self._modes
            flows = np.zeros((len(start), *flow.shape), dtype=complex)
            for k in range(len(start) - 1, -1, -1):
                inflow = emit[k][:, None] + np.tensordot(triangle[k, k + 1 :], flows[k + 1 :], 1)
                flows[k] = real_times(turnover, self._mode_solvers[k].solve(shifts, inflow))
            flow = np.tensordot(start, flows, 1)
        skipped = self._least_ahead * (self._least_ahead > head.shape[1] ** 2)
        for ahead in range(len(head) - 1, skipped - 1, -1):
            flow += head[ahead][:, None]
            times = self._staying.solve(shifts + (ahead + 1) * self._patience, flow)
            flow = real_times(turnover, times)
            if self._patience:
                flow += ahead * self._patience * times
        return self._after(skipped, flow, shifts) if skipped else np.asarray(flow.sum(axis=0))

    def _after(self, departures: int, flow: Array, shifts: Array) -> Array:
        """What is left of the flow after so many more, by squaring the transform of one."""
        servers, rows = self._departures, flow.T[:, None]
        staying = shifts[:, None, None] * np.eye(len(flow)) - dense(servers.d0)
        power = np.linalg.solve(staying, dense(servers.turnover)[None])
        for bit in f"{departures:b}"[::-1]:
            rows, power = rows @ power if bit == "1" else rows, power @ power
        return np.asarray(rows.sum(axis=(1, 2)))


def _emit(tail: MatrixGeometric) -> Array:
    return np.eye(len(tail.ratio)) if tail.emit is None else tail.emit
