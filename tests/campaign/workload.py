"""Delays of the M^X/PH/1 queue at any load, from the Pollaczek–Khinchine formula in mpmath.

The work that a batch finds is a geometric number of residual batch services, so it is of phase
type. The job then waits for those ahead of it in its batch.
"""

import mpmath
import numpy as np
from scipy import sparse

from tests.campaign import markov
from tests.campaign.steady import in_mpmath, plain
from tests.campaign.tagged import Job


def applies(view):
    source = view.source
    if source is None or len(source.blocks) * len(view.crew.service.exits) > 40:
        return False
    return source.size == 1 and view.crew.servers == 1 and not source.discrete


def _chain(service, rates):
    """Rates and starting chances over: gone, the work found, the jobs ahead, the job itself."""
    initial, moves, exits, rates = map(
        in_mpmath, (service.initial, service.moves, service.exits, rates)
    )
    # Block k has k more services to come after the one under way.
    count, first = len(rates), np.eye(len(rates), dtype=int)[0]
    series = np.kron(np.eye(count, dtype=int), moves)
    series += np.kron(np.eye(count, k=-1, dtype=int), np.outer(exits, initial))
    ending, size = np.kron(first, exits), len(series)
    found = np.kron(rates, initial) @ markov.occupancy(series, ending)
    ahead = np.cumsum(rates[::-1])[::-1]
    ahead /= ahead.sum()
    own = np.append(np.kron(np.append(ahead[1:], 0), initial), ahead[0] * initial)
    start = np.concatenate([[0], found, (1 - found.sum()) * own])
    work, line, served = (
        slice(1, size + 1),
        slice(size + 1, 2 * size + 1),
        slice(2 * size + 1, None),
    )
    matrix = np.zeros((len(start),) * 2, dtype=object)
    matrix[work] = np.outer(ending, start)
    matrix[work, work] += series
    matrix[line, line], matrix[line, served] = series, np.outer(ending, initial)
    matrix[served, served], matrix[served, 0] = moves, exits
    return matrix, start, served.start


class Workload(Job):
    def __init__(self, view):
        self.crew, self.discrete = view.crew, False
        with mpmath.workdps(40):
            matrix, start, served = _chain(view.crew.service, view.source.blocks[1:, 0, 0])
        self.rates, self.start = sparse.csr_array(plain(matrix)), plain(start)
        index = np.arange(len(start))
        self.counted = {"wait": (index > 0) & (index < served), "response": index > 0}
