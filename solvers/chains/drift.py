"""Whether the repeating levels drift up or down, for each closed class of phases."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from solvers.chains.chain import Level
from solvers.context import reserve
from solvers.errors import InvalidRequest, Unstable
from solvers.linalg.equilibrium import Cycle, cycle
from solvers.linalg.graphs import closed_classes, has_potential
from solvers.linalg.gth import transient_solver
from solvers.linalg.matrices import Array, Matrix, entries, outflow, row_sums, submatrix, total
from solvers.linalg.pencil import Singular

CRITICAL = 1e-13
"""A load this close to one cannot be told from one."""


@dataclass(frozen=True)
class Drift:
    """One row of `stationary`, column of `absorption` and entry of `loads` for each class.

    A load is the mean rate of levels gained over that of levels lost, and a speed is their
    difference. `stiffness` is about how
    many moves the chain makes for each one that matters; ordinary elimination loses that factor
    in accuracy.
    """

    stationary: Array
    absorption: Array
    loads: Array
    speeds: Array
    stiffness: float

    @property
    def load(self) -> float:
        return float(max(self.loads.tolist()))


def _levels_moved(blocks: tuple[Matrix, ...], rates: Array) -> Array:
    """`rates` has the row sums of all the blocks together."""
    return sum((k * row_sums(block) for k, block in enumerate(blocks[1:], 1)), rates)


def _moves_to_mix(found: Cycle, moves: Array) -> float:
    """A slow phase counts at the mean pace, which is how fast rounding leaks into it."""
    return float(found.solver.right(np.maximum(moves, found.stationary @ moves)).max())


def _by_class(phases: Matrix, moves: Array) -> tuple[Array, Array, float]:
    """Stationary vectors, absorption probabilities and the most moves until a class mixes."""
    size, classes = phases.shape[0], closed_classes(phases)
    reserve(4 * size * len(classes), f"{len(classes):,} closed classes", "Connect the phases.")
    stationary, absorption = np.zeros((len(classes), size)), np.zeros((size, len(classes)))
    mixing = 0.0
    for k, members in enumerate(classes):
        found = cycle(submatrix(phases, members, members))
        stationary[k, members], absorption[members, k] = found.stationary, 1.0
        mixing = max(mixing, _moves_to_mix(found, moves[members]))
    passing = np.flatnonzero(~absorption.any(axis=1))
    if len(passing):
        entering = (phases @ absorption)[passing]
        solver = transient_solver(submatrix(phases, passing, passing), entering.sum(axis=1))
        absorption[passing] = solver.right(entering)
        mixing = max(mixing, solver.right(moves[passing]).max())
    return stationary, absorption, mixing


def _require_unconfined(level: Level, phase: int) -> None:
    """With no drift, the phase may fix the level, and then the chain is no random walk at all."""
    moves = [(*entries(block)[:2], step) for step, block in level.moves()]
    rows, cols, steps = np.hstack([[i, j, np.full(len(i), step)] for i, j, step in moves])
    if has_potential(rows, cols, steps, phase):
        raise InvalidRequest(
            f"There is no unique steady state: once in phase {phase}, the chain never leaves a "
            "fixed band of levels. Give that phase a way down.",
            "/model",
        )


def drift_of(level: Level) -> Drift:
    phases = total(block for _, block in level.moves())
    moves = outflow(level.local) + level.down_rates + level.up_rates
    try:
        found = cycle(phases)
        stationary, absorption = found.stationary[None], np.ones((level.size, 1))
        mixing = _moves_to_mix(found, moves) if level.size > 1 else 0.0
    except Singular:
        stationary, absorption, mixing = _by_class(phases, moves)
    gained = stationary @ _levels_moved(level.ups, level.up_rates)
    lost = stationary @ _levels_moved(level.downs, level.down_rates)
    flows = list(zip(gained.tolist(), lost.tolist(), strict=True))
    for k, (up, down) in enumerate(flows):
        if abs(up - down) <= 1e-9 * down:
            _require_unconfined(level, int(stationary[k].argmax()))
    loads = np.array([up / down if down else np.inf for up, down in flows])
    idling = max(stationary @ moves / (gained + lost))
    return Drift(
        stationary, absorption, loads, gained - lost, float(max(mixing / level.size, idling))
    )


_MIXED_UNITS = 20.0
"""A rate by the minute with times in seconds turns any usual load into more than this."""


def require_stable(load: float, subject: str, remedy: str, **facts: Any) -> None:
    if load >= 1.0 - CRITICAL:
        if _MIXED_UNITS <= load < np.inf:
            remedy += " So high a load may come from rates and times in different units."
        raise Unstable(
            f"{subject} has no steady state: its load is {load:.6g}, and must be below 1. {remedy}",
            load=load if np.isfinite(load) else None,
            **facts,
        )
