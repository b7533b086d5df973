"""What every model offers to the engines, and what one with a chain of its own adds."""

from abc import ABC, abstractmethod
from dataclasses import dataclass

from solvers.chains.chain import Chain
from solvers.chains.fundamental.choice import Choices
from solvers.chains.steady.stationary import Stationary
from solvers.results.answers import Answer


@dataclass(frozen=True)
class Extent:
    """A chain's size, known without building it: the largest level and the distinct levels."""

    phases: int
    levels: int
    finite: bool
    seconds: float
    """A rough running time. It picks a job's lane, and never an engine or an answer."""


class Model(ABC):
    """Frozen values that say what the user meant, and nothing of how to solve it."""

    @abstractmethod
    def load(self) -> float | None:
        """The work offered over the work that can be done."""

    def require_stable(self) -> None:
        """Raise `Unstable` if the rates alone show that there is no steady state."""
        return


class System(Model):
    """A model with a structured chain, which the matrix-analytic engine solves."""

    @abstractmethod
    def extent(self) -> Extent:
        """Quickly, and with `TooLarge` if the chain is past a limit."""

    @abstractmethod
    def chain(self) -> Chain: ...

    @abstractmethod
    def solve(self, choices: Choices, least: int) -> Answer:
        """The steady state, with at least `least` levels listed one by one."""

    def method(self, choices: Choices) -> str:
        """The method that `solve` would run."""
        return Stationary(self.chain(), choices).method
