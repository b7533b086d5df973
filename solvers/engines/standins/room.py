"""A stand-in with finite room: a finite chain, whose waits follow from counting departures.

A job that finds j others in line waits over t if at most j jobs end by then. Until it starts, the
servers are independent, so that count's generating function is a product: with
g(z, t) = exp((T + z·t·α)·t)·1 in the pool's basis, it is the level's polynomial at u = g.
"""

from collections.abc import Iterator
from math import factorial, isqrt, prod, sqrt

import numpy as np
from scipy import fft
from scipy.linalg import expm

from solvers.engines.standins.pool import Pool
from solvers.engines.standins.solution import LEFT_OUT, StandInSolution
from solvers.errors import NotConverged
from solvers.linalg.matrices import Array

_ALIASED = 26.0
"""The circle lies so far inside the unit one that counts wrap round with e to minus this."""


def _tails(pool: Pool, found: Array) -> Iterator[tuple[float, float]]:
    """Rising times, and P(wait > t). Row j of `found` is the servers as seen behind j others."""
    servers, count = pool.servers, 2 * fft.next_fast_len(2 * len(found) + 8)
    points = np.exp(-(_ALIASED + 2j * np.pi * np.arange(count // 2 + 1)) / count)
    at_least = (
        np.cumsum(found[::-1], axis=0)[::-1]
        * np.exp(_ALIASED * np.arange(len(found)) / count)[:, None]
    )
    scales = [1 / sqrt(prod(factorial(term.count(m)) for m in set(term))) for term in pool.terms]
    weights = (fft.rfft(at_least, count, axis=0).conj() * scales * (2.0 / count)).T
    weights[:, [0, -1]] *= 0.5
    parents = [pool.terms.index(term[:-1]) for term in pool.terms]
    renewing = pool.matrix - points[:, None, None] * np.outer(pool.matrix[:, 0], pool.initial)
    time, width, steps = 0.0, 0.05 / servers, 24
    step, values = expm(renewing * width), np.zeros((len(points), len(pool.initial), 1), complex)
    values[:, 0] = 1.0
    for _ in range(60):
        for _ in range(steps):
            settled = values[:, 0, 0] + 1e-300
            modes, powers = sqrt(servers) * values[:, 1:, 0].T / settled, [settled**servers]
            for parent, term in zip(parents[1:], pool.terms[1:], strict=True):
                powers.append(powers[parent] * modes[term[-1]])
            yield time, float((weights * powers).sum().real)
            time, values = time + width, step @ values
        # A full line makes a sharp edge, of about the square root of its length.
        steps = 24 + 3 * isqrt(len(found)) * (0.25 < servers * time / len(found) < 1.5)
        step, width = (step @ step, 2.0 * width) if time > 2 * steps * width / 2 else (step, width)
    raise NotConverged("The stand-in's wait has no end.")


def solution(pool: Pool, least: int, capacity: int) -> StandInSolution:
    stream, servers, size = pool.stream, pool.servers, pool.size(capacity)
    states = pool.steady(least, capacity, pool.arriving[:size, :size])
    states = np.pad(states, ((least, 0), (0, 0))).reshape(capacity + 1, -1, pool.phases)
    states /= states[:, 0].sum()
    found = states @ stream.rates / stream.rate
    accepted, table = float(found[:-1, 0].sum()), [(0.0, 0.0), (1.0, 0.0)]
    waiting = found[servers:-1] / accepted
    beyond = np.cumsum(abs(waiting[::-1, 0]))
    if len(waiting) and beyond[-1] > 0:
        table = []
        for time, tail in _tails(pool, waiting[: (beyond > LEFT_OUT * beyond[-1]).sum()]):
            table.append((time, tail))
            if abs(tail) < 10 * LEFT_OUT * beyond[-1]:
                break
    edges, tails = np.array(table).T
    present = np.column_stack([states[:, 0].sum(axis=1), states[:, 0] @ stream.beginning])
    busy = float(np.minimum(np.arange(capacity + 1), servers) @ present[:, 0])
    lost = max(float(found[-1, 0]), 0.0)
    return StandInSolution(
        edges, -np.diff(tails), lost, busy, stream.rate * accepted, lambda: present
    )
