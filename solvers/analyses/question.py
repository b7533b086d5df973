"""What every analysis offers, once its specs have become arrays."""

from abc import ABC, abstractmethod
from dataclasses import dataclass

from solvers.chains.chain import Chain
from solvers.engines.engine import Engine
from solvers.queues.system import Extent
from solvers.specs.results import Result


@dataclass(frozen=True)
class Intent:
    """The load, and how the answer would be found."""

    load: float | None
    method: str
    engine: str = "matrix_analytic"
    exact: bool = True


class Question(ABC):
    """Building one checks the input and is quick; the work is done by `answer`."""

    @abstractmethod
    def extent(self) -> Extent:
        """The size and a rough cost, without building a queue's chain."""

    @abstractmethod
    def plan(self) -> Intent:
        """Raises what `answer` would, as far as that shows beforehand."""

    @abstractmethod
    def answer(self) -> Result: ...

    def approximation(self) -> Engine | None:
        """The engine that would be tried first, if it is not exact. Stability is not checked."""
        return None

    def arrays(self) -> Result:
        """The answer, with any matrices left as numpy or scipy has them."""
        return self.answer()


def extent_of(chain: Chain) -> Extent:
    """The size of a chain that the caller spelled out."""
    phases = max(level.size for level in chain.distinct)
    work = min(1e-10 * phases**3, 1e-4 * phases) * (
        len(chain.head) + 20 * chain.max_up * chain.max_down
    )
    return Extent(phases, len(chain.head), chain.tail is None, 1e-4 * len(chain.head) + work)
