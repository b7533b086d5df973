"""Numbers with either decimal mark, read exactly."""

import re
from decimal import Decimal

from solvers.fitting.reading.cells import LONGEST_VALUE, Cells
from solvers.specs.logs import SECONDS, UNITS, Unit

_SPACES = " '’\xa0\u202f\u2009"


def _pattern(mark: str, group: str) -> re.Pattern[str]:
    whole = rf"\d+|[1-9]\d{{0,2}}(?:[{group}{_SPACES}]\d{{3}})+"
    digits = rf"(?:{whole})(?:[{mark}]\d*)?|[{mark}]\d+"
    return re.compile(rf"[-+−]?(?:{digits})(?:[eE][-+]?\d{{1,3}})?", re.ASCII)


_PATTERNS = {"point": _pattern(".", ","), "comma": _pattern(",", ".")}
_PLAIN = {
    "point": str.maketrans("−", "-", "," + _SPACES),
    "comma": str.maketrans("−,", "-.", "." + _SPACES),
}
_WITH_UNIT = re.compile(r"(.*\d)\s?([a-zµμ]+)", re.IGNORECASE)
_ELAPSED = re.compile(r"(\d+):([0-5]\d):([0-5]\d(?:[.,]\d+)?)", re.ASCII)


def _split_unit(text: str) -> tuple[str, Unit | None]:
    match = _WITH_UNIT.fullmatch(text) if text[-1:].isalpha() else None
    unit = UNITS.get(match[2].lower()) if match else None
    return (match[1], unit) if match and unit else (text, None)


def _marks(text: str) -> list[str]:
    """The decimal marks with which this is a number."""
    digits = _split_unit(text)[0]
    return [mark for mark, pattern in _PATTERNS.items() if pattern.fullmatch(digits)]


def is_number(text: str) -> bool:
    return len(text) <= LONGEST_VALUE and bool(_marks(text))


def shown_mark(cells: Cells) -> str | None:
    """The decimal mark of the first number that can be read in only one way."""
    for text in cells.texts:
        if ("." in text or "," in text) and len(marks := _marks(text)) == 1:
            return marks[0]
    return None


def decimal_mark(cells: Cells, elsewhere: str | None, semicolons: bool) -> str:
    """The column's decimal mark. `elsewhere` is the one that another column shows."""
    if mark := shown_mark(cells):
        return mark
    unclear = (k for k, t in enumerate(cells.texts) if ("." in t or "," in t) and is_number(t))
    if (row := next(unclear, None)) is None:
        return "point"
    own = "comma" if "," in cells.texts[row] else "point"
    grouped = semicolons and any(len(text) == 3 and text.isdigit() for text in cells.texts)
    if own == elsewhere or (own == "point" and not elsewhere and not grouped):
        return own
    raise cells.fault(
        row, "may have a decimal mark or a thousands mark. Set `decimal` to `point` or `comma`."
    )


def read_numbers(cells: Cells, mark: str, advice: str) -> tuple[list[Decimal], bool]:
    """The values, and whether they carry their own units, which makes them seconds."""
    pattern, plain = _PATTERNS[mark], _PLAIN[mark]
    timed = _timed(cells.texts[0], mark) is not None
    values = []
    for row, text in enumerate(cells.texts):
        if timed:
            value = _timed(text, mark)
        else:
            value = Decimal(text.translate(plain)) if pattern.fullmatch(text) else None
        if value is None:
            like = "a time with its unit" if timed else f"a number with a decimal {mark}"
            hint = "Set `decimal`, or mend the row." if _marks(text) and not timed else advice
            raise cells.fault(row, f"is not {like}. {hint}")
        values.append(value)
    return values, timed


def _timed(text: str, mark: str) -> Decimal | None:
    """The seconds in text such as `250 ms` or `0:01:30`."""
    if match := _ELAPSED.fullmatch(text):
        return 3600 * int(match[1]) + 60 * int(match[2]) + Decimal(match[3].replace(",", "."))
    digits, unit = _split_unit(text)
    if unit and _PATTERNS[mark].fullmatch(digits):
        return Decimal(digits.translate(_PLAIN[mark])) * SECONDS[unit]
    return None
