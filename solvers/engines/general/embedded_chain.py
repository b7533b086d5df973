"""BMAP/G/1 at its departures: a chain of M/G/1 type whose blocks are A(z) = E[exp(D(z)·X)].

After Lucantoni's analysis of the single server queue with batch Markovian arrivals. A heavy tail
makes tens of thousands of blocks, so they are never listed. Uniformized at the rate θ, a service
is a count of Poisson events, and E[exp(M·X)] is that count's generating function at I + M/θ.

Moments come from ladder heights, as sums of positive terms. Expanding the transforms about their
singular point would divide by the rates of the phases, which can be far slower than a service.
"""

from functools import cached_property

import numpy as np
from scipy import optimize

from solvers.context import report_progress, reserve
from solvers.engines.general import series
from solvers.engines.general.spectrum import Circle, Diagonalized, blocks_of
from solvers.errors import NotConverged
from solvers.linalg.equilibrium import SeveralClasses, stationary
from solvers.linalg.interpolation import along_line
from solvers.linalg.matrices import Array, with_diagonal
from solvers.processes.arrivals import Arrivals
from solvers.processes.durations import Duration

_MOST_EVENTS = 2**17
_LEFT_OUT = 1e-14
_MOST_LEFT_OUT = 1e-9
_FEW_LEVELS = 2000
"""Past these, the counts' transform is interpolated."""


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
        passage, empty = self._descent() if arrivals.size > 1 else (np.eye(1), np.ones(1))
        self._passage: Array = passage
        self.idle = (1.0 - self.load) * empty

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

    def _descent(self) -> tuple[Array, Array]:
        """G and g."""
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
        return passage, vector

    def _over_all_services(self, matrix: Array) -> Array:
        """Services too rare to show in any probability still carry much of the third moment."""
        _, nodes, weights = self._mixture
        telling = weights * nodes**3 > 1e-14 * (weights @ nodes**3 + self.service.variance**1.5)
        whole = (1.0 - weights.sum()) * self._over_service(matrix)
        if telling.any():
            events = nodes[telling] * self._rate
            halvings = np.frexp(events)[1].clip(0)
            far = series.exponentials(matrix / self._rate, np.ldexp(events, -halvings))
            size = self.arrivals.size
            stochastic = np.einsum("nkikj->nkij", far.reshape(len(far), 4, size, 4, size))
            for done in range(halvings.max()):
                far[halvings > done] @= far[halvings > done]
                stochastic /= stochastic.sum(axis=3, keepdims=True)  # Or the rounding would double.
            whole += np.tensordot(weights[telling], far, 1)
        return np.asarray(whole)

    def _bordered(self, diagonal: float, above: float, corner: Array) -> Array:
        """A function of this has, in its last column, its divided differences with the corner."""
        size = len(corner)
        matrix = np.kron(diagonal * np.eye(4) + above * np.eye(4, k=1), np.eye(size))
        matrix[-size:, -size:] = corner
        return matrix

    def _weighed(self, matrix: Array) -> Array:
        """Σ D_k·Mᵏ, with D_k applied to each block of rows."""
        found = np.kron(np.eye(4), self.blocks[-1])
        for block in self.blocks[-2::-1]:
            found = np.kron(np.eye(4), block) + found @ matrix
        return found

    def _ladder(self, matrix: Array) -> tuple[Array, Array]:
        """Three terms of idle·(I − R(x))⁻¹, and of R, which the last column of blocks holds."""
        size, phases = self.arrivals.size, self.arrivals.phases
        heights = matrix[:-size, -size:].reshape(3, size, size)[::-1]
        system = -with_diagonal(heights[0], 0.0)
        # The first term is `phases`, which gives the diagonal without a subtraction.
        diagonal = 1.0 - heights[0].diagonal()
        np.divide(self.idle - phases @ system, phases, out=diagonal, where=phases > 0)
        inverse = np.linalg.inv(system + np.diag(diagonal))
        first = phases @ heights[1] @ inverse
        return np.array(
            [phases, first, (phases @ heights[2] + first @ heights[1]) @ inverse]
        ), heights

    def work_terms(self, moments: Array) -> Array:
        """E[Vᵏ/k!; phase] for the work V and k = 0, 1, 2, given E[Xᵏ/k!] up to k = 3.

        Times are in mean services.
        """
        if self.arrivals.size == 1:
            served = sum(moment * np.eye(4, k=k) for k, moment in enumerate(moments))
        else:
            falling = self._descending(self._passage)
            served = self._over_all_services(self._bordered(0.0, 1.0 / self.service.mean, falling))
        return self._ladder(self.service.mean * self._weighed(np.asarray(served)))[0]

    def line_terms(self) -> Array:
        """By phase: P(N > 0), E[L] and E[L·(L − 1)/2], with N jobs present and L in line."""
        bordered = self._weighed(self._bordered(1.0, 1.0, self._passage))
        terms, heights = self._ladder(self._over_all_services(bordered))
        return np.vstack([terms[0] @ heights[0], terms[1:]])

    def _transform(self, logs: Array) -> Array:
        """Y(z) at z = e^(−logs), from Y(z)·(zI − A(z)) = (z − 1)·idle·A(z). A row is a phase."""
        at = Diagonalized(self.blocks, np.exp(-logs))
        mixed = series.polynomial(self._mixture[0], 1.0 + at.values / self._rate)
        points = at.points[:, None]
        return at.rows_times(self.idle, (points - 1.0) * mixed / (points - mixed)).T

    def counts(self, levels: int) -> Array:
        """P(N = n, phase) for n below `levels`, from Y(z) just inside the unit circle."""
        reserve(16 * levels * self.arrivals.size, "The counts", "Use fewer arrival phases.")
        circle = Circle(np.log(1e-8) / (4 * levels), 4 * levels)
        report_progress(0.5)
        logs, many = -circle.logs, levels > _FEW_LEVELS
        rows = along_line(self._transform, logs) if many else self._transform(logs)
        return np.maximum(circle.coefficients(rows.T, levels), 0.0)
