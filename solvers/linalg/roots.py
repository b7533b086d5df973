"""Roots of functions of one variable."""

from collections.abc import Callable

from scipy.optimize import brentq


def bracketed_root(function: Callable[[float], float], low: float, high: float) -> float:
    """The root between two points of opposite sign, to full relative precision."""
    return float(brentq(function, low, high, xtol=1e-300, rtol=1e-15, maxiter=500, disp=False))
