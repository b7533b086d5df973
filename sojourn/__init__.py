"""Sojourn from Python. What is exported here is stable; every submodule is internal.

>>> import sojourn as sj
>>> queue = sj.Queue(arrivals=sj.Poisson(rate=6), service=sj.Exponential(mean=1), servers=8)
>>> round(sj.solve(queue).wait_probability, 4)
0.357
"""

from sojourn.client import Client
from sojourn.connection import ServiceError, Unreachable
from sojourn.local import Local
from sojourn.models import (
    BMAP,
    GIM1,
    MAP,
    MG1,
    MMPP,
    QBD,
    Bursty,
    Deterministic,
    DiscreteMAP,
    DiscretePhaseType,
    Empirical,
    Erlang,
    Exponential,
    FeedbackQueue,
    Fluid,
    Gamma,
    Geometric,
    GIM1Boundary,
    Hyperexponential,
    IndependentClasses,
    JobClass,
    LatticeWalk,
    LevelBlocks,
    LevelDependent,
    Lognormal,
    LongestQueue,
    MAPService,
    Marked,
    MarkedBlocks,
    MarkedStream,
    MG1Boundary,
    Moments,
    MulticlassQueue,
    OverflowQueue,
    PhaseType,
    Poisson,
    PriorityQueue,
    QBDBoundary,
    Queue,
    Renewal,
    SplitStream,
    Start,
    StateDependentQueue,
    Superposition,
    Target,
    Uniform,
    WalkRates,
    Weibull,
    load_chain,
)
from sojourn.results.day import ScheduleResult, StaffResult
from sojourn.results.fit import FitResult
from sojourn.results.matrices import MatricesResult
from sojourn.results.shown import Result
from sojourn.results.size import SizeResult
from sojourn.results.steady import (
    ChainResult,
    ClassesResult,
    FluidResult,
    PriorityResult,
    QueueResult,
    TwoQueueResult,
)
from sojourn.results.sweep import SweepResult
from sojourn.results.transient import TransientResult
from solvers import (
    Infeasible,
    InvalidRequest,
    Limits,
    MethodNotApplicable,
    NotConverged,
    SojournError,
    TooLarge,
    Unstable,
    Unsupported,
)
from solvers.specs.results import Plan

_here = Local()
solve = _here.solve
matrices = _here.matrices
transient = _here.transient
sweep = _here.sweep
size = _here.size
schedule = _here.schedule
staff = _here.staff
fit = _here.fit
validate = _here.validate
run = _here.run

__all__ = [
    "BMAP",
    "GIM1",
    "MAP",
    "MG1",
    "MMPP",
    "QBD",
    "Bursty",
    "ChainResult",
    "ClassesResult",
    "Client",
    "Deterministic",
    "DiscreteMAP",
    "DiscretePhaseType",
    "Empirical",
    "Erlang",
    "Exponential",
    "FeedbackQueue",
    "FitResult",
    "Fluid",
    "FluidResult",
    "GIM1Boundary",
    "Gamma",
    "Geometric",
    "Hyperexponential",
    "IndependentClasses",
    "Infeasible",
    "InvalidRequest",
    "JobClass",
    "LatticeWalk",
    "LevelBlocks",
    "LevelDependent",
    "Limits",
    "Local",
    "Lognormal",
    "LongestQueue",
    "MAPService",
    "MG1Boundary",
    "Marked",
    "MarkedBlocks",
    "MarkedStream",
    "MatricesResult",
    "MethodNotApplicable",
    "Moments",
    "MulticlassQueue",
    "NotConverged",
    "OverflowQueue",
    "PhaseType",
    "Plan",
    "Poisson",
    "PriorityQueue",
    "PriorityResult",
    "QBDBoundary",
    "Queue",
    "QueueResult",
    "Renewal",
    "Result",
    "ScheduleResult",
    "ServiceError",
    "SizeResult",
    "SojournError",
    "SplitStream",
    "StaffResult",
    "Start",
    "StateDependentQueue",
    "Superposition",
    "SweepResult",
    "Target",
    "TooLarge",
    "TransientResult",
    "TwoQueueResult",
    "Uniform",
    "Unreachable",
    "Unstable",
    "Unsupported",
    "WalkRates",
    "Weibull",
    "fit",
    "load_chain",
    "matrices",
    "run",
    "schedule",
    "size",
    "solve",
    "staff",
    "sweep",
    "transient",
    "validate",
]
