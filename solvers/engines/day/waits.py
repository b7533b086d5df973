"""The delays of the jobs that arrive in one interval, followed into the intervals after it.

First come first served, a job's wait depends only on its place in line and on the servers that it
meets. Let g(s, u) be the density of jobs that arrive at s and at u start service, give up, or
finish. Each delay then has the density ∫ g(s, s + t) ds. Between two changes of servers g is
smooth, so it is tabulated there, and the integral is taken piece by piece.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from math import ceil, log2, sqrt

import numpy as np

from solvers.context import reserve
from solvers.engines.day.chain import ERROR, REMEDY, Ledger, Trajectory
from solvers.engines.day.pieces import ORDER, POINTS, TO_SERIES, WEIGHTS, Pieces, refined
from solvers.linalg.matrices import Array

STARTS, GIVES_UP, FINISHES = range(3)
NEGLIGIBLE = 1e-13
_LIFETIMES = 32.0
"""After so many means, an exponential time has ended but for a negligible chance."""


@dataclass(frozen=True)
class Shift:
    """A time in which the servers and one job's rates of service and of giving up stay the same."""

    length: float
    servers: int
    service: float
    patience: float

    def emptied(self, places: int) -> float:
        """When a line of so many places has surely gone; 0 if it does not move."""
        if not places or not (self.servers or self.patience):
            return 0.0
        departures = places + 8.0 * sqrt(places) + _LIFETIMES
        by_service = departures / (self.servers * self.service) if self.servers else np.inf
        return min(by_service, _LIFETIMES / self.patience if self.patience else np.inf)


@dataclass(frozen=True, eq=False)
class DelayDensities:
    """By the time since arrival, the densities of jobs that start after a wait, give up or finish.

    `never` is the number that wait for ever.
    """

    densities: Pieces
    never: float = 0.0


class _Draining:
    """Rows of jobs, in service and then by place, over one shift. See `kernels.drain`."""

    def __init__(
        self, shift: Shift, rows: Array, times: Array, floor: float, ledger: Ledger
    ) -> None:
        """`ends` are the rows after their `times`. Their course is known up to the longest."""
        from solvers.engines.day.kernels import drain, poisson_weights

        places, departures = rows.shape[1] - 1, shift.servers * shift.service
        moving = shift.emptied(places) > 0
        self.rate = max(moving * (departures + places * shift.patience), shift.service)
        self._decay = 1.0 - shift.service / self.rate
        mean = self.rate * min(float(times.max()), shift.emptied(places))
        last = int(mean + 8.2 * sqrt(mean)) + 20
        reserve(8.0 * len(rows) * last, "The delays", REMEDY)
        weights = poisson_weights(self.rate * times, last, self._decay)
        rates = np.array([departures, shift.patience, shift.service])
        course, self.ends, work = drain(
            np.ascontiguousarray(rows), rates / self.rate, weights, floor
        )
        ledger.spend(2.0 * work + 30.0 * weights.size)
        if not moving:
            self.ends[:, 1:] = rows[:, 1:]
        used = 1 + np.flatnonzero(course[:, 1].any(axis=0)).max(initial=0)
        self._course = (course[:, :, : used + 1] * rates[:, None]).reshape(3 * len(rows), -1)

    def at(self, times: Array) -> Array:
        """The rates (times, rows, outcomes)."""
        from solvers.engines.day.kernels import poisson_weights

        reserve(2.0 * len(times) * sum(self._course.shape), "The delays", REMEDY)
        weights = poisson_weights(self.rate * times, self._course.shape[1] - 1, self._decay)
        return np.asarray(weights @ self._course.T).reshape(len(times), -1, 3)


def _graded(shortest: float, longest: float) -> Array:
    """0, the powers of four between the two, and the longest. Intervals so share their edges."""
    powers = 4.0 ** np.arange(ceil(log2(shortest) / 2), ceil(log2(longest) / 2))
    return np.concatenate([[0.0], powers, [longest]])


