"""The engine of `fluid` models: states at rest are censored, and the others put at rate one."""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from solvers.chains.fluid.doubling import off_diagonal
from solvers.chains.fluid.returns import UnitFluid, imbalance
from solvers.chains.solution import Report
from solvers.context import check_size, reserve, warn_of_error
from solvers.engines.engine import Engine, Query
from solvers.errors import Unsupported
from solvers.linalg.gth import fundamental
from solvers.linalg.matrices import Array, dense
from solvers.processes.phase_type import PhaseType
from solvers.processes.phase_type_delays import phase_type_delay
from solvers.queues.fluid import FluidModel
from solvers.queues.system import Extent, Model
from solvers.results.classes import FluidAnswer
from solvers.tolerances import NOTABLE_ERROR


def fluid_extent(states: int, solves: float, subject: str) -> Extent:
    check_size(states, "phases", subject, "Use fewer phases.")
    reserve(60.0 * states**2, subject, "Use fewer phases.")
    return Extent(states, 1, False, 1e-3 + solves * (3e-4 + 4e-9 * states**3))


def warn_of_load(load: float) -> None:
    """The level's scale is 1 / (1 − load), which magnifies the rounding of the load."""
    if (error := 1e-15 / (1.0 - load)) > NOTABLE_ERROR:
        cause = f"The load is within {1.0 - load:.0e} of one"
        warn_of_error(f"{cause}, so the results may have a relative error", error)


@dataclass(frozen=True)
class FluidLevel(Engine):
    name = "fluid"
    methods = ("doubling",)

    model: FluidModel

    @classmethod
    def offer(cls, model: Model, query: Query) -> Self | None:
        return cls(model) if isinstance(model, FluidModel) else None

    def extent(self) -> Extent:
        return fluid_extent(len(self.model.drifts), 2, "The fluid")

    def method(self) -> str:
        return "doubling"

    @cached_property
    def _moving(self) -> Array:
        """The falling states and then the rising ones, each in the user's order."""
        drifts = self.model.drifts
        if not self.model.phases[drifts != 0].any():
            raise Unsupported(
                "In the long run every drift is 0, so the level stays wherever it is. Give a state "
                "that recurs a negative drift.",
                "/model/drifts",
            )
        return np.concatenate([np.flatnonzero(drifts < 0), np.flatnonzero(drifts > 0)])

    @cached_property
    def _censored(self) -> tuple[UnitFluid, Array]:
        """The fluid with the distance moved as its clock, and the time that a unit takes."""
        moves, drifts, moving = dense(self.model.moves), self.model.drifts, self._moving
        rates, time = moves[np.ix_(moving, moving)], np.ones(len(moving))
        if len(resting := np.flatnonzero(drifts == 0)):
            back = moves[np.ix_(resting, moving)]
            rests = fundamental(moves[np.ix_(resting, resting)], back.sum(axis=1))
            rests = moves[np.ix_(moving, resting)] @ rests
            rates, time = off_diagonal(rates + rests @ back), time + rests.sum(axis=1)
        speeds = abs(drifts[moving])
        return UnitFluid(rates / speeds[:, None], int((drifts < 0).sum())), time / speeds

    @property
    def _flows(self) -> Array:
        return np.asarray(abs(self.model.phases * self.model.drifts)[self._moving])

    def psi(self) -> tuple[Array, Report]:
        fluid = self._censored[0]
        residual = fluid.residual(self._flows if self.model.load() > 1.0 else None)
        return fluid.psi, Report(self.method(), fluid.returns[1], residual)

    def solve(self) -> FluidAnswer:
        (fluid, time), (filling, draining) = self._censored, self.model.flows
        m, report = fluid.downs, self.psi()[1]
        rising, bottom = self._flows[m:], (draining - filling) * fluid.at_bottom
        height = fluid.height(rising, bottom @ fluid.turns)
        start = (rising * time[m:])[height.used] + height.start @ time[:m]
        empty = float(bottom @ time[:m])
        total = imbalance(np.array(empty + start.sum()), np.ones(()), "The level's distribution")
        residual = max(report.residual, height.residual, total)
        warn_of_load(self.model.load())
        level = phase_type_delay(PhaseType(start, height.moves, height.exits))
        return FluidAnswer(
            Report(report.method, report.iterations, residual), level, min(empty, 1.0)
        )
