"""The rate matrix R̂ between the stages of a walk that never moves left.

R̂ is upper triangular Toeplitz, so its first row is a power series r(z), the least solution of
(up + right_up·z) + (right·z − all rates)·r + (down + right_down·z)·r² = 0.
"""

from dataclasses import astuple, dataclass

import numpy as np
from scipy.special import gammaln, xlog1py, xlogy

from solvers.chains.solution import Report
from solvers.context import report_progress
from solvers.errors import NotConverged, not_applicable
from solvers.linalg.matrices import Array
from solvers.tolerances import LEVEL_BALANCE, RESIDUAL, UNDERFLOW

_MOST_RISES = 200_000


@dataclass(frozen=True)
class Walk:
    up: float
    down: float
    right: float = 0.0
    right_up: float = 0.0
    right_down: float = 0.0

    def chances(self) -> "Walk":
        rates = astuple(self)
        return Walk(*(rate / sum(rates) for rate in rates))

    def root(self) -> float:
        """√(1 − 4·up·down) for chances, with no cancellation."""
        across = self.right + self.right_up + self.right_down
        return float(np.sqrt((self.up - self.down) ** 2 + across * (2.0 - across)))


def _power_series(walk: Walk, size: int) -> Array:
    """Match powers of z one at a time, in O(size²). Every term is positive."""
    root, row = walk.root(), np.zeros(size)
    row[0] = 2.0 * walk.up / (1.0 + root)
    square = row[0] ** 2
    for h in range(1, size if root else 0):
        inner = row[1:h] @ row[h - 1 : 0 : -1]
        known = walk.right * row[h - 1] + walk.down * inner + walk.right_down * square
        row[h] = (known + walk.right_up * (h == 1)) / root
        square = inner + 2.0 * row[0] * row[h]
    return row


def _binomial(trials: int, plain: float, rightward: float, size: int) -> Array:
    """How many of these vertical steps also go right."""
    counts = np.arange(min(trials + 1, size) if rightward else 1)
    chance = rightward / ((plain + rightward) or 1.0)
    ways = gammaln(trials + 1) - gammaln(counts + 1) - gammaln(trials - counts + 1)
    return np.asarray(np.exp(ways + xlogy(counts, chance) + xlog1py(trials - counts, -chance)))


def _first_passages(walk: Walk, size: int) -> tuple[Array, int]:
    """G[h] of Katehakis, Smit and Spieksma's (11): one stage down, h levels right, by counting.

    For each number m of rises, the sums over s, u and t are a convolution of three counts. Each
    is scaled to a probability law, so that nothing overflows.
    """
    rising, falling = walk.up + walk.right_up, walk.down + walk.right_down
    passages, shifts = np.zeros(size), np.arange(size)
    for rises in range(_MOST_RISES if falling else 0):
        steps = 2 * rises + 1
        catalan = gammaln(steps) - gammaln(rises + 1) - gammaln(rises + 2)
        vertical = catalan + xlogy(rises, rising) + xlogy(rises + 1, falling)
        ways = gammaln(steps + shifts) - gammaln(shifts + 1) - gammaln(steps)
        term = np.exp(vertical + ways + xlogy(shifts, walk.right))
        term = np.convolve(term, _binomial(rises + 1, walk.down, walk.right_down, size))[:size]
        term = np.convolve(term, _binomial(rises, walk.up, walk.right_up, size))[:size]
        passages += term
        settled = term <= 1e-18 * passages + 1e-300
        if settled.all() and (walk.right or steps > size or np.exp(vertical) < 1e-300):
            return passages, rises + 1
        if not rises % 64:
            report_progress(settled.mean())
    if falling:
        raise NotConverged("The count of lattice paths converges too slowly here. Use `auto`.")
    return passages, 0


def _path_counting(walk: Walk, size: int) -> tuple[Array, int]:
    """Equations (11) and (12) of the same paper."""
    passages, terms = _first_passages(walk, size)
    loops = walk.up * passages
    loops[1:] += walk.right_up * passages[:-1]
    loops[1:2] += walk.right
    kappa = reciprocal(loops) * (1.0 - loops[0])
    row = walk.up * kappa
    row[1:] += walk.right_up * kappa[:-1]
    return 2.0 * row / (1.0 + walk.root()), terms


def reciprocal(series: Array) -> Array:
    """The power series 1 / (1 − series)."""
    out = np.zeros(len(series))
    out[0] = 1.0 / (1.0 - series[0])
    for h in range(1, len(series)):
        out[h] = out[0] * (series[h:0:-1] @ out[:h])
    return out


def lattice_method(method: str) -> str:
    if method not in ("auto", "power_series", "lattice_path"):
        raise not_applicable(method, "a lattice walk takes `lattice_path` or `power_series`")
    return "power_series" if method == "auto" else method


def first_row(rates: Walk, size: int, method: str) -> tuple[Array, Report]:
    walk, method = rates.chances(), lattice_method(method)
    row, terms = (
        _path_counting(walk, size) if method == "lattice_path" else (_power_series(walk, size), 0)
    )
    return row, Report(method, terms, _checked_residual(walk, row, method))


def _checked_residual(walk: Walk, row: Array, method: str) -> float:
    """Raises unless each entry meets its own equation, and the first is the lesser root."""
    size = len(row)
    square = np.convolve(row, row)[:size]
    errors = walk.down * square - row
    errors[1:] += walk.right * row[:-1] + walk.right_down * square[:-1]
    errors[:2] += [walk.up, walk.right_up][:size]
    residual = float(abs(errors).max() / max(row.max(), 1.0))
    by_entry = float((abs(errors) / np.maximum(row, UNDERFLOW)).max())
    least = 2.0 * walk.down * row[0] <= 1.0 + LEVEL_BALANCE
    if not (residual < RESIDUAL and by_entry < LEVEL_BALANCE and least):
        raise NotConverged(
            f"`{method}` missed the least solution (residual {max(residual, by_entry):.1e})."
        )
    return residual
