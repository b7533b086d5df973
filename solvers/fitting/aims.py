"""What a model is tuned to: the replay's waits at server counts around the decision."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from math import ceil, floor, sqrt

import numpy as np

from solvers.fitting.surrogate import Tails
from solvers.fitting.trace import DelayTarget, Trace
from solvers.fitting.waits import Waits
from solvers.linalg.matrices import Array

_STEP = 0.05
_AROUND = {0: 1.0, -1: 1.0, 1: 1.0, -2: 0.25, 2: 0.25}
"""The weight of a count so many steps from the decision."""
_USUAL_WAITS = (4.0, 1.0, 0.3)
"""Without a target, decisions lie around these p99 waits, in mean durations."""
_USUAL_WEIGHTS = (0.5, 0.5, 0.5, 0.6, 1.0, 0.5)
_MOST_NAMED = 5
_FAR = 0.12
_STABLE = 1 + 1e-4
_FLOORS = np.array([[2e-4], [4e-3]])
"""Mean and p99 waits that are as good as none, in mean durations."""
_SLACK = 0.06
_SLACKS = 24


def _around(servers: int) -> dict[int, float]:
    """The weights of a decision and its neighbours, in steps of 5% or one server."""
    step = max(round(_STEP * servers), 1)
    return {servers + k * step: w for k, w in _AROUND.items() if servers + k * step > 0}


def _usual_counts(jobs: Trace) -> dict[int, float]:
    """The weights of three to six counts, from a heavy load to a short p99 wait."""
    spare = min(0.1 * jobs.offered, 0.3 * sqrt(jobs.offered))
    stable = floor(max(jobs.offered + spare, jobs.offered * _STABLE)) + 1
    low, middle, high = (
        jobs.enough_for(wait * jobs.mean_duration, stable, within=0.03) for wait in _USUAL_WAITS
    )
    high = max(high, middle + 1, low + 2)
    counts = [*map(round, np.geomspace(stable, low, 4).tolist()), max(middle, low + 1), high]
    return _merged(*({count: w} for count, w in zip(counts, _USUAL_WEIGHTS, strict=True)))


def _named_counts(jobs: Trace, counts: Sequence[int]) -> dict[int, float]:
    """A few of the counts that were named, if the log's jobs wait there and could settle."""
    telling = [count for count in counts if count > jobs.offered and jobs.waits(count)[0] > 0]
    return dict.fromkeys(telling[:: ceil(len(telling) / _MOST_NAMED) or 1], 1.0)


def _merged(*weights: dict[int, float]) -> dict[int, float]:
    counts = sorted(set[int]().union(*weights))
    return {count: max(some.get(count, 0.0) for some in weights) for count in counts}


def _weights_of(jobs: Trace, near: dict[int, float]) -> dict[int, float]:
    """The stable counts of `near`, and fainter ones below, which growth will reach.

    A count weighs less if the queue would hardly settle within the log.
    """
    far = [round(jobs.offered + share * (min(near) - jobs.offered)) for share in (0.25, 0.6)]
    weights = {}
    for count, weight in _merged(dict.fromkeys(far, _FAR), near).items():
        if count > jobs.offered * _STABLE:
            noise = 2.0 / ((1.0 - jobs.offered / count) * sqrt(len(jobs.instants)))
            weights[count] = weight / float(np.hypot(1.0, noise / 0.5))
    return weights


