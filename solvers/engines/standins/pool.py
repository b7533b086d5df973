"""The phases of n busy servers, in a number of coordinates that does not grow with n.

Write their joint law as a homogeneous polynomial of degree n in u_0 … u_{k−1}, where u_0 stands for
a server in equilibrium and the others for the modes by which it relaxes. With the service law
(α, T, t) in that basis, a start multiplies by Σ α_j·u_j, an end applies Σ t_i·∂_i, and the phases
move by Σ T_ij·u_j·∂_i. Only terms up to a `degree` in the modes are kept, which is a Galerkin
expansion in Krawtchouk polynomials. Degree 1 is a mean field, and degree n is exact. The modes
carry no mass, so the first coordinate is the probability.
"""

from functools import cached_property
from itertools import chain, combinations_with_replacement, product
from math import comb, log, sqrt

import numpy as np
from scipy.linalg import lapack

from solvers.engines.standins.reduction import Exponentials
from solvers.engines.standins.streams import StandInStream
from solvers.errors import NotConverged
from solvers.linalg.matrices import Array


def coordinates(order: int, degree: int) -> int:
    return comb(order - 1 + degree, degree)


def inverse(matrix: Array) -> Array:
    factors, swaps, singular = lapack.dgetrf(matrix.T)
    if singular:
        raise NotConverged("A level of the stand-in is singular.")
    return np.asarray(lapack.dgetri(factors, swaps, 64 * len(matrix), True)[0].T)


def _in_modes(law: Exponentials) -> tuple[Array, Array]:
    """α and T in the basis of the equilibrium and the modes, scaled so that |α_j| = |t_j|."""
    rates, vectors = np.linalg.eig(law.renewing.T)
    modes = np.argsort(abs(rates))[1:]
    starts, ends = abs(np.linalg.solve(vectors, law.initial)), abs(law.exits @ vectors)
    vectors = vectors * np.sqrt((starts + 1e-9) / (ends + 1e-9))
    rows = np.where(rates.imag < 0, vectors.imag, vectors.real).T[modes]
    basis = np.vstack([np.linalg.solve(-law.matrix.T, law.initial), rows])
    inverse = np.linalg.inv(basis)
    return law.initial @ inverse, basis @ law.matrix @ inverse


def _terms(modes: int, degree: int) -> list[tuple[int, ...]]:
    """The products of modes, by rising degree."""
    each = (combinations_with_replacement(range(modes), d) for d in range(degree + 1))
    return list(chain.from_iterable(each))


def _raising(terms: list[tuple[int, ...]], modes: int) -> Array:
    """For each mode, the matrix that multiplies by it. A term's power m is scaled by 1/√m!."""
    places = {term: place for place, term in enumerate(terms)}
    matrices = np.zeros((modes, len(terms), len(terms)))
    for (place, term), mode in product(enumerate(terms), range(modes)):
        if higher := places.get(tuple(sorted((*term, mode)))):
            matrices[mode, place, higher] = sqrt(term.count(mode) + 1)
    return matrices


class Pool:
    """The blocks of a queue's chain, by the jobs present. The arrivals' phase varies fastest.

    So the first `phases` coordinates of a level are its probabilities. Each mode is scaled by √c.
    """

    def __init__(self, stream: StandInStream, law: Exponentials, degree: int, servers: int) -> None:
        self.stream, self.servers, self.phases = stream, servers, len(stream.hidden)
        self.initial, self.matrix = initial, matrix = _in_modes(law)
        self.terms, self._degree = _terms(len(initial) - 1, min(degree, servers)), degree
        raising, degrees = _raising(self.terms, len(initial) - 1), np.diag([*map(len, self.terms)])
        raising, lowering = raising / sqrt(servers), raising.transpose(0, 2, 1) * sqrt(servers)
        eye, same = np.eye(len(self.terms)), np.eye(self.phases)
        starting = eye + np.tensordot(initial[1:], raising, 1)
        ending = np.tensordot(-matrix[1:, 0], lowering, 1)
        settled = matrix[0, 0] * eye + np.tensordot(matrix[0, 1:], raising, 1)
        moving = (lowering @ np.tensordot(matrix[1:, 1:], raising, 1)).sum(axis=0) - ending
        # In a term of degree d, n − d servers are in equilibrium: each block is linear in n.
        self._moves = np.kron(settled, same), np.kron(moving - degrees @ settled, same)
        self._ends = (
            np.kron(-matrix[0, 0] * eye, same),
            np.kron(ending + matrix[0, 0] * degrees, same),
        )
        self.hidden, self.arriving = np.kron(eye, stream.hidden), np.kron(eye, stream.arriving)
        self._starting = np.kron(starting, stream.arriving)
        self._restart = np.kron(starting, same)

    def size(self, jobs: int) -> int:
        return coordinates(len(self.initial), min(self._degree, jobs, self.servers)) * self.phases

    def serving(self, jobs: int) -> Array:
        """The servers' moves that end no job."""
        size, (each, rest) = self.size(jobs), self._moves
        return np.asarray((min(jobs, self.servers) * each + rest)[:size, :size])

    def up(self, jobs: int) -> Array:
        block = self._starting if jobs < self.servers else self.arriving
        return block[: self.size(jobs), : self.size(jobs + 1)]

    def down(self, jobs: int) -> Array:
        if jobs > self.servers:
            return self._turnover
        each, rest = self._ends
        return np.asarray((jobs * each + rest)[: self.size(jobs), : self.size(jobs - 1)])

    def replacing(self, busy: int) -> Array:
        """A job ends, and another starts in its place."""
        return np.asarray(self.down(busy) @ self._restart[: self.size(busy - 1), : self.size(busy)])

    @cached_property
    def _turnover(self) -> Array:
        return self.replacing(self.servers)

    def steady(self, least: int, top: int, closing: Array) -> Array:
        """The levels from `least` to `top`, up to a factor, by linear level reduction.

        `closing` leads from the top level back to it. At `least`, a job that ends is replaced.
        """
        phases, ratios = self.phases, []
        below = self.replacing(least) if least else np.zeros(1)
        for jobs in range(least, top + 1):
            size, up = self.size(jobs), self.up(jobs)
            local = self.serving(jobs) + self.hidden[:size, :size] + below
            # Rounding must lose no mass, or the loss would grow from level to level.
            local[:, 0] -= (local[:, :phases] + up[:, :phases]).sum(axis=1)
            if jobs < top:
                ratios.append(self.down(jobs + 1) @ inverse(-local))
                below = ratios[-1] @ up
        local += closing
        local[:, 0] = np.arange(size) < phases
        states, logs = np.zeros((top - least + 1, size)), np.zeros(top - least + 1)
        state = states[-1] = inverse(local)[0]
        for level in range(len(ratios) - 1, -1, -1):
            state = state @ ratios.pop()
            norm = abs(state).max()
            state /= norm
            states[level, : len(state)], logs[level] = state, logs[level + 1] + log(norm)
        return np.asarray(states * np.exp(logs - logs.max())[:, None])