class Cohort:
    """The jobs of one interval. Without `responses` they are followed only while they wait.

    `later` yields the intervals after it, and is read no further than its jobs reach.
    """

    def __init__(
        self,
        trajectory: Trajectory,
        own: Shift,
        later: Iterator[Shift],
        responses: bool,
        ledger: Ledger,
    ) -> None:
        immediate, joining = trajectory.tallies.values[:, :, 3:], trajectory.joining
        self._jobs = Pieces(joining.edges, np.concatenate([immediate, joining.values], axis=2))
        totals = self._jobs.integral()
        self.accepted, self._waiting = float(totals.sum()), float(totals[1:].sum())
        self._length, self._responses, self._ledger = own.length, responses, ledger
        self._error, self._floor = ERROR * self.accepted, 1e-18 * self.accepted / own.length
        self._later, self._ahead, self._own = later, list[Shift](), own
        self._terms: list[Callable[[Array], Array]] = []
        self._breaks, self._never = [0.0], 0.0

    def _horizon(self, shift: Shift, places: int) -> float:
        """When nothing more happens to these jobs, if the shift goes on."""
        return shift.emptied(places) + self._responses * _LIFETIMES / shift.service

    def _next(self) -> Shift:
        return self._ahead.pop() if self._ahead else next(self._later)

    def _joined(self, shift: Shift, places: int, spare: float = 0.0) -> Shift:
        """The shift with those after it that are the same to these jobs."""
        while shift.length < self._horizon(shift, places) + spare:
            other = self._next()
            same_line = (other.servers, other.patience) == (shift.servers, shift.patience)
            if other.service != shift.service or (places and not same_line):
                self._ahead.append(other)
                break
            shift = replace(shift, length=shift.length + other.length)
        return shift

    def _within(self, shift: Shift, horizon: float) -> None:
        """What happens before the first change. Panels far from it count as one row."""
        jobs, horizon = self._jobs, min(horizon, shift.length)
        far = min(
            int(np.searchsorted(jobs.edges[1:], shift.length - horizon)), len(jobs.values) - 1
        )
        near = Pieces(jobs.edges[far:], jobs.values[far:])
        # That row is a rate too, since one floor serves all.
        early = jobs.weights[:far].ravel() @ jobs.rows[: far * ORDER] / self._length
        rows = np.vstack([early, near.rows])
        draining = _Draining(shift, rows, np.full(len(rows), horizon), self._floor, self._ledger)

        def density(delays: Array) -> Array:
            rates = draining.at(np.minimum(delays, horizon)) * (delays < horizon)[:, None, None]
            weights = near.weights_up_to(shift.length - delays)
            return np.asarray(self._length * rates[:, 0] + (weights[:, None] @ rates[:, 1:])[:, 0])

        self._terms.append(density)
        self._breaks += [*_graded(8.0 / draining.rate, horizon)]
        self._breaks += [min(shift.length - self._length, horizon)]

    def _left_over(self, shift: Shift, earliest: float) -> Pieces:
        """By the time of arrival, where the jobs are as their own shift ends."""

        def ends(times: Array) -> Array:
            rows = self._jobs.at(times)
            found = _Draining(shift, rows, shift.length - times, self._floor, self._ledger).ends
            found[:, 0] *= self._responses
            return found

        rate = shift.servers * shift.service + self._jobs.values.shape[2] * shift.patience
        near = shift.length - _graded(8.0 / (rate + shift.service), shift.length - earliest)
        edges = np.append(self._jobs.edges, near).clip(earliest, self._length)
        return refined(ends, edges, self._error)

    def _handed_over(self, left: Pieces, added: int, now: float) -> Pieces:
        """New servers take the first jobs in line. Places that hold nobody are dropped."""
        values = left.values
        if added > 0 and values.shape[2] > 1:
            starting = values[:, :, 1 : added + 1].sum(axis=2, keepdims=True)
            started = Pieces(left.edges, starting * np.eye(3)[STARTS])
            self._terms.append(lambda delays: started.at(now - delays))
            serving = values[:, :, :1] + self._responses * starting
            values = np.concatenate([serving, values[:, :, added + 1 :]], axis=2)
        behind = np.cumsum(abs(Pieces(left.edges, values).integral()[:0:-1]))
        places = int((behind > NEGLIGIBLE * self.accepted).sum())
        return Pieces(left.edges, values[:, :, : places + 1])

    def _across(self, left: Pieces, shift: Shift, now: float) -> Pieces:
        """What happens in a later shift, and where the jobs are at its end."""
        from solvers.engines.day.kernels import along_diagonals

        places, weights = left.values.shape[2] - 1, left.weights.ravel()[:, None]
        if not (horizon := min(self._horizon(shift, places), shift.length)):
            return left
        times = np.full(len(left.rows), horizon)
        draining = _Draining(shift, left.rows, times, self._floor, self._ledger)
        edges = _graded(8.0 / draining.rate, horizon)
        sheet = refined(lambda after: draining.at(after) * weights, edges, self._error)
        values = sheet.values.reshape(len(sheet.values), ORDER, -1, 3) / weights
        values = values.reshape(len(sheet.values), ORDER, -1, ORDER, 3).transpose(2, 0, 4, 3, 1)
        series, exits = np.ascontiguousarray(TO_SERIES @ values @ TO_SERIES.T), now + sheet.edges
        self._terms.append(
            lambda delays: along_diagonals(series, left.edges, exits, delays, POINTS, WEIGHTS)
        )
        for time in (min(shift.emptied(places), horizon), horizon):
            self._breaks += [*(now + time - left.edges[[0, -1]])]
        draining.ends[:, 0] *= self._responses
        return Pieces(left.edges, draining.ends.reshape(left.values.shape))

    def _follow(self) -> None:
        places = self._jobs.values.shape[2] - 1
        shift = self._joined(self._own, places, self._length)
        if horizon := self._horizon(shift, places):
            self._within(shift, horizon)
        earliest = max(shift.length - horizon, 0.0) if shift.emptied(places) else 0.0
        if earliest >= self._length:
            return
        if np.isinf(now := shift.length):
            self._never = self._waiting
            return
        left = self._left_over(shift, earliest)
        while np.isfinite(now) and abs(left.integral()).sum() > NEGLIGIBLE * self.accepted:
            before, shift = shift, self._next()
            self._breaks += [*(now - left.edges[[0, -1]])]
            left = self._handed_over(left, shift.servers - before.servers, now)
            places = left.values.shape[2] - 1
            shift = self._joined(shift, places)
            left, now = self._across(left, shift, now), now + shift.length
            self._ledger.spend(1e6)
        if np.isinf(now) and not shift.emptied(1):
            self._never = float(left.integral()[1:].sum())

    def _density(self, delays: Array) -> Array:
        found = sum((term(delays) for term in self._terms), np.zeros((len(delays), 3)))
        found[:, FINISHES] *= self._responses
        return found

    def delays(self) -> DelayDensities:
        """Checked: every job that joins the line leaves it, and every job that starts finishes."""
        self._follow()
        edges = np.array([*self._breaks, max(self._breaks) or self._length])
        densities = refined(self._density, edges, self._error)
        starts, gives_up, finishes = densities.integral()
        check, accepted = self._ledger.check, self.accepted
        check(starts + gives_up + self._never, self._waiting, accepted, "the jobs that wait")
        if self._responses:
            check(finishes + gives_up + self._never, accepted, accepted, "the jobs that finish")
        return DelayDensities(densities, self._never)
