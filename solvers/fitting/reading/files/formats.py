"""Which format a file has, by its contents, and the formats that declare their own columns."""

import re
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from itertools import compress, islice

import numpy as np

from solvers.errors import quoted
from solvers.fitting.reading.files import sheets
from solvers.fitting.reading.files.layout import delimited
from solvers.fitting.reading.files.lines import ACCESS_LOG, access_log
from solvers.fitting.reading.files.packed import ZIP, unpack
from solvers.fitting.reading.files.records import is_json, json_table
from solvers.fitting.reading.files.table import SAMPLE_ROWS, Picked, Table, is_column_number
from solvers.fitting.reading.files.text import decode, pick
from solvers.fitting.reading.parsing.cells import refuse
from solvers.fitting.reading.parsing.dates import is_date
from solvers.fitting.reading.parsing.names import role_of
from solvers.fitting.reading.parsing.numbers import is_number
from solvers.specs.logs import FitOptions

_HEAD = 2**18
_FIELDS = re.compile(r'\n"?#Fields:(.*)', re.IGNORECASE)
_RULER = re.compile(r"(.+)\n( *-+(?: +-+)+) *\n")
_SWF = re.findall(
    r"\w+",
    "job submit_time wait_time run_time processors cpu_time memory requested_processors "
    "requested_time requested_memory status user group executable queue partition preceding_job "
    "think_time",
)
_JMETER = re.findall(
    r"\w+", "timeStamp elapsed label responseCode responseMessage threadName dataType success"
)


def open_table(data: bytes, options: FitOptions) -> Table:
    data, wrapping = unpack(data, options.sheet)
    if data.startswith(ZIP):
        name, text = sheets.workbook(data, options.sheet)
        table = replace(_from_text(text, options), format="a sheet", noun="Row")
        wrapping = [f"{quoted(name)} of an xlsx workbook", *wrapping]
    elif data.startswith(b"PAR1"):
        table = sheets.parquet(data)
    else:
        table = _from_text(decode(data), options)
    return replace(table, wrapping=wrapping)


def _from_text(text: str, options: FitOptions) -> Table:
    if is_json(text):
        return _unwrapped(json_table(text))
    if re.match(r"\s*<(\?xml|!doctype|html|testResults)", text, re.IGNORECASE):
        raise refuse("The file is XML or HTML. Save it as CSV, with one row for each job.")
    if found := _w3c(text) or _swf(text) or _ruled(text):
        return found
    found = access_log(text)
    # A column's number counts the words of a line, whatever program wrote it.
    numbered = any(map(is_column_number, (options.time_column, options.duration_column)))
    return found if found and not numbered else _jmeter(delimited(text, options))


def _unwrapped(table: Table) -> Table:
    """The access log that a collector such as Docker wrapped in JSON, or else the table itself."""
    if any(role_of(name)[0] == "durations" for name in table.names):
        return table
    for k in (k for k in table.columns if table.names[k] in ("log", "message", "textPayload")):
        if (head := access_log("\n".join(table.cells(k)))) and head.format == ACCESS_LOG:
            numbers, (texts,), broken = table.pick([k])
            found = dict(zip(numbers.tolist(), texts, strict=True))
            lines = (found.get(n, "?" * (n in broken)) for n in range(1, max(found | broken) + 1))
            inner = access_log("\n".join(line.replace("\n", " ") for line in lines)) or table
            return replace(inner, format=f"{ACCESS_LOG} in {table.format}", noun=table.noun)
    return table


def _first_rows(text: str, delimiter: str, width: int) -> list[list[str]]:
    head = "\n".join(text[:_HEAD].split("\n", SAMPLE_ROWS)[:SAMPLE_ROWS])
    columns = pick(head, delimiter, [""] * width, range(width)).columns
    return [list(row) for row in zip(*columns, strict=True)]


def _w3c(text: str) -> Table | None:
    """The extended log format. Each `#Fields` directive names the columns until the next."""
    if not _FIELDS.search("\n" + text[:_HEAD]):
        return None
    before, *parts = _FIELDS.split("\n" + text)
    blocks, line = [], before.count("\n") + 1
    for directive, body in zip(parts[::2], parts[1::2], strict=True):
        fields, body = re.findall(r'[^\s,;"]+', directive), re.sub(r'\n"?#.*', "\n", body)
        if fields and (first := re.search(r"\S.*", body)):
            delimiter = next((d for d in "\t,;" if first[0].count(d) >= len(fields) - 1), " ")
            if delimiter == " " and "sc-substatus" in fields:
                body = body.replace('"', "'")  # IIS quotes nothing, and escapes no client's marks.
            blocks.append((fields, body, delimiter, line))
        line += body.count("\n") + 1
    if not blocks:
        return None
    if stray := re.search(r'^[^#"\s].*\d\d:\d\d:\d\d ', before, re.MULTILINE):
        line = before.count("\n", 0, stray.start())
        raise refuse(f"Line {line} comes before any `#Fields` directive. Move that to the top.")
    names = list(dict.fromkeys(name for fields, *_ in blocks for name in fields))

    def picked(columns: Sequence[int], length: int | None = None) -> Picked:
        found = [
            _block([names[k] for k in columns], fields, body[:length], delimiter, line)
            for fields, body, delimiter, line in blocks[: length and SAMPLE_ROWS]
        ]
        texts = [[cell for part in found for cell in part.columns[k]] for k in range(len(columns))]
        broken = {line: why for part in found for line, why in part.broken.items()}
        return Picked(np.concatenate([part.lines for part in found]), texts, broken)

    sample = islice(zip(*picked(range(len(names)), 2**15).columns, strict=True), SAMPLE_ROWS)
    return Table("a W3C log", names, list(map(list, sample)), picked)


