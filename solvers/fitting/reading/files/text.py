"""From a log's bytes to its rows."""

import csv
import io
import re
from collections.abc import Iterator, Sequence
from itertools import islice
from operator import itemgetter

import numpy as np

from solvers.context import reserve
from solvers.errors import quoted
from solvers.fitting.reading.files.table import Picked, Row
from solvers.fitting.reading.parsing.cells import refuse
from solvers.specs.documents import marked_encoding

WHOLE_LINE = "\0"
"""The delimiter of a file with one column. No decoded log holds this character."""
CHUNK = 500
"""So few rows are freed before the garbage collector comes to look at them."""
_MOST_UNCLOSED = 1000


def make_room(characters: int, lines: int = 0) -> None:
    reserve(characters + 70 * lines, "Reading the log", "Send a shorter stretch of it.")


def decode(data: bytes) -> str:
    """The text, with every line ended by a newline alone, and without a code fence."""
    make_room(len(data), max(data.count(b"\n"), data.count(b"\r") if b"\r" in data else 0))
    text = _characters(data).replace("\ufeff", "")
    if "\r" in text:
        text = text.replace("\r\n", "\n").replace("\r", "\n")
    if text.startswith("```"):
        text = re.sub(r"(?m)^```\w*$", "", text)
    if (place := text.find("\0")) >= 0:
        line = text.count("\n", 0, place) + 1
        raise refuse(f"Line {line} holds a zero byte, so it is not text. Save the log as CSV.")
    return text.rstrip("\x1a")


def _characters(data: bytes) -> str:
    encoding = marked_encoding(data)
    try:
        return data.decode(encoding or "utf-8")
    except UnicodeDecodeError as bad:
        if encoding is None:
            return data.decode("cp1252", "replace")
        line = data[: bad.start].decode(encoding, "replace").count("\n") + 1
        raise refuse(f"Line {line} is not {encoding} text. Save the log as UTF-8.") from None


def _one_cell(line: str) -> list[str]:
    return [line.strip().strip('"')]


def _is_filled(cells: list[str]) -> bool:
    """Whether a row is more than empty cells, or a rule such as `+---+---+`."""
    joined = "".join(cells)
    return bool(joined.strip("-=+: ") if "---" in joined or "===" in joined else joined)


def _chunks(
    text: str, delimiter: str, broken: dict[int, str], line: int
) -> Iterator[tuple[Sequence[int], list[list[str]]]]:
    """Rows a few at a time, with their lines. The text starts on that `line`."""
    if delimiter == WHOLE_LINE or (delimiter == " " and '"' not in text):
        lines, split = text.split("\n"), str.split if delimiter == " " else _one_cell
        for k in range(0, len(lines), CHUNK):
            chunk = list(map(split, lines[k : k + CHUNK]))
            yield range(line + k, line + k + len(chunk)), chunk
        return
    if delimiter == " ":
        text = "\n".join(" ".join(line.split()) for line in text.split("\n"))
    elif '" ' in text:
        text = re.sub(rf'" +(?=[\n{delimiter}]|$)', '"', text)
    yield from _records(io.StringIO(text).readlines(), delimiter, broken, line)


def _records(
    lines: list[str], delimiter: str, broken: dict[int, str], first: int
) -> Iterator[tuple[Sequence[int], list[list[str]]]]:
    place = 0
    while place < len(lines):
        # Strict, because an unclosed quote would otherwise swallow the rows after it.
        rest = map(lines.__getitem__, range(place, len(lines)))
        reader = csv.reader(rest, delimiter=delimiter, skipinitialspace=True, strict=True)
        chunk: list[list[str]] = []
        try:
            chunk.extend(islice(reader, CHUNK))
            closed = True
        except csv.Error:
            closed = False
        starts: Sequence[int] = range(first + place, first + place + len(chunk) + 1)
        if not closed or reader.line_num != len(chunk):
            heights = [1 + "".join(cells).count("\n") for cells in chunk]
            starts = np.cumsum([first + place, *heights]).tolist()
        yield starts[:-1], chunk
        place = starts[-1] - first + (not closed)
        if not closed:
            broken[starts[-1]] = (
                f"Line {starts[-1]} has a quotation mark that does not close at the end of its "
                "cell, or a cell that is too long. Mend that line."
            )
            if len(broken) > _MOST_UNCLOSED:
                raise refuse(broken[min(broken)])


def rows(text: str, delimiter: str) -> Iterator[Row]:
    """The rows that hold anything, with their cells trimmed, as far as they can be read."""
    broken: dict[int, str] = {}
    for lines, chunk in _chunks(text, delimiter, broken, 1):
        if broken:
            break
        found = (Row(n, list(map(str.strip, cells))) for n, cells in zip(lines, chunk, strict=True))
        yield from (row for row in found if _is_filled(row.cells))
    if broken:
        raise refuse(broken[min(broken)])


def pick(
    text: str, delimiter: str, names: list[str], columns: Sequence[int], line: int = 1
) -> Picked:
    """Those columns of a text that starts on that `line`.

    Empty rows, rules, comments and a header that comes again, as in joined files, are passed over.
    """
    numbers: list[int] = []
    found: list[list[str]] = [[] for _ in columns]
    broken: dict[int, str] = {}
    for lines, chunk in _chunks(text, delimiter, broken, line):
        if not _is_regular(chunk, names, columns[0]):
            kept = _mended(lines, chunk, delimiter, names, broken)
            lines, chunk = [row.line for row in kept], [row.cells for row in kept]
        numbers += lines
        for column, texts in zip(columns, found, strict=True):
            texts += map(str.strip, map(itemgetter(column), chunk))
    return Picked(np.array(numbers, np.int64), found, broken)


def _is_regular(chunk: list[list[str]], names: list[str], column: int) -> bool:
    if set(map(len, chunk)) != {len(names)}:
        return False
    cells = list(map(str.strip, map(itemgetter(column), chunk)))
    return {"", names[column]}.isdisjoint(cells) and "---" not in "".join(cells)


def _mended(
    lines: Sequence[int],
    chunk: list[list[str]],
    delimiter: str,
    names: list[str],
    broken: dict[int, str],
) -> list[Row]:
    kept, width = [], len(names)
    for line, cells in zip(lines, chunk, strict=True):
        cells = list(map(str.strip, cells))
        if (
            not _is_filled(cells)
            or cells == names
            or (re.match(r"#(?!\w)", cells[0]) and len(cells) < width)
        ):
            continue
        if any(cells[width:]):
            broken[line] = (
                f"Line {line} has {len(cells)} cells where {width} are expected: "
                f"{quoted(delimiter.join(cells))}. Quote cells that hold the delimiter."
            )
        else:
            kept.append(Row(line, cells + [""] * (width - len(cells))))
    return kept
