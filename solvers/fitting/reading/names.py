"""What the name of a column says about it."""

import re
from typing import Literal

from solvers.specs.logs import UNITS, Unit

Role = Literal["instants", "gaps", "durations"]

_CLUES: list[tuple[Role | None, int, str]] = [
    (None, 0, "id|count|bytes|size|tokens|code|status|zone|end|ended|finish|finished|completed"),
    (None, 0, "completion|departure|wait|waiting|queue"),
    ("gaps", 2, "gaps?|interarrivals?|inter|iat"),
    ("durations", 2, "durations?|dur|service|servicetime"),
    ("durations", 1, "latency|elapsed|response|responsetime|processing|runtime|took|taken"),
    ("durations", 1, "handle|handling|execution"),
    ("gaps", 1, "delta|interval|between"),
    ("instants", 3, "arrivals?|arrived|arrivaltime"),
    ("instants", 2, "timestamps?|datetime|ts|epoch|received|created|submitted"),
    ("instants", 1, "times?|t|date|start|started|starttime|when"),
]
"""The first entry with a word of the name decides; the number says how sure that is."""


def _words(name: str) -> list[str]:
    return re.findall(r"[^\W\d_]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name[:200]).lower())


def role_of(name: str) -> tuple[Role | None, int]:
    words = _words(name)
    for role, sureness, clues in _CLUES:
        if any(re.fullmatch(clues, word) for word in words):
            return role, sureness
    return None, 0


def unit_of(name: str) -> Unit | None:
    """The unit that ends a name such as `latency_ms` or `Duration (s)`."""
    words = _words(name)
    return UNITS.get(words[-1]) if words else None


def key(name: str) -> str:
    """A name without its letter case, spacing and punctuation."""
    return re.sub(r"[\W_]+", "", name).casefold() or name
