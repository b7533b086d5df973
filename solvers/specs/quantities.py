"""Units of time, and durations and shares as people type them."""

import re
from decimal import Decimal
from typing import Literal

from solvers.errors import InvalidRequest, quoted

Unit = Literal["ns", "us", "ms", "s", "min", "h", "d"]

_UNIT_SPELLINGS: dict[Unit, str] = {
    "ns": "nsec nanos nanosecond nanoseconds",
    "us": "µs μs usec micros microsecond microseconds",
    "ms": "msec msecs millis millisecond milliseconds",
    "s": "sec secs second seconds",
    "min": "mins minute minutes",
    "h": "hr hrs hour hours",
    "d": "day days",
}
UNITS: dict[str, Unit] = {
    word: unit for unit, words in _UNIT_SPELLINGS.items() for word in (unit, *words.split())
}
"""Each spelling of a unit of time."""

SECONDS: dict[Unit, Decimal] = {
    "ns": Decimal("1e-9"),
    "us": Decimal("1e-6"),
    "ms": Decimal("1e-3"),
    "s": Decimal(1),
    "min": Decimal(60),
    "h": Decimal(3600),
    "d": Decimal(86400),
}
DAY = 86400

_NUMBER = r"(?:\d+(?:\.\d*|,(?!\d{3}(?!\d))\d+)?|\.\d+)(?:e[-+]?\d{1,2})?"
"""A comma is a decimal mark, unless three digits follow it: 1,500 is refused."""
_TERM = re.compile(rf"({_NUMBER}) ?([a-zµμ]+)\.? ?")
_CLOCK = re.compile(r"(?:(\d+):(?=\d\d:))?(\d+):([0-5]\d(?:[.,]\d+)?)")
_LONGEST = 64


def _number(text: str) -> Decimal:
    return Decimal(text.replace(",", "."))


def seconds_in(text: str) -> Decimal | None:
    """The seconds in text that carries its units, as `1h 30m`, `1:30` or `0:01:30` do."""
    text = " ".join(text.lower().split())
    if len(text) > _LONGEST:
        return None
    if clock := _CLOCK.fullmatch(text):
        return 3600 * int(clock[1] or 0) + 60 * int(clock[2]) + _number(clock[3])
    terms = [(n, "min" if word == "m" else UNITS.get(word)) for n, word in _TERM.findall(text)]
    if not terms or _TERM.sub("", text) or not all(unit for _, unit in terms):
        return None
    return sum((_number(n) * SECONDS[unit] for n, unit in terms if unit), Decimal(0))


def read_duration(text: str, name: str, unit: Unit | None = "s") -> float:
    """The seconds in `20s`, `4 min`, `1m30s`, `1:30` (minutes and seconds) or `0:01:30`.

    A bare number is in `unit`, or is refused if that is None. `name` is the field, for the message.
    """
    found = seconds_in(text)
    if found is None and unit and len(text) <= _LONGEST and re.fullmatch(_NUMBER, text.strip()):
        found = _number(text.strip()) * SECONDS[unit]
    if found is None:
        raise InvalidRequest(
            f"{name} is {quoted(text)}. Give a time with its unit, such as 20s, 4 min or 1:30.", ""
        )
    return float(found)


def read_share(text: str, name: str) -> float:
    """The share in `80%`, `80` or `0.8`. A bare number up to 1 is a share already."""
    digits = text.strip().removesuffix("%").rstrip()
    if len(digits) <= _LONGEST and re.fullmatch(_NUMBER, digits):
        value = _number(digits)
        share = value / 100 if "%" in text or value > 1 else value
        if share <= 1:
            return float(share)
    raise InvalidRequest(f"{name} is {quoted(text)}. Give a share from 0% to 100%, as 80%.", "")


def time_of_day(seconds: float) -> str:
    minutes, second = divmod(round(seconds) % DAY, 60)
    return f"{minutes // 60:02}:{minutes % 60:02}" + (f":{second:02}" if second else "")
