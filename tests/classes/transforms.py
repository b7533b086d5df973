"""Poisson classes on one server at any load, from the classical transforms in long doubles.

A job finds the work of its own class and the higher ones, which is a geometric number of residual
services, and without preemption perhaps the rest of a lower one. Higher arrivals stretch that work
into a busy period.
"""

from math import comb

import numpy as np

from tests.campaign import markov
from tests.campaign.markov import OutOfReach


def inverted(transform, time, plain=22, averaged=15):
    """Abate and Whitt's Euler summation, to about 1e-10. `transform` takes all its points."""
    steps = np.arange(plain + averaged + 1, dtype=np.longdouble)
    terms = (-1) ** steps * transform((12 + 4j * np.arctan(steps[1]) * steps) / time).real
    sums = np.exp(12 * steps[1]) / time * (np.cumsum(terms) - terms[0] / 2)
    return float(sum(comb(averaged, k) * s for k, s in enumerate(sums[plain:])) / 2**averaged)


def _survival(law, points):
    """The transform of P(time > t), by elimination with pivots that are sums."""
    size = len(law.exits)
    rows = [[*row, end + points, 1.0] for row, end in zip(law.moves, law.exits, strict=True)]
    for k in range(size):
        pivot = sum(rows[k][k + 1 : size + 1])
        rows[k] = [entry / pivot for entry in rows[k]]
        for i in set(range(size)) - {k}:
            rows[i] = [a + rows[i][k] * b for a, b in zip(rows[i], rows[k], strict=True)]
    return sum(chance * row[-1] for chance, row in zip(law.initial, rows, strict=True))


def _moments(law):
    """The first three, each over its factorial."""
    times = markov.occupancy(law.moves.astype(np.longdouble), law.exits.astype(np.longdouble))
    return np.array([(law.initial @ np.linalg.matrix_power(times, n)).sum() for n in (1, 2, 3)])


class PoissonClass:
    def __init__(self, rates, laws, discipline, kind):
        self.rate, self.law, self.preempted = rates[kind], laws[kind], discipline == "preemptive"
        every = list(zip(rates, laws, strict=True))
        self.higher = [] if discipline == "fcfs" else every[:kind]
        self.ahead = every if discipline == "fcfs" else every[: kind + 1]
        self.lower = every[kind + 1 :] if discipline == "priority" else []

    def moments(self):
        """The mean and the variance of each delay."""
        (high, high2, _), (load, second, third), (_, low2, low3) = (
            sum((rate * _moments(law) for rate, law in part), np.zeros(3))
            for part in (self.higher, self.ahead, self.lower)
        )
        own, half_square, _ = _moments(self.law)
        line, blocking = second / (1 - load), low2 / (1 - load)
        work, spread = line + blocking, 2 * (third + low3) / (1 - load) + line**2 - blocking**2
        own_spread, stretched = 2 * half_square - own**2, work + own * self.preempted
        variance = spread / (1 - high) ** 2 + 2 * high2 * stretched / (1 - high) ** 3
        added = high / (1 - high) * self.preempted
        wait = work / (1 - high) + own * added
        return {
            "wait": (wait, variance + own_spread * added**2),
            "response": (wait + own, variance + own_spread * (1 + added) ** 2),
        }

    @staticmethod
    def _load(part, points):
        return sum(rate * _survival(law, points) for rate, law in part)

    def _stretched(self, points):
        """The root of x = s + x·load(x) in the right half-plane, by Newton's method."""
        root = points + sum(rate for rate, _ in self.higher)
        for _ in range(200):
            near, at = (x * (1 - self._load(self.higher, x)) for x in (root * (1 + 1e-9), root))
            root = root - (step := (at - points) / (near - at) * root * 1e-9)
            if (abs(step) < 1e-14 * root.real).all():
                return root
        raise OutOfReach

    def survival(self, name, time):
        idle = 1 - self._load(self.ahead + self.lower, np.longdouble(0))
        free = 1 - self._load(self.ahead, np.longdouble(0))

        def transform(points):
            root = self._stretched(points)
            found = (idle + self._load(self.lower, root)) if self.lower else free
            found = found / (1 - self._load(self.ahead, root))
            own = root * self._load(self.higher, root) * self.preempted + points * (
                name == "response"
            )
            return (1 - found * (1 - own * _survival(self.law, own))) / points

        return inverted(transform, time, 40)
