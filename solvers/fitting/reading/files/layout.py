"""The delimiter and the header of a log, found from its first rows."""

import re
from collections import Counter
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property, partial
from itertools import islice, zip_longest

from solvers.errors import InvalidRequest, quoted
from solvers.fitting.reading.files.table import SAMPLE_ROWS, Row, Table, is_column_number
from solvers.fitting.reading.files.text import WHOLE_LINE, pick, rows
from solvers.fitting.reading.parsing.cells import refuse
from solvers.fitting.reading.parsing.dates import is_date
from solvers.fitting.reading.parsing.names import counts_calls, key, role_of
from solvers.fitting.reading.parsing.numbers import is_length, is_number
from solvers.specs.logs import FitOptions
from solvers.specs.quantities import UNITS

_DELIMITERS = {
    "\t": "tab-separated text",
    ";": "CSV with semicolons",
    ",": "CSV",
    "|": "bar-separated text",
    WHOLE_LINE: "one column of text",
    " ": "space-separated text",
}
_COMMENTS = re.compile(r"(?:(?:[ \t]*(?:#|%|//|;[ \t]|;(?=\n)).*)?\n)*+")
_LAST_COMMENTS = 20
"""A header that is written as a comment stands among so many last lines of the preamble."""
_WANTED = (
    "A log has a row for each job, with a time such as 2024-03-01 14:05:09 or 12.5. A forecast has "
    "a row for each interval, as 09:00,120."
)
_SAMPLE_CHARACTERS = 2**18


def is_value(text: str) -> bool:
    return is_length(text) or is_date(text)


@dataclass(frozen=True)
class Layout:
    """`sample` has the first rows of data. `named` is whether the header has a known name."""

    delimiter: str
    header: Row | None
    named: bool
    sample: list[Row]

    @cached_property
    def width(self) -> int:
        return len(self.header.cells) if self.header else _usual_width(self.sample)

    @cached_property
    def merit(self) -> tuple[bool, bool, float]:
        """Whether the rows hold values, whether the header is known, and the share of values."""
        found = [[is_value(text) for text in row.cells if text] for row in self.sample]
        share = sum(map(sum, found)) / sum(map(len, found))
        return 2 * sum(map(any, found)) >= len(found), self.named, share


def _usual_width(sample: list[Row]) -> int:
    return Counter(len(row.cells) for row in sample).most_common(1)[0][0]


def _known_names(row: Row, options: FitOptions) -> int:
    asked = {key(name) for name in (options.time_column, options.duration_column) if name}
    return sum(
        key(text) in asked or role_of(text)[0] is not None or counts_calls(text) > 0
        for text in row.cells
    )


def _is_data(row: Row, width: int) -> bool:
    """A title may hold a date, as in `Exported,2024-03-01`, but does not start with one."""
    filled = [text for text in row.cells if text]
    full = len(row.cells) >= width and not filled[0].startswith("#")
    return is_value(filled[0]) or (full and any(map(is_value, filled)))


def _without_marker(row: Row, width: int) -> Row:
    """A header such as `# time duration`, whose first cell names no column."""
    marked = len(row.cells) == width + 1 and row.cells[0] in ("#", "%", "//", ";")
    return Row(row.line, row.cells[1:]) if marked else row


def _layout(delimiter: str, sample: list[Row], comments: int, options: FitOptions) -> Layout | None:
    """The first `comments` lines are no data, though one may be the header."""
    width = _usual_width([row for row in sample if row.line > comments] or sample)
    sample = [_without_marker(row, width) if row.line <= comments else row for row in sample]
    if width == 1 and delimiter != WHOLE_LINE:
        return None
    data = [row.line > comments and _is_data(row, width) for row in sample]
    if not any(data):
        return None
    starts = (
        k for k, row in enumerate(sample) if data[k] and is_value(next(filter(None, row.cells)))
    )
    top = next(starts, len(sample))
    above = [k for k in range(top) if not data[k] and any(data[k:]) and sum(data[:k]) <= 3]
    wide = [k for k in above if _may_head(sample[k], sample[data.index(True, k)], width)]
    known = {k: _known_names(sample[k], options) for k in wide}
    if any(known.values()):
        place = max(reversed(wide), key=known.__getitem__)
        below = [row for row in sample[place + 1 :] if row.line > comments]
        return Layout(delimiter, sample[place], True, below) if below else None
    first = data.index(True)
    header = next((sample[k] for k in reversed(wide) if k < first), None)
    return Layout(delimiter, header, False, sample[first:])


def _may_head(row: Row, first: Row, width: int) -> bool:
    """Whether a row has enough names for the first row of data."""
    filled = max(k for k, text in enumerate(first.cells, 1) if text)
    return len(row.cells) >= min(filled, width) and sum(map(bool, row.cells)) >= min(filled, 2)


