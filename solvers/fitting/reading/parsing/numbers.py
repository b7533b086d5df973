"""Numbers with either decimal mark, and lengths of time that carry their units."""

import re
from collections.abc import Iterator
from decimal import Decimal
from fractions import Fraction
from functools import reduce
from operator import add

import numpy as np

from solvers.fitting.reading.parsing.cells import LONGEST_VALUE, Cells
from solvers.fitting.reading.parsing.exact import Exact, gathered
from solvers.fitting.reading.parsing.shapes import CellShape, Rows
from solvers.specs.quantities import DAY, SECONDS, UNITS, Unit

_SPACES = " '’\xa0\u202f\u2009"
_FARTHEST_EXPONENT = 60
"""Past this a number is too long a time, or as good as none, whatever its unit."""

Term = tuple[int, int, int | Decimal]
"""Where a number starts and ends in a cell, and the seconds for each of it."""


def _pattern(mark: str, group: str) -> re.Pattern[str]:
    whole = rf"\d+|(?P<grouped>[1-9])\d{{0,2}}(?:[{group}{_SPACES}]\d{{3}})+"
    digits = rf"(?:{whole})(?:[{mark}]\d*)?|[{mark}]\d+"
    return re.compile(rf"[-+−]?(?P<digits>{digits})(?:[eE](?P<power>[-+]?\d{{1,3}}))?", re.ASCII)


_PATTERNS = {"point": _pattern(".", ","), "comma": _pattern(",", ".")}
_SIGNS = {"point": ".", "comma": ","}
_WITH_UNIT = re.compile(r"(.*\d)\s?([a-zµμ]+)", re.IGNORECASE)
_ELAPSED = re.compile(
    r"(?:(\d+)(?:[-.]| ?d(?:ays?)?,? ))?(\d+):(\d\d):(\d\d(?:[.,]\d+)?)", re.ASCII
)
_TWO_PARTS = re.compile(r"(\d+)?:(\d\d(?:[.,]\d+)?)", re.ASCII)
_PART = r"(\d+(?:[.,]\d+)?) ?"
_SPELLED = re.compile(
    rf"P?(?:{_PART}d(?:ays?)? ?)?T?(?:{_PART}h(?:rs?|ours?)? ?)?"
    rf"(?:{_PART}m(?:in(?:ute)?s?)? ?)?(?:{_PART}s(?:ec(?:ond)?s?)?)?",
    re.ASCII | re.IGNORECASE,
)


def _split_unit(text: str) -> tuple[str, Unit | None]:
    match = _WITH_UNIT.fullmatch(text) if text[-1:].isalpha() else None
    unit = UNITS.get(match[2].lower()) if match else None
    return (match[1], unit) if match and unit else (text, None)


def _marks(text: str) -> list[str]:
    """The decimal marks with which this is a number."""
    digits = _split_unit(text)[0] if len(text) <= LONGEST_VALUE else ""
    return [mark for mark, pattern in _PATTERNS.items() if pattern.fullmatch(digits)]


def is_number(text: str) -> bool:
    return bool(_marks(text))


def _terms(text: str, last: int = 1) -> list[Term]:
    """The parts of `1-02:03:04`, `1h2m`, `PT90S` or `3:25`, whose `last` part is in seconds."""
    units: tuple[int, ...] = (DAY, 3600, 60, 1)
    if len(text) > LONGEST_VALUE:
        return []
    if match := _TWO_PARTS.fullmatch(text):
        units = (60 * last, last)
    elif not (match := _ELAPSED.fullmatch(text) or _SPELLED.fullmatch(text)):
        return []
    return [(*match.span(k), unit) for k, unit in enumerate(units, 1) if match[k]]


def is_length(text: str) -> bool:
    """Whether this is a number or a length of time."""
    return is_number(text) or bool(_terms(text))


def has_unit(text: str) -> bool:
    return is_length(text) and (":" in text or text[-1].isalpha())


def in_two_parts(cells: Cells) -> bool:
    """Whether cells such as 3:25 leave open which of their parts is the minutes."""
    texts = [shape.text for shape in cells.shapes if ":" in shape.text and is_length(shape.text)]
    return bool(texts) and all(re.fullmatch("1+:11", text) for text in texts)


