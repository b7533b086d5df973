"""What the solution of one stand-in holds. Times are in units of the mean service."""

from collections.abc import Callable
from dataclasses import dataclass

from solvers.linalg.matrices import Array

LEFT_OUT = 1e-10
"""A tail is followed until this share of it is left."""


@dataclass(frozen=True, eq=False)
class StandInSolution:
    """The offered wait V, which is that of a job that would never leave, and the counts."""

    edges: Array
    cells: Array
    """The share of accepted jobs whose V lies between each two `edges`. The rest do not wait."""
    lost: float
    busy: float
    """The mean number of busy servers."""
    served: float
    """The jobs that start in a unit of time, which ought to equal `busy`."""
    present: Callable[[], Array]
    """A row for each number of jobs, with its share of the time and of the arriving batches."""
