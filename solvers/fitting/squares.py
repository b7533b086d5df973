"""Least squares for residuals that are cheapest to find for many points at once."""

from collections.abc import Callable

import numpy as np
from scipy.optimize import least_squares

from solvers.linalg.matrices import Array

_STEP = 1e-4


def least_squares_from(
    start: Array,
    residuals: Callable[[Array], Array],
    steps: int,
    pull: float,
    bounds: tuple[Array | float, Array | float],
) -> tuple[float, Array]:
    """The sum of squares and the point after so many steps. `residuals` takes rows of points.

    The `pull` toward the start settles what the residuals leave open.
    """
    first = np.clip(start, bounds[0] + 1e-3, bounds[1] - 1e-3)

    def pulled(moves: Array) -> Array:
        return np.hstack([residuals(first + moves), pull * moves])

    def jacobian(move: Array) -> Array:
        found = pulled(np.vstack([move, move + _STEP * np.eye(len(move))]))
        return np.asarray((found[1:] - found[0]).T / _STEP)

    solved = least_squares(
        lambda move: pulled(move[None])[0],
        np.zeros(len(first)),
        jacobian,
        bounds=(bounds[0] - first, bounds[1] - first),
        ftol=3e-3,
        max_nfev=steps,
    )
    return float(np.square(solved.fun[: -len(first)]).sum()), first + solved.x