@dataclass(frozen=True, eq=False)
class Aims:
    """A queue's figures are logarithms, with a column for each count of `weights`.

    The rows are the mean wait, the p99 wait, and the share of jobs that miss the target for their
    wait over the share that may. That is to pass one at `servers`, the replay's decision.
    `shown` are the counts that the check has unless others were named.
    """

    jobs: Trace
    weights: dict[int, float]
    shown: list[int]
    target: DelayTarget | None = None
    servers: int | None = None

    @cached_property
    def counts(self) -> Array:
        return np.array([*self.weights])

    @cached_property
    def emphasis(self) -> Array:
        return np.array([*self.weights.values()])

    @cached_property
    def _replayed(self) -> Array:
        found = [self.jobs.waits(count) for count in self.weights]
        return np.asarray(np.array(found).T / self.jobs.mean_duration)

    @property
    def middle(self) -> int:
        """The count that matters most."""
        heaviest = self.counts[self.emphasis >= 0.9 * self.emphasis.max()]
        return int(heaviest[len(heaviest) // 2])

    @cached_property
    def lowest(self) -> int:
        """The least count that weighs much."""
        return int(self.counts[self.emphasis > 1.5 * _FAR * self.emphasis.max()][0])

    @cached_property
    def _floors(self) -> Array:
        """Where waits collapse, those well below the ones in the middle do not steer the fit."""
        main = self._replayed[:, self.emphasis >= 0.7 * self.emphasis.max()]
        return np.asarray(_FLOORS + 0.03 * np.vstack([np.median(main[0]), main[1].max()]))

    @cached_property
    def _wanted(self) -> Array:
        return np.asarray(np.log(self._replayed + self._floors))

    @cached_property
    def _gains(self) -> Array:
        """The emphasis, with as much more as the floors take from waits well above them."""
        undone = (self._replayed + self._floors) / np.maximum(self._replayed, 3.0 * self._floors)
        return np.asarray(self.emphasis * np.maximum(undone, 1.0))

    @cached_property
    def _room(self) -> tuple[Array, float, float]:
        """Typical waits that jobs can afford, the share that can afford any, and that may miss."""
        if not self.target:
            return np.zeros(1), 0.0, 1.0
        room = self.target.room(self.jobs.durations)
        able = np.sort(room[room >= 0]) / self.jobs.mean_duration
        share, edges = len(able) / len(room), np.linspace(0.0, 1.0, _SLACKS + 1) ** 3
        middles = (len(able) * (edges[1:] + edges[:-1]) / 2).astype(np.int64)
        allowed = max(share - self.target.percent / 100, 0.5 / len(room))
        return np.array([able[middles], share * np.diff(edges)]), share, allowed

    def _figures(self, means: Array, p99s: Array, missing: Array) -> Array:
        rows = np.stack([x.reshape(-1, len(self.counts)) for x in (means, p99s, missing)], axis=1)
        logs = np.log(rows + np.vstack([self._floors, [0.05]]))
        return np.asarray(np.nan_to_num(logs, nan=30.0, posinf=30.0))

    def of_tails(self, tails: Tails) -> Array:
        """The figures of each process in a surrogate's stack."""
        room, share, allowed = self._room
        missing = tails.survival(room[0]) @ room[1] / allowed if share else 0.0 * tails.means
        return self._figures(tails.means, tails.exceeded(0.01), missing)

    def of_waits(self, simulated: Iterable[Waits]) -> Array:
        """The figures of a simulation at each count."""
        (room, share, allowed), unit, found = self._room, self.jobs.mean_duration, []
        for waits in simulated:
            missing = waits.survival(unit * room[0]) @ room[1] / allowed if share else 0.0
            found.append([waits.mean / unit, waits.exceeded(0.01) / unit, missing])
        return np.asarray(self._figures(*np.array(found).T)[0])

    def errors(self, figures: Array) -> Array:
        """The weighted logarithms of model over replay, by measure and count."""
        return np.asarray((figures[..., :2, :] - self._wanted) * self._gains)

    def residuals(self, figures: Array) -> Array:
        """For a stack of figures. Errors grow faster toward a fifth, to even them out."""
        errors = self.errors(figures).reshape(len(figures), -1)
        errors = errors * (1.0 + np.minimum(np.abs(errors), 0.3) / 0.2)
        if not self.servers:
            return np.asarray(errors)
        leeway = max(floor(0.5 * _STEP * self.servers), 1)
        # The exact count is wanted the more, the finer a step one server is.
        exactly = min(0.015 * self.servers, 1.2) if self.servers >= 40 else 0.3
        for off, firmness in ((0, exactly), (leeway, 3.0)):
            for side, count in ((-1, self.servers - 1 - off), (1, self.servers + off)):
                if count >= self.counts[0]:
                    mix = [np.interp(count, self.counts, row) for row in np.eye(len(self.counts))]
                    excess = side * (figures[:, 2] @ mix - np.log(1.05)) + _SLACK * bool(off)
                    errors = np.column_stack([errors, firmness * np.maximum(excess, 0.0)])
        return np.asarray(errors)

    def cost(self, figures: Array) -> float:
        return float(np.square(self.residuals(figures[None])).sum())


def aims_for(
    jobs: Trace,
    named: Sequence[int] = (),
    target: DelayTarget | None = None,
    servers: int | None = None,
) -> Aims:
    """Around `servers`, the replay's decision, if it could last; else where they usually lie."""
    own = _named_counts(jobs, named)
    if servers and servers > jobs.offered * _STABLE:
        near = _around(servers)
        shown = [count for count, weight in sorted(near.items()) if weight == 1.0]
        weights = _merged(near, dict.fromkeys(own, 0.7))
        return Aims(jobs, _weights_of(jobs, weights), shown, target, servers)
    usual = _usual_counts(jobs)
    weights = _merged(own, {count: w * (0.3 if own else 1.0) for count, w in usual.items()})
    return Aims(jobs, _weights_of(jobs, weights), sorted({*usual, *filter(None, [servers])}))