def _block(wanted: list[str], fields: list[str], body: str, delimiter: str, line: int) -> Picked:
    present = [name for name in wanted if name in fields] or fields[:1]
    found = pick(body, delimiter, fields, list(map(fields.index, present)), line)
    columns, nothing = dict(zip(present, found.columns, strict=True)), [""] * len(found.lines)
    return found._replace(columns=[columns.get(name, nothing) for name in wanted])


def _swf(text: str) -> Table | None:
    """The Standard Workload Format: eighteen numbers for each job, under comments after `;`."""
    first = re.search(r"^[ \t]*[^;#\s].*", text, re.MULTILINE)
    cells = re.split(r"[\s,;]+", first[0].strip()) if first else []
    if not first or len(cells) != len(_SWF) or not all(re.fullmatch(r"-?[\d.]+", c) for c in cells):
        return None
    preamble = text[: first.start()]
    if "-1" not in cells and ";" not in preamble:
        return None
    delimiter = next((mark for mark in ",;" if mark in first[0]), " ")
    line, body = preamble.count("\n") + 1, re.sub(r"\n[ \t]*;.*", "\n", text[first.start() :])
    stated = dict(re.findall(r"(UnixStartTime|TimeZone): *(-?[0-9]{1,12})\b", preamble))
    return Table(
        "the Standard Workload Format",
        _SWF,
        _first_rows(body, delimiter, len(_SWF)),
        partial(pick, body, delimiter, _SWF, line=line),
        origin=sum(map(int, stated.values())) if "UnixStartTime" in stated else None,
    )


def _ruled(text: str) -> Table | None:
    """Columns of fixed widths, which a line of dashes under the header marks."""
    ruler = re.search(f"^{_RULER.pattern}", text[:_HEAD], re.MULTILINE)
    if not ruler or text.count("\n", 0, ruler.start()) > 20:
        return None
    starts = [match.start() for match in re.finditer("-+", ruler[2])]
    spans = list(map(slice, [0, *starts[1:]], [*starts[1:], None]))
    if any(ruler[1][start - 1 : start].strip() for start in starts[1:]):
        return None
    first, lines = text.count("\n", 0, ruler.end()) + 1, text[ruler.end() :].split("\n")
    passed = {"", ruler[1].strip(), ruler[2].strip()}

    def picked(columns: Sequence[int]) -> Picked:
        keep = [line.strip() not in passed for line in lines]
        kept = list(compress(lines, keep))
        found = [[line[spans[k]].strip() for line in kept] for k in columns]
        numbers, broken = np.flatnonzero(keep) + first, {}
        for start in {starts[j] for k in columns for j in (k, k + 1) if 0 < j < len(starts)}:
            for row in (k for k, line in enumerate(kept) if line[start - 1 : start].strip()):
                broken[int(numbers[row])] = (
                    f"Line {numbers[row]} does not keep to the columns that the dashes mark. "
                    "Mend that line, or save the log as CSV."
                )
        return Picked(numbers, found, broken)

    sample = [
        [line[span].strip() for span in spans] for line in lines[:SAMPLE_ROWS] if line.strip()
    ]
    return Table("fixed-width text", [ruler[1][span].strip() for span in spans], sample, picked)


def _is_thread(text: str) -> bool:
    return bool(re.search(r" \d+-\d+$", text))


def _is_flag(text: str) -> bool:
    return text.lower() in ("true", "false")


def _jmeter(table: Table) -> Table:
    """Name the columns of JMeter's results that were saved without a header."""
    if any(table.names) or len(table.names) < 5:
        return table
    threads = [k for k in table.columns[3:6] if table.holds(k, _is_thread)]
    flags = [k for k in table.columns[4:8] if table.holds(k, _is_flag)]
    if not (
        table.holds(0, lambda text: is_date(text) or (len(text) > 9 and is_number(text)))
        and table.holds(1, is_number)
        and threads
        and flags
    ):
        return table
    names = dict(enumerate(_JMETER if (threads[-1], flags[0]) == (5, 7) else _JMETER[:3]))
    names |= {threads[-1]: "threadName", flags[0]: "success"}
    return replace(table, names=[names.get(k, "") for k in table.columns])
