"""The models and their parts: the request's specs, each with its `kind` filled in.

A list of numbers is declared again as a `Vector` only so that a type checker lets an array in.
"""

from os import PathLike
from typing import TYPE_CHECKING, Any, Generic, Literal, TypeVar

from pydantic import BaseModel, ConfigDict, ValidationError

from sojourn.matrix_files import read_blocks
from sojourn.results.steady import (
    ChainResult,
    ClassesResult,
    FluidResult,
    PriorityResult,
    QueueResult,
    TwoQueueResult,
)
from solvers.specs import analyses, chains, classes, laws, processes, queues
from solvers.specs.base import Vector
from solvers.specs.request import MOST_ERRORS, explain, invalid

R = TypeVar("R", covariant=True)


class Gives(Generic[R]):
    """Tells a type checker the result of a model's steady state."""


class Checked(BaseModel):
    """Refuses a bad field as a request would, with `InvalidRequest`."""

    model_config = ConfigDict(frozen=True, defer_build=True)

    if not TYPE_CHECKING:

        def __init__(self, /, *unnamed, **fields):
            if unnamed:
                names = ", ".join(f"{name}=" for name in type(self).model_fields if name != "kind")
                raise TypeError(f"{type(self).__name__} takes its fields by name: {names}")
            try:
                super().__init__(**fields)
            except ValidationError as error:
                faults = error.errors(include_url=False)[:MOST_ERRORS]
                kind = type(self).model_fields.get("kind")
                body = {"kind": kind and kind.default} | fields
                raise invalid([explain(body, fault) for fault in faults]) from None

        def __init_subclass__(cls, **options: Any):
            super().__init_subclass__(**options)
            cls.__doc__ = cls.__doc__ or cls.__bases__[1].__doc__


class Exponential(Checked, processes.Exponential):
    kind: Literal["exponential"] = "exponential"


class Erlang(Checked, processes.Erlang):
    kind: Literal["erlang"] = "erlang"


class Hyperexponential(Checked, processes.Hyperexponential):
    kind: Literal["hyperexponential"] = "hyperexponential"
    if TYPE_CHECKING:
        rates: Vector


class Moments(Checked, processes.Moments):
    kind: Literal["moments"] = "moments"


class PhaseType(Checked, processes.PhaseTypeLaw):
    kind: Literal["phase_type"] = "phase_type"


class Geometric(Checked, processes.Geometric):
    kind: Literal["geometric"] = "geometric"


class DiscretePhaseType(Checked, processes.DiscretePhaseTypeLaw):
    kind: Literal["discrete_phase_type"] = "discrete_phase_type"


class Deterministic(Checked, laws.Deterministic):
    kind: Literal["deterministic"] = "deterministic"


class Lognormal(Checked, laws.Lognormal):
    kind: Literal["lognormal"] = "lognormal"


class Gamma(Checked, laws.Gamma):
    kind: Literal["gamma"] = "gamma"


class Weibull(Checked, laws.Weibull):
    kind: Literal["weibull"] = "weibull"


class Uniform(Checked, laws.Uniform):
    kind: Literal["uniform"] = "uniform"


class Empirical(Checked, laws.Empirical):
    kind: Literal["empirical"] = "empirical"
    if TYPE_CHECKING:
        values: Vector
        weights: Vector | None = None


class Poisson(Checked, processes.Poisson):
    kind: Literal["poisson"] = "poisson"


class Renewal(Checked, processes.Renewal):
    kind: Literal["renewal"] = "renewal"


class Bursty(Checked, processes.Bursty):
    kind: Literal["bursty"] = "bursty"


class MMPP(Checked, processes.Mmpp):
    kind: Literal["mmpp"] = "mmpp"
    if TYPE_CHECKING:
        rates: Vector


class MAP(Checked, processes.Map):
    kind: Literal["map"] = "map"


class MAPService(Checked, processes.MapService):
    kind: Literal["map"] = "map"


class DiscreteMAP(Checked, processes.DiscreteMap):
    kind: Literal["discrete_map"] = "discrete_map"


class BMAP(Checked, processes.Bmap):
    kind: Literal["bmap"] = "bmap"


class Superposition(Checked, processes.Superposition):
    kind: Literal["superposition"] = "superposition"


