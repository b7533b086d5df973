"""Sojourn's Python API. What is exported here is stable; every submodule is internal."""

from solvers.analyses.dispatch import solve
from solvers.context import Limits
from solvers.errors import (
    Infeasible,
    InvalidRequest,
    MethodNotApplicable,
    NotConverged,
    SojournError,
    TooLarge,
    Unstable,
    Unsupported,
)
from solvers.fitting.fit import fit
from solvers.specs.fit import FitResult
from solvers.specs.logs import FitOptions
from solvers.specs.request import Request
from solvers.specs.results import (
    ChainResult,
    ClassesResult,
    FluidResult,
    MatricesResult,
    PriorityResult,
    QueueResult,
    Result,
    ScheduleResult,
    SizeResult,
    StaffResult,
    SweepResult,
    TransientResult,
    TwoQueueResult,
)

__all__ = [
    "ChainResult",
    "ClassesResult",
    "FitOptions",
    "FitResult",
    "FluidResult",
    "Infeasible",
    "InvalidRequest",
    "Limits",
    "MatricesResult",
    "MethodNotApplicable",
    "NotConverged",
    "PriorityResult",
    "QueueResult",
    "Request",
    "Result",
    "ScheduleResult",
    "SizeResult",
    "SojournError",
    "StaffResult",
    "SweepResult",
    "TooLarge",
    "TransientResult",
    "TwoQueueResult",
    "Unstable",
    "Unsupported",
    "fit",
    "solve",
]
