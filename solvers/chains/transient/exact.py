"""The true transient distribution, by the cheapest means that is sure to reach it."""

from collections.abc import Sequence

import numpy as np

from solvers.chains.solution import Report
from solvers.chains.transient import squaring, stepping
from solvers.chains.transient.krylov import Krylov
from solvers.chains.transient.reading import Reading
from solvers.chains.transient.resolvent import Resolvent
from solvers.chains.transient.settling import is_smooth, unsettled
from solvers.chains.transient.truncated import ESCAPE, never_marks
from solvers.context import attempt, warn_of_error
from solvers.errors import NotConverged
from solvers.linalg.matrices import Array
from solvers.linalg.pencil import Singular
from solvers.tolerances import NOTABLE_ERROR

_WORTH_TRYING = 0.3
_LATE_STEPS = 500.0
_SETTLING_STEPS = 20_000
"""Stepping is costed as if a chain that can settle did so within this many steps a level."""


def _by_krylov(
    reading: Reading, starts: Array, horizons: Sequence[float], cycle: int, otherwise: float
) -> tuple[list[Array], int, float] | None:
    """None unless that promises to be quicker than `otherwise`, and then works."""
    chain, krylov = reading.chain, Krylov(reading, starts, cycle)
    marks = chain.marked is not None
    late = [
        t
        for t in horizons
        if stepping.pace(chain) * t > _LATE_STEPS and (marks or is_smooth(chain, t))
    ]
    if otherwise < _WORTH_TRYING or not late or 2 * (cost := krylov.seconds(late)) > otherwise:
        return None
    if not marks:
        otherwise = min(otherwise, Resolvent(reading, starts, cycle).seconds(late))
    if 2 * cost > otherwise or cost > stepping.MOST_SECONDS:
        return None
    try:
        with attempt():
            found = krylov.rows(late, otherwise)
            error = max(krylov.error, _lost_mass(list(map(reading.distributions, found))))
            if error > 10 * NOTABLE_ERROR:
                raise NotConverged("Another means keeps more digits.")
            reading.check(starts, found, error)
    except (NotConverged, Singular, np.linalg.LinAlgError):
        return None
    early = horizons[: -len(late)]
    first, _, earlier = _by_cheapest(reading, starts, early, cycle) if early else ([], 0, 0.0)
    return first + found, krylov.solves, max(error, earlier)


def _lost_mass(found: list[Array]) -> float:
    return max(float(abs(rows.sum(axis=1) - 1.0).max()) for rows in found)


def _by_cheapest(
    reading: Reading, starts: Array, horizons: Sequence[float], cycle: int
) -> tuple[list[Array], int, float]:
    """The rows of the reading, the steps or terms taken, and the error."""
    chain = reading.chain
    steps = stepping.pace(chain) * horizons[-1] + 40 * len(horizons) * (not chain.discrete)
    each = stepping.step_seconds(chain, len(starts), steps)
    by_steps, by_squares = steps * each, squaring.seconds(chain, len(starts), horizons)
    if found := _by_krylov(reading, starts, horizons, cycle, min(by_steps, by_squares)):
        return found
    if min(by_steps, by_squares) > 0.02 and is_smooth(chain, horizons[-1]):
        early = sum(not (is_smooth(chain, t) and stepping.pace(chain) * t > 200) for t in horizons)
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
    count, limit = len(horizons), None
    if not reading.averaged:
        # On a large chain, showing that it has settled costs twice what a basis does.
        basis = Krylov(reading, starts, cycle).seconds([horizons[-1] or 1.0])
        large = len(starts) <= 2 and 1.0 < basis < np.inf
        count, limit = unsettled(chain, starts, horizons, cycle, 1e6 if large else 2000.0)
    read, steps, error = (
        _by_cheapest(reading, starts, horizons[:count], cycle) if count else ([], 0, 0.0)
    )
    found = list(map(reading.distributions, read))
    if limit is not None and count < len(horizons):
        found += [np.tile(reading.binned(limit[None]), (len(starts), 1))] * (len(horizons) - count)
        error = max(error, stepping.SETTLED)
    if chain.stuck is not None and (found[-1] @ chain.stuck).max() > ESCAPE:
        raise never_marks()
    residual = _lost_mass(found)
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
