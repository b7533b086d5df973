"""BMAP/D/c: constant service on any number of servers.

All that is in service at one instant is gone a service time D later, so the line is a random
walk, L' = max(L + arrivals in D − c, 0) (Crommelin). With A(z) = exp(D(z)·D)·z⁻ᶜ, the Wiener–Hopf
factors I − A(z) = U(z)·V(z) give its generating function π(z) = π(1)·U(1)·U(z)⁻¹. They are found
by Newton's method on a circle between 1 and the tail's decay root, so the work hardly grows with c.

A job that arrives u after some instant waits over kD − u exactly if the line at that instant and
the arrivals since, the job included, number over kc (Franx's argument for M/D/c).
"""

from dataclasses import dataclass
from functools import cache, cached_property
from math import factorial
from typing import Self

import numpy as np
from scipy import fft

from solvers.chains.levels import Levels
from solvers.chains.solution import Report
from solvers.context import check_size
from solvers.engines.engine import Engine, Query
from solvers.engines.general.spectrum import Spectrum, at_points, blocks_of, inverse, times
from solvers.errors import NotConverged, TooLarge
from solvers.linalg.matrices import Array
from solvers.linalg.roots import bracketed_root
from solvers.processes.arrivals import Arrivals
from solvers.processes.curves import Curve
from solvers.processes.delays import spread
from solvers.processes.durations import Atoms
from solvers.queues.queue import QueueModel
from solvers.queues.system import Extent, Model
from solvers.results.answers import QueueAnswer
from solvers.results.measures import Measures

_DIGITS = 68.0
"""Over half the circle's points, the tilted series fall by e to the half of this."""
_NOISE = 1e-15
_MOST_PHASES = 128
_MOST_WORK = 2**25
"""Points times squared phases."""


def _half_root(blocks: Array, duration: float, servers: int) -> float:
    """Half the logarithm of the root above one of A's Perron eigenvalue, or a safe limit."""

    def growth(log_z: float) -> float:
        values = np.linalg.eigvals(at_points(blocks, np.exp([log_z]))[0])
        return float(values.real.max() * duration - servers * log_z)

    high = min(2.0, 40.0 / len(blocks))
    if growth(high) < 0:
        return 0.5 * high
    while growth(0.5 * high) >= 0 and high > 1e-9:
        high *= 0.5
    return 0.5 * bracketed_root(growth, 0.5 * high, high) if high > 1e-9 else high


def wiener_hopf(values: Array) -> tuple[Array, Array, int]:
    """U and V, with U·V = `values` on half a circle, and the steps taken. Shape: (points, m, m).

    U and its inverse have only powers from 0 up, and V and its inverse only those from 0 down.
    Each step splits U⁻¹·values·V⁻¹ − I into those two parts (Wilson's iteration, unsymmetric).
    """
    eye, half = np.eye(values.shape[1]), len(values) - 1
    upper = lower = np.broadcast_to(eye + 0j, values.shape)
    for step in range(1, 60):
        error = times(times(inverse(upper), values), inverse(lower)) - eye
        size = abs(error).max()
        rising = fft.rfft(fft.irfft(error, axis=0)[:half], 2 * half, axis=0)
        upper, lower = times(upper, eye + rising), times(eye + error - rising, lower)
        if size < 1e-8:  # The step has squared that.
            return upper, lower, step
    raise NotConverged("The Wiener–Hopf factors of the constant-service queue did not settle.")


def check_flow(present: Array, servers: int, offered: float) -> float:
    """The distribution must hold all the mass, and keep busy as many servers as work arrives."""
    idle = float(np.maximum(servers - np.arange(len(present)), 0) @ present)
    residual = max(abs(present.sum() - 1.0), abs(idle - (servers - offered)) / servers)
    if not residual < 1e-9:
        raise NotConverged(f"The constant-service queue fails its flow check, by {residual:.1e}.")
    return float(residual)


