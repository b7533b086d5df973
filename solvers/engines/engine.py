"""What every engine offers, and the question that is put to it."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, field
from typing import ClassVar, Self

from solvers.chains.fundamental.choice import Choices
from solvers.queues.system import Extent, Model
from solvers.results.answers import Answer
from solvers.results.listing import Listing


@dataclass(frozen=True)
class Query:
    """A question about the steady state: how to find it, and what to show of it."""

    choices: Choices = field(default_factory=Choices)
    listing: Listing = field(default_factory=Listing)


class Engine(ABC):
    """One way to answer, set up for one model and one query."""

    name: ClassVar[str]
    exact: ClassVar[bool] = True

    @classmethod
    @abstractmethod
    def offer(cls, model: Model, query: Query) -> Self | None:
        """The engine for this model and query, or None if it does not apply. Builds nothing."""

    @abstractmethod
    def extent(self) -> Extent:
        """The size and a rough cost. Quickly, and with `TooLarge` if it is past a limit."""

    def method(self) -> str:
        """What `diagnostics.method` will say."""
        return self.name

    @abstractmethod
    def solve(self) -> Answer: ...
