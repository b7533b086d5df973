"""BMAP/G/1 at its departures: a chain of M/G/1 type whose blocks are A(z) = E[exp(D(z)·X)].

After Lucantoni's analysis of the single server queue with batch Markovian arrivals. A heavy tail
makes tens of thousands of blocks, so they are never listed. Uniformized at the rate θ, a service
is a count of Poisson events, and E[exp(M·X)] is that count's generating function at I + M/θ.
"""

from functools import cached_property
from math import factorial

import numpy as np
from scipy import optimize
from scipy.linalg import expm

from solvers.context import report_progress
from solvers.engines.general import series
from solvers.engines.general.spectrum import Spectrum, blocks_of
from solvers.errors import NotConverged
from solvers.linalg.equilibrium import SeveralClasses, stationary
from solvers.linalg.matrices import Array, with_diagonal
from solvers.processes.arrivals import Arrivals
from solvers.processes.durations import Duration

_MOST_EVENTS = 2**17
_LEFT_OUT = 1e-14
_MOST_LEFT_OUT = 1e-9
_FACTORIALS = np.array([factorial(k) for k in range(4)], dtype=float)


def check_passage(passage: Array, mapped: Array, vector: Array) -> float:
    """G is the one stochastic matrix that its equation maps to itself, and g·G = g."""
    misses = (
        mapped - passage,
        passage.sum(axis=1) - 1.0,
        passage.clip(max=0),
        vector @ passage - vector,
    )
    residual = max(abs(miss).max() for miss in misses)
    if not residual < 1e-12:
        raise NotConverged(f"G of the embedded chain misses its equation by {residual:.1e}.")
    return float(residual)


class EmbeddedChain:
    """`idle` holds the chances of an empty system, by arrival phase: (1 − ρ)·g, with g·G = g."""

    def __init__(self, arrivals: Arrivals, service: Duration) -> None:
        self.arrivals, self.service, self.blocks = arrivals, service, blocks_of(arrivals)
        self.load, self.steps, self.residual = arrivals.rate * service.mean, 0, 0.0
        self._rate = 1.25 * float(-self.blocks[0].diagonal().min())
        self.idle = (1.0 - self.load) * (self._empty_phases() if arrivals.size > 1 else np.ones(1))

    @cached_property
    def _mixture(self) -> tuple[Array, Array, Array]:
        """The law of the events in a service; and the nodes and weights of longer services."""
        rate, service = self._rate, self.service
        longest = min(service.exceeded(np.array([_LEFT_OUT]))[0], _MOST_EVENTS / rate)
        edges = np.arange(0.0, np.sqrt(rate * longest), 1.5) ** 2 / rate
        nodes, weights = service.quadrature(np.append(edges, longest))
        near, far = (weights > 0) & (nodes <= longest), (weights > 0) & (nodes > longest)
        if weights[far].sum() > _MOST_LEFT_OUT:
            raise NotConverged("Some services outlast too many arrivals for the embedded chain.")
        events = series.poisson_mixture(rate * nodes[near], np.log(weights[near]))
        return events / events.sum(), nodes[far], weights[far]

    @property
    def left_out(self) -> float:
        """The probability that the counts owe to the services too long to be uniformized."""
        _, nodes, weights = self._mixture
        return self.arrivals.rate * float(nodes @ weights) / (1.0 - self.load)

    def _over_service(self, matrix: Array) -> Array:
        return series.matrix_polynomial(self._mixture[0], np.eye(len(matrix)) + matrix / self._rate)

    def _descending(self, passage: Array) -> Array:
        """D[G]: the generator of the arrival phase as the work falls."""
        matrix = self.blocks[-1]
        for block in self.blocks[-2::-1]:
            matrix = block + matrix @ passage
        return np.asarray(matrix)

    def _mapped(self, passage: Array) -> Array:
        self.steps += 1
        mapped = self._over_service(self._descending(passage))
        return np.asarray(mapped / mapped.sum(axis=1, keepdims=True))

    def _polished(self, passage: Array) -> Array:
        """Near load one the iteration is slow, and a quasi-Newton method finishes it."""

        def miss(flat: Array) -> Array:
            trial = abs(flat.reshape(passage.shape))
            return np.ravel(self._mapped(trial / trial.sum(axis=1, keepdims=True)) - trial)

        found = abs(optimize.root(miss, passage.ravel(), tol=1e-14).x.reshape(passage.shape))
        return self._mapped(found / found.sum(axis=1, keepdims=True))

    def _empty_phases(self) -> Array:
        passage = np.tile(self.arrivals.phases, (self.arrivals.size, 1))
        for _ in range(50 + 2 * passage.size):
            passage, before = self._mapped(passage), passage
            if (abs(passage - before) <= 1e-15 * passage).all():
                break
        else:
            passage = self._polished(passage)
        try:
            vector = stationary(with_diagonal(self._descending(passage), 0.0))
        except SeveralClasses:
            raise NotConverged("The embedded chain has no unique steady state.") from None
        self.residual = check_passage(passage, self._mapped(passage), vector)
        return vector

    def count_moments(self) -> Array:
        """E[Nᵏ; phase] for k = 0, 1, 2, from Y(z)·(zI − A(z)) = (z − 1)·idle·A(z) at z = eˣ."""
        size, (_, nodes, weights) = self.arrivals.size, self._mixture
        powers = np.arange(len(self.blocks)) ** np.arange(4)[:, None] / _FACTORIALS[:, None]
        terms = np.tensordot(powers, self.blocks, 1)
        toeplitz = sum(np.kron(np.eye(4, k=k), term) for k, term in enumerate(terms))
        # Services too rare to show in any probability still carry much of the third moment.
        telling = weights * nodes**3 > 1e-14 * (weights @ nodes**3 + self.service.variance**1.5)
        whole = (1.0 - weights.sum()) * self._over_service(np.asarray(toeplitz))
        if telling.any():  # Left to itself, `expm` halves such large arguments too seldom.
            halvings = int(nodes[telling][-1] * self._rate).bit_length()
            far = expm(nodes[telling, None, None] / 2**halvings * toeplitz)
            whole += np.tensordot(weights[telling], np.linalg.matrix_power(far, 2**halvings), 1)
        blocks = whole[:size].reshape(size, 4, size).swapaxes(0, 1)
        matrices = np.eye(size) / _FACTORIALS[:, None, None] - blocks
        sides = series.product(self.idle @ blocks, np.append(0.0, 1.0 / _FACTORIALS[1:]))
        found = series.singular_solution(matrices, sides, self.arrivals.phases)
        return np.asarray(found * _FACTORIALS[:3, None])

    def counts(self, levels: int) -> Array:
        """P(N = n, phase) for n below `levels`, from Y(z) just inside the unit circle."""
        circle = Spectrum(self.blocks, np.log(1e-8) / (4 * levels), 4 * levels)
        report_progress(0.5)
        mixed = series.polynomial(self._mixture[0], 1.0 + circle.values / self._rate)
        points = circle.points[:, None]
        rows = circle.rows_times(self.idle, (points - 1.0) * mixed / (points - mixed))
        return np.maximum(circle.coefficients(rows, levels), 0.0)
