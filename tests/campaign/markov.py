"""Finite chains by brute force: enumeration, subtraction-free elimination, and evolution.

A chain is a matrix of nonnegative rates whose diagonal is ignored. Slots count as rates of P − I.
"""

import numpy as np
from scipy import sparse, stats
from scipy.sparse import csgraph


class OutOfReach(Exception):
    """The model is too large for its reference."""


class NoAnswer(Exception):
    """The model must be refused, with one of the codes in `args`."""


def rate_matrix(states, moves, top=None):
    """Rates among `states`, which are tuples that start with a level. Levels stop at `top`."""
    index = {state: k for k, state in enumerate(states)}
    rows, cols, values = [], [], []
    for row, state in enumerate(states):
        for target, rate in moves(state):
            if rate:
                rows.append(row)
                cols.append(
                    index[target if top is None or target[0] <= top else (top, *target[1:])]
                )
                values.append(rate)
    return sparse.csr_array((values, (rows, cols)), shape=(len(states),) * 2, dtype=float)


def off_diagonal(rates):
    return sparse.csr_array(sparse.triu(rates, 1) + sparse.tril(rates, -1))


def closed_classes(rates):
    pattern = sparse.csr_array(rates > 0)
    count, labels = csgraph.connected_components(pattern, connection="strong")
    rows, cols = pattern.nonzero()
    left = set(labels[rows[labels[rows] != labels[cols]]])
    return [np.flatnonzero(labels == label) for label in range(count) if label not in left]


def _gth(matrix, below, above):
    size = len(matrix)
    for k in range(size - 1, 0, -1):
        rows, cols = slice(max(k - above, 0), k), slice(max(k - below, 0), k)
        matrix[rows, k] /= matrix[k, cols].sum()
        matrix[rows, cols] += matrix[rows, k, None] * matrix[k, cols]
    vector = np.ones(size, dtype=object if matrix.dtype == object else np.longdouble)
    for k in range(1, size):
        rows = slice(max(k - above, 0), k)
        vector[k] = vector[rows] @ matrix[rows, k]
    return vector / vector.sum()


def _banded_gth(rates):
    rates, size = rates.tocoo(), rates.shape[0]
    below, above = (int(np.max(s * (rates.row - rates.col), initial=1)) for s in (1, -1))
    if size * below * above > 3e8:
        raise OutOfReach
    band = np.zeros(size * (below + above + 1))
    matrix = np.lib.stride_tricks.as_strided(band[below:], (size, size), (8 * (below + above), 8))
    matrix[rates.row, rates.col] = rates.data
    return _gth(matrix, below, above)


def steady_state(rates):
    """By GTH, in the precision of a dense `rates`."""
    first, *others = closed_classes(rates)
    if others:
        raise NoAnswer("invalid_request")
    if sparse.issparse(rates):
        part = _banded_gth(rates[first][:, first])
    else:
        part = _gth(rates[np.ix_(first, first)], len(first), len(first))
    vector = np.zeros(rates.shape[0], dtype=part.dtype)
    vector[first] = part
    return vector


def _occupancy_in_two(rates, exits, cut):
    """Watch the chain only while it is in the states before `cut`, then add its excursions."""
    out, back = rates[:cut, cut:], rates[cut:, :cut]
    away = occupancy(rates[cut:, cut:], exits[cut:] + back.sum(axis=1))
    visits = out @ away
    home = occupancy(rates[:cut, :cut] + visits @ back, exits[:cut] + visits @ exits[cut:])
    upper = np.hstack([home, home @ visits])
    lower = away @ back @ upper
    lower[:, cut:] += away
    return np.vstack([upper, lower])


def occupancy(rates, exits):
    """The expected time in each state before an exit, by Gauss–Jordan with pivots found as sums."""
    size = len(exits)
    if size > 48:
        return _occupancy_in_two(rates, exits, size // 2)
    work = np.hstack([rates, exits[:, None], np.eye(size, dtype=int).astype(rates.dtype)])
    for k in range(size):
        active = slice(k + 1, size + k + 2)
        pivot = work[k, k + 1 : size + 1].sum()
        if not pivot > 0:
            raise NoAnswer("invalid_request")
        work[k, active] /= pivot
        column = work[:, k].copy()
        column[k] = 0
        work[:, active] += column[:, None] * work[k, active]
    return work[:, size + 1 :]


def _by_steps(step, rows, means, discrete):
    last = int(max(means) if discrete else max(means) + 12 * max(means) ** 0.5 + 40)
    counts, means = np.arange(last + 1)[:, None], np.array(means)
    weights = 1.0 * (counts == means) if discrete else stats.poisson.pmf(counts, means)
    weights /= weights.sum(axis=0)
    forward, columns = sparse.csr_array(step.T), rows.T
    found = np.zeros((len(means), *columns.shape))
    for weight in weights:
        if weight.max() > 1e-30:
            found += weight[:, None, None] * columns
        columns = forward @ columns
    return list(found.transpose(0, 2, 1))


def _by_squares(step, rows, means, discrete):
    power, found = step.toarray(), [rows] * len(means)
    if not discrete:
        found = _by_steps(step, rows, [mean % 1 for mean in means], False)
        power = _by_steps(step, np.eye(len(power)), [1.0], False)[0]
    for bit in range(int(max(means)).bit_length()):
        found = [r @ power if int(m) >> bit & 1 else r for r, m in zip(found, means, strict=True)]
        power = power @ power
        power[power < 1e-140] = 0.0
        power /= power.sum(axis=1, keepdims=True)
    return found


def evolve(rates, rows, times, discrete):
    """The distributions `rows` after each of `times`."""
    moves = off_diagonal(rates)
    out = moves.sum(axis=1)
    pace = 1.0 if discrete else 1.1 * out.max() or 1.0
    staying = 1.0 - out / pace  # Its rounding would damp a periodic chain, over a billion steps.
    step = moves / pace + sparse.diags_array(staying * (staying > 1e-15))
    means = [float(int(t)) if discrete else pace * t for t in times]
    stepping = max(means) * (1.5e-5 + 2e-9 * (step.nnz + len(out) * len(times)) * len(rows))
    squaring = np.log2(max(means) + 2) * (1e-4 + 6e-11 * len(out) ** 3) + 2e-7 * len(out) ** 2
    if min(stepping, squaring) > 1.0:
        raise OutOfReach
    return (_by_steps if stepping < squaring else _by_squares)(step, rows, means, discrete)
