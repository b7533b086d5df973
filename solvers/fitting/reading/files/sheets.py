"""Workbooks and Parquet files. Their libraries are imported only when one is met."""

import csv
import io
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from datetime import date, time, timedelta
from typing import Any

import numpy as np

from solvers.errors import SojournError, quoted
from solvers.fitting.reading.files.packed import which_part
from solvers.fitting.reading.files.table import SAMPLE_ROWS, Picked, Table
from solvers.fitting.reading.files.text import make_room
from solvers.fitting.reading.parsing.cells import refuse
from solvers.fitting.reading.parsing.names import key

_LONGEST_CELL = 400
_LARGER = 4
"""A sheet with so many times the numbers of any other is the data, and the others are notes."""


@contextmanager
def _library(kind: str) -> Iterator[None]:
    """A damaged file may make a library raise anything."""
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            yield
    except (SojournError, MemoryError):
        raise
    except Exception as error:
        raise refuse(
            f"The file cannot be opened as {kind}: {quoted(str(error))}. Save it again, or as CSV."
        ) from None


def _text(value: Any) -> str:
    if isinstance(value, date | time):
        return value.isoformat()
    if isinstance(value, timedelta) and value.days >= 0:
        minutes, seconds = divmod(value.total_seconds(), 60)
        return f"{minutes // 60:.0f}:{minutes % 60:02.0f}:{seconds:09.6f}".removesuffix(".000000")
    return "" if value is None else " ".join(str(value)[:_LONGEST_CELL].split())


def _sheet_text(sheet: Any) -> tuple[int, str]:
    """The number of cells that start with a digit, and the sheet with a line for each row."""
    out, filled = io.StringIO(), 0
    writer = csv.writer(out, delimiter="\t", lineterminator="\n")
    sheet.reset_dimensions()
    for line, values in enumerate(sheet.iter_rows(values_only=True)):
        cells = list(map(_text, values))
        writer.writerow(cells)
        filled += sum(cell[:1].isdigit() for cell in cells)
        make_room(out.tell(), line)
    return filled, out.getvalue()


def workbook(data: bytes, asked: str | None) -> tuple[str, str]:
    """The name of the sheet that holds the data, and that sheet as tab-separated text."""
    import openpyxl

    with _library("an xlsx workbook"):
        sheets = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True).worksheets
        names = [sheet.title for sheet in sheets]
        if asked:
            sheets = [sheet for sheet in sheets if key(sheet.title) == key(asked)]
        else:
            sheets = [sheet for sheet in sheets if sheet.sheet_state == "visible"]
        found = sorted(((*_sheet_text(sheet), sheet.title) for sheet in sheets), reverse=True)
    if not found or (len(found) > 1 and found[0][0] < _LARGER * found[1][0]):
        raise which_part(names, asked, "workbook's sheets")
    return found[0][2], found[0][1]


def _strings(column: Any) -> list[str]:
    import pyarrow as pa

    kind = column.type
    if pa.types.is_nested(kind) or pa.types.is_binary(kind):
        return [""] * len(column)
    texts = column.cast(pa.string()).fill_null("").to_numpy(zero_copy_only=False).tolist()
    return [text and text + kind.unit for text in texts] if pa.types.is_duration(kind) else texts


def _flat(batch: Any) -> Any:
    import pyarrow as pa

    table = pa.Table.from_batches([batch])
    while any(pa.types.is_struct(field.type) for field in table.schema):
        table = table.flatten()
    return table


def parquet(data: bytes) -> Table:
    try:
        import pyarrow.parquet as pq
    except ImportError:
        raise refuse(
            "The file is Parquet, which needs an extra: `pip install 'sojourn[parquet]'` where the "
            "log is read. Or save it as CSV."
        ) from None
    with _library("Parquet"):
        file = pq.ParquetFile(io.BytesIO(data), pre_buffer=False)
        groups = map(file.metadata.row_group, range(file.num_row_groups))
        make_room(sum(group.total_byte_size for group in groups) // 8, file.metadata.num_rows)
        first = next(file.iter_batches(SAMPLE_ROWS, use_threads=False), None)
        if first is None:
            raise refuse("The log is empty. Send one row for each job, with its arrival time.")
        head = _flat(first)
        sample = [list(row) for row in zip(*map(_strings, head.columns), strict=True)]

    def pick(columns: Sequence[int]) -> Picked:
        names, size = [head.column_names[k] for k in columns], 0
        found: list[list[str]] = [[] for _ in columns]
        with _library("Parquet"):
            for batch in map(_flat, file.iter_batches(2**13, columns=names, use_threads=False)):
                make_room(size := size + batch.nbytes, len(found[0]))
                for name, texts in zip(names, found, strict=True):
                    texts += _strings(batch[name])
        return Picked(np.arange(len(found[0])) + 1, found, {})

    return Table("Parquet", head.column_names, sample, pick, noun="Row")
