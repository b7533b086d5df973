"""Identical servers, described by how many are in each phase of service."""

from functools import cache
from math import exp, lgamma
from typing import NamedTuple

import numpy as np

from solvers.linalg.matrices import Array, Matrix, entries, from_entries, identity, tidy, zeros
from solvers.processes.phase_type import PhaseType


def arrangements(busy: int, phases: int) -> float:
    """In how many ways that many servers can be spread over the phases."""
    logarithm = lgamma(busy + phases) - lgamma(busy + 1) - lgamma(phases)
    return round(exp(min(logarithm, 690.0))) if phases > 1 else 1


class Servers:
    """Matrices over the arrangements of `busy` servers.

    Arrangements are ranked by the combinatorial number system, which does not depend on the
    count in phase 0. So one table, grown as needed, serves every number of busy servers.
    """

    def __init__(self, service: PhaseType) -> None:
        self.service = service
        self._counts = [np.zeros((1, service.size), dtype=np.int64)]
        self._added: list[Array] = []
        self._fresh: list[Array] = [np.ones(1)]
        self.starts = cache(self._starts)

    def size(self, busy: int) -> int:
        return int(arrangements(busy, self.service.size))

    def _table(self, busy: int) -> tuple[Array, Array]:
        """For each arrangement and phase: the rank and the count after one more starts there."""
        phases = self.service.size
        if phases == 1:
            return np.zeros((1, 1), dtype=np.int64), np.array([[busy + 1]])
        while len(self._added) <= busy:
            if len(self._counts) == len(self._added):
                counts = np.zeros((self.size(len(self._added)), phases), dtype=np.int64)
                counts[self._added[-1]] = self._counts[-1][:, None] + np.eye(phases, dtype=np.int64)
                self._counts.append(counts)
            self._added.append(_ranks_after_adding(self._counts[-1]))
        return self._added[busy], self._counts[busy] + 1

    def serving(self, busy: int) -> Array:
        """For each arrangement, how many are in each phase."""
        return self._table(busy)[1] - 1

    def start(self, busy: int) -> Matrix:
        """One more job starts its service."""
        ranks, _ = self._table(busy)
        rows = np.repeat(np.arange(len(ranks)), ranks.shape[1])
        values = np.tile(self.service.initial, len(ranks))
        return from_entries((len(ranks), self.size(busy + 1)), rows, ranks.ravel(), values)

    def _starts(self, busy: int, until: int) -> Matrix:
        if until == busy:
            return identity(self.size(busy))
        last = self.start(until - 1)
        return last if until == busy + 1 else tidy(self.starts(busy, until - 1) @ last)

    def fresh(self, busy: int) -> Array:
        """The law of the arrangement when all have just started."""
        while self.service.size > 1 and len(self._fresh) <= busy:
            self._fresh.append(self._fresh[-1] @ self.start(len(self._fresh) - 1))
        return self._fresh[min(busy, len(self._fresh) - 1)]

    def finish(self, busy: int) -> Matrix:
        """One job ends its service."""
        ranks, counts = self._table(busy - 1)
        cols = np.repeat(np.arange(len(ranks)), ranks.shape[1])
        values = (counts * self.service.exits).ravel()
        return from_entries((self.size(busy), len(ranks)), ranks.ravel(), cols, values)

    def moves(self, busy: int) -> Matrix:
        """One job changes phase."""
        if not busy:
            return np.zeros((1, 1))
        ranks, counts = self._table(busy - 1)
        old, new, rates = entries(self.service.moves)
        rows, cols, values = ranks[:, old], ranks[:, new], counts[:, old] * rates
        return from_entries((self.size(busy),) * 2, rows.ravel(), cols.ravel(), values.ravel())


class Window(NamedTuple):
    """For each number of busy servers, the least and the most of them in the second phase."""

    least: Array
    most: Array


class TwoPhaseServers(Servers):
    """An arrangement is the number in the second phase. A move stops at the edge of a window."""

    def __init__(self, service: PhaseType, window: Window | None) -> None:
        super().__init__(service)
        self._window = window

    def _range(self, busy: int) -> tuple[int, int]:
        return (self._window.least[busy], self._window.most[busy]) if self._window else (0, busy)

    def size(self, busy: int) -> int:
        least, most = self._range(busy)
        return int(most - least + 1)

    def serving(self, busy: int) -> Array:
        least, most = self._range(busy)
        second = np.arange(least, most + 1)
        return np.array([busy - second, second]).T

    def _block(self, busy: int, after: int, changes: Array | list[int], rates: Array) -> Matrix:
        """At `rates[:, k]` the number in the second phase changes by `changes[k]`."""
        rows, (least, most) = np.arange(self.size(busy)), self._range(after)
        cols = rows[:, None] + (self._range(busy)[0] - least) + changes
        cols = np.minimum(np.maximum(cols.ravel(), 0), most - least)
        shape = len(rows), self.size(after)
        return from_entries(shape, rows.repeat(len(changes)), cols, rates.ravel())

    def start(self, busy: int) -> Matrix:
        rates = self.service.initial[None].repeat(self.size(busy), axis=0)
        return self._block(busy, busy + 1, [0, 1], rates)

    def finish(self, busy: int) -> Matrix:
        return self._block(
            busy, busy - 1, [-1, 0], (self.serving(busy) * self.service.exits)[:, ::-1]
        )

    def moves(self, busy: int) -> Matrix:
        old, new, rates = entries(self.service.moves)
        if not len(rates):
            return zeros((self.size(busy),) * 2)
        return self._block(busy, busy, new - old, self.serving(busy)[:, old] * rates)


def _ranks_after_adding(counts: Array) -> Array:
    """With s[i] the servers in the last i phases, the rank is Σ_i C(s[i] + i − 1, i)."""
    phases = counts.shape[1]
    suffixes = np.cumsum(counts[:, :0:-1], axis=1)
    gains = np.ones((int(suffixes.max()) + 1, phases - 1), dtype=np.int64)
    for i in range(1, phases - 1 if len(gains) > 1 else 0):
        gains[:, i] = np.cumsum(gains[:, i - 1])  # gains[s, i] = C(s + i, i)
    steps = np.cumsum(gains[suffixes, np.arange(phases - 1)][:, ::-1], axis=1)
    ranks = np.arange(len(counts))[:, None]
    return np.concatenate([ranks, ranks + steps], axis=1)
