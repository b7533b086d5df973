"""How many phases a spec describes, from the spec alone. A few bytes can describe millions."""

from math import prod

from pydantic import BaseModel

from solvers.models.arrays import shape_of
from solvers.processes import phase_type
from solvers.specs import processes as specs
from solvers.specs.queues import Fluid, MulticlassQueue


def _moment_phases(spec: specs.Moments) -> int:
    if spec.skewness is None or spec.skewness <= phase_type.least_skewness(spec.scv):
        return 2 if spec.scv > 1 else phase_type.erlang_order(spec.scv)
    return 2 * phase_type.common_order(spec.scv, spec.skewness)


def implied_phases(node: object) -> int:
    """About the product of the orders of all the laws and streams in a spec."""
    match node:
        case specs.Erlang():
            return node.phases
        case specs.Moments():
            return _moment_phases(node)
        case specs.Bursty():
            return 2
        case specs.Hyperexponential() | specs.Mmpp():
            return len(node.rates)
        case specs.PhaseTypeLaw() | specs.DiscretePhaseTypeLaw():
            return len(node.initial)
        case (
            specs.Map()
            | specs.DiscreteMap()
            | specs.Bmap()
            | specs.MarkedStream()
            | specs.MapService()
        ):
            return shape_of(node.d0)[0]
        case specs.Superposition():
            return prod(map(implied_phases, node.streams))
        case MulticlassQueue():
            arrivals = prod(implied_phases(jobs.arrivals) for jobs in node.classes)
            arrivals *= shape_of(node.d0)[0] if node.d0 else 1
            return arrivals * sum(implied_phases(jobs.service) for jobs in node.classes)
        case Fluid():
            return len(node.drifts)
        case BaseModel():
            return prod(map(implied_phases, vars(node).values()))
        case [BaseModel(), *_]:
            return max(map(implied_phases, node))
    return 1
