"""From a log's bytes to its rows."""

import csv
import io
import re
from collections.abc import Iterator
from typing import NamedTuple

from solvers.fitting.reading.cells import refuse
from solvers.specs.documents import marked_encoding

WHOLE_LINE = "\0"
"""The delimiter of a file with one column. No decoded log holds this character."""

_PACKED = {
    b"PK\x03\x04": "a workbook or a ZIP archive",
    b"\xd0\xcf\x11\xe0": "a workbook",
    b"\x1f\x8b": "compressed with gzip",
    b"PAR1": "a Parquet file",
}


class Row(NamedTuple):
    line: int
    cells: list[str]


def decode(data: bytes) -> str:
    """The text, with every line ended by a newline alone."""
    for mark, kind in _PACKED.items():
        if data.startswith(mark):
            raise refuse(f"The log is {kind}. Save it as CSV or plain text.")
    text = _characters(data).replace("\r\n", "\n").replace("\r", "\n").replace("\ufeff", "")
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


def rows(text: str, delimiter: str) -> Iterator[Row]:
    """The rows that hold anything, with their cells trimmed."""
    if delimiter == WHOLE_LINE:
        found = (Row(n, [line.strip().strip('"')]) for n, line in enumerate(io.StringIO(text), 1))
    else:
        found = (Row(n, list(map(str.strip, cells))) for n, cells in _records(text, delimiter))
    return (row for row in found if any(row.cells))


def _records(text: str, delimiter: str) -> Iterator[tuple[int, list[str]]]:
    if delimiter == " ":
        text = "\n".join(" ".join(line.split()) for line in text.split("\n"))
    elif '" ' in text:
        text = re.sub(rf'" +(?=[\n{delimiter}]|$)', '"', text)
    # Strict, because an unclosed quote would otherwise swallow the rows after it.
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True, strict=True)
    line = 1
    try:
        for cells in reader:
            yield line, cells
            line = reader.line_num + 1
    except csv.Error:
        raise refuse(
            f"Line {line} has a quotation mark that does not close at the end of its cell, or a "
            "cell that is too long. Mend that line."
        ) from None
