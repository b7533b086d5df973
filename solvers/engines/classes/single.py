"""A queue with one class is answered as the plain queue that it is."""

from dataclasses import dataclass

from solvers.engines.engine import Around
from solvers.results.answers import QueueAnswer
from solvers.results.classes import ClassesAnswer


@dataclass(frozen=True)
class OnlyClass(Around):
    """Another engine's answer, under the name of the class."""

    class_name: str

    def solve(self) -> ClassesAnswer:
        answer = self.inner.solve()
        assert isinstance(answer, QueueAnswer)
        return ClassesAnswer(answer.report, {self.class_name: answer.measures})
