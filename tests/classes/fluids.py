"""Fluids by other means than doubling: the spectrum for the level, and a QBD for Psi."""

import mpmath
import numpy as np

from tests.campaign import markov, steady
from tests.campaign.markov import NoAnswer


def _moving(moves, drifts):
    """The generator among the moving states, and the time in each state for a unit in those."""
    moving, resting = drifts != 0, drifts == 0
    moves, times = steady.in_mpmath(moves), np.eye(len(drifts), dtype=object)[moving]
    rates, back = moves[moving][:, moving], moves[resting][:, moving]
    if resting.any():
        rests = markov.occupancy(moves[resting][:, resting], back.sum(axis=1))
        times[:, resting] = moves[moving][:, resting] @ rests
        rates = rates + times[:, resting] @ back
    return rates - np.diag(rates.sum(axis=1)), times


def spectrum(moves, drifts):
    """Weights w and roots z with P(level > x) = Σ w·exp(zx), after Anick, Mitra and Sondhi."""
    (kept,) = markov.closed_classes(moves)
    moves, drifts = moves[kept][:, kept], drifts[kept]
    if not (drifts > 0).any():
        return np.zeros(0), np.zeros(0)
    with mpmath.workdps(60):
        chances = markov.steady_state(steady.in_mpmath(moves))
        if chances @ drifts > -1e-12 * (chances @ abs(drifts)):
            raise NoAnswer("unstable")
        (generator, times), speeds = _moving(moves, drifts), drifts[drifts != 0]
        matrix = generator / speeds
        scale = abs(matrix).max()
        roots, vectors = mpmath.eig(mpmath.matrix((matrix.T / scale).tolist()))
        decaying = np.argsort([root.real for root in roots])[: (speeds > 0).sum()]
        vectors = np.array(vectors.tolist())[:, decaying]
        rising = mpmath.matrix(vectors[speeds > 0].tolist())
        weights = np.array(list(mpmath.lu_solve(rising, chances[drifts > 0].tolist())))
        return weights * (times.sum(axis=1) @ vectors), scale * np.array(roots)[decaying]


def psi(moves, drifts):
    """A corner of G, in Ramaswami's QBD of the fluid."""
    with mpmath.workdps(40):
        speeds = drifts[drifts != 0]
        rates, up = _moving(moves, drifts)[0] / abs(speeds)[:, None], speeds > 0
        step = np.eye(len(up), dtype=int) + rates / (2 * abs(rates).max())
        step[up] /= 2
        passage, _ = steady.first_passage(step * ~up, step * up, steady.in_mpmath(np.diag(up / 2)))
    return steady.plain(passage[up][:, ~up])
