"""Any law as a survival function, integrals by Gauss's rule, and chains after many times."""

from dataclasses import dataclass
from functools import cached_property
from math import log1p

import numpy as np
from scipy import optimize, special

from tests.campaign import parts
from tests.campaign.markov import OutOfReach

POINTS, WEIGHTS = np.polynomial.legendre.leggauss(12)


def gauss(edges):
    """Nodes and weights, with a row for each panel."""
    edges = np.unique(edges)
    half = np.diff(edges)[:, None] / 2
    return edges[:-1, None] + half * (1 + POINTS), half * WEIGHTS


def evolved(generator, rows, times):
    """Each row times exp(generator · its time), by a series and the binary digits of the rest."""
    rate = abs(generator.diagonal()).max() * 2 or 1 / (times.max() or 1.0)
    small, (whole, rest) = generator / rate, np.divmod(times[:, None] * rate, 1.0)
    term, unit = rows, np.eye(len(small))
    rows, power = rows + 0 * rest, unit
    for k in range(1, 18):
        term, unit = term @ small / k, unit @ small / k
        rows, power = rows + term * rest**k, power + unit
    while whole.any():
        whole, odd = np.divmod(whole, 2.0)
        rows[odd[:, 0] > 0] = rows[odd[:, 0] > 0] @ power
        power = power @ power
        power[abs(power) < 1e-140] = 0.0
    return rows


@dataclass
class Plain:
    """`survival` is smooth between `corners`, if they are also near each other in ratio."""

    survival: object
    scale: float
    corners: object = ()

    @cached_property
    def edges(self):
        steps = self.scale * np.append(4.0 ** np.arange(-24, -3), 1.4 ** np.arange(-12, 140))
        last = steps[min((self.survival(steps) > 1e-60).sum(), len(steps) - 1)]
        edges = np.unique(np.r_[0.0, steps, self.corners])
        return edges[(edges >= 0) & (edges <= last)]

    def moment(self, order):
        nodes, weights = gauss(self.edges)
        return float((order * nodes ** (order - 1) * weights * self.survival(nodes)).sum())

    @cached_property
    def mean(self):
        return self.moment(1)

    @cached_property
    def variance(self):
        nodes, weights = gauss(np.append(self.edges, self.mean))
        apart = self.survival(nodes) - (nodes < self.mean)
        return float((2 * (nodes - self.mean) * weights * apart).sum())


def _shaped(kind, mean, scv):
    def excess(power):
        return special.gammaln(1 + 2 * power) - 2 * special.gammaln(1 + power) - log1p(scv)

    sigma, power = log1p(scv) ** 0.5, optimize.brentq(excess, 1e-5, 30, xtol=1e-300)

    def survival(times):
        with np.errstate(divide="ignore"):
            logs = np.log(times / mean)
        if kind == "lognormal":
            return special.ndtr(-logs / sigma - sigma / 2)
        if kind == "gamma":
            return special.gammaincc(1 / scv, times / mean / scv)
        return np.exp(-np.exp(np.minimum((logs + special.gammaln(1 + power)) / power, 9.0)))

    return Plain(survival, mean, mean * np.exp(sigma * np.arange(-24, 14, 0.5)) * (scv < 1))


def _phased(law):
    rates = law.moves.sum(axis=1) + law.exits
    if (law.moves == rates[0] * np.eye(len(rates), k=1)).all() and rates[0] == rates[-1]:
        orders = np.arange(len(rates), 0, -1)
        return Plain(
            lambda t: special.gammaincc(orders, rates[0] * t[..., None]) @ law.initial, law.mean
        )
    values, vectors = np.linalg.eig(law.moves - np.diag(rates))
    if np.linalg.cond(vectors) > 1e4 or rates.max() > 1e4 * abs(values).min() * law.moves.any() > 0:
        raise OutOfReach
    weights = law.initial @ vectors * np.linalg.solve(vectors, np.ones(len(rates)))
    return Plain(lambda t: (np.exp(values * t[..., None]) @ weights).real, law.mean)


def plain(spec):
    match spec["kind"]:
        case "deterministic" | "empirical":
            values = np.array(spec.get("values") or [spec["mean"]])
            weights = np.array(spec.get("weights") or np.ones(len(values)))
            weights = weights / weights.sum()
            return Plain(lambda t: (t[..., None] < values) @ weights, values.max(), values)
        case "uniform":
            low, high = spec["low"], spec["high"]
            return Plain(lambda t: np.clip((high - t) / (high - low), 0, 1), high, [low, high])
        case "lognormal" | "gamma" | "weibull":
            return _shaped(spec["kind"], spec["mean"], spec["scv"])
    return _phased(parts.law(spec))
