"""The backlog from one interval to the next, as it likeliest goes or at either extreme.

The diffusion leaves out what happens within a few service times of a change, and within a few
jobs of an empty line. A course of `side` −1 or +1 takes all of that at its best or its worst.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from math import exp, expm1, log, sqrt

import numpy as np

from solvers.chains.levels import Levels
from solvers.context import check_size
from solvers.engines.day.diffusion.backlog import BacklogLaw, Capacity, Motion
from solvers.engines.day.diffusion.regime import Regime
from solvers.engines.day.diffusion.tails import DelayTail, mixed
from solvers.errors import NotConverged
from solvers.linalg.matrices import Array
from solvers.queues.day import Day

_NONE = BacklogLaw(*np.zeros((3, 0)))


@dataclass(frozen=True, eq=False)
class Leg:
    """One interval of a course. The share `early` of its steady jobs come before any line does."""

    regime: Regime
    motion: Motion
    capacity: Capacity
    place: int
    early: float

    @cached_property
    def _backlogged(self) -> DelayTail:
        return self.motion.waits(self.capacity, self.place, self.regime.query.listing.times)

    @property
    def jobs(self) -> float:
        return self.regime.rate * self.motion.length

    @property
    def calm(self) -> float:
        """The share of its time without a backlog."""
        return 1.0 - float(self._backlogged.tails[0])

    @cached_property
    def wait(self) -> DelayTail:
        return mixed([(1.0, self._backlogged), (self.calm * (1.0 - self.early), self.regime.wait)])

    @cached_property
    def response(self) -> DelayTail:
        regime, early = self.regime, self.calm * self.early
        parts = [(self.calm - early, regime.response), (early, regime.alone)]
        if self.calm < 1.0:
            parts.append((1.0, self._backlogged.served(regime.service, regime.alone)))
        return mixed(parts)

    @property
    def busy(self) -> float:
        """The mean number of busy servers."""
        servers = self.regime.queue.servers
        return servers - self.calm * max(servers - self.regime.erlangs, 0.0)

    @property
    def unsettled(self) -> Array:
        """Servers that may be busy or idle out of turn: as a time average, and at its end.

        They take a few service times to follow a backlog that has cleared.
        """
        regime, length = self.regime, self.motion.length
        lag = regime.service.mean * (1.0 + regime.service.scv)
        first, late, last = self.motion.means(np.array([0.0, max(length - 2 * lag, 0.0), length]))[
            1
        ]
        idle = max(regime.queue.servers - regime.erlangs, 0.0)
        filling = 0.0 if regime.settles else self.calm * regime.queue.servers
        return np.asarray(
            idle * abs(np.array([(first - last) * lag / length, late - last])) + filling
        )

    def line(self, times: Array) -> Array:
        means, shares = self.motion.means(times)
        return np.asarray(means + (1.0 - shares).clip(0) * self.regime.line * (1.0 - self.early))

    def present(self) -> Levels:
        """At its end. The jobs in line vary less than their work does."""
        regime, end = self.regime, self.motion.at(self.motion.length)
        spare = np.maximum(end.variances - regime.service.scv * end.means.clip(0), 1.0)
        jobs, servers = BacklogLaw(end.masses, end.means, spare), regime.queue.servers
        low, high = int(jobs.span[0]), int(jobs.span[1]) + 1
        check_size(servers + high, "states", "The backlog", "Shorten the overload.")
        chances = np.zeros(max(servers + high + 1, len(regime.present)))
        tails = jobs.beyond(np.arange(low, high + 1) + 0.5)
        chances[servers + low + 1 : servers + high + 1] = np.maximum(-np.diff(tails), 0.0)
        if (rest := 1.0 - chances.sum()) > 1e-9:
            chances[: len(regime.present)] += rest * regime.present
        return Levels(chances[:, None] / chances.sum())


class DiffusedCourse:
    def __init__(self, day: Day, regimes: Sequence[Regime], side: int) -> None:
        self._day, self._regimes, self._side = day, regimes, side
        self._residual = (1.0 + day.queue.service.scv) / 2
        """What is left of a job in service, in mean jobs."""

    @cached_property
    def _capacity(self) -> Capacity:
        """A server that comes or goes takes away what is left of one job."""
        day, days = self._day, 1 + (self._day.start == "periodic")
        starts = np.concatenate([day.edges[:-1] + k * day.edges[-1] for k in range(days)])
        changes = abs(day.servers - np.roll(day.servers, 1)).astype(float)
        changes[0] *= days - 1
        doubt = 0.1 + 0.25 * min(abs(log(self._residual)), 2.0)
        leaps = self._residual * changes * (1.0 - self._side * doubt)
        rates = day.servers * day.speeds / day.queue.service.mean
        return Capacity(starts, np.tile(rates, days), np.tile(leaps, days))

    def _onset(self, mass: float, before: Regime | None, k: int) -> BacklogLaw:
        """An overload first fills the idle servers, as a fluid would."""
        regime, edges = self._regimes[k], self._day.edges
        end = next((j for j in range(k, len(edges) - 1) if self._regimes[j] is not regime), -1)
        servers, residual = regime.queue.servers, self._residual
        busy, excess = min(before.erlangs if before else 0.0, servers), regime.erlangs - servers
        filling = residual * excess * log(1.0 + (servers - busy) / excess) if excess > 0 else 0.0
        line, waits = (before.line, before.waits) if before else (0.0, 0.0)
        line_variance = line**2 * (2.0 / waits - 1.0) if waits else 0.0
        doubt = filling * (0.15 + 0.4 * min(abs(log(residual)), 2.0)) + 0.5 * sqrt(line_variance)
        bounce = self._bounce(regime, float(edges[end] - edges[k])) * (0.45 + 0.55 * self._side)
        variance = busy * residual**2 + line_variance
        return BacklogLaw.of(mass, line - filling + bounce + self._side * doubt, variance)

    def _handed_on(self, mass: float, before: Regime, regime: Regime) -> BacklogLaw:
        """From one steady state to another, with the chance that all its servers are busy."""
        full = float(before.present[min(before.queue.servers, regime.queue.servers) :].sum())
        surplus = max(full - regime.waits, 0.0)
        line = before.line / full if full > 1e-12 else 0.0
        longer = full * (1.0 - regime.line / before.line) if before.line > regime.line else 0.0
        share = (0.0, surplus, min(2.0 * (surplus + longer), 1.0))[self._side + 1]
        return BacklogLaw.of(mass * share, line * (1.5 if self._side > 0 else 1.0), line**2)

    def _changed(self, backlog: BacklogLaw, before: Regime | None, k: int) -> BacklogLaw:
        if before and not before.settles:
            return backlog
        if (regime := self._regimes[k]).settles:
            handed = self._handed_on(1.0 - backlog.share, before, regime) if before else _NONE
            return (backlog + handed).pruned()
        kept = backlog.positive()
        calm = 1.0 - float(kept.masses.sum())
        return kept + self._onset(calm, before, k) if calm > 1e-9 else kept

    def _early(self, before: Regime | None, regime: Regime, since: float, length: float) -> float:
        """A steady state with more waiting than the one before takes a while to build up."""
        if not regime.waits or (before and not before.settles):
            return 0.0
        lacking = min(2.0 * max(1.0 - (before.waits if before else 0.0) / regime.waits, 0.0), 1.0)
        lag = regime.lag * (2.0, 1.0, 0.1)[self._side + 1]
        return lacking * exp(-since / lag) * -expm1(-length / lag) * lag / length

    def _bounce(self, regime: Regime, time: float) -> float:
        """About the most that a line gains in that time, since it cannot fall below empty."""
        return min(regime.noise / (2.0 * abs(regime.drift) or 1e-300), sqrt(regime.noise * time))

    def _legs(self, backlog: BacklogLaw, last: Regime | None) -> tuple[list[Leg], BacklogLaw]:
        legs, before, since = list[Leg](), last, 0.0
        for k, regime in enumerate(self._regimes):
            backlog, length = backlog.moved(-self._capacity.leaps[k]), float(self._day.lengths[k])
            if regime is not last:
                backlog, before, since = self._changed(backlog, last, k), last, 0.0
            motion = Motion(backlog, regime.drift, regime.noise, length)
            blur = regime.skew + self._bounce(regime, since + length) + 1.0
            seen = replace(motion, start=backlog.moved(self._side * blur))
            legs.append(
                Leg(regime, seen, self._capacity, k, self._early(before, regime, since, length))
            )
            backlog, last, since = motion.at(length), regime, since + length
            backlog = backlog.pruned() if regime.settles else backlog
        return legs, backlog

    def legs(self) -> list[Leg]:
        """A periodic day must clear its backlog at some time, and so forget the day before."""
        start, regimes = self._day.start, self._regimes
        legs, left = self._legs(_NONE, regimes[0] if start == "steady" else None)
        if start != "periodic":
            return legs
        legs = self._legs(left, regimes[-1])[0]
        if not any(
            leg.regime.settles and leg.motion.at(leg.motion.length).share < 1e-4 for leg in legs
        ):
            raise NotConverged("The day's backlog never clears, so a diffusion cannot settle it.")
        return legs
