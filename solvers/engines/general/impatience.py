"""M/M/c+G: Poisson arrivals, exponential service, any patience and any room.

After Baccelli and Hébuterne, and Movaghar for finite room. Let V be the wait of a job that never
leaves, S the survival of the patience and H(x) its integral from 0. With p the chance of c − 1
jobs, the joint density of V = x and j jobs in line is  λp·e^(−cμx)·(λH(x))ʲ / j!.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
from scipy.special import gammaincc, gammaln, logsumexp, xlogy

from solvers.chains.levels import Levels
from solvers.chains.solution import Report
from solvers.context import check_size
from solvers.engines.engine import Engine, Query
from solvers.engines.general.series import poisson_mixture
from solvers.errors import NotConverged
from solvers.linalg.matrices import Array
from solvers.linalg.panels import Panels
from solvers.processes.curves import Curve, jumps_of
from solvers.processes.delays import spread
from solvers.processes.durations import Atoms, Duration
from solvers.processes.phase_durations import as_duration
from solvers.queues.queue import QueueModel
from solvers.queues.system import Extent, Model
from solvers.results.answers import QueueAnswer
from solvers.results.measures import Measures, beyond

_TELLING = 80.0
"""The density is resolved until its logarithm has fallen this far, and followed twice as far."""


def _log_partial_exponential(values: Array, terms: float) -> Array:
    """log Σ_{j<terms} yʲ/j!"""
    if terms == np.inf:
        return values
    share = gammaincc(terms, values)
    far = share < 1e-250
    logs = values + np.log(np.where(far, 1.0, share))
    term, total, k = np.ones(np.count_nonzero(far)), np.zeros(np.count_nonzero(far)), 1
    while (term > 1e-17).any():  # From the last term down, which is the largest.
        total, term, k = total + term, term * (terms - k) / values[far], k + 1
    logs[far] = xlogy(terms - 1, values[far]) - gammaln(terms) + np.log(total)
    return np.asarray(logs)


def check_flow(busy: float, served: float) -> float:
    """The servers that the counts keep busy, against the work of the jobs that the waits serve."""
    if not (residual := abs(busy - served) / busy) < 1e-8:
        raise NotConverged(f"The queue with patience fails its flow check, by {residual:.1e}.")
    return residual


@dataclass(frozen=True)
class _Offered:
    """At the nodes: S, λH, and the logarithm of V's density over p, among accepted jobs."""

    panels: Panels
    staying: Array
    ahead: Array
    logs: Array


