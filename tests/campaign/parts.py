"""Distributions and arrival processes as plain arrays, from their definitions."""

from dataclasses import dataclass
from functools import cached_property, reduce
from math import ceil, fsum, sqrt

import numpy as np

from tests.campaign import markov


def array(spec):
    if not isinstance(spec, dict):
        return np.array(spec, dtype=float)
    matrix = np.zeros(spec["shape"])
    np.add.at(matrix, (np.array(spec["rows"], int), np.array(spec["cols"], int)), spec["values"])
    return matrix


def hollow(matrix):
    return matrix - np.diag(np.diag(matrix))


def pairs(vector):
    return [(int(k), float(vector[k])) for k in np.flatnonzero(vector)]


@dataclass
class Law:
    """`moves` has no diagonal in continuous time."""

    initial: np.ndarray
    moves: np.ndarray
    exits: np.ndarray
    discrete: bool = False

    @cached_property
    def mean(self):
        return float((self.initial @ markov.occupancy(self.moves, self.exits)).sum())

    @cached_property
    def starts(self):
        return pairs(self.initial)

    @cached_property
    def steps(self):
        return [pairs(row) for row in self.moves]


def _mixture(weights, rates):
    return Law(np.array(weights), np.zeros((len(rates),) * 2), np.array(rates))


def _series(phases, rate, skip=0.0):
    initial = np.append([1 - skip, skip], np.zeros(phases))[:phases]
    return Law(initial, rate * np.eye(phases, k=1), rate * np.eye(phases)[-1])


def _from_moments(mean, scv):
    if scv > 1:
        root = sqrt((scv - 1) / (scv + 1))
        weights = np.array([1 + root, 2 / (scv + 1) / (1 + root)]) / 2
        return _mixture(weights, 2 * weights / mean)
    k = ceil(1 / scv)
    skip = (k * scv - sqrt(k * (1 + scv) - k * k * scv)) / (1 + scv)
    return _series(k, (k - skip) / mean, skip)


def law(spec):
    match spec["kind"]:
        case "exponential":
            return _series(1, spec.get("rate") or 1 / spec["mean"])
        case "erlang":
            return _series(spec["phases"], spec["phases"] / spec["mean"])
        case "hyperexponential":
            return _mixture(spec["probabilities"], spec["rates"])
        case "moments":
            return _from_moments(spec["mean"], spec["scv"])
        case "geometric":
            return Law(np.ones(1), array([[1 - 1 / spec["mean"]]]), array([1 / spec["mean"]]), True)
    matrix, discrete = array(spec["matrix"]), spec["kind"] != "phase_type"
    exits = np.array([-fsum([*row, -discrete]) for row in matrix])
    exits[exits < 1e-14 * abs(matrix).sum(axis=1)] = 0.0
    return Law(array(spec["initial"]), matrix if discrete else hollow(matrix), exits, discrete)


@dataclass
class Stream:
    """`blocks[k]` has the moves that bring k jobs."""

    blocks: np.ndarray
    discrete: bool = False

    @property
    def size(self):
        return self.blocks.shape[1]

    @cached_property
    def phases(self):
        return markov.steady_state(self.blocks.sum(axis=0)).astype(float)

    @cached_property
    def rate(self):
        return float(np.arange(len(self.blocks)) @ self.blocks.sum(axis=2) @ self.phases)

    @cached_property
    def steps(self):
        """For each phase: (jobs, next phase, rate)."""
        return [
            [(k, *step) for k, block in enumerate(self.blocks) for step in pairs(block[phase])]
            for phase in range(self.size)
        ]


def _merged(one, other):
    blocks = np.zeros((len(one.blocks) + len(other.blocks) - 1, *(one.size * other.size,) * 2))
    if one.discrete:
        for i, j in np.ndindex(len(one.blocks), len(other.blocks)):
            blocks[i + j] += np.kron(one.blocks[i], other.blocks[j])
        return Stream(blocks, True)
    blocks[: len(one.blocks)] += np.kron(one.blocks, np.eye(other.size))
    blocks[: len(other.blocks)] += np.kron(np.eye(one.size), other.blocks)
    return Stream(blocks[: max(len(one.blocks), len(other.blocks))])


def _unbatched(spec):
    match spec["kind"]:
        case "poisson":
            return Stream(array([[[0.0]], [[spec["rate"]]]]))
        case "renewal":
            gap = law(spec["interarrival"])
            return Stream(array([gap.moves, np.outer(gap.exits, gap.initial)]), gap.discrete)
        case "bursty":
            gap, decay = _from_moments(1 / spec["rate"], spec["scv"]), spec["decay"]
            restart = decay * np.eye(2) + (1 - decay) * np.outer(np.ones(2), gap.initial)
            return Stream(array([gap.moves, np.diag(gap.exits) @ restart]))
        case "mmpp":
            return Stream(array([hollow(array(spec["generator"])), np.diag(spec["rates"])]))
        case "superposition":
            return reduce(_merged, map(stream, spec["streams"]))
        case "discrete_map":
            return Stream(array([array(spec["d0"]), array(spec["d1"])]), True)
    batches = spec.get("batches") or [spec["d1"]]
    return Stream(array([hollow(array(spec["d0"])), *map(array, batches)]))


def stream(spec):
    plain, sizes = _unbatched(spec), [0.0, *spec.get("batch_sizes", [1.0])]
    blocks = np.zeros(((len(plain.blocks) - 1) * (len(sizes) - 1) + 1, plain.size, plain.size))
    chances = np.ones(1)
    for block in plain.blocks:
        blocks[: len(chances)] += chances[:, None, None] * block
        chances = np.convolve(chances, sizes)
    return Stream(blocks, plain.discrete)


def classes(spec):
    """The streams of the high and the low class on common phases, and the moves of neither."""
    if spec["kind"] == "independent":
        high, low = stream(spec["high"]).blocks, stream(spec["low"]).blocks
        high, low = np.kron(high, np.eye(low.shape[1])), np.kron(np.eye(high.shape[1]), low)
        quiet, high, low = high[0] + low[0], high[1:], low[1:]
    elif spec["kind"] == "split":
        blocks, share = stream(spec["stream"]).blocks, spec["high_share"]
        quiet, high, low = blocks[0], share * blocks[1:], (1 - share) * blocks[1:]
    else:
        quiet = hollow(array(spec["d0"]))
        high, low = (array([array(block) for block in spec[name]]) for name in ("high", "low"))
    return Stream(array([quiet + sum(low), *high])), Stream(array([quiet + sum(high), *low])), quiet
