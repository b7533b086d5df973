"""What every queueing system offers to the analyses."""

from abc import ABC, abstractmethod
from dataclasses import dataclass

from solvers.chains.chain import Chain
from solvers.chains.counts import mean_and_std
from solvers.chains.fundamental.choice import Choices
from solvers.chains.levels import Levels
from solvers.chains.solution import Report
from solvers.chains.steady.stationary import Stationary
from solvers.context import warn
from solvers.processes.delays import DelayLaw


@dataclass(frozen=True)
class Measures:
    """One queue's steady state. The two counts have one column each."""

    utilization: float
    throughput: float
    loss_probability: float | None
    wait_probability: float | None
    abandon_probability: float
    in_system: Levels
    at_arrival: Levels | None
    wait: DelayLaw
    response: DelayLaw


@dataclass(frozen=True)
class Outcome:
    """The measures of each queue in order. Two are `high` and `low`, or `first` and `second`."""

    report: Report
    queues: dict[str, Measures]


@dataclass(frozen=True)
class Extent:
    """A chain's size, known without building it: the largest level and the distinct levels."""

    phases: int
    levels: int
    finite: bool
    seconds: float
    """A rough running time."""


class System(ABC):
    @abstractmethod
    def extent(self) -> Extent:
        """Quickly, and with `TooLarge` if the chain is past a limit."""

    @abstractmethod
    def load(self) -> float | None:
        """The work offered over the work that can be done."""

    @abstractmethod
    def chain(self) -> Chain: ...

    @abstractmethod
    def solve(self, choices: Choices, least: int) -> Outcome:
        """The steady state, with at least `least` levels listed one by one."""

    def require_stable(self) -> None:
        """Raise `Unstable` if the rates alone show that there is no steady state."""
        return

    def method(self, choices: Choices) -> str:
        """The method that `solve` would run."""
        return Stationary(self.chain(), choices).method


def by_littles_law(
    name: str,
    in_system: Levels,
    at_arrival: Levels | None,
    throughput: float,
    service_mean: float,
    loss_probability: float = 0.0,
) -> Measures:
    """Measures for a queue whose service can be interrupted, so only mean delays are known."""
    response = mean_and_std(in_system)[0] / throughput if throughput else None
    wait = None if response is None else max(response - service_mean, 0.0)
    if throughput:
        warn(
            f"Service in `{name}` is preempted, so its delays have only their means, by Little's "
            "law. Their spread, percentiles and CDFs, and `wait_probability`, are null."
        )
    else:
        warn(f"No job reaches `{name}`, so the measures of its jobs are null.")
    return Measures(
        throughput * service_mean,
        throughput,
        loss_probability,
        None,
        0.0,
        in_system,
        at_arrival if throughput else None,
        DelayLaw(wait),
        DelayLaw(response),
    )
