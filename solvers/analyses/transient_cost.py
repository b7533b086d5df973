"""A guess at a transient analysis's running time, from how its level drifts and spreads."""

from collections.abc import Sequence
from dataclasses import dataclass
from math import inf, log, sqrt

import numpy as np

from solvers.chains.chain import Chain
from solvers.chains.transient.horizons import grouped
from solvers.linalg.equilibrium import cycle
from solvers.linalg.matrices import Matrix, row_sums, total
from solvers.linalg.pencil import Singular
from solvers.queues.station.chain import Station

_FEW_PHASES = 64


def _diffusion(moves: Sequence[tuple[int, Matrix]]) -> tuple[float, float, float]:
    """The mean and the variance of the levels gained in a unit of time, and the rate of rises."""
    steps = np.array([step for step, _ in moves])
    rates = np.array([row_sums(block) for _, block in moves])
    gains, flows, echo = steps @ rates, rates.mean(axis=1), 1.5 * steps**2 @ rates.mean(axis=1)
    try:
        if len(gains) <= _FEW_PHASES:
            found = cycle(total(block for _, block in moves))
            flows = rates @ found.stationary
            ahead = found.solver.right(gains - steps @ flows)
            ahead -= found.stationary @ ahead
            echo = sum(k * found.stationary @ (block @ ahead) for k, block in moves)
    except Singular:
        pass
    return float(steps @ flows), float(steps**2 @ flows + 2 * echo), float(flows[steps > 0].sum())


@dataclass(frozen=True)
class LevelMotion:
    """The level as a Brownian motion above `floor`, that gets no higher than `ceiling`.

    `rises` is the rate of moves up, and `pace` the largest rate out of a state.
    """

    speed: float
    variance: float
    rises: float
    pace: float
    floor: float
    ceiling: float

    def reach(self, start: int, time: float) -> float:
        spread = max(self.speed, 0.0) * time + 8 * sqrt(self.variance * time)
        if self.speed < 0:
            spread = min(spread, 20 * self.variance / -self.speed)
        return min(max(start, self.floor) + spread + 30, max(self.ceiling, start + 1))

    def travel(self, start: int, time: float) -> float:
        """For how long its mass moves as one front."""
        distance = start - self.floor if self.speed < 0 else self.ceiling - start
        return min(time, max(distance, 0.0) / abs(self.speed)) if self.speed else 0.0


def _of_station(station: Station) -> LevelMotion:
    arrivals, service, servers = station.arrivals, station.service, station.servers
    rate, variance, rises = _diffusion([(0, arrivals.hidden), *enumerate(arrivals.batches, 1)])
    served, offered = servers / service.mean, rate * service.mean
    variance = max(variance, 0.0) + served * service.scv
    floor = min(servers, offered + 8 * sqrt(variance * service.mean))
    ceiling = station.capacity or inf
    if station.patience:
        line = max(rate - served, 0.0) / station.patience + 8 * sqrt(variance / station.patience)
        ceiling = min(ceiling, servers + line + 30)
    pace = float(row_sums(arrivals.hidden + arrivals.at_least[0]).max())
    pace += floor * float((row_sums(service.moves) + service.exits).max())
    return LevelMotion(rate - served, variance, rises, pace, floor, ceiling)


def motion_of(source: Chain | Station) -> LevelMotion:
    if isinstance(source, Station):
        return _of_station(source)
    level, count = source.tail or source.head[len(source.head) // 2], len(source.head)
    pace = float(level.all_rates.max()) or 1.0
    if any(block.shape[1] != level.size for _, block in level.moves()):
        return LevelMotion(0.0, pace, pace, pace, count, count)
    speed, variance, rises = _diffusion(level.moves())
    limits = (count, inf) if source.tail else (0, count)
    return LevelMotion(speed, max(variance, 1e-3 * pace), rises or pace, pace, *limits)


@dataclass(frozen=True)
class Cost:
    """Of `starts` runs from levels up to `top`. They are `marked` if they count moves."""

    motion: LevelMotion
    phases: int
    starts: int
    top: int
    marked: bool

    def _on_cut_chain(self, times: Sequence[float]) -> float:
        """The least of what each means would take, and the work of finding the cut."""
        motion, time, starts = self.motion, times[-1], self.starts
        reach, travel = motion.reach(self.top, time), motion.travel(self.top, time)
        states, width = self.phases * reach, min(self.phases, 150)
        widths = abs(motion.speed) * sqrt(travel / motion.variance) if travel else 0.0
        factoring, solving = states * (1e-6 + 6e-8 * width), states * (3e-8 + 1.2e-9 * width)
        size, groups = 45 + 6 * widths, len(grouped(times, 5.0))
        by_basis = groups * (factoring + starts * size * (solving + 1.5e-9 * size * states))
        terms = groups * (100 + 12 * widths)
        by_inversion = terms * (factoring / 2 + min(starts, 3 * self.phases) * solving)
        settled = min(time, 2 * travel + 10 * reach**2 / (motion.variance or inf) + 1 / motion.pace)
        held = min(reach, 22 * sqrt(motion.variance * time) + 130 + starts) / reach
        by_steps = motion.pace * settled * (2e-5 + 7e-9 * states * held * starts)
        if self.marked:
            by_steps, by_inversion = motion.rises * settled * (1e-4 + starts * solving), inf
        by_squares = 0.01 + 2e-9 * min(states, 1e9) ** 3
        best = min(by_steps, by_inversion, by_squares, by_basis if widths < 20 else inf)
        return 1.5 * best + 1.5 * factoring * (
            4 if self.marked or motion.ceiling < inf or width < 16 else 0.2
        )

    def seconds(self, horizons: Sequence[float], stages: int | None) -> float:
        """With `stages`, of erlangization."""
        motion, phases = self.motion, self.phases
        times = sorted(min(t / motion.rises if self.marked else t, 1e100) for t in horizons)
        reach = motion.reach(self.top, times[-1])
        listing = self.starts * len(times) * (5e-4 + 1e-7 * reach)
        if stages:
            series = stages**2 * (1e-7 + 2e-9 * phases**3) * (1 + motion.floor / 10)
            levels = reach * stages * (1e-6 + 2e-9 * phases**2 * (phases + self.starts))
            return listing + len(times) * (series + levels)
        if motion.speed > 0 and motion.ceiling == inf and phases <= 200:
            left = (120 * motion.variance / motion.speed + 2 * motion.floor) / motion.speed
            if times[-1] > 3 * left:
                legs = len(times) + log(times[-1] / left, 4)
                early = sorted([left, *(t for t in times if t < 2 * left)])
                return listing + self._on_cut_chain(early) + legs * (0.01 + 2e-6 * phases**3)
        return listing + self._on_cut_chain(times)
