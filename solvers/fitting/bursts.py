"""The family of arrivals that is tuned: rests and bursts in turn. Time is in mean gaps.

Each rest ends in a burst of one of a few kinds, drawn at random. Both last Erlang times, because a
log's floods end sooner, and its busy hours come more regularly, than exponential ones would.
"""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
from scipy.special import gammainc, gammaincc, gammaincinv

from solvers.linalg.matrices import Array
from solvers.specs import processes as specs

_MOST_STRATA = 2048
_MOST_VISITS = 2**21
_TIED = 1.02
_LARGEST_BATCH = 200


@dataclass(frozen=True)
class Shape:
    """The phases of a rest, which is state 0, and then those of each kind of burst."""

    stages: tuple[int, ...] = (1,)

    @property
    def phases(self) -> int:
        return sum(self.stages)

    @property
    def kinds(self) -> int:
        return len(self.stages) - 1

    def states(self, points: Array) -> tuple[Array, Array, Array]:
        """Each state's rate and share of the time, and the mean time between bursts of each kind.

        A point has the logarithms of the bursts' rates and shares, over those of the rest, and of
        their mean lengths. The mean rate is one.
        """
        parts = np.exp(points).reshape(*points.shape[:-1], 3, self.kinds)
        rates, shares = (np.insert(parts[..., k, :], 0, 1.0, axis=-1) for k in (0, 1))
        shares /= shares.sum(axis=-1, keepdims=True)
        rates /= (rates * shares).sum(axis=-1, keepdims=True)
        return rates, shares, parts[..., 2, :] / shares[..., 1:]

    def chain(self, points: Array) -> tuple[Array, Array]:
        """The moves between phases, and each phase's rate, for a stack of points."""
        rates, shares, cycles = self.states(points)
        moves, firsts = np.zeros((len(points), *[self.phases] * 2)), np.cumsum([0, *self.stages])
        visits = np.insert(1.0 / cycles, 0, (1.0 / cycles).sum(axis=1), axis=1)
        speeds = np.repeat(self.stages * visits / shares, self.stages, axis=1)
        following = np.arange(1, self.phases + 1)
        following[firsts[1:] - 1] = 0
        moves[:, np.arange(self.phases), following] = speeds
        moves[:, firsts[1] - 1, 0] = 0.0
        moves[:, firsts[1] - 1, firsts[1:-1]] = self.stages[0] / cycles / shares[:, :1]
        return moves, np.repeat(rates, self.stages, axis=1)


@dataclass(frozen=True, eq=False)
class Texture:
    """Arrivals seen up close: Erlang gaps of so many `stages`, between batches of these `sizes`."""

    stages: int = 1
    sizes: list[float] | None = None

    @property
    def batch(self) -> float:
        return float(np.arange(1, len(self.sizes) + 1) @ self.sizes) if self.sizes else 1.0

    def draw(self, random: np.random.Generator, jobs: int) -> Array:
        """The instants of so many jobs at a steady rate, from 0 to 1."""
        batches = int(jobs / self.batch) + 2 * len(self.sizes or [])
        ends = np.cumsum(random.standard_gamma(self.stages, batches))
        if self.sizes:
            sizes = 1 + random.permutation(picks(np.array(self.sizes), batches, random))
            ends = np.repeat(ends, sizes)[:jobs]
        return np.asarray(ends / ends[-1])


def batch_sizes(instants: Array) -> list[float] | None:
    """The shares of batches of 1, 2, … jobs, if many instants are equal and no batch is huge."""
    sizes = np.diff(np.flatnonzero(np.r_[True, np.diff(instants) > 0, True]))
    if sizes.mean() < _TIED or sizes.max() > _LARGEST_BATCH or len(sizes) < 3:
        return None
    return [float(share) for share in np.bincount(sizes)[1:] / len(sizes)]


def picks(weights: Array, count: int, random: np.random.Generator) -> Array:
    """So many places in rising order, each within one of its share of them."""
    edges = (np.cumsum(weights) * (count / weights.sum()) + random.random()).astype(np.int64)
    edges[-1] = count
    return np.repeat(np.arange(len(weights)), np.diff(np.minimum(edges, count), prepend=0))


