"""Lines and tables, and how they look in a terminal and in a notebook."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from html import escape
from typing import Any

_MOST_ROWS = 60
_MOST_ITEMS = 24


@dataclass(frozen=True)
class Table:
    rows: Sequence[Sequence[Any]]
    header: Sequence[str] = ()


Block = str | Table
"""A paragraph or a table."""


def printable(text: str) -> str:
    """Users' text, with nothing that a terminal would act on."""
    return "".join(letter if letter.isprintable() else ascii(letter)[1:-1] for letter in text)


def cell(value: Any, margin: float | None = None) -> str:
    if value is None:
        return "-"
    shown = f"{value:.6g}" if isinstance(value, float) else printable(str(value))
    return f"{shown} ± {margin:.2g}" if margin else shown


def listed(cells: Sequence[str]) -> str:
    hidden = len(cells) - _MOST_ITEMS
    return ", ".join(cells[:_MOST_ITEMS]) + f", and {hidden:,} more" * (hidden > 0)


def _cells(table: Table) -> list[list[str]]:
    rows = [table.header] * bool(table.header) + list(table.rows[:_MOST_ROWS])
    return [[cell(value) for value in row] for row in rows]


def _rest(table: Table) -> list[str]:
    hidden = len(table.rows) - _MOST_ROWS
    return [f"... and {hidden:,} more rows; --json or to_frame() gives them all."] * (hidden > 0)


def _text(block: Block) -> str:
    if isinstance(block, str):
        return "\n".join(map(printable, block.split("\n")))
    rows = _cells(block)
    widths = [max(len(row[k]) for row in rows if k < len(row)) for k in range(max(map(len, rows)))]
    lines = ["  ".join(map(str.ljust, row, widths)).rstrip() for row in rows]
    return "\n".join(lines + _rest(block))


def _html(block: Block) -> str:
    if isinstance(block, str):
        return f'<p style="white-space: pre-wrap">{escape(block)}</p>'
    rows = []
    for index, row in enumerate(_cells(block)):
        tag = "th" if block.header and index == 0 else "td"
        rows.append("<tr>" + "".join(f"<{tag}>{escape(text)}</{tag}>" for text in row) + "</tr>")
    return f"<table>{''.join(rows)}</table>" + "".join(map(_html, _rest(block)))


def _filled(blocks: Iterable[Block]) -> list[Block]:
    return [block for block in blocks if (block if isinstance(block, str) else block.rows)]


def as_text(blocks: Iterable[Block]) -> str:
    return "\n\n".join(map(_text, _filled(blocks)))


def as_html(blocks: Iterable[Block]) -> str:
    """The classes keep a notebook from reading dollar signs in users' text as mathematics."""
    body = "".join(map(_html, _filled(blocks)))
    return f'<div class="tex2jax_ignore mathjax_ignore">{body}</div>'
