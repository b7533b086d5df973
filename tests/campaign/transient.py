"""The state after some time or at some mark, on a chain cut where it is never found."""

import numpy as np
from scipy import sparse

from tests.campaign import markov
from tests.campaign.markov import OutOfReach
from tests.campaign.steady import listing


def _starts(rules, start):
    queue = hasattr(rules, "stream")
    if "level" in start:
        return [(start["level"], start.get("phase", None if queue else 0))]
    return [
        (level, phase)
        for level in range(start["levels_up_to"] + 1)
        for phase in range(rules.stream.size if queue else len(rules.states(level)))
    ]


def _at_marks(rates, marks, rows, counts):
    """The states that these marks find."""
    if rates.shape[0] > 900:
        raise OutOfReach
    marks = marks.toarray()
    times = markov.occupancy(np.maximum(rates.toarray() - marks, 0.0), marks.sum(axis=1))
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
    """The states, the starts, and for each point of `at` a row of chances for each start."""
    starts, room = _starts(rules, analysis["start"]), 12 * rules.span + 8
    lowest = max(starts[-1][0], rules.regular or getattr(rules, "servers", 0))
    while True:
        top = lowest + room if rules.top is None else rules.top
        states = listing(rules, top)
        if len(states) > 12_000:
            raise OutOfReach
        rates, marks = markov.rate_matrix(states, rules.moves, top), None
        if analysis["count"] != "time":
            marks = markov.rate_matrix(states, rules.marks, top)
        rows = [dict(rules.start(*start)) for start in starts]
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
            return states, starts, points
        room *= 2
