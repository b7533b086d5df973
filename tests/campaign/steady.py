"""The steady state of a chain given by rules: cut and eliminated, or else matrix-geometric.

Rules have `states(level)`, `moves(state)`, `top` (the last level, or None), `regular` (a level from
which they repeat, or None) and `span` (the longest jump).
"""

from dataclasses import dataclass

import mpmath
import numpy as np

from tests.campaign import markov
from tests.campaign.markov import NoAnswer, OutOfReach

LISTED = 30


@dataclass
class Repeats:
    """`states` are the head and then one group, which recurs `span` levels higher for ever.

    `chances` are those of the head and the first group. `totals` add up all groups, by `ratio`.
    """

    states: list
    chances: np.ndarray
    totals: np.ndarray
    ratio: np.ndarray
    span: int


@dataclass
class Steady:
    """States and their chances. Above `exact` levels, a few stand in for the whole tail."""

    states: list
    chances: np.ndarray
    exact: float
    means: str
    far: object = None
    """For a level above `exact`: states that stand in for all those higher, and their chances."""
    repeats: Repeats | None = None


def in_mpmath(array):
    return np.frompyfunc(mpmath.mpf, 1, 1)(array)


def precise(matrix):
    """The matrix in the highest precision that its size affords."""
    if len(matrix) <= 4:
        return in_mpmath(matrix)
    return matrix.astype(np.longdouble) if len(matrix) <= 40 else matrix


def plain(array):
    return np.array(array, dtype=float)


def first_passage(down, local, up):
    """G, and the times in a level before going below it, by doubling the levels skipped."""
    times = markov.occupancy(local, (down + up).sum(axis=1))
    fall, rise = times @ down, times @ up
    passage, climbed = fall, rise
    for _ in range(150):
        twice = fall @ fall, rise @ rise
        times = markov.occupancy(fall @ rise + rise @ fall, sum(twice).sum(axis=1))
        fall, rise = times @ twice[0], times @ twice[1]
        passage, climbed = passage + climbed @ fall, climbed @ rise
        if (climbed @ fall).max() < 1e-60 and min(climbed.max(), 1 - climbed.max()) < 1e-30:
            break
    lost = up @ climbed.sum(axis=1)
    return passage, markov.occupancy(local + up @ passage, down.sum(axis=1) + lost)


def listing(rules, top):
    return [state for level in range(top + 1) for state in rules.states(level)]


def repeating_blocks(rules):
    """Rates among the head and three groups of `span` levels; the head's size, and a group's."""
    first = rules.regular + rules.span
    size, top = rules.span * len(rules.states(first)), first + 3 * rules.span - 1
    if size > 900:
        raise OutOfReach
    states = listing(rules, top)
    return states, markov.rate_matrix(states, rules.moves, top), len(states) - 3 * size, size


def middle_group(rates, head, size):
    return np.split(rates[head + size : head + 2 * size, head:].toarray(), 3, axis=1)


def load_of(rules):
    """Levels gained over levels lost, in the worst closed class of the repeating phases."""
    level = rules.regular + 2 * rules.span
    states = rules.states(level)
    phases = markov.rate_matrix(
        states, lambda s: (((level, *t[1:]), rate) for t, rate in rules.moves(s))
    )
    steps = np.array(
        [
            [
                sum(rate * max(sign * (t[0] - level), 0) for t, rate in rules.moves(s))
                for s in states
            ]
            for sign in (1, -1)
        ]
    )
    loads = []
    for members in markov.closed_classes(phases):
        gained, lost = steps[:, members] @ markov.steady_state(phases[members][:, members])
        if not gained + lost:
            raise NoAnswer("invalid_request")
        loads.append(float(gained / lost) if lost else np.inf)
    return max(loads)


def _total(ratio):
    """Σ ratio^j, as the product of the I + ratio^(2^k)."""
    total = np.eye(len(ratio), dtype=int) + ratio
    for _ in range(90):
        ratio = ratio @ ratio
        total = total + total @ ratio
        if ratio.max() < 1e-40:
            return total
    raise OutOfReach


def _matrix_geometric(rules):
    states, rates, head, size = repeating_blocks(rules)
    down, local, up = map(precise, middle_group(rates, head, size))
    passage, times = first_passage(down, local, up)
    censored = rates[: head + size, : head + size].toarray()
    censored[head:, head:] += plain(up @ passage)
    vector, ratio = plain(markov.steady_state(markov.sparse.csr_array(censored))), up @ times
    total, group, span = _total(ratio), states[head : head + size], rules.span
    repeats = Repeats(
        states[: head + size], vector, plain(vector[head:] @ total), plain(ratio), span
    )
    states, chances, row = states[:head], [vector[:head]], vector[head:]
    groups = LISTED // span + 1

    def shifted(steps):
        return [(s[0] + span * j, *s[1:]) for s, j in zip(group, steps, strict=True)]

    for j in range(groups):
        states += shifted([j] * size)
        chances.append(plain(row))
        row = row @ ratio
    # For each phase, two points with the tail's mass, mean and second moment.
    mass = row @ total
    once = mass @ ratio @ total
    mass, once, twice = map(plain, (mass, once, once + 2 * (once @ ratio @ total)))
    distance = np.divide(twice, once, out=np.ones(size), where=once > 0)
    states += shifted([groups] * size) + shifted(groups + distance)
    chances = np.concatenate([*chances, mass - once / distance, once / distance])

    squares = [ratio]

    def far(level):
        j, row = (level - group[0][0]) // span, vector[head:]
        while len(squares) < j.bit_length():
            squares.append(squares[-1] @ squares[-1])
        for bit, square in enumerate(squares):
            row = row @ square if j >> bit & 1 else row
        both = np.append(plain(row), plain(row @ ratio @ total))
        return shifted([j] * size) + shifted([j + 1] * size), both / chances.sum()

    means = "mpmath" if ratio.dtype == object else "matrix-geometric"
    exact = group[0][0] + span * groups - 1
    return Steady(states, chances / chances.sum(), exact, means, far, repeats)


def _cut(rules, top):
    states = listing(rules, top)
    return states, markov.steady_state(markov.rate_matrix(states, rules.moves, top))


def _finite(rules):
    states = listing(rules, rules.top)
    rates, small = markov.rate_matrix(states, rules.moves, rules.top), len(states) <= 24
    with mpmath.workdps(40):
        chances = markov.steady_state(in_mpmath(rates.toarray()) if small else rates)
    return Steady(states, plain(chances), np.inf, "mpmath" if small else "finite")


def steady(rules):
    if rules.top is not None:
        return _finite(rules)
    load = 0.0 if rules.regular is None else load_of(rules)
    if load > 1 - 1e-12:
        raise NoAnswer("unstable")
    first = rules.regular or rules.servers
    room = 2 * LISTED + int(rules.span * 25 / (1 - load))
    while (first + room) * len(rules.states(first)) < (3000 if rules.regular else 20_000):
        try:
            states, chances = _cut(rules, first + room)
        except NoAnswer:
            if rules.regular is None:
                raise
            break
        levels = np.array([state[0] for state in states])
        if (
            chances[levels > first + room - rules.span].sum()
            <= 1e-24 * chances[levels > first].sum()
        ):
            return Steady(states, plain(chances), first + room // 2, "truncated")
        room *= 3
    if rules.regular is None:
        raise OutOfReach
    with mpmath.workdps(40):
        return _matrix_geometric(rules)
