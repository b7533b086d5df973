"""A file of any format, as named columns of text."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

from solvers.errors import quoted
from solvers.fitting.reading.parsing.cells import MISSING
from solvers.fitting.reading.parsing.shapes import Rows

SAMPLE_ROWS = 200


def is_column_number(name: str | None) -> bool:
    return name is not None and name.isascii() and name.isdigit()


class Row(NamedTuple):
    line: int
    cells: list[str]


class Picked(NamedTuple):
    """Some columns of every row. `broken` says what is wrong with each line that is no row."""

    lines: Rows
    columns: list[list[str]]
    broken: dict[int, str]


@dataclass(frozen=True)
class Table:
    """`sample` has the first rows, from which columns are chosen; `pick` then reads only those.

    A name is empty where the file gives none. `doubt` is a warning about the header. `grid` gives
    every row of a text or a sheet, titles included. `origin` is the wall clock at time 0, if the
    file states it.
    """

    format: str
    names: list[str]
    sample: list[list[str]]
    pick: Callable[[Sequence[int]], Picked]
    noun: str = "Line"
    semicolons: bool = False
    doubt: str = ""
    grid: Callable[[], list[Row]] | None = None
    origin: float | None = None
    wrapping: list[str] = field(default_factory=list)

    @property
    def columns(self) -> range:
        return range(len(self.names))

    def title(self, column: int) -> str:
        """What an option would call the column."""
        return self.names[column] or str(column + 1)

    def label(self, column: int) -> str:
        return quoted(self.names[column]) if self.names[column] else str(column + 1)

    def listing(self, columns: Sequence[int]) -> str:
        return ", ".join(map(self.label, columns[:12])) + (", …" if len(columns) > 12 else "")

    def cells(self, column: int) -> list[str]:
        return [row[column] if column < len(row) else "" for row in self.sample]

    def texts(self, column: int) -> list[str]:
        """The sample's cells in a column, without those that stand for no value."""
        return [text for text in self.cells(column) if text.lower() not in MISSING]

    @cached_property
    def _held(self) -> dict[tuple[int, Callable[[str], bool]], bool]:
        return {}

    def holds(self, column: int, test: Callable[[str], bool]) -> bool:
        """Whether most of the column's values pass a test."""
        if (column, test) not in self._held:
            texts = self.texts(column)
            self._held[column, test] = 2 * sum(map(test, texts)) > len(texts)
        return self._held[column, test]
