"""A column's text, and the refusals that name a line of it."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import compress

import numpy as np
from numpy.typing import NDArray

from solvers.errors import InvalidRequest, quoted
from solvers.fitting.reading.parsing.shapes import CellShape, Rows, by_shape

LONGEST_VALUE = 64
"""No time or duration has more characters, which bounds the work of every pattern."""
MISSING = frozenset(["", "-", "--", "unknown", "none", "null", "n/a", "na", "nan", "nat", "#n/a"])

Mask = NDArray[np.bool_]


def refuse(detail: str) -> InvalidRequest:
    return InvalidRequest(detail, "")


@contextmanager
def line_breaks_advised(data: bytes) -> Iterator[None]:
    """A refusal of a text of one line says how it may have lost the others."""
    try:
        yield
    except InvalidRequest as refusal:
        if data.isascii() and data[:1] not in b"[{" and not (b"\n" in data or b"\r" in data):
            raise refuse(
                f"{refusal.detail} With curl, use `--data-binary`: `-d` drops line breaks."
            ) from None
        raise


class BadRows(Exception):
    """Rows that share a fault, and without which the rest could be read."""

    def __init__(self, detail: str, lines: Rows) -> None:
        self.detail, self.lines = detail, lines


@dataclass(frozen=True, eq=False)
class Cells:
    """One column. `lines` has the line of the file, or the record, that holds each of `texts`."""

    label: str
    texts: Sequence[str]
    lines: Rows
    noun: str = "Line"

    @cached_property
    def shapes(self) -> list[CellShape]:
        return by_shape(self.texts)

    def kept(self, keep: Mask) -> "Cells":
        texts = list(compress(self.texts, keep.tolist()))
        return replace(self, texts=texts, lines=self.lines[keep])

    def _about(self, row: int, problem: str) -> str:
        place, text = f"{self.noun} {self.lines[row]}", self.texts[row]
        if not text:
            return f"{place} has nothing in column {self.label}. Fill it in, or remove the row."
        return f"{place}, column {self.label}: {quoted(text)} {problem}"

    def fault(self, row: int, problem: str) -> InvalidRequest:
        """A doubt about the whole column, shown by one of its rows."""
        return refuse(self._about(row, problem))

    def require(self, good: Mask, problem: str) -> None:
        if not good.all():
            raise BadRows(self._about(int(good.argmin()), problem), self.lines[~good])
