"""What the name of a column says about it."""

import re
from functools import lru_cache
from typing import Literal

from solvers.specs.quantities import UNITS, Unit

Role = Literal["instants", "start", "end", "gaps", "durations", "waits"]

ARRIVAL = 4
"""From this sureness on, a name says that its times are arrivals."""
PLAIN = 3
"""From this sureness on, a name says that its values are durations. Below it they are a guess."""

_WORK = "(service|processing|execution|handling|handle|response)"
_START = "(start|started|starttime|begin|began|pickup|pick up|answer|answered|dispatched|connected)"
_STAMP = "(timestamps?|datetime|ts|epoch)"
_CLUES: list[tuple[Role | None, int, str]] = [
    (None, 0, "id|count|bytes|size|tokens|code|status|zone|version|port|limit|timeout"),
    (None, 0, "(content|response|request|body) length|service (level|type|class|number|rate)"),
    ("durations", 2, "end to end"),
    ("end", 2, "end|ended|endtime|finish|finished|completed|completion"),
    ("end", 1, "departure"),
    ("waits", 1, "wait|waiting|waited|queue"),
    ("gaps", 2, "gaps?|interarrivals?|inter|iat"),
    ("start", 1, f"{_WORK} {_START}(?!.*duration)|^{_START} (of )?{_WORK}(?!.*duration)"),
    ("durations", 2, "queued duration"),
    ("durations", 4, "durations?|dur|service|servicetime"),
    ("durations", 3, "latency|elapsed|response|responsetime|processing|runtime|took|taken"),
    ("durations", 3, "handle|handling|execution"),
    ("gaps", 1, "delta|interval|between"),
    ("instants", 5, "arrivals?|arrived|arrivaltime"),
    ("instants", 4, "submit|submitted|submission|submittime|enqueued?|queued"),
    (
        "end",
        1,
        "dropoff|drop off|stop|stopped|stoptime|closed|resolved|done|hangup|disconnect(ed)?",
    ),
    ("end", 1, "exit|exited|check ?out|checked out|discharged?|logout|deletion"),
    ("start", 2, f"{_START}.* {_STAMP}|{_STAMP} {_START}"),
    ("instants", 2, f"{_STAMP}|received|created"),
    ("start", 1, _START),
    ("durations", 2, "exec|run time|wall ?(time|clock)|stay|talk|talktime|aht|billsec|ser time"),
    ("durations", 2, "holding|handletime|(call|session|trip|job) (length|seconds|minutes)"),
    ("durations", 2, "(duration|latency|elapsed)(ms|us|ns|secs?|seconds|millis)"),
    ("durations", 2, "dauer|durée|duree|duración|duracion|durata|duração|duur"),
    ("waits", 0, "hold|ring|idle|think|delay|connect|cpu|wrap|wrapup|acw|ivr|ttfb|ttft|age|q"),
    ("instants", 1, "times?|t|date|when|create|creation|opened|requested"),
]
"""The first entry found among the name's words decides; the number says how sure that is."""

_CALLS = [
    (0, "id|time|aht|duration|length|rate|percent|pct|level|agents?|staff|fte|per|avg|average"),
    (0, "after call|wrap|wrapup|acw|talk|hold"),
    (1, "answered|handled|acd|aban|abandon(ed|s)?|actuals?|last|previous|prior"),
    (3, "offered|forecast(ed)?|fcst|expected|predicted|projected|nco"),
    (2, "calls?|volumes?|vol|contacts|arrivals|requests|chats|tickets|emails|interactions|demand"),
    (2, "count|jobs|orders|customers|visits|transactions|inbound|incoming|received|hits"),
    (2, "anrufe|appels|llamadas|chiamate|chamadas|oproepen|gesprekken|samtal|volumen"),
]


@lru_cache(maxsize=4096)
def _spaced(name: str) -> str:
    name = re.sub(r"(?i)\ba\.?h\.?t(?=min|sec|\b)", "aht ", name)
    return " ".join(re.findall(r"[^\W\d_]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name).lower()))


def has_word(name: str, words: str) -> bool:
    """Whether a pattern matches whole words of a name, however those are joined."""
    return bool(re.search(rf"\b(?:{words})\b", _spaced(name[:200])))


def role_of(name: str) -> tuple[Role | None, int]:
    return next(((r, sure) for r, sure, clues in _CLUES if has_word(name, clues)), (None, 0))


def counts_calls(name: str) -> int:
    """How surely a column counts the arrivals of each interval; 0 if it does not."""
    if "%" in name:
        return 0
    name = re.sub(
        r"(?i)(?<![a-z])per[ _](interval|period|half[- _]hour|hour|\d+ ?min\w*)", "", name
    )
    return next((sure for sure, clues in _CALLS if has_word(name, clues)), 0)


def unit_of(name: str) -> Unit | None:
    """The unit in a name such as `latency_ms`, `Duration (s)` or `minutes_taken`."""
    words = _spaced(name[:200]).split()
    if not words:
        return None
    last = re.sub("^(duration|latency|elapsed)", "", words[-1])
    spelled = (UNITS.get(word) for word in words if word.endswith("s") and word not in ("s", "us"))
    return UNITS.get(last) or next(filter(None, spelled), None)


def key(name: str) -> str:
    """A name without its letter case, spacing and punctuation."""
    return re.sub(r"[\W_]+", "", name).casefold() or name
