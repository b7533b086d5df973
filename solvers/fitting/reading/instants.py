"""The columns that say when something happened, and which of them is the arrival."""

import re
from collections.abc import Sequence
from contextlib import suppress
from itertools import pairwise

import numpy as np

from solvers.context import running, warn
from solvers.errors import InvalidRequest, quoted
from solvers.fitting.reading.files.layout import is_value
from solvers.fitting.reading.files.table import Table
from solvers.fitting.reading.parsing.cells import MISSING, BadRows, Cells, refuse
from solvers.fitting.reading.parsing.dates import (
    is_clock,
    is_date,
    is_day,
    is_packed_day,
    without_midnight,
)
from solvers.fitting.reading.parsing.exact import Seconds
from solvers.fitting.reading.parsing.names import ARRIVAL, has_word, key, role_of, unit_of
from solvers.fitting.reading.parsing.numbers import is_length, is_number
from solvers.fitting.reading.parsing.seconds import (
    dated_times,
    is_epoch,
    mostly_sorted,
    numbered_times,
)
from solvers.specs.logs import FitOptions
from solvers.specs.quantities import DAY

_INSTANTS = FitOptions(times="instants")


def unclear(table: Table, columns: Sequence[int], what: str, option: str) -> InvalidRequest:
    return refuse(
        f"It is not clear which column holds the {what}: {table.listing(columns)}. Set "
        f"`{option}` to its name, or its number from 1."
    )


def surest(table: Table, columns: Sequence[int], *roles: str) -> list[int]:
    clues = {k: role_of(table.names[k]) for k in columns}
    sureness = {k: level for k, (role, level) in clues.items() if role in roles}
    most = max(sureness.values(), default=0)
    return [k for k, level in sureness.items() if level == most]


def holds_days(table: Table, column: int) -> bool:
    packed = has_word(table.names[column], "date|day|datum") and table.holds(column, is_packed_day)
    if packed or table.holds(column, is_day):
        return True
    return table.holds(column, _is_midnight) and all(map(_is_midnight, table.texts(column)))


def _is_midnight(text: str) -> bool:
    return is_day(without_midnight(text))


def holds_clocks(table: Table, column: int) -> bool:
    """Whether a column has times of day, and not lengths of time that are written like them."""
    return table.holds(column, is_clock) and role_of(table.names[column])[0] not in (
        "durations",
        "waits",
    )


def holds_moments(table: Table, column: int) -> bool:
    """Whether a column's values are points in time, whatever its name says."""
    if table.holds(column, is_clock):
        return holds_clocks(table, column)
    return table.holds(column, is_date) or (
        role_of(table.names[column])[0] is not None and table.holds(column, is_epoch)
    )


def _stem(name: str) -> str:
    return re.sub("date|day|time|clock", "", key(name))


def with_day(table: Table, column: int) -> tuple[int, ...]:
    """A column of times, after the column of their dates if those stand apart."""
    days = [k for k in table.columns if k != column and holds_days(table, k)]
    if not days or not table.holds(column, is_clock):
        return (column,)
    alike = [k for k in days if _stem(table.names[k]) == _stem(table.names[column])]
    if len(days) > 1 and len(alike) != 1:
        alike = [k for k in days if k == column - 1]
    if len(days) > 1 and not alike:
        raise refuse(
            f"It is not clear which column holds the dates of {table.label(column)}: "
            f"{table.listing(days)}. Put the dates just before their times."
        )
    return (alike or days)[0], column


def joined(parts: Sequence[Cells]) -> Cells:
    if len(parts) == 1:
        return parts[0]
    days, clocks = parts
    bare = {text: without_midnight(text) for text in set(days.texts)}
    pairs = zip(days.texts, clocks.texts, strict=True)
    texts = [day and clock and f"{bare[day]} {clock}" for day, clock in pairs]
    return Cells(f"{days.label} with {clocks.label}", texts, days.lines, days.noun)


def sample_cells(table: Table, columns: Sequence[int]) -> Cells:
    places = np.arange(len(table.sample))
    cells = joined([Cells("", table.cells(k), places) for k in columns])
    return cells.kept(np.array([text.lower() not in MISSING for text in cells.texts], bool))


def sampled(table: Table, column: int) -> Seconds:
    """The sample's times in seconds, as far as they can be read, and otherwise NaN."""
    found, name = np.full(len(table.sample), np.nan), table.names[column]
    for order, mark in (("dmy", "point"), ("mdy", "comma"), ("ymd", "point")):
        with running(), suppress(InvalidRequest):
            cells = sample_cells(table, with_day(table, column))
            while len(cells.texts) > np.count_nonzero(~np.isnan(found)):
                try:
                    if table.holds(column, is_date):
                        times = dated_times(cells, order)
                    else:
                        times = numbered_times(cells, name, mark, _INSTANTS, "")
                    found[:] = np.nan
                    found[cells.lines] = times.seconds.floats()
                except BadRows as bad:
                    cells = cells.kept(~np.isin(cells.lines, bad.lines))
    return found


def lags(table: Table, first: int, second: int) -> Seconds:
    """The time from one column to another in each row of the sample."""
    found = sampled(table, second) - sampled(table, first)
    return (
        np.where(found < -DAY / 2, found + DAY, found) if table.holds(second, is_clock) else found
    )


