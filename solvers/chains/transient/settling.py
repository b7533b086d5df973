"""Whether a chain has reached its steady state by a horizon, shown without getting there."""

from collections.abc import Callable, Sequence

import numpy as np

from solvers.chains.transient import stepping
from solvers.chains.transient.truncated import ROUGH, Truncated
from solvers.linalg.gth import transient_solver
from solvers.linalg.matrices import Array
from solvers.tolerances import BALANCE

Step = Callable[[Array], Array]

_STAGES = 48
_FIRST_MARKS, _MOST_MARKS = 64, 4096
_SLACK = 1e-9
_SMOOTH = 2e-13


def is_smooth(chain: Truncated, horizon: float) -> bool:
    """Whether the distribution is smooth in time. Slots may cycle unless every state can stay."""
    return chain.marked is None and (
        not chain.discrete or (1.0 - chain.rates.max()) * horizon > 100
    )


def random_step(chain: Truncated, rate: float, slack: float = _SLACK) -> Step:
    """The product with γ(γI − Q)⁻¹: the state after a time, or a number of marks, of mean 1 / γ.

    Between marks, a row is the state that the last mark led to.
    """
    if chain.marked is None:
        solver = transient_solver(chain.moves, np.full(chain.size, rate), slack)
        return lambda rows: rate * solver.left(rows)
    kept = 1.0 / (1.0 + rate)
    passing = chain.unmarked + kept * chain.marked
    solver = transient_solver(passing, rate * kept * chain.mark_rates, slack)
    return lambda rows: rate * kept * (rows + kept * (solver.left(rows) @ chain.marked))


def until_smooth(
    chain: Truncated, starts: Array, cycle: int, most: float
) -> tuple[int, Array, Array] | None:
    """Take marks one by one until nothing alternates between them, which random steps would hide.

    Returns their number, the states after them, and the sums of the states before each.
    """
    solver, smoothed = chain.until_mark(), random_step(chain, min(np.pi / cycle, 1.0))
    count, states, sums = 0, starts, np.zeros(starts.shape)
    while (more := max(count, _FIRST_MARKS)) + count <= min(most, _MOST_MARKS):
        for _ in range(more):
            sums, states = sums + states, solver.left(states) @ chain.marked
        count, rough = count + more, states
        for _ in range(12):
            rough = rough - smoothed(rough)
        if abs(rough).sum(axis=1).max() < _SMOOTH:
            return count, states, sums
    return None


def _has_settled(chain: Truncated, starts: Array, limit: Array, horizon: float, cycle: int) -> bool:
    """Whether the starts reach the steady state by an Erlang time well before the horizon."""
    slots = chain.discrete and chain.marked is None
    rate = _STAGES * max(4.0, cycle, 1.0 / (1.0 - chain.rates.max()) if slots else 0.0) / horizon
    step = random_step(chain, rate, ROUGH)

    def settles(rows: Array) -> bool:
        """Follows the distances, which sum to zero, so that errors shrink along with them."""
        distances = rows - limit
        for _ in range(_STAGES):
            distances = step(distances)
            distances -= distances.sum(axis=1, keepdims=True) * limit
            if abs(distances).sum(axis=1).max() < stepping.SETTLED:
                return True
        return False

    return settles(starts[-1:]) and (len(starts) == 1 or settles(starts[:-1]))


def _balances(chain: Truncated, limit: Array) -> bool:
    leaving = limit * chain.rates
    return bool(abs(limit @ chain.moves - leaving).max() <= BALANCE * leaving.max())


def unsettled(
    chain: Truncated, starts: Array, horizons: Sequence[float], cycle: int, steps: float
) -> tuple[int, Array | None]:
    """How many of the rising horizons come before the steady state, and what is then found.

    Only horizons of more than `steps` steps are looked at.
    """
    count, marks = len(horizons), chain.marked is not None
    long = [stepping.pace(chain) * t > steps and (marks or is_smooth(chain, t)) for t in horizons]
    if not any(long) or (limit := stepping.steady_state(chain)) is None:
        return count, None
    if not _balances(chain, limit):
        return count, None
    low, found = long.index(True), limit
    if marks:
        flow = limit @ chain.mark_rates
        limit, found = limit @ chain.marked / flow, limit * chain.mark_rates / flow
    while low < count:
        middle = count - 1 if count == len(horizons) else (low + count) // 2
        if _has_settled(chain, starts, limit, horizons[middle], cycle):
            count = middle
        else:
            low = middle + 1
    if marks and horizons[count:] and not until_smooth(chain, starts, cycle, horizons[count] / 2):
        return len(horizons), None
    return count, found
