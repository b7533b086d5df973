"""The state after some time or at some mark, on a chain cut where it is never found."""

from contextlib import suppress

import numpy as np
from scipy import sparse
from scipy.linalg import expm
from scipy.sparse import csgraph

from tests.campaign import markov
from tests.campaign.markov import OutOfReach
from tests.campaign.steady import listing


def _starts(rules, start):
    queue = hasattr(rules, "stream")
    if "vectors" in start:
        return [(None, None)]
    if "level" in start:
        return [(start["level"], start.get("phase", None if queue else 0))]
    return [
        (level, phase)
        for level in range(start["levels_up_to"] + 1)
        for phase in range(rules.stream.size if queue else len(rules.states(level)))
    ]


def _spread(rules, vectors):
    queue = hasattr(rules, "stream")
    for level, vector in enumerate(vectors):
        for phase, chance in enumerate(vector):
            yield from ((s, chance * p) for s, p in rules.start(level, None if queue else phase))


def _averages(rates, rows, horizon, discrete):
    """The mean of the rows until the horizon, from the powers of a matrix that also adds up."""
    if rates.shape[0] > 400:
        raise OutOfReach
    moves, size = markov.off_diagonal(rates).toarray(), rates.shape[0]
    generator, count, mean = moves - np.diag(moves.sum(axis=1)), int(horizon), np.eye(size)
    power = np.eye(size) + generator
    if not discrete:
        count = 2 ** int(np.log2(horizon * abs(generator).max() + 1) + 1)
        wide = np.block([[generator * (horizon / count), mean], [0 * mean, 0 * mean]])
        power, mean = np.split(expm(wide)[:size], 2, axis=1)
    total = 0 * rows
    for bit in range(count.bit_length()):
        power = np.maximum(power, 0.0) + 1e-100
        power /= power.sum(axis=1, keepdims=True)
        if count >> bit & 1:
            total, rows = total + rows @ mean, rows @ power
        mean, power = mean + power @ mean, power @ power
    return total / count if count else rows


def _at_marks(rates, marks, rows, counts):
    """The states that these marks find."""
    if rates.shape[0] > 900:
        raise OutOfReach
    marks = marks.toarray()
    quiet = np.maximum(rates.toarray() - marks, 0.0)
    reached, graph = rows.any(axis=0), sparse.csr_array(quiet > 0)
    for _ in range(min(max(counts), len(quiet))):
        starts = np.flatnonzero(reached)
        waiting = np.isfinite(csgraph.dijkstra(graph, indices=starts, min_only=True))
        reached = waiting | marks[waiting].any(axis=0)
        if (reached == waiting).all():
            break
    # States that come only after the last mark need not lead to another.
    times = markov.occupancy(quiet, marks.sum(axis=1) + ~waiting)
    step = sparse.csr_array(times @ marks)
    found = markov.evolve(step, rows, [count - 1 for count in counts], True)
    return [row @ times * marks.sum(axis=1) for row in found]


def _at_random_epoch(rates, marks, rows, horizon, stages, discrete):
    """Erlangization by its definition: the last of `stages` stages, each ended at random."""
    if not horizon:
        return rows
    if marks is None and not discrete:
        clock = stages / horizon * sparse.eye_array(rates.shape[0])
        return _at_marks(rates, clock, rows, [stages])[0]
    if marks is None:
        marks, horizon = rates, horizon + 1
    stages = min(stages, horizon)
    return _at_marks(rates, marks * (stages / horizon), rows, [stages])[0]


def course(rules, analysis):
    """The states, the starts, and for each point of `at` a row of chances for each start.

    Last come the same for their averages, if those are asked for and within reach.
    """
    starts, room = _starts(rules, analysis["start"]), 12 * rules.span + 8
    vectors = analysis["start"].get("vectors")
    lowest = max(
        len(vectors) if vectors else starts[-1][0], rules.regular or getattr(rules, "servers", 0)
    )
    while True:
        top = lowest + room if rules.top is None else rules.top
        states = listing(rules, top)
        if len(states) > 12_000:
            raise OutOfReach
        rates, marks = markov.rate_matrix(states, rules.moves, top), None
        if analysis["count"] != "time":
            marks = markov.rate_matrix(states, rules.marks, top)
        rows = [
            dict(_spread(rules, vectors) if vectors else rules.start(*start)) for start in starts
        ]
        rows = np.array([[row.get(state, 0.0) for state in states] for row in rows])
        if "stages" in analysis:
            points = [
                _at_random_epoch(rates, marks, rows, horizon, analysis["stages"], rules.discrete)
                for horizon in analysis["at"]
            ]
        elif marks is None:
            points = markov.evolve(rates, rows, analysis["at"], rules.discrete)
        else:
            points = _at_marks(rates, marks, rows, analysis["at"])
        edge = np.array([state[0] > top - room // 4 for state in states])
        if rules.top is not None or max((rows @ edge).max() for rows in points) < 1e-17:
            means = []
            with suppress(OutOfReach):
                at = analysis["at"] * analysis.get("averages", False)
                means = [_averages(rates, rows, horizon, rules.discrete) for horizon in at]
            return states, starts, points, means
        room *= 2
