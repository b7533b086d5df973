"""JSON as people save and send it."""

import codecs
import json
from typing import Any

from pydantic_core import from_json

from solvers.errors import InvalidRequest, TooLarge

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_MOST_FIELDS = 100
"""Validation makes an error of each unknown field, at a hundred times the size of its text."""


def marked_encoding(data: bytes) -> str | None:
    """The encoding that a byte-order mark, or the zero bytes of UTF-16, give away."""
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    if b"\0" in data[:2]:
        return "utf-16-be" if data[0] == 0 else "utf-16-le"
    return None


def _depth(node: Any, allowed: int) -> int:
    """The nesting, looking into a list of numbers no further than its first."""
    if allowed < 0 or not isinstance(node, dict | list) or not node:
        return 0
    if isinstance(node, list) and isinstance(node[0], int | float):
        return 1
    if isinstance(node, dict) and len(node) > _MOST_FIELDS:
        raise InvalidRequest(
            f"An object has {len(node):,} fields, the first of them {next(iter(node))[:40]!a}. No "
            "part of a request has so many. See /docs for the fields.",
            "",
        )
    return 1 + max(
        _depth(child, allowed - 1) for child in (node.values() if isinstance(node, dict) else node)
    )


def read_json(data: bytes, nesting: int = 32) -> Any:
    """Parse a document. NaN and infinity pass here, to be refused at their field."""
    too_deep = TooLarge(
        f"The JSON is nested past the limit of {nesting} levels.", limit="max_nesting"
    )
    encoding = marked_encoding(data)
    try:
        document = from_json(data.decode(encoding) if encoding else data)
    except ValueError as error:
        if "recursion" in str(error):
            raise too_deep from None
        raise InvalidRequest(_fault(data, encoding, error), "") from None
    if _depth(document, nesting) > nesting:
        raise too_deep
    return document


def _fault(data: bytes, encoding: str | None, error: ValueError) -> str:
    if not data.strip():
        return 'The request is empty. Send JSON such as {"model": {...}}.'
    try:
        json.loads(data.decode(encoding or "utf-8"))
    except UnicodeDecodeError as bad:
        line = data.count(b"\n", 0, bad.start) + 1
        return f"Line {line} is not {encoding or 'UTF-8'} text. Save the request as UTF-8."
    except json.JSONDecodeError as bad:
        return f"The JSON is broken at line {bad.lineno}, column {bad.colno}: {bad.msg}."
    except (ValueError, RecursionError):
        pass
    return f"The JSON is broken: {error}."