def _marked(cells: Cells) -> Iterator[tuple[CellShape, list[str]]]:
    for shape in cells.shapes:
        if ("." in shape.text or "," in shape.text) and (marks := _marks(shape.text)):
            yield shape, marks


def shown_mark(cells: Cells) -> str | None:
    """The decimal mark of the first number that can be read in only one way."""
    for shape, marks in _marked(cells):
        if len(marks) == 1:
            return marks[0]
        first = shape.text.index("1")
        if not shape.digits(first, first + 1).all():
            return "comma" if "," in shape.text else "point"
    return None


def decimal_mark(cells: Cells, elsewhere: str | None, semicolons: bool) -> str:
    """The column's decimal mark. `elsewhere` is the one that another column shows."""
    if mark := shown_mark(cells):
        return mark
    if (unclear := next((shape for shape, _ in _marked(cells)), None)) is None:
        return "point"
    own = "comma" if "," in unclear.text else "point"
    grouped = semicolons and any(shape.text == "111" for shape in cells.shapes)
    if own == elsewhere or (own == "point" and not elsewhere and not grouped):
        return own
    raise cells.fault(
        unclear.rows[0],
        "may have a decimal mark or a thousands mark. Set `decimal` to `point` or `comma`.",
    )


def _decimal(shape: CellShape, start: int, end: int, signs: str) -> Exact:
    point = max(shape.text.rfind(sign, start, end) for sign in signs)
    return Exact(shape.digits(start, end), 10 ** (end - point - 1) if point >= 0 else 1)


def _numbers(shape: CellShape, text: str, mark: str) -> Iterator[tuple[Rows, Exact]]:
    """The rows in which the shape's first characters, `text`, are a number, and their values."""
    if not (match := _PATTERNS[mark].fullmatch(text)):
        return
    if match["grouped"]:
        shape = shape.part(shape.digits(*match.span("grouped")) > 0)
    sign = -1 if text[0] in "-−" else 1
    if not match["power"]:
        yield shape.rows, _decimal(shape, *match.span("digits"), _SIGNS[mark]) * sign
        return
    powers = np.minimum(shape.digits(*match.span("power")), _FARTHEST_EXPONENT)
    for power in np.unique(powers).tolist():
        part = shape.part(powers == power)
        factor = sign * Fraction(10) ** (-power if "-" in match["power"] else power)
        yield part.rows, _decimal(part, *match.span("digits"), _SIGNS[mark]) * factor


def _lengths(shape: CellShape, mark: str, last: int) -> Iterator[tuple[Rows, Exact]]:
    digits, unit = _split_unit(shape.text)
    if unit and is_number(shape.text):
        yield from ((rows, x * SECONDS[unit]) for rows, x in _numbers(shape, digits, mark))
    elif terms := _terms(shape.text, last):
        for colon in re.finditer(":", shape.text):
            shape = shape.part(shape.digits(colon.end(), colon.end() + 2) < 60)
        yield shape.rows, reduce(add, (_decimal(shape, a, b, ".,") * s for a, b, s in terms))
    elif shape.text == "1":
        zeros = shape.part(shape.digits(0, 1) == 0)
        yield zeros.rows, Exact(zeros.digits(0, 1))


def read_numbers(cells: Cells, mark: str, advice: str, last: int = 1) -> tuple[Exact, bool]:
    """The values, and whether they carry their own units, which makes them seconds.

    `last` is the seconds for each unit of the second part of a cell such as 3:25.
    """
    shapes = [shape for shape in cells.shapes if len(shape.text) <= LONGEST_VALUE]
    with_units = sum(len(shape.rows) for shape in shapes if has_unit(shape.text))
    zeros = cells.texts.count("0") if with_units else 0
    timed = 2 * with_units > len(cells.texts) - zeros
    parts = [
        part
        for shape in shapes
        for part in (_lengths(shape, mark, last) if timed else _numbers(shape, shape.text, mark))
    ]
    good = np.zeros(len(cells.texts), bool)
    for rows, _ in parts:
        good[rows] = True
    first = cells.texts[int(good.argmin())]
    like = "a time with its unit" if timed else f"a number with a decimal {mark}"
    other_mark = is_number(first) and not timed and not has_unit(first)
    cells.require(
        good, f"is not {like}. {'Set `decimal`, or mend the row.' if other_mark else advice}"
    )
    return gathered(parts, len(good)), timed
