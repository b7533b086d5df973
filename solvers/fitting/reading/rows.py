"""The rows that are jobs: those that meet the conditions, and that can be read."""

import operator
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from fnmatch import fnmatchcase
from typing import TypeVar

import numpy as np

from solvers.context import warn
from solvers.errors import quoted
from solvers.fitting.reading.columns import asked
from solvers.fitting.reading.conventions import Convention, named
from solvers.fitting.reading.files.table import Table
from solvers.fitting.reading.parsing.cells import BadRows, Cells, Mask, refuse
from solvers.fitting.reading.parsing.shapes import Rows
from solvers.specs.logs import CONDITION

T = TypeVar("T")
Test = Callable[[str], object]

_ORDERS = {"<": operator.lt, "<=": operator.le, ">": operator.gt, ">=": operator.ge}
_FOOTER = re.compile(r"(grand )?(totals?|sum|average)\b|\(?\d+ rows?\b", re.IGNORECASE)
_SKIP = " To leave such rows out, set `skip_bad_rows`."


def _number(text: str) -> float:
    try:
        return float(text.replace(",", "."))
    except ValueError:
        return np.nan


def _test(condition: str, sign: str, value: str) -> Test:
    if sign in _ORDERS:
        if np.isnan(bound := _number(value)):
            raise refuse(
                f"`where` has {quoted(condition)}, but only numbers can be compared. For a "
                "stretch of time, set `since` and `until`."
            )
        return lambda text: _ORDERS[sign](_number(text), bound)
    wanted = [word.strip().strip("\"'").casefold() for word in value.split("|")]
    patterns = [re.sub(r"([?[])", r"[\1]", word) for word in wanted]
    numbers = {_number(word) for word in wanted if len(word) < 16}

    def equals(text: str) -> bool:
        return any(fnmatchcase(text.casefold(), p) for p in patterns) or (
            bool(numbers) and _number(text) in numbers and not np.isnan(_number(text))
        )

    return (lambda text: not equals(text)) if sign == "!=" else equals


def condition_of(table: Table, condition: str) -> tuple[int, Test]:
    name, sign, value = CONDITION.findall(condition)[0]
    return asked(table, name, "where"), _test(condition, sign, value)


def _passing(cells: Cells, test: Test) -> Mask:
    passed = {text for text in set(cells.texts) if test(text)}
    return np.fromiter(map(passed.__contains__, cells.texts), bool, len(cells.texts))


@dataclass
class Selection:
    """Some columns of the rows that are left. `left_out` counts the others by their reason."""

    cells: dict[int, Cells]
    rows: int
    left_out: dict[str, int] = field(default_factory=dict)
    skipped: list[tuple[str, Rows]] = field(default_factory=list)

    @property
    def lines(self) -> Rows:
        return next(iter(self.cells.values())).lines

    @property
    def reasons(self) -> str:
        return ", ".join(f"{count:,} that {why}" for why, count in self.left_out.items())

    def keep(self, keep: Mask, reason: str = "") -> None:
        if not keep.all():
            self.cells = {k: cells.kept(keep) for k, cells in self.cells.items()}
            if reason:
                self.left_out[reason] = self.left_out.get(reason, 0) + int((~keep).sum())

    def read(self, reader: Callable[["Selection"], T], skip: bool) -> T:
        """What the reader makes of the rows, without the bad ones if those may be skipped."""
        count = len(self.lines)
        while True:
            try:
                found = reader(self)
                break
            except BadRows as bad:
                keep = ~np.isin(self.lines, bad.lines)
                if 2 * keep.sum() < count:
                    raise refuse(
                        bad.detail + " Most rows are bad, so none is skipped." * skip
                    ) from None
                if not skip:
                    raise refuse(bad.detail + _SKIP) from None
                self.skipped.append((bad.detail, self.lines[~keep]))
                self.keep(keep)
        self._report_skipped()
        return found

    def _report_skipped(self) -> None:
        if not self.skipped:
            return
        lines = np.sort(np.concatenate([lines for _, lines in self.skipped]))
        self.left_out["could not be read"] = len(lines)
        noun, many = next(iter(self.cells.values())).noun.lower(), "s" * (len(lines) > 1)
        listed = ", ".join(map(str, lines[:10])) + ", …" * (len(lines) > 10)
        first = min(self.skipped, key=lambda fault: fault[1].min())[0]
        warn(f"Left out {len(lines):,} bad row{many}: {noun}{many} {listed}. {first}")


def _rules(table: Table, convention: Convention, timed: bool) -> list[tuple[str, dict[int, Test]]]:
    """Why a row is no job, and the tests of its cells that all pass if so."""
    reasons = {"belonged to another job": convention.parts, "were notices": convention.notices}
    reasons |= convention.unserved if timed else {}
    return [
        (reason, {named(table, name)[0]: re.compile(v).fullmatch for name, v in rule.items()})
        for reason, rules in reasons.items()
        for rule in rules
        if all(named(table, name) for name in rule)
    ]


def _above_footer(table: Table, times: Cells) -> Mask:
    """A last row of totals says so in place of its time, or has none and says so at its start."""
    last, keep = times.texts[-3:], np.ones(len(times.texts), bool)
    if "" in last and len(starts := table.pick([0]).columns[0]) == len(keep):
        last = [time or start for time, start in zip(last, starts[-3:], strict=True)]
    keep[-3:] = [not _FOOTER.match(text) for text in last]
    return keep


def select(
    table: Table,
    columns: Sequence[int],
    where: Sequence[str],
    skip: bool,
    convention: Convention,
    timed: bool,
) -> Selection:
    conditions = {text: condition_of(table, text) for text in where}
    rules = _rules(table, convention, timed)
    tested = [k for k, _ in conditions.values()] + [k for _, tests in rules for k in tests]
    wanted = list(dict.fromkeys([*columns, *tested]))
    lines, texts, broken = table.pick(wanted)
    cells = {
        k: Cells(table.label(k), t, lines, table.noun) for k, t in zip(wanted, texts, strict=True)
    }
    found = Selection(cells, len(lines) + len(broken))
    if broken:
        if not skip or len(broken) > len(lines):
            raise refuse(broken[min(broken)] + _SKIP * (len(broken) <= len(lines)))
        found.skipped.append((broken[min(broken)], np.array(list(broken))))
    found.keep(_above_footer(table, cells[columns[0]]), "were totals")
    for reason, tests in rules:
        marked = [_passing(found.cells[k], test) for k, test in tests.items()]
        found.keep(~np.all(marked, axis=0), reason)
    for text, (column, test) in conditions.items():
        found.keep(meeting(found.cells[column], text, test), f"did not meet {quoted(text)}")
    return found


def meeting(cells: Cells, condition: str, test: Test) -> Mask:
    keep = _passing(cells, test)
    if len(keep) and not keep.any():
        values = ", ".join(map(quoted, list(dict.fromkeys(cells.texts[:1000]))[:6]))
        raise refuse(
            f"No row is left that meets {quoted(condition)}: column {cells.label} has {values}. "
            "Change `where`; `a|b` is either value."
        )
    return keep
