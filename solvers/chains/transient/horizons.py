"""Horizons in groups that can share their work."""

from collections.abc import Sequence


def grouped(horizons: Sequence[float], factor: float) -> list[list[float]]:
    """Rising horizons, in groups that each span at most that factor. Zero joins the first."""
    groups: list[list[float]] = []
    first = 0.0
    for horizon in horizons:
        if not groups or (first and horizon > factor * first):
            groups.append([])
            first = 0.0
        groups[-1].append(horizon)
        first = first or horizon
    return groups