def _sample(head: str, delimiter: str) -> list[Row]:
    """The first rows, as far as they can be read."""
    found: list[Row] = []
    with suppress(InvalidRequest):
        for row in islice(rows(head, delimiter), SAMPLE_ROWS):
            found.append(row)
    return found


def _one_column_or_two(split: Layout, whole: Layout, options: FitOptions) -> Layout:
    """Rows such as `12,5` are one number or two."""
    if options.decimal:
        return whole if options.decimal == "comma" else split
    if split.header or (options.duration_column or "none") != "none":
        return split
    if whole.named or any(len(row.cells) == 1 for row in split.sample):
        return whole
    line, (text,) = whole.sample[0]
    raise refuse(
        f"Line {line}: {quoted(text)} may be one value with a decimal comma, or two columns. Set "
        "`decimal` to `comma` or `point`."
    )


def _head(text: str) -> tuple[str, int]:
    """The start of the text with a long preamble blanked, and the number of lines in that."""
    end = match.end() if (match := _COMMENTS.match(text)) else 0
    if not text[end : end + _SAMPLE_CHARACTERS].strip().count("\n"):
        end = 0
    lines = text[:end].split("\n")
    kept = "\n" * len(lines[:-_LAST_COMMENTS]) + "\n".join(lines[-_LAST_COMMENTS:])
    return kept + text[end : end + _SAMPLE_CHARACTERS], len(lines) - 1


def _numbers_a_word(name: str, best: Layout, words: Layout) -> bool:
    """Whether a number past the last column is that of a word with a time in it.

    A plain number there does not count: it may be a date's day, reached by a slip.
    """
    if not is_column_number(name) or (best.header and name in best.header.cells):
        return False
    number, cells = int(name), words.sample[0].cells
    word = cells[number - 1] if best.width < number <= len(cells) else ""
    return is_value(word) and not is_number(word)


def _find_layout(text: str, options: FitOptions) -> Layout:
    head, comments = _head(text)
    declared = re.match(r'"?sep=([\t;,|])"?\n', head, re.IGNORECASE)
    found = {
        delimiter: layout
        for delimiter in ([declared[1], WHOLE_LINE] if declared else _DELIMITERS)
        if (sample := _sample(head, delimiter))
        and (layout := _layout(delimiter, sample, comments, options))
    }
    if not found:
        raise _nothing_to_read(head)
    if "\t" in found and found["\t"].merit[:2] == (True, True):
        found.pop(" ", None)
    best = max(found.values(), key=lambda layout: layout.merit)
    if " " in found and _numbers_a_word(options.time_column or "", best, found[" "]):
        return found[" "]
    split, whole = found.get(","), found.get(WHOLE_LINE)
    if split and whole and best in (split, whole) and whole.merit[2] == 1 and not declared:
        return split if split.named else _one_column_or_two(split, whole, options)
    return best


def has_units(row: Row) -> bool:
    """Whether a row gives the units of the header above it."""
    words = {text.strip("()[]-").lower() for text in row.cells} - {""}
    return not words or bool(words & UNITS.keys() - {"hour", "day"})


def with_units(header: Row, units: Row) -> list[str]:
    pairs = zip_longest(header.cells, (text.strip("()[]-") for text in units.cells), fillvalue="")
    return [f"{name} ({unit})" if unit else name for name, unit in pairs]


def _with_units(layout: Layout) -> Layout:
    first, *rest = layout.sample
    if not (layout.header and rest and has_units(first)) or any(map(is_value, first.cells)):
        return layout
    return replace(layout, header=Row(first.line, with_units(layout.header, first)), sample=rest)


def delimited(text: str, options: FitOptions) -> Table:
    layout = _with_units(_find_layout(text, options))
    delimiter, header, first = layout.delimiter, layout.header, layout.sample[0].line
    names = header.cells if header else [""] * layout.width
    body = text.split("\n", first - 1)[-1]
    table = Table(
        _DELIMITERS[delimiter],
        names,
        [row.cells for row in layout.sample if row.cells != names],
        partial(pick, body, delimiter, names, line=first),
        semicolons=delimiter == ";",
        grid=lambda: list(rows(text, delimiter)),
    )
    if header and not layout.named:
        doubt = f"Line {header.line}, {quoted(', '.join(names))}, was read as the header."
        return replace(table, doubt=doubt)
    return table


def _nothing_to_read(head: str) -> InvalidRequest:
    sample = _sample(head, WHOLE_LINE)
    if not sample:
        return refuse(f"The file is empty. {_WANTED}")
    line, (text,) = sample[min(1, len(sample) - 1)]
    return refuse(f"No row holds a time or a number: line {line} is {quoted(text)}. {_WANTED}")