@dataclass(frozen=True, eq=False)
class ConstantService(Engine):
    name = "constant_service"

    arrivals: Arrivals
    duration: float
    servers: int

    @classmethod
    def offer(cls, model: Model, query: Query) -> Self | None:
        if not isinstance(model, QueueModel) or not (arrivals := model.plain_arrivals()):
            return None
        constant = isinstance(model.service, Atoms) and len(model.service.values) == 1
        return cls(arrivals, model.service.mean, model.servers) if constant else None

    @property
    def _offered(self) -> float:
        return self.arrivals.rate * self.duration

    def _points(self, tilt: float) -> int:
        least = max(_DIGITS / tilt, 4 * (self.servers + len(self.arrivals.batches)))
        if least * self.arrivals.size**2 > _MOST_WORK:
            raise TooLarge(
                f"The line's distribution would need {least:.2g} levels of "
                f"{self.arrivals.size:,} phases. Use fewer phases, or a lower load.",
                limit="states",
            )
        return 2 * int(fft.next_fast_len(int(least) // 2 + 1, real=True))

    def operations(self) -> float:
        size = self.arrivals.size
        if size > _MOST_PHASES:
            raise TooLarge(
                f"Constant service takes up to {_MOST_PHASES} arrival phases.", limit="max_phases"
            )
        return self._points(self._tilt) * (8e3 * size**2 + 4e2 * size**3)

    def extent(self) -> Extent:
        check_size(self.servers, "states", "The queue", "Use fewer servers.")
        return Extent(self.arrivals.size, self.servers + 1, False, 1e-2 + 1e-10 * self.operations())

    @cached_property
    def _blocks(self) -> Array:
        return blocks_of(self.arrivals)

    @cached_property
    def _tilt(self) -> float:
        return _half_root(self._blocks, self.duration, self.servers)

    def _line(self) -> tuple[Spectrum, Array, int]:
        """π(z) on a circle of so many points that its series has died out halfway round."""
        tilt = self._tilt
        count = self._points(tilt)
        while True:
            circle = Spectrum(self._blocks, tilt, count)
            jumps = np.exp(circle.values * self.duration - self.servers * circle.logs[:, None])
            upper, lower, steps = wiener_hopf(circle.function(1.0 - jumps))
            middle = fft.irfft(inverse(upper) + inverse(lower), axis=0)[7 * count // 16 :]
            if abs(middle[: count // 8]).max() < 1e3 * _NOISE:
                at_one = circle.coefficients(self.arrivals.phases @ upper, count // 2).sum(axis=0)
                return circle, at_one @ inverse(upper), steps
            count = self._points(0.5 * _DIGITS / count)

    def _wait(self, circle: Spectrum, line: Array) -> Curve:
        """Cauchy's integral for the tail of π(z)·exp(D(z)u), as a sum over eigenvalues."""
        duration, logs = self.duration, self.servers * circle.logs[:, None]
        rates = at_points(self.arrivals.rates_at_least, circle.points) / self.arrivals.rate
        weights = (line[:, None] @ circle.right)[:, 0] * (circle.left @ rates[..., None])[..., 0]
        weights *= (2.0 / circle.count / -np.expm1(-circle.logs))[:, None]
        weights[[0, -1]] *= 0.5
        growth, rounds = circle.values * duration, circle.count // (2 * self.servers)

        @cache
        def at(time: float) -> float:
            done, part = divmod(time / duration * (1.0 + 1e-15), 1.0)
            exponents = growth * (1.0 - part) - (done + 1) * logs
            telling = exponents.real > exponents.real.max() - 45.0
            return float((weights[telling] @ np.exp(exponents[telling])).real) * (done < rounds)

        # Over one round, `first` integrates the terms and `second` the terms times the time.
        drop, small = np.exp(-logs), abs(growth) < 0.1
        series = at_points(np.array([1 / factorial(k + 2) for k in range(10)]), growth * small)
        direct = (np.exp(growth - logs) - drop * (1.0 + growth)) / np.where(small, 1, growth) ** 2
        second = np.where(small, drop * series.reshape(small.shape), direct)
        first, later = drop + growth * second, 1.0 / -np.expm1(-logs)
        mean = duration * max((weights * first * later).sum().real, 0.0)
        square = 2 * duration**2 * (weights * later * (second + first * drop * later)).sum().real
        return Curve(
            lambda asked: np.array([at(time) for time in asked]),
            mean,
            spread(mean, square),
            duration * np.arange(rounds * (len(self.arrivals.batches) > 1)),
            1e-13,
        )

    def _present(self, line: Array) -> Array:
        """The number in the system with the arrival phase: a line, and a round's arrivals."""
        count = 2 * len(line)
        circle = Spectrum(self._blocks, -1.0 / count, count)
        damped = line * np.exp(circle.tilt * np.arange(len(line)))[:, None]
        rows = circle.rows_times(
            fft.rfft(damped, count, axis=0), np.exp(circle.values * self.duration)
        )
        served = circle.coefficients(rows, self.servers + 1)
        return np.vstack([np.where(served > 0.1 * _NOISE, served, 0.0), line[1:]])

    def solve(self) -> QueueAnswer:
        circle, transform, steps = self._line()
        line = circle.coefficients(transform, circle.count // 2)
        line[line < _NOISE * np.exp(-circle.tilt * np.arange(len(line)))[:, None]] = 0.0
        present, wait, duration = self._present(line), self._wait(circle, transform), self.duration
        residual = check_flow(present.sum(axis=1), self.servers, self._offered)

        def response(at: Array) -> Array:
            return np.where(at < duration, 1.0, wait.tail(np.maximum(at - duration, 0.0)))

        jumps = np.union1d(duration, duration + wait.jumps)
        measures = Measures(
            utilization=self._offered / self.servers,
            throughput=self.arrivals.rate,
            wait_probability=wait.survival([0.0])[0],
            in_system=Levels(present.sum(axis=1, keepdims=True)),
            in_line=Levels(line.sum(axis=1, keepdims=True)),
            at_arrival=Levels(present).weighted(self.arrivals.rates_at_least[0]).normalized,
            wait=wait,
            response=Curve(response, wait.mean + duration, wait.std, jumps, wait.floor),
        )
        return QueueAnswer(Report(self.name, steps, residual), measures)
