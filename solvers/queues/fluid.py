"""The `fluid` model: a buffer that fills or drains at a rate set by a Markov chain."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from solvers.chains.drift import require_stable
from solvers.linalg.equilibrium import stationary
from solvers.linalg.matrices import Array, Matrix
from solvers.queues.system import Model


@dataclass(frozen=True, eq=False)
class FluidModel(Model):
    """`moves` is the generator without its diagonal, and `drifts` the net rate of each state."""

    moves: Matrix
    drifts: Array

    @cached_property
    def phases(self) -> Array:
        return stationary(self.moves) if len(self.drifts) > 1 else np.ones(1)

    @cached_property
    def flows(self) -> tuple[float, float]:
        """The mean rates of filling and of draining."""
        flows = self.phases * self.drifts
        return float(flows[flows > 0].sum()), float(abs(flows[flows < 0].sum()))

    def load(self) -> float:
        filling, draining = self.flows
        return filling / draining if draining else np.inf if filling else 0.0

    def require_stable(self) -> None:
        filling, draining = self.flows
        remedy = (
            f"On average it fills at {filling:.6g} and drains at {draining:.6g}. Lower `drifts`."
        )
        require_stable(self.load(), "The fluid", remedy)
