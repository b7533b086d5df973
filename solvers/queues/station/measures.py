"""The measures of a `Station`, read off the solution of its chain."""

from dataclasses import dataclass
from functools import cache, cached_property

import numpy as np

from solvers.chains.levels import Levels
from solvers.chains.solution import Solution
from solvers.context import warn
from solvers.linalg.gth import fundamental
from solvers.linalg.matrices import Array, dense, identity, kron
from solvers.processes.delays import DelayLaw
from solvers.processes.matrix_exponential_delays import wait_and_response
from solvers.queues.station.chain import Station
from solvers.queues.waiting import Delays, TaggedJob
from solvers.results.measures import Measures, beyond


@dataclass(frozen=True)
class ArrivalOutcomes:
    """Rates of jobs: served at once, waiting at each position, and lost."""

    immediate: float
    positions: Levels
    lost: float

    @cached_property
    def waiting(self) -> float:
        return float(self.positions.sum().sum())

    @property
    def accepted(self) -> float:
        return self.immediate + self.waiting

    @property
    def offered(self) -> float:
        return self.lost + self.accepted


def _lower_phases(station: Station, solution: Solution) -> Array:
    """For each level with a free server, the chances of each arrival phase."""
    levels, size = min(station.servers, solution.listed), station.arrivals.size
    widths = (solution.offsets[1 : levels + 1] - solution.offsets[:levels]) // size
    starts = (solution.offsets[:levels, None] + widths[:, None] * np.arange(size)).ravel()
    return np.add.reduceat(solution.states[: solution.offsets[levels]], starts).reshape(-1, size)


def _upper(station: Station, solution: Solution) -> Levels:
    """The levels with every server busy, as arrivals meet them."""
    if solution.listed <= station.servers:
        return Levels(np.zeros((1, station.arrivals.size * station.pool.size(station.servers))))
    upper = solution.from_level(station.servers)
    if station.blocks and solution.listed - 1 == station.capacity:
        return Levels(np.vstack([upper.head[:-1], 0.0 * upper.head[-1:]]))
    return upper


def arrival_outcomes(station: Station, solution: Solution, rates: Array) -> ArrivalOutcomes:
    """`rates[k]` is, by arrival phase, the rate of jobs with k ahead of them in their batch."""
    solution, servers, pool = station.as_found(solution), station.servers, station.pool
    lower, eye = _lower_phases(station, solution), identity(pool.size(servers))
    positions = _upper(station, solution).spread([kron(rate[:, None], eye) for rate in rates])
    immediate = sum(lower[: max(servers - k, 0)].sum(axis=0) @ rate for k, rate in enumerate(rates))
    for n in range(max(servers - len(rates) + 1, 0), len(lower)):
        found = rates[servers - n :] @ solution.vector(n).reshape(station.arrivals.size, -1)
        positions.head[: len(found)] += found @ pool.starts(n, servers)
    if station.capacity is None:
        return ArrivalOutcomes(float(immediate), positions, 0.0)
    room = station.capacity - servers
    return ArrivalOutcomes(
        float(immediate), Levels(positions.head[:room]), float(positions.head[room:].sum())
    )


def line_delays(station: Station, found: ArrivalOutcomes) -> Delays:
    share = 1.0 / found.accepted
    positions, immediate = found.positions.scaled(share), found.immediate * share
    return TaggedJob(
        positions, immediate, station.departures, station.service, station.patience
    ).delays()


def _delays(station: Station, solution: Solution, found: ArrivalOutcomes) -> Delays:
    """With single arrivals and a known R the wait is matrix-exponential, of the order of R.

    For its exponent see Horváth, Van Houdt and Telek's commuting matrices of the MAP/MAP/1 queue.
    """
    tail, departures, service = solution.tail, station.departures, station.service
    immediate = found.immediate / found.accepted
    if tail and station.gap and len(tail.ratio) == len(found.positions.head) == 1:  # GI/M/c
        start = found.positions.head[0] / found.accepted
        exponent = -departures.exits / tail.total
        return Delays(*wait_and_response(start, exponent, departures.exits, immediate, service))
    if not tail or tail.emit is not None or service.discrete:
        return line_delays(station, found)
    level, eye = station.repeating_level, identity(station.arrivals.size)
    down, up = level.down, level.ups[0]
    times = fundamental(dense(level.local) + tail.ratio @ down, level.down_rates)
    exponent = dense(kron(eye, departures.d0)) + times @ up @ down
    start = solution.vector(station.servers) @ up / found.accepted
    return Delays(*wait_and_response(start, exponent, level.down_rates, immediate, service))


def _at_arrival(station: Station, solution: Solution) -> Levels:
    rates = station.arrivals.rates_at_least[0]
    seen = _upper(station, solution).weighted(rates.repeat(station.pool.size(station.servers)))
    return seen.after(_lower_phases(station, solution) @ rates[:, None]).normalized()


def measures(station: Station, solution: Solution) -> Measures:
    servers, rates = station.servers, station.arrivals.rates_at_least
    in_system = solution.masses()
    below = in_system.head[:servers, 0]
    all_busy = float(Levels(in_system.head[servers:], in_system.tail).sum()[0])
    busy = float(np.arange(servers) @ below) + servers * all_busy
    found = arrival_outcomes(station, solution, rates)
    if not found.accepted > 1e-290:
        warn("Jobs reach a queue too rarely for a double to hold, so their measures are null.")
        return Measures(
            utilization=0.0,
            throughput=0.0,
            loss_probability=None,
            wait_probability=None,
            in_system=in_system,
            in_line=beyond(in_system, servers),
            at_arrival=None,
            wait=DelayLaw(None),
            response=DelayLaw(None),
        )
    delays, taken = cache(lambda: _delays(station, solution, found)), found.accepted / found.offered
    queue = Measures(
        utilization=min(busy / servers, 1.0),
        throughput=busy / station.service.mean,
        loss_probability=found.lost / found.offered,
        wait_probability=found.waiting / found.accepted,
        served_share=taken,
        in_system=in_system,
        in_line=lambda: beyond(in_system, servers),
        at_arrival=lambda: _at_arrival(station, solution),
        wait=lambda: delays().wait,
        response=lambda: delays().response,
    )
    if not station.patience:
        return queue
    return queue.changed(
        abandon_probability=lambda: min(station.patience * (delays().wait.mean or 0.0), 1.0),
        served_wait=lambda: delays().served_wait,
        served_share=lambda: taken * delays().served,
    )
