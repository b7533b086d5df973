"""The analyses of one model, as sweeps and sizing also run them."""

from solvers.analyses.matrices import FundamentalMatrices, WalkRow
from solvers.analyses.question import Question
from solvers.analyses.stationary import ChainSteadyState, SystemSteadyState
from solvers.analyses.transient import Transient
from solvers.context import warn
from solvers.errors import Unsupported
from solvers.specs.analyses import MatricesAnalysis, PointAnalysis, StationaryAnalysis
from solvers.specs.chains import ChainSpec, LatticeWalk
from solvers.specs.queues import Queue
from solvers.specs.request import Model


def point_question(model: Model, analysis: PointAnalysis) -> Question:
    if isinstance(model, LatticeWalk):
        if isinstance(analysis, MatricesAnalysis):
            return WalkRow(model, analysis)
        raise Unsupported(
            "A lattice walk has no boundary. Ask for the `matrices` analysis.", "/analysis"
        )
    if isinstance(analysis, MatricesAnalysis):
        return FundamentalMatrices(model, analysis)
    if 0 < max(analysis.percentiles, default=0) < 1:
        warn("`percentiles` are in percent, and all of these are below 1. For p99, give 99.")
    if isinstance(analysis, StationaryAnalysis):
        if isinstance(model, ChainSpec):
            return ChainSteadyState(model, analysis)
        return SystemSteadyState(model, analysis)
    if isinstance(model, ChainSpec | Queue):
        return Transient(model, analysis)
    raise Unsupported(
        f"The `transient` analysis takes a `queue` or a chain, not a `{model.kind}`.", "/analysis"
    )
