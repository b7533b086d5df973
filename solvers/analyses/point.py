"""The analyses of one model, as sweeps and sizing also run them."""

from solvers.analyses.fluid import FluidReturns
from solvers.analyses.matrices import FundamentalMatrices, WalkRow
from solvers.analyses.options import Only
from solvers.analyses.question import Question
from solvers.analyses.schedule import Schedule
from solvers.analyses.stationary import ChainSteadyState, SteadyState
from solvers.analyses.transient import Transient
from solvers.errors import Unsupported
from solvers.specs.analyses import (
    MatricesAnalysis,
    PointAnalysis,
    ScheduleAnalysis,
    StationaryAnalysis,
)
from solvers.specs.chains import ChainSpec, LatticeWalk
from solvers.specs.queues import Fluid, MulticlassQueue, Queue
from solvers.specs.request import Model


def point_question(model: Model, analysis: PointAnalysis, only: Only = None) -> Question:
    if isinstance(analysis, ScheduleAnalysis):
        return Schedule(model, analysis, only)
    if isinstance(model, LatticeWalk):
        if isinstance(analysis, MatricesAnalysis):
            return WalkRow(model, analysis)
        raise Unsupported(
            "A lattice walk has no boundary. Ask for the `matrices` analysis.", "/analysis"
        )
    if isinstance(analysis, MatricesAnalysis):
        if isinstance(model, Fluid):
            return FluidReturns(model, analysis)
        if isinstance(model, MulticlassQueue):
            raise Unsupported(
                "A `multiclass_queue` has no G, R or U. Ask for the `stationary` analysis.",
                "/analysis",
            )
        return FundamentalMatrices(model, analysis)
    if isinstance(analysis, StationaryAnalysis):
        if isinstance(model, ChainSpec):
            return ChainSteadyState(model, analysis, only)
        return SteadyState(model, analysis, only)
    if isinstance(model, ChainSpec | Queue):
        return Transient(model, analysis, only)
    raise Unsupported(
        f"The `transient` analysis takes a `queue` or a chain, not a `{model.kind}`.", "/analysis"
    )
