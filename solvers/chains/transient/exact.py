"""The true transient distribution, by the cheapest means that is sure to reach it."""

from collections.abc import Sequence

import numpy as np

from solvers.chains.solution import Report
from solvers.chains.transient import squaring, stepping
from solvers.chains.transient.reading import Reading
from solvers.chains.transient.resolvent import Resolvent
from solvers.chains.transient.truncated import ESCAPE, ROUGH, Truncated, never_marks
from solvers.context import warn_of_error
from solvers.errors import NotConverged
from solvers.linalg.gth import transient_solver
from solvers.linalg.matrices import Array
from solvers.tolerances import BALANCE, NOTABLE_ERROR

_STAGES = 48
_SETTLING_STEPS = 20_000
"""Stepping is costed as if a chain that can settle did so within this many steps a level."""


def _smooth(chain: Truncated, horizon: float) -> bool:
    """Whether the distribution is smooth in time. Slots may cycle unless every state can stay."""
    return chain.marked is None and (
        not chain.discrete or (1.0 - chain.rates.max()) * horizon > 100
    )


def _has_settled(chain: Truncated, starts: Array, limit: Array, horizon: float, cycle: int) -> bool:
    """Whether the starts reach the steady state by an Erlang time well before the horizon."""
    rate = (
        _STAGES
        * max(4.0, cycle, 1.0 / (1.0 - chain.rates.max()) if chain.discrete else 0.0)
        / horizon
    )
    solver = transient_solver(chain.moves, np.full(chain.size, rate), ROUGH)

    def settles(rows: Array) -> bool:
        """Follows the distances, which sum to zero, so that errors shrink along with them."""
        distances = rows - limit
        for _ in range(_STAGES):
            distances = rate * solver.left(distances)
            distances -= distances.sum(axis=1, keepdims=True) * limit
            if abs(distances).sum(axis=1).max() < stepping.SETTLED:
                return True
        return False

    return settles(starts[-1:]) and (len(starts) == 1 or settles(starts[:-1]))


def _balances(chain: Truncated, limit: Array) -> bool:
    leaving = limit * chain.rates
    return bool(abs(limit @ chain.moves - leaving).max() <= BALANCE * leaving.max())


def _unsettled(
    chain: Truncated, starts: Array, horizons: Sequence[float], cycle: int
) -> tuple[int, Array | None]:
    """How many of the rising horizons come before the steady state, and that state."""
    count, limit = len(horizons), None
    long = [stepping.pace(chain) * t > 2000 and _smooth(chain, t) for t in horizons]
    if any(long) and (limit := stepping.steady_state(chain)) is not None:
        if not _balances(chain, limit):
            return count, None
        low = long.index(True)
        while low < count:
            middle = count - 1 if count == len(horizons) else (low + count) // 2
            if _has_settled(chain, starts, limit, horizons[middle], cycle):
                count = middle
            else:
                low = middle + 1
    return count, limit


def _by_cheapest(
    reading: Reading, starts: Array, horizons: Sequence[float], cycle: int
) -> tuple[list[Array], int, float]:
    """The rows of the reading, the steps or terms taken, and the error."""
    chain = reading.chain
    steps = stepping.pace(chain) * horizons[-1] + 40 * len(horizons) * (not chain.discrete)
    each = stepping.step_seconds(chain, len(starts), steps)
    by_steps, by_squares = steps * each, squaring.seconds(chain, len(starts), horizons)
    if min(by_steps, by_squares) > 0.02 and _smooth(chain, horizons[-1]):
        early = sum(not (_smooth(chain, t) and stepping.pace(chain) * t > 200) for t in horizons)
        resolvent = Resolvent(reading, starts, cycle)
        if early < len(horizons) and (cost := resolvent.seconds(horizons[early:])) < min(
            by_steps, by_squares
        ):
            if cost > stepping.MOST_SECONDS:
                raise stepping.too_long(f"The {chain.size:,} states within reach would take hours.")
            first = _by_cheapest(reading, starts, horizons[:early], cycle)[0] if early else []
            return first + resolvent.rows(horizons[early:]), resolvent.terms, resolvent.error
    if by_squares < min(by_steps, _SETTLING_STEPS * len(chain.offsets) * each):
        return *squaring.by_squaring(reading, starts, horizons), 0.0
    if min(by_steps, len(chain.offsets) * each) > stepping.MOST_SECONDS:
        raise stepping.too_long(f"The {chain.size:,} states within reach would take hours.")
    return *stepping.by_stepping(reading, starts, horizons), stepping.SETTLED * (steps > 1000)


def exact(
    reading: Reading, starts: Array, horizons: Sequence[float], cycle: int
) -> tuple[list[Array], list[Array], Report]:
    """For each rising horizon, a row of bins for each start; and the averages, if they are read."""
    chain = reading.chain
    count, limit = (
        (len(horizons), None) if reading.averaged else _unsettled(chain, starts, horizons, cycle)
    )
    read, steps, error = (
        _by_cheapest(reading, starts, horizons[:count], cycle) if count else ([], 0, 0.0)
    )
    found = list(map(reading.distributions, read))
    if limit is not None and count < len(horizons):
        found += [np.tile(reading.binned(limit[None]), (len(starts), 1))] * (len(horizons) - count)
        error = max(error, stepping.SETTLED)
    if chain.stuck is not None and (found[-1] @ chain.stuck).max() > ESCAPE:
        raise never_marks()
    residual = max(float(abs(rows.sum(axis=1) - 1.0).max()) for rows in found)
    if not residual < 1e-7:
        raise NotConverged(f"The transient distribution lost {residual:.1e} of its mass.")
    if not (least := min(float(rows.min()) for rows in found)) > -1e-7:
        raise NotConverged(f"The transient distribution has a probability of {least:.1e}.")
    if read:
        reading.check(starts, read, max(error, residual))
    if max(error, residual) > NOTABLE_ERROR:
        warn_of_error("The distributions may have an error", max(error, residual), "probability")
    found = [rows / rows.sum(axis=1, keepdims=True) for rows in found]
    averages = list(map(reading.averages, read)) if reading.averaged else []
    return found, averages, Report("exact", steps, residual, error)
