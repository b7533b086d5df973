"""JSON Lines and JSON documents. A nested key is named by its path, as `request.start`."""

import json
import re
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from itertools import islice, zip_longest
from operator import itemgetter
from typing import Any

import numpy as np

from solvers.errors import quoted
from solvers.fitting.reading.files.layout import is_value
from solvers.fitting.reading.files.table import SAMPLE_ROWS, Picked, Table
from solvers.fitting.reading.files.text import CHUNK, make_room
from solvers.fitting.reading.parsing.cells import refuse
from solvers.fitting.reading.parsing.names import role_of

Path = tuple[str, ...]
Chunks = Iterator[tuple[Sequence[int], list[Any]]]

_DECODER = json.JSONDecoder(parse_float=str, parse_int=str, parse_constant=str, strict=False)
"""Numbers stay as they are written, and are read as those of any other format."""
_START = re.compile(r'\s*(?:\{\s*"|\[\s*(?:[{\["]|[-\d.eE+]+\s*,))')
_BETWEEN = re.compile(r"[\s,]*")
_DEEPEST = 8
_MOST_KEYS = 500


def is_json(text: str) -> bool:
    return bool(_START.match(text))


def _paths(record: Any, above: Path = ()) -> Iterator[Path]:
    if isinstance(record, dict) and len(above) < _DEEPEST:
        for name, value in islice(record.items(), _MOST_KEYS):
            yield from _paths(value, (*above, name))
    elif above and not isinstance(record, list):
        yield above


def _text(value: Any) -> str:
    return str(value).lower() if isinstance(value, bool) else ""


def _column(values: list[Any], path: Path) -> list[str]:
    with suppress(KeyError, TypeError):
        found: Iterable[Any] = values
        for name in path:
            found = map(itemgetter(name), found)
        return list(map(str.strip, found))
    for name in path:
        values = [value.get(name) if type(value) is dict else None for value in values]
    return [value.strip() if type(value) is str else _text(value) for value in values]


def _has_times(records: list[Any]) -> bool:
    first = records[:20]
    return any(
        role_of(".".join(path))[0] in ("instants", "start", "end", "gaps")
        and any(map(is_value, _column(first, path)))
        for path in {path for record in first for path in _paths(record)}
    )


def _lists(records: list[Any]) -> list[list[Any]]:
    """What lies one key further in, over all the records, with lists joined."""
    found: dict[str, list[Any]] = {}
    for record in records:
        for name, value in record.items() if isinstance(record, dict) else ():
            if isinstance(value, dict | list):
                found.setdefault(name, []).extend(value if isinstance(value, list) else [value])
    return list(found.values())


def _jobs(records: list[Any]) -> list[Any]:
    """The outermost list of records with times, such as the spans within traces."""
    level = [records]
    for _ in range(_DEEPEST):
        if timed := [found for found in level if len(found) > 2 and _has_times(found)]:
            return max(timed, key=len)
        level = sorted((inner for found in level for inner in _lists(found)), key=len)[-20:]
    return records if len(records) > 1 else max([records, *_lists(records)], key=len)


def _as_records(document: Any) -> list[Any]:
    """Rows of named values, also from lists of lists and from a list for each column."""
    if isinstance(document, dict):
        if isinstance(names := document.get("columns"), list) and "data" in document:
            return _as_records([names, *_as_list(document["data"])])
        columns = list(map(_as_list, document.values()))
        if all(len(c) == len(columns[0]) > 2 and isinstance(c[0], str) for c in columns):
            return [dict(zip(document, row, strict=True)) for row in zip(*columns, strict=True)]
    rows = document if isinstance(document, list) else [document]
    if not rows or any(isinstance(row, dict) for row in rows[:SAMPLE_ROWS]):
        return rows
    rows = [row if isinstance(row, list) else [row] for row in rows]
    named = all(isinstance(name, str) and not is_value(name) for name in rows[0])
    names = rows[0] if named else [str(k + 1) for k in range(len(rows[0]))]
    return [dict(zip_longest(names, row[: len(names)])) for row in rows[named:]]


def _as_list(values: Any) -> list[Any]:
    if isinstance(values, dict) and all(map(str.isdigit, values)):
        return list(values.values())
    return values if isinstance(values, list) else []


def _document(text: str) -> list[Any]:
    make_room(3 * len(text))
    values, place = [], 0
    try:
        while (gap := _BETWEEN.match(text, place)) and gap.end() < len(text):
            value, place = _DECODER.raw_decode(text, gap.end())
            values.append(value)
    except json.JSONDecodeError as error:
        raise refuse(
            f"The JSON breaks at line {error.lineno}, column {error.colno}: {error.msg}. Mend it "
            "there, or send one record on each line."
        ) from None
    except RecursionError:
        raise refuse("The JSON is nested too deeply. Send one record on each line.") from None
    return _jobs(_as_records(values[0] if len(values) == 1 else values))


def _parsed(text: str) -> Any:
    with suppress(ValueError, RecursionError):
        return _DECODER.decode(text)
    return None


def _line_chunks(lines: list[str], broken: dict[int, str]) -> Chunks:
    for k in range(0, len(lines), CHUNK):
        chunk = lines[k : k + CHUNK]
        records = _parsed(f"[{','.join(chunk)}]")
        if records and len(records) == len(chunk):
            yield range(k + 1, k + 1 + len(chunk)), records
            continue
        filled = {
            n: _parsed(line.rstrip(", ")) for n, line in enumerate(chunk, k + 1) if line.strip()
        }
        for n in [n for n, record in filled.items() if record is None]:
            broken[n] = f"Line {n}, {quoted(lines[n - 1])}, is not JSON. Mend that line."
            del filled[n]
        yield list(filled), list(filled.values())


def _picked(
    chunks: Iterable[tuple[Sequence[int], list[Any]]], paths: list[Path], broken: dict[int, str]
) -> Picked:
    numbers: list[int] = []
    found: list[list[str]] = [[] for _ in paths]
    for lines, records in chunks:
        numbers += lines
        for path, texts in zip(paths, found, strict=True):
            texts += _column(records, path)
    return Picked(np.array(numbers, np.int64), found, broken)


def json_table(text: str) -> Table:
    lines = text.rstrip().split("\n")
    first = list(map(_parsed, islice(filter(str.strip, lines), SAMPLE_ROWS if lines[1:] else 0)))
    head = [record for record in first if isinstance(record, dict)]
    by_line = text.lstrip()[0] == "{" and 2 * len(head) > len(first) and _jobs(head) is head
    records = head if by_line else _document(text)
    head = records[:SAMPLE_ROWS]
    paths = list(dict.fromkeys(path for record in head for path in _paths(record)))[:_MOST_KEYS]
    if not paths:
        raise refuse("The JSON holds no records. Send one object for each job, with its arrival.")

    def pick(columns: Sequence[int]) -> Picked:
        broken: dict[int, str] = {}
        chunks = _line_chunks(lines, broken) if by_line else [(range(1, len(records) + 1), records)]
        return _picked(chunks, [paths[k] for k in columns], broken)

    sample = [list(row) for row in zip(*(_column(head, path) for path in paths), strict=True)]
    kind, noun = ("JSON Lines", "Line") if by_line else ("JSON", "Record")
    return Table(kind, [".".join(path) for path in paths], sample, pick, noun)
