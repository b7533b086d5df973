"""The spec of one class of jobs."""

from solvers.specs.base import MatrixSpec, Spec, about
from solvers.specs.processes import AnyLaw, ArrivalProcess


class JobClass(Spec):
    """One class of jobs. It has `arrivals`, or `d1` if the model has `d0`."""

    name: str = about(
        "Any text. It is the key of the class's measures.", min_length=1, max_length=80
    )
    arrivals: ArrivalProcess | None = about(
        "How its jobs arrive, independently of the other classes.", default=None
    )
    d1: MatrixSpec | None = about(
        "For correlated classes: the moves that bring one of its jobs.", default=None
    )
    service: AnyLaw = about("The law of a job's service time.")
    patience: AnyLaw | None = about(
        "How long a job waits for its service to start before it leaves.", default=None
    )