def _erlang_shares(stages: int, count: int, random: np.random.Generator) -> Array:
    """Erlang times that add up to one. If they are few, they are the means of as many strata.

    One more time hardly moves the others, so that models that are near are drawn alike.
    """
    times = random.standard_gamma(stages, count)
    if count <= _MOST_STRATA:
        edges = gammaincinv(stages, np.linspace(0.0, 1.0, count + 1))
        times[np.argsort(times)] = np.diff(gammainc(stages + 1, edges))
    return np.asarray(times / times.sum())


@dataclass(frozen=True, eq=False)
class Bursts:
    """One member of the family."""

    texture: Texture
    shape: Shape = field(default_factory=Shape)
    point: Array = field(default_factory=lambda: np.zeros(0))

    @property
    def phases(self) -> int:
        return self.shape.phases * self.texture.stages

    @property
    def longest_cycle(self) -> float:
        return float(self.shape.states(self.point)[2].max(initial=0.0))

    def spec(self, rate: float) -> specs.ArrivalProcess:
        """The same in seconds, with `rate` jobs in each."""
        stages, batches = self.texture.stages, rate / self.texture.batch
        fields: dict[str, Any] = {"batch_sizes": self.texture.sizes}
        if not self.shape.kinds and stages > 1:
            gap = specs.Erlang(kind="erlang", phases=stages, mean=1.0 / batches)
            return specs.Renewal(kind="renewal", interarrival=gap, **fields)
        fields["rate"] = batches
        if not self.shape.kinds:
            return specs.Poisson(kind="poisson", **fields)
        (moves,), (rates,) = self.shape.chain(self.point[None])
        generator, rates = rate * (moves - np.diag(moves.sum(axis=1))), batches * rates
        if stages == 1:
            fields |= {"generator": generator.tolist(), "rates": rates.tolist()}
            return specs.Mmpp(kind="mmpp", **fields)
        eye, speeds = np.eye(stages), np.diag(stages * rates)
        d0 = np.kron(generator, eye) + np.kron(speeds, np.eye(stages, k=1) - eye)
        d1 = np.kron(speeds, np.eye(stages, k=1 - stages))
        return specs.Map(kind="map", d0=d0.tolist(), d1=d1.tolist(), **fields)

    def _rested(self, longest: float) -> float:
        """The share of the rests' time that is left when each is cut to `longest`."""
        if np.isinf(longest):
            return 1.0
        (_, shares, cycles), stages = self.shape.states(self.point), self.shape.stages[0]
        cut = longest * (1.0 / cycles).sum() / shares[0]
        return float(gammainc(stages + 1, stages * cut) + cut * gammaincc(stages, stages * cut))

    def kept(self, longest: float) -> float:
        """The share of the jobs that is left then."""
        rates, shares, _ = self.shape.states(self.point)
        return float(1.0 - rates[0] * shares[0] * (1.0 - self._rested(longest)))

    def _path(self, span: float, seed: list[int], longest: float) -> tuple[Array, Array]:
        """The lengths and states of stretches, with as many bursts of each kind as are due."""
        _, shares, cycles = self.shape.states(self.point)
        if not self.shape.kinds:
            return span * shares, np.zeros(1, np.int64)
        visits = np.clip(np.rint(span / cycles), 1, _MOST_VISITS).astype(np.int64).tolist()
        randoms = (np.random.default_rng([*seed, k]) for k in range(1, 2 * len(shares)))
        rests, *stays = (
            span * shares[k] * _erlang_shares(self.shape.stages[k], times, next(randoms))
            for k, times in enumerate([sum(visits), *visits])
        )
        cut = np.minimum(rests, longest)
        cut *= self._rested(longest) * rests.sum() / cut.sum()
        places = [np.cumsum(_erlang_shares(1, times + 1, next(randoms)))[:-1] for times in visits]
        order = np.argsort(np.concatenate(places), kind="stable")
        kinds = np.repeat(np.arange(1, len(visits) + 1), visits)[order]
        lengths = np.column_stack([cut, np.concatenate(stays)[order]])
        return lengths.ravel(), np.column_stack([0 * kinds, kinds]).ravel()

    def instants(self, steady: Array, seed: list[int], longest: float) -> Array:
        """Those of `Texture.draw` on a clock that runs at this rate, rests cut to `longest`."""
        lengths, states = self._path(len(steady) / self.kept(longest), seed, longest)
        work = np.cumsum(np.append(0.0, lengths * self.shape.states(self.point)[0][states]))
        return np.asarray(np.interp(steady, work / work[-1], np.cumsum(np.append(0.0, lengths))))