@dataclass(frozen=True, eq=False)
class Impatience(Engine):
    name = "offered_wait"

    rate: float
    service_rate: float
    servers: int
    room: float
    blocks: bool
    patience: Duration

    @classmethod
    def offer(cls, model: Model, query: Query) -> Self | None:
        if not isinstance(model, QueueModel) or not model.patience or not model.poisson_arrivals():
            return None
        service, patience = model.service.phase_type(), model.patience.phase_type()
        room = (model.capacity or np.inf) - model.servers
        if not service or service.size > 1 or (patience and patience.size == 1) or not room:
            return None
        rates = model.arrivals.rate, 1.0 / service.mean
        return cls(*rates, model.servers, room, model.blocks, as_duration(model.patience))

    def operations(self) -> float:
        values = len(self.patience.values) if isinstance(self.patience, Atoms) else 0
        return 1e6 * values + 1e3 * self.servers

    def extent(self) -> Extent:
        overloaded = self.rate >= self.servers * self.service_rate
        line = min(self.rate * self.patience.mean * overloaded, self.room)
        check_size(self.servers + line, "states", "The queue", "Use a shorter `patience`.")
        levels = int(self.servers + line) + 1
        return Extent(
            1, levels, self.room < np.inf, 0.03 + 1e-6 * levels + 1e-10 * self.operations()
        )

    def _on(self, edges: Array) -> _Offered:
        own = self.patience.edges
        panels = Panels(np.append(edges, own[own < edges.max()]))
        staying = self.patience.survival(panels.nodes)
        ahead = self.rate * np.maximum(panels.up_to(staying, panels.nodes), 0.0)
        leaving = self.servers * self.service_rate * panels.nodes
        logs = np.log(self.rate) + _log_partial_exponential(ahead, self.room) - leaving
        return _Offered(panels, staying, ahead, logs)

    @cached_property
    def _offered(self) -> _Offered:
        """On panels that reach past the density, and are halved until it is smooth on each."""
        last = 2 * _TELLING / (self.servers * self.service_rate)
        while (found := self._on(np.linspace(0.0, last, 17))).logs[
            -1, -1
        ] > found.logs.max() - 2 * _TELLING:
            last *= 2.0
        for _ in range(60):
            rough = (np.ptp(found.logs, axis=1) > 3) | (np.ptp(np.sqrt(found.ahead), axis=1) > 1.5)
            rough &= found.logs.max(axis=1) > found.logs.max() - _TELLING
            if not rough.any():
                return found
            edges = found.panels.edges
            found = self._on(np.append(edges, 0.5 * (edges[:-1] + edges[1:])[rough]))
        raise NotConverged("The offered wait's density is too sharp to integrate.")

    def _masses(self) -> tuple[Array, float]:
        """The distribution of the number in the system, and log p."""
        found, offered = self._offered, self.rate / self.service_rate
        below = np.cumsum(np.log(np.arange(self.servers - 1, 0, -1) / offered))[::-1]
        below, panels = np.append(below, 0.0), found.panels
        scale = max(below.max(), float(logsumexp(found.logs, b=panels.weights)))
        leaving = self.servers * self.service_rate * panels.nodes
        logs = (
            np.log(self.rate * np.maximum(panels.weights, 1e-300)) + found.ahead - leaving - scale
        )
        kept = found.logs > found.logs.max() - 2 * _TELLING
        masses = np.append(
            np.exp(below - scale), poisson_mixture(found.ahead[kept], logs[kept], self.room)
        )
        return masses / masses.sum(), -scale - float(np.log(masses.sum()))

    def _delays(self, density: Array, immediate: float) -> tuple[Curve, Curve, Curve, float]:
        """The wait, that of served jobs, the response, and the share of accepted jobs served."""
        panels, patience, rate = self._offered.panels, self.patience, self.service_rate
        times, staying, jumps = panels.nodes, self._offered.staying, jumps_of(self.patience)
        serving, waiting = staying * density, staying * panels.beyond(density, times)
        served = immediate + panels.integral(serving)

        def wait(at: Array) -> Array:
            return np.asarray(patience.survival(at) * panels.beyond(density, at))

        def in_service(time: float) -> float:
            edges = np.append(panels.edges, time - np.arange(0.0, 80.0, 3.0) / rate)
            part = Panels(edges.clip(0.0, min(time, panels.edges[-1])))
            started = part.integral(
                panels.at(serving, part.nodes) * np.exp(rate * (part.nodes - time))
            )
            return float(immediate * np.exp(-rate * time) + started)

        mean, square = panels.integral(waiting), 2 * panels.integral(times * waiting)
        first, second = (panels.integral(times**k * serving) / served for k in (1, 2))
        whole = mean + served / rate, square + 2 * served / rate * (first + 1 / rate)
        return (
            Curve(wait, mean, spread(mean, square), jumps),
            Curve(lambda at: panels.beyond(serving, at) / served, first, spread(first, second)),
            Curve(
                lambda at: wait(at) + [in_service(t) for t in at], whole[0], spread(*whole), jumps
            ),
            served,
        )

    def solve(self) -> QueueAnswer:
        found, servers, (masses, log_last) = self._offered, self.servers, self._masses()
        full = float(masses[-1]) if len(masses) == servers + self.room + 1 else 0.0
        density, free = np.exp(found.logs + log_last), float(masses[:servers].sum())
        taken = free + found.panels.integral(density)
        density /= taken
        wait, served_wait, response, served = self._delays(density, free / taken)
        busy = float(np.minimum(np.arange(len(masses)), servers) @ masses)
        residual = check_flow(busy, self.rate * taken * served / self.service_rate)
        present = Levels(masses[:, None])
        measures = Measures(
            utilization=min(busy / servers, 1.0),
            throughput=busy * self.service_rate,
            loss_probability=0.0 if self.blocks else full,
            wait_probability=wait.survival([0.0])[0],
            abandon_probability=min(found.panels.integral((1.0 - found.staying) * density), 1.0),
            served_share=min(served if self.blocks else served * taken, 1.0),
            in_system=present,
            in_line=lambda: beyond(present, servers),
            at_arrival=Levels(present.head[:-1]).normalized if self.blocks and full else present,
            wait=wait,
            served_wait=served_wait,
            response=response,
        )
        return QueueAnswer(Report(self.name, len(found.logs), residual), measures)