class IndependentClasses(Checked, processes.IndependentClasses):
    kind: Literal["independent"] = "independent"


class SplitStream(Checked, processes.SplitStream):
    kind: Literal["split"] = "split"


class MarkedStream(Checked, processes.MarkedStream):
    kind: Literal["marked"] = "marked"


class Queue(Checked, queues.Queue, Gives[QueueResult]):
    kind: Literal["queue"] = "queue"


class StateDependentQueue(Checked, queues.StateDependentQueue, Gives[QueueResult]):
    kind: Literal["state_dependent_queue"] = "state_dependent_queue"
    if TYPE_CHECKING:
        service_rates: Vector


class PriorityQueue(Checked, queues.PriorityQueue, Gives[PriorityResult]):
    kind: Literal["priority_queue"] = "priority_queue"


class OverflowQueue(Checked, queues.OverflowQueue, Gives[TwoQueueResult]):
    kind: Literal["overflow_queue"] = "overflow_queue"


class LongestQueue(Checked, queues.LongestQueue, Gives[TwoQueueResult]):
    kind: Literal["longest_queue"] = "longest_queue"
    if TYPE_CHECKING:
        arrival_rates: Vector


class FeedbackQueue(Checked, queues.FeedbackQueue, Gives[TwoQueueResult]):
    kind: Literal["feedback_queue"] = "feedback_queue"
    if TYPE_CHECKING:
        service_rates: Vector


class JobClass(Checked, classes.JobClass):
    pass


class MulticlassQueue(Checked, queues.MulticlassQueue, Gives[ClassesResult]):
    kind: Literal["multiclass_queue"] = "multiclass_queue"


class Fluid(Checked, queues.Fluid, Gives[FluidResult]):
    kind: Literal["fluid"] = "fluid"
    if TYPE_CHECKING:
        drifts: Vector


class QBD(Checked, chains.Qbd, Gives[ChainResult]):
    kind: Literal["qbd"] = "qbd"


class MG1(Checked, chains.Mg1, Gives[ChainResult]):
    kind: Literal["mg1"] = "mg1"


class GIM1(Checked, chains.Gim1, Gives[ChainResult]):
    kind: Literal["gim1"] = "gim1"


class LevelDependent(Checked, chains.LevelDependent, Gives[ChainResult]):
    kind: Literal["level_dependent"] = "level_dependent"


class LatticeWalk(Checked, chains.LatticeWalk):
    kind: Literal["lattice_walk"] = "lattice_walk"


class QBDBoundary(Checked, chains.QbdBoundary):
    pass


class MG1Boundary(Checked, chains.Mg1Boundary):
    pass


class GIM1Boundary(Checked, chains.Gim1Boundary):
    pass


class LevelBlocks(Checked, chains.LevelBlocks):
    pass


class WalkRates(Checked, chains.WalkRates):
    pass


class MarkedBlocks(Checked, chains.MarkedBlocks):
    pass


class Marked(Checked, chains.Marked):
    pass


class Start(Checked, analyses.Start):
    pass


class Target(Checked, analyses.Target):
    pass


def load_chain(path: str | PathLike[str], **names: str) -> QBD | MG1 | GIM1:
    """Read a chain's blocks from a `.npz` or `.mat` file.

    Parameters
    ----------
    path
        A file with `down`, `local` and `up`, and for a steady state also `boundary_local`,
        with `boundary_down` and `boundary_up` unless those are the repeating blocks.
        Several matrices in `up` make a chain of M/G/1 type,
        and several in `down` one of GI/M/1 type. They lie along the first axis in a `.npz` file,
        and along the last or in a cell array in a `.mat` file.
    **names
        The variable that holds a block, where it has another name, as `down="A0"`.

    Returns
    -------
    QBD, MG1 or GIM1
        In continuous time if `local` has a negative diagonal, and otherwise in discrete time.

    Examples
    --------
    >>> import numpy as np, sojourn as sj
    >>> np.savez("blocks.npz", A0=[[2]], local=[[-3]], up=[[1]])
    >>> sj.load_chain("blocks.npz", down="A0").time
    'continuous'
    """
    fields = read_blocks(path, names)
    chain: QBD | MG1 | GIM1 = {"qbd": QBD, "mg1": MG1, "gim1": GIM1}[fields["kind"]](**fields)
    return chain
