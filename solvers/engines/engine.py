"""What every engine offers, and the question that is put to it."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, field
from typing import ClassVar, Self

from solvers.chains.fundamental.choice import Choices
from solvers.queues.system import Extent, Model
from solvers.results.answers import Answer
from solvers.results.listing import Listing
from solvers.tolerances import USUAL_TOLERANCE


@dataclass(frozen=True)
class Query:
    """A question about the steady state: how to find it, and what to show of it."""

    choices: Choices = field(default_factory=Choices)
    listing: Listing = field(default_factory=Listing)
    tolerance: float | None = None
    """The relative error that is accepted. None asks for an exact answer or a refusal."""
    seed: int = 0
    strict: bool = False
    """An exact engine comes next, so a stand-in that misses the tolerance is to fail."""

    @property
    def accepted_error(self) -> float:
        """For an approximation, which may be asked for by name and without a `tolerance`."""
        return self.tolerance or USUAL_TOLERANCE


class Engine(ABC):
    """One way to answer, set up for one model and one query."""

    name: ClassVar[str]
    exact: ClassVar[bool] = True
    methods: ClassVar[tuple[str, ...]] = ()
    """The values of `method`, beside `auto`, that ask for this engine."""

    @classmethod
    @abstractmethod
    def offer(cls, model: Model, query: Query) -> Self | None:
        """The engine for this model and query, or None if it does not apply. Builds nothing."""

    @abstractmethod
    def extent(self) -> Extent:
        """The size and a rough cost. Quickly, and with `TooLarge` if it is past a limit."""

    def operations(self) -> float:
        """For an exact engine: a fixed count of its work, which never follows its speed."""
        return 0.0

    def method(self) -> str:
        """What `diagnostics.method` will say."""
        return self.name

    @abstractmethod
    def solve(self) -> Answer:
        """Raises `NotConverged` or `TooLarge` to leave the question to the next engine."""


@dataclass(frozen=True)
class Around(Engine):
    """Reshapes the answer of another engine, around whose offer it is put."""

    inner: Engine

    def __post_init__(self) -> None:
        vars(self).update(name=self.inner.name, exact=self.inner.exact)

    @classmethod
    def offer(cls, model: Model, query: Query) -> None:
        """It makes none of its own."""

    def extent(self) -> Extent:
        return self.inner.extent()

    def operations(self) -> float:
        return self.inner.operations()

    def method(self) -> str:
        return self.inner.method()
