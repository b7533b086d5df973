"""The rarer spellings of a date and time, each turned into one that `dates` reads."""

import re
from collections.abc import Sequence

from solvers.fitting.reading.parsing.cells import LONGEST_VALUE

_DAY = r"(?:\d{1,4}[-/.]\d\d?[-/.]\d{2,4}|\d\d?[-/ ][A-Z]{3,9}[-/ ]\d{2,4})"
_YMD = r"^((?:19|20)\d\d)(0\d|1[0-2])([0-3]\d)"
_DIGITS = re.compile(r"\d\d[-:.]\d\d|\d{6}")
_MONTHS = {
    "Jan": "janv|jän|ene|gen",
    "Feb": "f[eé]v",
    "Mar": "mär|mrz|mrt|maa",
    "Apr": "avr|abr",
    "May": "mai|mei|mag|maj",
    "Jun": "juin|giu",
    "Jul": "juil|lug",
    "Aug": "ao[uû]|ago",
    "Sep": "set",
    "Oct": "okt|ott|out",
    "Dec": "dez|déc|dic",
}
"""How the months start in other languages of western Europe, where that differs."""
_RULES = [
    (re.compile(pattern, re.ASCII | re.IGNORECASE), spelling)
    for pattern, spelling in [
        (r"^(\d{4})(\d\d)(\d\d)T(\d\d)(\d\d)(\d\d)", r"\1-\2-\3T\4:\5:\6"),
        (rf"{_YMD}[-_ ]?([0-2]\d)([0-5]\d)([0-5]\d)(?!\d)", r"\1-\2-\3T\4:\5:\6"),
        (rf"{_YMD}[-_ T]?([0-2]\d)([0-5]\d)$", r"\1-\2-\3T\4:\5"),
        (rf"{_YMD}[-_ T](?=\d\d?:)", r"\1-\2-\3 "),
        (r"^(\d{4})年 ?(\d\d?)月 ?(\d\d?)日 ?", r"\1-\2-\3 "),
        # C's ctime, and a zone's name after its offset.
        (r"^\[?(?:[A-Z]{3} )?([A-Z]{3}) +(\d\d?) (\d\S+(?: [A-Z]+)?) (\d{4})\]?$", r"\2 \1 \4 \3"),
        (r"(?<=[\dZ])(?:\[[A-Z][\w/+-]+\]| \([A-Z][A-Z ]+\))$", ""),
        (r"^(?:[A-Z]{2,3}|[A-Z]{3,6}day)\.?,? (?=\d{1,4}([-/.])\d\d?\1\d\d)", ""),
        (r"(?<=\d)(?:st|nd|rd|th)(?=,? )", ""),
        (r"(?<=\d\d),? (?:at|@|-|um|à) (?=\d\d?:)(?<!:\d\d - )", " "),
        (rf"^(\d\d?:\d\d\S*?(?: [AP]M)?),? ({_DAY})$", r"\2 \1"),
        (rf"^({_DAY}[ T_]\d\d?)([-.])(\d\d)\2(\d\d)(?!\d)", r"\1:\3:\4"),
        *(
            (rf"(?<=[\d.][-/ ])(?:{starts})[a-zäéû]*\.?(?=[-/ ]\d\d)", month)
            for month, starts in _MONTHS.items()
        ),
    ]
]


def respelled(text: str) -> str:
    if not 11 <= len(text) <= 2 * LONGEST_VALUE or not _DIGITS.search(text):
        return text
    for rule, spelling in _RULES:
        text = rule.sub(spelling, text)
    return text


def all_respelled(texts: Sequence[str], examples: Sequence[int]) -> Sequence[str]:
    """By the rules that some of the rows `examples` need, since a rule takes time on every row."""
    for rule, spelling in _RULES:
        if any(rule.search(texts[row][: 2 * LONGEST_VALUE]) for row in examples):
            texts = [rule.sub(spelling, text[: 2 * LONGEST_VALUE]) for text in texts]
    return texts
