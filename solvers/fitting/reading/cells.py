"""A column's text, and the refusals that name a line of it."""

from collections.abc import Sequence
from dataclasses import dataclass

from solvers.errors import InvalidRequest
from solvers.specs.logs import quoted

LONGEST_VALUE = 64
"""No time or duration has more characters, which bounds the work of every pattern."""


def refuse(detail: str) -> InvalidRequest:
    return InvalidRequest(detail, "")


@dataclass(frozen=True)
class Cells:
    """One column. `lines` has the line of the file on which each of `texts` stands."""

    label: str
    texts: Sequence[str]
    lines: Sequence[int]

    def fault(self, row: int, problem: str) -> InvalidRequest:
        where = f"Line {self.lines[row]}, column {self.label}"
        return refuse(f"{where}: {quoted(self.texts[row])} {problem}")
