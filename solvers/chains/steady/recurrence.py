"""The recurrence of Brandwajn and Begin for PH/M/c queues with acyclic arrival laws.

"A recurrent solution of PH/M/c/N-like and PH/M/c-like queues". From the top level down it finds
p(·|n), the arrival phase given n in the system, and α(n), the arrival rate given n. Then
p(n + 1) = p(n)·α(n) / u(n + 1), where u is the rate of departures. Nothing is subtracted.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.linalg import lapack

from solvers.chains.levels import MatrixGeometric
from solvers.chains.solution import Report, Solution, require_balanced
from solvers.context import report_progress, warn_of_error
from solvers.errors import NotConverged
from solvers.linalg.graphs import topological_order
from solvers.linalg.matrices import Array, Matrix, entries, outflow, total
from solvers.linalg.roots import bracketed_root
from solvers.tolerances import BALANCE, NOTABLE_ERROR, UNDERFLOW

_FEW_PHASES = 24
"""Up to here, it pays to make the matrices of many levels at once, so that a step is a product."""
_AT_ONCE = 512
_LEAST_RATE = 1e-305
"""Stands in for an arrival rate that has underflowed, and so bounds it from above."""


@dataclass(frozen=True)
class Gap:
    """The law of the time between arrivals, in force at some number in the system."""

    initial: Array
    moves: Matrix
    exits: Array


class _Triangular:
    """A gap with its phases in forward order, as a band, so Coxian laws cost linear time."""

    def __init__(self, gap: Gap, order: Array) -> None:
        place = np.argsort(order)
        rows, cols, values = entries(gap.moves)
        rows, cols, values = (
            place[rows[rows != cols]],
            place[cols[rows != cols]],
            values[rows != cols],
        )
        self._band = np.zeros((int((cols - rows).max(initial=0)) + 1, len(order)), order="F")
        self._band[cols - rows, rows] = -values
        self._rates = (outflow(gap.moves) + gap.exits)[order]
        self.initial, self.exits = gap.initial[order], gap.exits[order]

    def times(self, starts: Array, leaving: float) -> Array:
        """Times in each phase, a column for each start, when the level is left at that rate."""
        np.add(self._rates, leaving, out=self._band[0])
        solved: Array = lapack.dtbtrs(self._band, starts, uplo="L")[0]
        return solved

    def steps(self, leaving: Array) -> Array:
        """For each rate, a matrix that takes p(·|n + 1) to a multiple of p(·|n)."""
        size = len(self.initial)
        times = np.zeros((size, size, len(leaving)))
        times[range(size), range(size)] = 1.0
        for k in range(size):
            times[k, : k + 1] /= self._rates[k] + leaving
            later = times[k + 1 : k + len(self._band), : k + 1]
            later -= self._band[1 : 1 + len(later), k, None, None] * times[k, : k + 1]
        fresh = self.initial @ times
        restarts = (leaving * fresh)[:, None] * times.sum(axis=0)
        times *= self.exits @ fresh
        times += restarts
        return times.transpose(2, 0, 1).copy()

    def imbalance(self, phases: Array, leaving: Array, returning: Array) -> Array:
        """For each row p(·|n), the largest miss in a phase's balance over the largest flow.

        `returning` is the flow from the level above. That from below equals the departures.
        """
        out = phases * (self._rates + leaving[:, None])
        miss = out - returning - leaving[:, None] * self.initial
        for step in range(1, len(self._band)):
            miss[:, step:] += phases[:, :-step] * self._band[step, :-step]
        return np.asarray(abs(miss).max(axis=1) / out.max(axis=1))


def forward_order(gaps: Sequence[Gap]) -> Array | None:
    """One order of the phases that is forward for every law, if there is one."""
    return topological_order(total(gap.moves for gap in gaps))


def _limit(gap: _Triangular, leaving: float) -> tuple[Array, float]:
    """p(·|n) for large n, and 1 − α/u, with the root α = u divided out of equation (14)."""
    start = gap.initial[:, None]
    slack = (
        bracketed_root(lambda x: leaving * gap.times(start, leaving * x).sum() - 1.0, 0.0, 1.0)
        if leaving * gap.times(start, leaving).sum() < 1.0
        else 1.0
    )
    phases = gap.times(start, leaving * slack)[:, 0]
    return phases / phases.sum(), slack


def _by_products(steps: Array, above: Array) -> Array | None:
    """p(·|n) for each of the steps, from the last down; None if a product nears underflow."""
    vectors, ones = [], np.ones(len(above))
    steps /= (ones @ steps[-1]).max()
    for n, step in enumerate(steps[::-1]):
        above = step.dot(above)
        if not n % 8:
            if not 1e-40 < (mass := ones.dot(above)) < 1e40:
                return None
            above /= mass
        vectors.append(above)
    found = np.array(vectors[::-1])
    return np.asarray(found / sums[:, None]) if (sums := found @ ones).min() > 1e-40 else None


def _conditionals(gaps: list[_Triangular], leaving: Array, above: Array, top: int) -> Array:
    """p(·|n) for n = 0 … top, given the phases that a departure from level top + 1 brings."""
    phases = np.empty((top + 1, len(above)))
    starts, ones = np.empty((len(above), 2), order="F"), np.ones(len(above))
    end = top + 1
    while len(above) <= _FEW_PHASES and (first := max(end - _AT_ONCE, len(gaps))) < end - 16:
        if (found := _by_products(gaps[-1].steps(leaving[first:end]), above)) is None:
            break
        phases[first:end], above, end = found, found[0], first
    for n in range(end - 1, -1, -1):
        gap = gaps[min(n, len(gaps) - 1)]
        starts[:, 0], starts[:, 1] = above, gap.initial
        times = gap.times(starts, leaving[n])
        # Lemma 1(b): the numerator of α(n) as a sum of positive terms.
        rate = (gap.exits @ times[:, 1]) / (ones @ times[:, 0])
        phases[n] = above = times @ (rate, leaving[n])
        if not n % 8192:
            report_progress(1 - n / (top + 1))
    return phases


def _masses(arriving: Array, leaving: Array) -> tuple[Array, Array]:
    """p(n) up to a factor, as fractions and powers of two, so that no valley underflows."""
    (ups, up_powers), (downs, down_powers) = np.frexp(arriving[:-1]), np.frexp(leaving[1:])
    ratios = ups / downs
    carries = np.rint(np.cumsum(np.log2(ratios))).astype(np.int64)
    carried = carries - np.append(0, carries[:-1])
    fractions = np.append(1.0, np.cumprod(np.ldexp(ratios, -carried)))
    return fractions, np.append(0, carries + np.cumsum(up_powers - down_powers))


def _cut_imbalance(fractions: Array, powers: Array, arriving: Array, leaving: Array) -> Array:
    """How far p(n + 1)·u(n + 1) is from p(n)·α(n), as a share of it."""
    up = fractions[:-1] * arriving[:-1]
    down = np.ldexp(fractions[1:] * leaving[1:], powers[1:] - powers[:-1])
    return np.asarray(abs(down - up) / np.maximum(up, _LEAST_RATE))


def _phase_imbalance(
    laws: list[_Triangular], phases: Array, above: Array, arriving: Array, leaving: Array
) -> Array:
    """The imbalance of the phases in each level; `above` is what enters the last from above."""
    returning = np.vstack([phases[1:], above]) * arriving[:, None]
    spans = [slice(n, n + 1) for n in range(len(laws) - 1)] + [slice(len(laws) - 1, None)]
    return np.concatenate(
        [
            law.imbalance(phases[span], leaving[span], returning[span])
            for law, span in zip(laws, spans, strict=True)
        ]
    )


def recurrence(
    gaps: Sequence[Gap], order: Array, leaving: Array, when_full: str | None
) -> Solution:
    """Solve for departure rates `leaving[n]`; the last of `gaps` repeats.

    Each gap has `initial` and `exits` of shape (m,) and `moves` of shape (m, m).
    `when_full` is `lose` or `block` for what happens at the last level, or None if it repeats.
    """
    laws = [_Triangular(gap, order) for gap in gaps[: len(leaving)]]
    top, tail = len(leaving) - 1, None
    last = laws[min(top - (when_full == "block"), len(laws) - 1)]
    above, slack = (last.initial, 0.0) if when_full else _limit(last, leaving[-1])
    if len(order) == 1:
        phases = np.ones((top + 1, 1))
    elif when_full == "lose":
        phases = _conditionals(laws, leaving, above, top)
    else:
        phases = np.vstack([_conditionals(laws, leaving, above, top - 1), above])
    exits = np.array([law.exits for law in laws])
    arriving = phases @ exits[-1]
    arriving[: len(laws)] = (phases[: len(laws)] * exits).sum(axis=1)
    rising = np.maximum(arriving, _LEAST_RATE)
    fractions, powers = _masses(rising, leaving)
    misses = np.append(_cut_imbalance(fractions, powers, rising, leaving), 0.0)
    if len(order) > 1:
        moving = top + (when_full != "block")  # A blocked source has no phases to balance.
        within = _phase_imbalance(laws, phases, above, arriving, leaving)
        misses[:moving] = np.maximum(misses, within)[:moving]
    require_balanced(misses)
    residual = max(float(misses.max()), float(abs(phases.sum(axis=1) - 1.0).max()))
    if not residual < BALANCE:
        raise NotConverged(f"`recurrence` fails its balance check, by {residual:.1e}.")
    masses = np.ldexp(fractions, powers - powers.max())
    lost = np.flatnonzero(arriving[:-1] < _LEAST_RATE)
    if len(lost) and masses[lost[0] + 1 :].max() > UNDERFLOW**0.5:
        raise NotConverged(
            f"The arrival rate with {lost[0]} in the system is past double precision, and the "
            "levels above it matter. Use fewer phases, or rates that are nearer to each other."
        )
    phases = phases[:, np.argsort(order)]
    if not when_full:
        if 1e-16 / slack > NOTABLE_ERROR:
            cause = f"The tail stretches over about {1 / slack:.0e} levels"
            warn_of_error(f"{cause}, so the results may have a relative error", 1e-16 / slack)
        ratio = np.array([[arriving[-1] / leaving[-1]]])
        tail = MatrixGeometric(masses[-1] * ratio[0], ratio, np.array([[1.0 / slack]]), phases[-1:])
    states, offsets = (phases * masses[:, None]).ravel(), len(order) * np.arange(top + 2)
    return Solution(states, offsets, tail, Report("recurrence", 0, residual)).normalized()
