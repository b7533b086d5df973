"""Reachability among the states of a matrix of rates."""

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from solvers.linalg.matrices import Array, Matrix, dense, entries

_FEW_STATES = 48
"""Up to here, squaring the matrix is quicker than building a sparse graph of it."""


def _graph(size: int, rows: Array, cols: Array) -> Matrix:
    return sparse.csr_array((np.ones(len(rows)), (rows, cols)), shape=(size, size))


def closed_classes(rates: Matrix) -> list[Array]:
    """The communicating classes that cannot be left, in the order of their first states."""
    rows, cols, _ = entries(rates)
    graph = _graph(rates.shape[0], rows, cols)
    _, labels = csgraph.connected_components(graph, connection="strong")
    states = np.flatnonzero(~np.isin(labels, labels[rows[labels[rows] != labels[cols]]]))
    states = states[np.argsort(labels[states], kind="stable")]
    classes = np.split(states, np.flatnonzero(np.diff(labels[states])) + 1)
    return sorted(classes, key=lambda members: int(members[0]))


def reachable(rates: Matrix, sources: Array) -> Array:
    """A mask of the states that can be reached from those in the mask `sources`."""
    size = rates.shape[0]
    if sources.all():
        return sources
    if size <= _FEW_STATES:
        paths = 1.0 * (dense(rates) != 0) + np.eye(size)
        for _ in range(size.bit_length()):
            paths = np.minimum(paths @ paths, 1.0)
        return np.asarray(sources @ paths > 0)
    rows, cols, _ = entries(rates)
    roots = np.flatnonzero(sources)
    graph = _graph(size + 1, np.append(rows, np.full(len(roots), size)), np.append(cols, roots))
    mask = np.zeros(size + 1, dtype=bool)
    mask[csgraph.breadth_first_order(graph, size, return_predecessors=False)] = True
    return mask[:size]


def leads_to(rates: Matrix, targets: Array) -> Array:
    """For each column of the mask `targets`, a mask of the states from which it can be reached.

    One pass serves all columns, where `reachable` would search once for each.
    """
    rows, cols, _ = entries(rates)
    graph = _graph(rates.shape[0], rows, cols)
    count, labels = csgraph.connected_components(graph, connection="strong")
    between = _graph(count, labels[rows], labels[cols])
    order = topological_order(between)
    assert order is not None
    leads = np.zeros((count, targets.shape[1]), dtype=bool)
    states, columns = targets.nonzero()
    leads[labels[states], columns] = True
    for label in order[::-1].tolist():
        later = between.indices[between.indptr[label] : between.indptr[label + 1]]
        leads[label] |= leads[later].any(axis=0)
    return np.asarray(leads[labels])


def has_potential(rows: Array, cols: Array, steps: Array, root: int) -> bool:
    """Whether the steps along every cycle through states that `root` reaches sum to zero."""
    size = int(max(rows.max(initial=root), cols.max(initial=root))) + 1
    order, parents = csgraph.breadth_first_order(_graph(size, rows, cols), root)
    rises, heights = np.zeros(size), np.full(size, np.nan)
    rises[cols[parents[cols] == rows]] = steps[parents[cols] == rows]
    heights[root] = 0.0
    for state in order[1:].tolist():
        heights[state] = heights[parents[state]] + rises[state]
    return not (abs(heights[rows] + steps - heights[cols]) > 0).any()


def topological_order(rates: Matrix) -> Array | None:
    """An order in which every move goes forward, or None if there is a cycle.

    It is depth first, so the states of a series stay next to one another.
    """
    rows, cols, _ = entries(rates)
    rows, cols = rows[rows != cols], cols[rows != cols]
    size = rates.shape[0]
    if (rows < cols).all():
        return np.arange(size)
    waiting = np.bincount(cols, minlength=size).tolist()
    successors = np.split(cols, np.cumsum(np.bincount(rows, minlength=size))[:-1])
    ready, order = [state for state in range(size) if not waiting[state]], []
    while ready:
        order.append(ready.pop())
        for state in successors[order[-1]].tolist():
            waiting[state] -= 1
            if not waiting[state]:
                ready.append(state)
    return np.array(order) if len(order) == size else None