def precedes(table: Table, first: int, second: int) -> bool:
    """Whether one column's events lead to another's, and are not merely older, as a birthday is."""
    lag, later = lags(table, first, second), sampled(table, second)
    known = ~np.isnan(lag)
    if not known.any() or holds_days(table, first):
        return False
    lag, later = lag[known], later[known]
    varied = 2 * len(set(table.texts(first))) >= len(np.unique(later))
    near = np.median(lag) <= max(np.ptp(later), DAY)
    return bool(np.mean(lag >= 0) >= 0.95 and lag.max() > 0 and varied and near)


def _rises(table: Table, column: int) -> bool:
    """Whether a column's unsigned numbers never fall, and are more than a row counter."""
    texts = [text.replace(",", ".") for text in table.texts(column)]
    values = [float(text) for text in texts if re.fullmatch(r"[0-9]+(\.[0-9]*)?", text)]
    steps = {after - before for before, after in pairwise(values)}
    return min(steps, default=-1) >= 0 and not steps <= {0, 1}


def _stands_beside_dates(table: Table, column: int, only_days: bool) -> bool:
    """Whether plain numbers may be the arrivals although another column has dates."""
    name = table.names[column]
    role, sureness = role_of(name)
    bare = re.fullmatch(
        "t|(time|start).{0,7}" if unit_of(name) else "t|time|start(time)?", key(name)
    )
    if role == "gaps":
        return sureness > 1 or only_days
    return bool(bare or sureness > 1) and (only_days or mostly_sorted(sampled(table, column)))


def _candidates(table: Table, columns: list[int]) -> list[int]:
    moments = [k for k in columns if holds_moments(table, k)]
    varied = [k for k in moments if len(set(table.texts(k))) > 1]
    only_days = all(holds_days(table, k) for k in varied)
    numbers = [k for k in columns if k not in moments]
    named = [k for k in numbers if role_of(table.names[k])[0] in ("instants", "start", "gaps")]
    kept = [k for k in named if not varied or _stands_beside_dates(table, k, only_days)]
    if varied and only_days and named and not kept:
        raise unclear(table, sorted(varied + named), "arrival times", "time_column")
    found = surest(table, moments + kept, "instants", "start", "gaps")
    found = [k for k in found if k in varied and not only_days] or found
    unnamed = [k for k in moments if role_of(table.names[k])[0] != "end"]
    found = found or [k for k in unnamed if not table.holds(k, is_length)]
    dated = [k for k in moments if not table.holds(k, is_clock)]
    found = found or surest(table, dated, "end") or unnamed
    found = found or surest(table, columns, "end")
    if not found and not any(table.names):
        return [k for k in columns if len(columns) == 1 or _rises(table, k)]
    return found or [
        k
        for k in numbers
        if table.holds(k, is_epoch) and _rises(table, k) and not has_word(table.names[k], "id")
    ]


def _says_arrival(name: str) -> bool:
    role, sureness = role_of(name)
    return role == "start" or (
        role == "instants"
        and (sureness >= ARRIVAL or has_word(name, "creat.*|received|opened|request(ed)?"))
    )


def _earliest(table: Table, found: list[int], columns: list[int]) -> list[int]:
    """Of submitted, started and finished, the first is the arrival."""
    roles = [role_of(table.names[k]) for k in found]
    if len(columns) > 40 or any(role == "gaps" for role, _ in roles):
        return found
    rivals = [k for k in columns if k not in found and _says_arrival(table.names[k])]
    rivals = [k for k in rivals if holds_moments(table, k) == holds_moments(table, found[0])]
    rivals = [k for k in rivals if holds_moments(table, k) or mostly_sorted(sampled(table, k))]
    if roles[0][1] < ARRIVAL:
        found = found + [k for k in rivals if all(precedes(table, k, j) for j in found)]
    if len(found) > 8:
        return found
    firsts = [k for k in found if all(k == j or precedes(table, k, j) for j in found)]
    return firsts or (found[:1] if len({tuple(table.cells(k)) for k in found}) == 1 else found)


def _refuse_unread_times(table: Table, taken: Sequence[int]) -> None:
    for k in surest(table, [k for k in table.columns if k not in taken], "instants", "start"):
        if texts := table.texts(k):
            raise refuse(
                f"Column {table.label(k)} has {quoted(texts[0])}, which is no number, and no date "
                "and time such as 2024-03-01 14:05:09. Write it so, or set `time_column`."
            )


def arrival_column(table: Table, taken: Sequence[int]) -> int:
    if len(table.names) == 1:
        if role_of(table.names[0])[0] == "durations" and not holds_moments(table, 0):
            raise refuse(
                f"The only column, {table.label(0)}, seems to hold durations, but a fit needs "
                "arrival times. If it holds those, set `time_column` to 1."
            )
        return 0
    columns = [k for k in table.columns if k not in taken and table.holds(k, is_value)]
    if any(holds_clocks(table, k) for k in columns):
        columns = [k for k in columns if not holds_days(table, k)]
    found = _candidates(table, columns)
    found = _earliest(table, found, columns) if found else found
    if not found:
        _refuse_unread_times(table, taken)
    if len(found) != 1:
        raise unclear(table, found or table.columns, "arrival times", "time_column")
    _warn_of_earlier(table, found[0], columns)
    return found[0]


def _warn_of_earlier(table: Table, column: int, columns: list[int]) -> None:
    if role_of(table.names[column])[0] != "start":
        return
    others = [k for k in columns[:40] if k != column and not table.holds(k, is_number)]
    if earlier := [k for k in others if holds_moments(table, k) and precedes(table, k, column)]:
        warn(
            f"Arrivals were read from column {table.label(column)}, but {table.listing(earlier)} "
            "comes before it. If jobs arrive then, set `time_column`."
        )
