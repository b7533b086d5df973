"""Which columns of a forecast hold its intervals, its calls and its handle times."""

import re
from dataclasses import dataclass

from solvers.context import warn
from solvers.fitting.reading.columns import Terms, asked, asked_terms, handle_parts
from solvers.fitting.reading.files.table import Table
from solvers.fitting.reading.instants import unclear
from solvers.fitting.reading.intervals import TIME, is_label, names_day
from solvers.fitting.reading.parsing.cells import refuse
from solvers.fitting.reading.parsing.dates import is_day
from solvers.fitting.reading.parsing.names import counts_calls, has_word, role_of, unit_of
from solvers.fitting.reading.parsing.numbers import has_unit, is_length, is_number
from solvers.specs.forecasts import ForecastOptions

_HANDLE = "aht|acht|handle|handling|handletime|dmt|tmo|tma|bearbeitungszeit"
_LENGTH = "duration|talk|att|acd time|(call|contact|service|chat) (length|time)|dauer|durée"
_OTHER = "agents?|staff|fte|sl|level|occupancy|shrinkage|id|week|year|month|target|asa|wait|total"


@dataclass(frozen=True)
class ForecastColumns:
    """`calls` has one entry, or one for each day where the days stand side by side."""

    time: int | None
    end: int | None
    day: int | None
    calls: dict[str, Terms]
    handle: Terms


def _is_handle(name: str) -> int:
    if has_word(name, "intervals?|period|slot|wait|queue|answer"):
        return 0
    return 2 if has_word(name, _HANDLE) else int(has_word(name, _LENGTH))


def _time(table: Table) -> int | None:
    names = table.names
    free = [k for k in table.columns if not _is_handle(names[k]) and not counts_calls(names[k])]
    free = [k for k in free if len(set(table.texts(k))) > 1 or len(table.sample) == 1]
    free = [k for k in free if role_of(names[k])[0] != "waits"]
    for found in (
        [k for k in free if table.holds(k, is_label)],
        [k for k in free if table.holds(k, is_number) and has_word(names[k], TIME)],
        [k for k in free if table.holds(k, is_day)],
    ):
        if found:
            return next((k for k in found if not _is_end(names[k])), found[0])
    return None


def _is_end(name: str) -> bool:
    return has_word(name, "end|ends|ending|to|until|bis|finish")


def _end(table: Table, time: int) -> int | None:
    """The column beside the starts, if its times are the next rows' starts or it is named so."""
    k = time + 1
    if k not in table.columns or not table.holds(k, is_label):
        return None
    follows = table.cells(k)[0] in table.cells(time)[1:2]
    return k if follows or _is_end(table.names[k]) else None


def _day(table: Table, time: int | None) -> int | None:
    others = [k for k in table.columns if k != time]
    for found in (
        [k for k in others if table.holds(k, is_day)],
        [k for k in others if table.holds(k, names_day)],
        [
            k
            for k in others
            if re.fullmatch("(?i)date|day|datum", table.names[k]) and table.texts(k)
        ],
    ):
        if found:
            return found[0]
    return None


def _calls(table: Table, free: list[int]) -> dict[str, Terms]:
    numbers = [k for k in free if table.holds(k, is_number)]
    days = [k for k in free if names_day(table.names[k]) and table.texts(k)]
    if days and len({table.names[k] for k in days}) == len(days):
        return {table.names[k]: ((1, k),) for k in days}
    sureness = {k: counts_calls(table.names[k]) for k in numbers if not _is_handle(table.names[k])}
    most = max(sureness.values(), default=0)
    found = [k for k, sure in sureness.items() if sure == most]
    if not most:
        found = [k for k in found if not has_word(table.names[k], _OTHER) or len(found) == 1]
        found = found if any(table.names) or len(found) > 2 else found[:1]
    if len(found) != 1:
        raise unclear(table, found or table.columns, "calls", "calls_column")
    if most == 1 or (not most and (len(numbers) > 1 or any(table.names))):
        warn(
            f"Column {table.label(found[0])} was read as all the calls that arrive. If it is not, "
            "set `calls_column`."
        )
    return {"": ((1, found[0]),)}


def _handle(table: Table, free: list[int]) -> Terms:
    names = table.names
    lengths = [k for k in free if table.holds(k, is_length)]
    if found := [k for k in lengths if _is_handle(names[k]) == 2]:
        found = [k for k in found if not has_word(names[k], "total|actuals?|sum")] or found
        if has_word(names[found[0]], "total|sum") and not has_word(
            names[found[0]], "aht|avg|average"
        ):
            raise refuse(
                f"Column {table.label(found[0])} may be a total for the interval, and not a mean "
                "for a call. If it is a mean, set `handle_column` to it; otherwise to `none`."
            )
    elif parts := handle_parts(table, lengths):
        return parts
    found = found or [k for k in lengths if _is_handle(names[k])]
    if len(found) > 1:
        raise unclear(table, found, "handle times", "handle_column")
    if not found and len(lengths) == len(free) == 1:
        name = names[free[0]]
        timed = unit_of(name) or table.holds(free[0], has_unit)
        if not name or (timed and not has_word(name, f"{_OTHER}|intervals?|period|length|answer")):
            warn(
                f"Column {table.label(free[0])} was read as the handle times. If it is not, set "
                "`handle_column` to `none`."
            )
            found = free
    return tuple((1, k) for k in found)


def choose(table: Table, options: ForecastOptions) -> ForecastColumns:
    time = asked(table, options.time_column, "time_column") if options.time_column else _time(table)
    end, day = None if time is None else _end(table, time), _day(table, time)
    handle: Terms = ()
    if options.handle_column and options.handle_column.lower() != "none":
        handle = asked_terms(table, options.handle_column, "handle_column")
    free = [k for k in table.columns if k not in (time, end, day, *(k for _, k in handle))]
    if options.calls_column:
        calls = {"": asked_terms(table, options.calls_column, "calls_column")}
    else:
        calls = _calls(table, free)
    free = [k for k in free if all((1, k) not in terms for terms in calls.values())]
    return ForecastColumns(
        time, end, day, calls, handle if options.handle_column else _handle(table, free)
    )
