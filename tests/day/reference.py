"""A day of Poisson calls from the matrix exponentials of a truncated chain, as a second opinion."""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import expm

POINTS, WEIGHTS = np.polynomial.legendre.leggauss(16)


@dataclass
class Centre:
    """Intervals of one `length`, which is more than the time to answer `within`."""

    length: float
    rates: list
    service: float
    patience: float
    within: float
    top: int = 45

    def _generator(self, rate, servers):
        counts = np.arange(self.top)
        deaths = np.minimum(counts, servers) * self.service
        deaths = deaths + np.maximum(counts - servers, 0) * self.patience
        moves = np.diag(np.full(self.top - 1, rate), 1) + np.diag(deaths[1:], -1)
        return moves - np.diag(moves.sum(axis=1))

    def _line(self, servers, time):
        """State 0 is in service, and state j is the j-th place in line."""
        ahead = np.arange(self.top - 1)
        moves = np.diag(servers * self.service + ahead * self.patience, -1)
        leaving = moves.sum(axis=1) + np.append(0, np.full(self.top - 1, self.patience))
        return expm((moves - np.diag(leaving)) * time)

    def _answered(self, left, servers, later):
        """By the count that a call finds, with that much `left` of its interval."""
        first, states = min(left, self.within), np.arange(self.top)
        then = self._line(later, self.within - first)[:, 0]
        if left < self.within:
            then = then[np.maximum(states - max(later - servers, 0), 0)]
        chances = self._line(servers, first) @ then
        return chances[np.clip(states - servers + 1, 0, self.top - 1)]

    def intervals(self, plan):
        """Each one's service level and utilization."""
        counts = np.arange(self.top)
        law, before = np.eye(self.top)[0], plan[0]
        for k, (rate, servers) in enumerate(zip(self.rates, plan, strict=True)):
            law = np.bincount(
                counts - np.maximum(np.minimum(counts, before) - servers, 0), law, self.top
            )
            generator, later = self._generator(rate, servers), plan[min(k + 1, len(plan) - 1)]
            level = busy = 0.0
            for low, high in (
                (0, self.length - self.within),
                (self.length - self.within, self.length),
            ):
                for point, weight in zip(POINTS, WEIGHTS, strict=True):
                    time = low + (high - low) * (1 + point) / 2
                    now = law @ expm(generator * time) * weight * (high - low) / 2 / self.length
                    level += now @ self._answered(self.length - time, servers, later)
                    busy += now @ np.minimum(counts, servers)
            law, before = law @ expm(generator * self.length), servers
            yield level, busy / max(servers, 1)
