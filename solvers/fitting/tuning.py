"""The search for arrivals that, with the log's durations, wait as the log does.

It is space mapping (Bandler and others, IEEE Trans. Microwave Theory Tech. 42, 1994). Least squares
runs on the exact surrogate. A simulation of its answer then shows how far off the surrogate is
there, and the next round allows for that. Work is counted, and never timed.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import chain
from math import log

import numpy as np

from solvers.context import report_progress
from solvers.fitting.aims import Aims
from solvers.fitting.bursts import Bursts, Shape, Texture, batch_sizes
from solvers.fitting.check import Prediction
from solvers.fitting.sampling import MOST_JOBS, MOST_OFFERED, JobSampler
from solvers.fitting.squares import least_squares_from
from solvers.fitting.surrogate import Surrogate
from solvers.fitting.waits import Waits
from solvers.linalg.matrices import Array
from solvers.processes.durations import Atoms
from solvers.specs.laws import Empirical

_SHAPES = tuple(
    map(Shape, ((1, 1), (1, 1, 1), (3, 8), (9, 15), (1, 3, 8), (2, 22), (1, 9, 14), (1, 1, 2, 4)))
)
_REGULAR = Shape((3, 8))
_STAGES = (1, 2, 4, 10, 24)
_MOST_PHASES = 24
_MOST_SEARCHED = 16
"""A shape with more phases only sharpens the best model so far."""
_PHASE_PRICE = 0.003
_PLAIN_ENOUGH, _GOOD_ENOUGH, _CLOSE_ENOUGH = 0.22, 0.14, 0.1
"""The residuals under which no bursts are tried, no other shape, and no further round."""
_BATCHED = 1.5
"""From this many jobs to an instant, bursts are of batches."""
_ROUNDS = 4
_SCREENED = 40
_SHORTEST_CYCLE = 2.0
_CYCLES = 25
"""A simulation should meet each kind of burst at least this often."""
_BOUNDS = -14.0, 16.0
_JOB, _CALL = 25, 1e6
_BUDGET = 5e9
"""The operations for a simulated job, for a call of the surrogate, and for the whole search."""
_LONG = 1_000_000
"""So many jobs take most of the time to read and replay, and leave little for the search."""


@dataclass(frozen=True, eq=False)
class Candidate:
    """A model, and the figures of its simulation."""

    bursts: Bursts
    figures: Array
    cost: float
    worst: float

    @property
    def score(self) -> float:
        return self.cost + _PHASE_PRICE * self.bursts.phases


@dataclass(frozen=True, eq=False)
class _Mapping:
    """The surrogate, and what a simulation adds to its figures."""

    surrogate: Surrogate
    shift: Array | float = 0.0


class _Search:
    def __init__(self, aims: Aims, sampler: JobSampler) -> None:
        self._aims, self._sampler, self._spent = aims, sampler, 0.0
        self._budget = _BUDGET * max(1.0 - len(aims.jobs.instants) / _LONG, 0.15)
        self._surrogate = Surrogate(aims.jobs.offered)
        self.trials: list[Candidate] = []

    @property
    def best(self) -> Candidate:
        return min(self.trials, key=lambda trial: trial.score)

    @property
    def _done(self) -> bool:
        return self.best.worst < (_GOOD_ENOUGH if self.best.bursts.shape.kinds else _PLAIN_ENOUGH)

    def _simulated(self, bursts: Bursts, jobs: int, counts: list[int]) -> Iterator[Waits]:
        if counts:
            self._spent += _JOB * jobs * (len(counts) + 1)
            yield from map(self._sampler.drawn(bursts, jobs, counts[0]).waits, counts)

    def _tried(self, bursts: Bursts) -> Candidate:
        """A short simulation serves for the faint counts, and for a model that is well off."""
        aims, jobs = self._aims, self._sampler.due(bursts, self._aims.lowest)
        far = [*self._simulated(bursts, jobs // 4, [c for c in aims.weights if c < aims.lowest])]
        for some in (jobs // 4, jobs):
            near = self._simulated(bursts, some, [*aims.weights][len(far) :])
            figures = aims.of_waits(chain(far, near))
            if aims.cost(figures) > 0.7 + 1.5 * min([3.0, *(trial.cost for trial in self.trials)]):
                break
        worst = float(np.abs(aims.residuals(figures[None])).max())
        self.trials.append(Candidate(bursts, figures, aims.cost(figures), worst))
        report_progress(0.3 + 0.5 * len(self.trials) / (len(self.trials) + 4))
        return self.trials[-1]

    def _figures(self, surrogate: Surrogate, shape: Shape, points: Array) -> Array:
        counts = self._aims.counts
        self._spent += _CALL + len(points) * surrogate.operations(shape.phases, counts)
        with np.errstate(all="ignore"):
            try:
                return self._aims.of_tails(surrogate.tails(*shape.chain(points), counts))
            except np.linalg.LinAlgError:
                return np.full((len(points), 3, len(counts)), 30.0)

    def _residuals(self, mapping: _Mapping, shape: Shape, points: Array) -> Array:
        """With a price on bursts that come too often or too seldom to be simulated.

        A simulation skips most of a rest in which the servers have room, and so meets more bursts.
        """
        aims, (rates, shares, cycles) = self._aims, shape.states(points)
        figures = self._figures(mapping.surrogate, shape, points) + mapping.shift
        resting = aims.jobs.offered * rates[:, :1]
        room = (aims.lowest - resting) / np.sqrt(1.0 + resting * mapping.surrogate.grain)
        kept = np.clip(np.maximum(3.0 * (1.0 - rates[:, :1] * shares[:, :1]), 6.0 - room), 0.1, 1.0)
        longest = np.minimum(MOST_JOBS / _CYCLES / kept, 2.0 * len(aims.jobs.instants))
        rare = np.maximum(np.log(cycles / longest), 0.0)
        hasty = np.maximum(np.log(_SHORTEST_CYCLE / cycles), 0.0)
        return np.hstack([aims.residuals(figures), 0.15 * rare + rare**3, hasty])

    def _refined(
        self, mapping: _Mapping, start: Bursts, steps: int, pull: float
    ) -> tuple[float, Bursts]:
        cost, point = least_squares_from(
            start.point, lambda x: self._residuals(mapping, start.shape, x), steps, pull, _BOUNDS
        )
        return cost, replace(start, point=point)

    def _starts(self, shape: Shape) -> Array:
        """Points with rates about the servers' capacity, and lengths about the durations."""
        random, aims = np.random.default_rng(len(self.trials)), self._aims
        offered, middle = aims.jobs.offered, np.average(aims.counts, weights=aims.emphasis**2)
        draws = random.random((3, _SCREENED, shape.kinds))
        rates = 1.0 + (middle / offered - 1.0) * np.exp(2.5 * draws[0] ** 2 - 0.4)
        shares = 0.8 * np.exp(-4.0 * draws[1]) / rates / shape.kinds
        lengths = offered * np.exp(8.0 * draws[2] - 3.0)
        rest = 1.0 - shares.sum(axis=1, keepdims=True)
        calm = (1.0 - (shares * rates).sum(axis=1, keepdims=True)) / rest
        starts = np.log(np.hstack([rates / calm, shares / rest, lengths]))
        best = self.best.bursts
        if best.shape.kinds and best.shape.kinds <= shape.kinds:
            known = starts.reshape(_SCREENED, 3, -1)[: _SCREENED // 4, :, -best.shape.kinds :]
            known[:] = best.point.reshape(3, -1) + random.normal(0.0, 0.1, known.shape)
        return np.asarray(starts)

    def _opening(self, mapping: _Mapping, texture: Texture, shape: Shape) -> tuple[float, Bursts]:
        """A few steps from each of the likeliest starts, and on from the best."""
        if shape.phases > _MOST_SEARCHED:
            return self._refined(mapping, replace(self.best.bursts, shape=shape), 10, 0.01)
        starts = self._starts(shape)
        costs = np.square(self._residuals(mapping, shape, starts)).sum(axis=1)
        groups = np.array_split(np.arange(_SCREENED), [_SCREENED // 4, 5 * _SCREENED // 8])
        likeliest = (Bursts(texture, shape, starts[k[costs[k].argmin()]]) for k in groups)
        found = [self._refined(mapping, start, 6, 0.01) for start in likeliest]
        return self._refined(mapping, min(found, key=lambda pair: pair[0])[1], 12, 0.01)

    def _mapped(self, trial: Candidate) -> _Mapping:
        """The surrogate that is most like this simulation, and what is left between them."""
        shape, points, last = trial.bursts.shape, trial.bursts.point[None], self._surrogate

        def bent(logs: Array) -> Surrogate:
            return Surrogate(last.offered, *np.exp(logs).tolist())

        def apart(stack: Array) -> Array:
            found = np.concatenate([self._figures(bent(logs), shape, points) for logs in stack])
            errors = (found - trial.figures)[:, :2] * np.sqrt(self._aims.emphasis)
            return np.asarray(errors.reshape(len(stack), -1))

        _, logs = least_squares_from(np.log([last.brisk, last.grain]), apart, 5, 0.15, (-4, 7))
        self._surrogate = found = bent(logs)
        return _Mapping(found, trial.figures - self._figures(found, shape, points)[0])

    def _plain(self, sizes: list[float] | None) -> Candidate:
        """Steady arrivals, with gaps ever more regular while they make jobs wait too long."""
        for stages in _STAGES:
            trial = self._tried(Bursts(Texture(stages, sizes)))
            if self._aims.errors(trial.figures).max() < log(1.2):
                break
        return trial

    def _rounds(self, bursts: Bursts) -> None:
        trial, pull = self._tried(bursts), 0.03
        for _ in range(_ROUNDS):
            if trial.worst < _CLOSE_ENOUGH or self._spent > 1.3 * self._budget:
                break
            cost, moved = self._refined(self._mapped(trial), trial.bursts, 8, pull)
            if cost > 0.85 * min(trial.cost, 1.5 * self.best.cost):
                break
            tried = self._tried(moved)
            trial, pull = (tried, pull) if tried.cost < trial.cost else (trial, 4 * pull)

    def _suits(self, texture: Texture, shape: Shape) -> bool:
        best = self.best.bursts
        sharpens = best.texture is texture and best.shape.kinds == shape.kinds
        return shape.phases * texture.stages <= _MOST_PHASES and (
            sharpens or shape.phases <= _MOST_SEARCHED
        )

    def _enter(self, texture: Texture, shape: Shape) -> bool:
        """Whether a search in this shape gave a new best."""
        best = self.best
        if self._done or self._spent > self._budget or not self._suits(texture, shape):
            return False
        known = best.bursts.shape.kinds and best.bursts.texture is texture
        mapping = self._mapped(best) if known else _Mapping(self._surrogate)
        cost, bursts = self._opening(mapping, texture, shape)
        if cost + _PHASE_PRICE * bursts.phases < 0.85 * best.score:
            self._rounds(bursts)
        return self.best is not best

    def _modulate(self, texture: Texture) -> None:
        """If regular bursts win they are searched again, with the surrogate now bent to them."""
        grain = texture.batch * (1.0 + 1.0 / texture.stages) / 2
        self._surrogate = Surrogate(self._aims.jobs.offered, 1.0, grain)
        for shape in _SHAPES:
            if self._enter(texture, shape) and shape == _REGULAR:
                self._enter(texture, shape)

    def _confirmed(self, best: Candidate) -> Bursts:
        """The best owes some of that to luck. Take a last short step, on a fresh simulation too."""
        aims, bursts, sampler = self._aims, best.bursts, self._sampler
        if not bursts.shape.kinds or self._budget < _BUDGET / 2:
            return bursts
        near, figures = aims.counts >= aims.lowest, best.figures.copy()
        fresh = JobSampler(sampler.rate, sampler.law, seed=2)
        drawn = fresh.drawn(bursts, 2 * sampler.due(bursts, aims.lowest), aims.lowest)
        waits = [*map(drawn.waits, aims.counts[near].tolist())]
        again = aims.of_waits(waits[:1] * int((~near).sum()) + waits)
        figures[:, near] += 0.75 * (again - figures)[:, near]
        mapping = self._mapped(replace(best, figures=figures))
        cost, moved = self._refined(mapping, bursts, 5, 0.4)
        return moved if cost < 0.8 * aims.cost(figures) else bursts

    def run(self) -> Bursts:
        """The simplest model that is close enough, or else the closest."""
        single, sizes = self._plain(None).bursts.texture, batch_sizes(self._aims.jobs.instants)
        if sizes and not self._done:
            batched = self._plain(sizes).bursts.texture
            if batched.batch >= _BATCHED:
                self._modulate(batched)
        if not self.best.bursts.texture.sizes or self.best.worst > 2 * _GOOD_ENOUGH:
            self._modulate(single)
        return self._confirmed(self.best)


def tuned(aims: Aims, durations: Empirical) -> tuple[Prediction, int]:
    """The model, and how many were compared."""
    jobs, weights = aims.jobs, np.array(durations.weights)
    law = Atoms(np.array(durations.values), weights / weights.sum())
    search = _Search(aims, JobSampler(jobs.rate, law))
    bursts = search.run() if jobs.offered <= MOST_OFFERED else Bursts(Texture())
    return Prediction(bursts, JobSampler(jobs.rate, law, seed=1), aims.lowest), len(search.trials)
