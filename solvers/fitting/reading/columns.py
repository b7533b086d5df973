"""Which columns to read: by the options, then by the program that wrote them, then by their names
and what they hold."""

import re
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from solvers.context import warn
from solvers.errors import InvalidRequest, quoted
from solvers.fitting.reading import instants
from solvers.fitting.reading.conventions import Convention, named
from solvers.fitting.reading.files.layout import is_value
from solvers.fitting.reading.files.table import Table, is_column_number
from solvers.fitting.reading.instants import holds_moments, precedes, surest, unclear, with_day
from solvers.fitting.reading.parsing.cells import BadRows, refuse
from solvers.fitting.reading.parsing.dates import is_date
from solvers.fitting.reading.parsing.names import PLAIN, has_word, key, role_of, unit_of
from solvers.fitting.reading.parsing.numbers import is_length, is_number, read_numbers
from solvers.fitting.reading.parsing.seconds import mostly_sorted
from solvers.specs.logs import FitOptions, Stamped
from solvers.specs.quantities import SECONDS, Unit

Terms = tuple[tuple[int, int], ...]
"""The columns whose sum is a duration, each after its sign."""


@dataclass(frozen=True)
class ChosenColumns:
    """A time is one column, or a date and a clock. A duration is `terms`, or `end` less `start`.

    `unit` is that of the terms if their values show it. If the durations are only `guessed` and
    cannot be read, the arrivals are read alone.
    """

    time: tuple[int, ...]
    stamped: Stamped = "arrival"
    terms: Terms = ()
    start: tuple[int, ...] = ()
    end: tuple[int, ...] = ()
    unit: Unit | None = None
    guessed: bool = False

    @property
    def columns(self) -> list[int]:
        return [*self.time[::-1], *(k for _, k in self.terms), *self.start, *self.end]


def asked(table: Table, name: str, option: str) -> int:
    found = [k for k in table.columns if table.names[k] == name]
    found = found or [k for k in table.columns if key(table.names[k]) == key(name)]
    found = found or [k for k in table.columns if table.names[k].endswith(f".{name}")]
    found = found or [k for k in table.columns if table.names[k].rpartition(" (")[0] == name]
    if len(found) == 1:
        return found[0]
    if found:
        raise refuse(
            f"Several columns are named {quoted(name)}. Set `{option}` to a number from 1."
        )
    if is_column_number(name) and int(name) - 1 in table.columns:
        return int(name) - 1
    have = "the columns are" if any(table.names) else "the log has no header, and its columns are"
    raise refuse(
        f"`{option}` is {quoted(name)}, but {have} {table.listing(table.columns)}. Give one of "
        "these, or a number from 1."
    )


def asked_terms(table: Table, name: str, option: str) -> Terms:
    """A column, or a sum such as `talk+hold` or `total-wait`."""
    try:
        return ((1, asked(table, name, option)),)
    except InvalidRequest:
        for signs in (r"\s*(\+|\s-\s)\s*", r"\s*([-+])\s*"):
            parts = ["+", *re.split(signs, name)]
            with suppress(InvalidRequest):
                pairs = zip(parts[::2], parts[1::2], strict=True)
                return tuple(
                    (-1 if "-" in s else 1, asked(table, n or "?", option)) for s, n in pairs
                )
        raise


def _time(table: Table, options: FitOptions, convention: Convention, taken: list[int]) -> int:
    if options.time_column:
        column = asked(table, options.time_column, "time_column")
        clocks = [k for k in table.columns if k not in taken and instants.holds_clocks(table, k)]
        if not (clocks and instants.holds_days(table, column)):
            return column
        clocks = [k for k in clocks if with_day(table, k)[0] == column]
        others = [k for k in table.columns if k not in clocks]
        return instants.arrival_column(table, others) if clocks else column
    usual = (k for name in convention.times.split() for k in named(table, name))
    found = next((k for k in usual if k not in taken and table.holds(k, is_value)), None)
    if found is not None and key(table.names[found]) == "start":
        warn(
            f"Column {table.label(found)} is when jobs started, which hides their bursts, and may "
            "give too few servers. Export `Submit` too."
        )
    return instants.arrival_column(table, taken) if found is None else found


def _usual_terms(table: Table, convention: Convention) -> Terms:
    for names in convention.durations.split():
        found = [named(table, name)[:1] for name in names.split("-")]
        if all(found) and not table.holds(found[0][0], _is_dated):
            return tuple((-1 if k else 1, column) for k, (column,) in enumerate(found))
    return ()


def _is_dated(text: str) -> bool:
    return is_date(text) and not is_length(text)


def handle_parts(table: Table, columns: list[int]) -> Terms:
    """An agent is busy for the talk, the holds and the work after the call."""
    kinds = ("talk|talktime|att|acd time", "hold|holdtime", "wrap|wrapup|acw|after call")
    parts = [[k for k in columns if has_word(table.names[k], words)] for words in kinds]
    found = [k for part in parts for k in part]
    whole = parts[0] and len(found) > 1 and all(len(part) < 2 for part in parts)
    return tuple((1, k) for k in found) if whole and len(set(found)) == len(found) else ()


def _lengths(table: Table, plan: ChosenColumns) -> list[int]:
    others = [k for k in table.columns if k not in plan.time and not holds_moments(table, k)]
    return [k for k in others if not any(table.cells(k)) or any(map(is_value, table.texts(k)))]


def _by_name(table: Table, plan: ChosenColumns) -> ChosenColumns:
    columns = _lengths(table, plan)
    found = surest(table, columns, "durations")
    plain = bool(found) and role_of(table.names[found[0]])[1] >= PLAIN
    parts = handle_parts(table, [k for k in columns if not has_word(table.names[k], "count")])
    if parts and (not plain or set(found) <= {k for _, k in parts}):
        return replace(plan, terms=parts, guessed=True)
    if len(found) > 1 and plain:
        raise unclear(table, found, "durations", "duration_column")
    if len(found) != 1:
        return plan
    waits = [k for k in surest(table, columns, "waits") if role_of(table.names[k])[1]]
    rivals = [k for k in columns if k != found[0] and role_of(table.names[k])[0] == "durations"]
    if waits and (rivals or has_word(table.names[found[0]], "total|response|latency")):
        _warn_of_waiting(table, table.label(found[0]), waits[0], "`duration_column`")
    return replace(plan, terms=((1, found[0]),), guessed=not plain)


def _warn_of_waiting(table: Table, what: str, waits: int, remedy: str) -> None:
    warn(
        f"Durations were read from {what}. If they include the waiting in {table.label(waits)}, "
        f"they are too long: set {remedy}."
    )


def _following(table: Table, first: int, role: str, taken: tuple[int, ...]) -> list[int]:
    """The columns with that role whose times come after those of `first`."""
    columns = [k for k in table.columns if k not in taken and not instants.holds_days(table, k)]
    columns = [k for k in columns if holds_moments(table, k) == holds_moments(table, first)]
    named_so = [k for k in columns if role_of(table.names[k])[0] == role][:8]
    if role == "start":
        return [k for k in named_so if not precedes(table, k, first) and table.holds(k, is_value)]
    lags = {k: instants.lags(table, first, k) for k in named_so}
    after = [k for k, lag in lags.items() if (lag > 0).sum() > 10 * (lag < 0).sum()]
    return surest(table, after, role)


def _by_ends(table: Table, plan: ChosenColumns, options: FitOptions) -> ChosenColumns:
    """The plan with the columns in which service starts and ends, if there are such."""
    arrival = plan.time[-1]
    ends = [asked(table, options.end_column, "end_column")] if options.end_column else []
    ends = ends or _following(table, arrival, "end", plan.time)
    if len(ends) != 1:
        if options.start_column:
            raise refuse("`start_column` needs the column in which jobs end. Set `end_column`.")
        return plan
    starts = [asked(table, options.start_column, "start_column")] if options.start_column else []
    starts = starts or _following(table, arrival, "start", (*plan.time, *ends))
    given = bool(options.end_column or options.start_column)
    if len(starts) > 1 and not given:
        return plan
    if len(starts) > 1:
        raise unclear(table, starts, "start of service", "start_column")
    start = with_day(table, starts[0]) if starts else plan.time
    if start[-1] == ends[0]:
        raise refuse(
            f"Jobs cannot start and end in column {table.label(ends[0])}. Change `end_column`."
        )
    return replace(plan, terms=(), start=start, end=with_day(table, ends[0]), guessed=not given)


def _shown_unit(table: Table, column: int, ends: ChosenColumns) -> Unit | None:
    """The unit in which a column's numbers are the time from start to end."""
    cells = instants.sample_cells(table, [column])
    if not cells.texts or not holds_moments(table, ends.end[-1]):
        return None
    with suppress(BadRows):
        mark = "comma" if any("," in text for text in cells.texts) else "point"
        values = read_numbers(cells, mark, "")[0].floats()
        lag = instants.lags(table, ends.start[-1], ends.end[-1])[cells.lines]
        for unit, scale in SECONDS.items():
            if np.mean(abs(values * float(scale) - lag) < 0.2 * lag) > 0.7:
                return unit
    return None


def _later(table: Table, plan: ChosenColumns) -> list[int]:
    """The columns of times that follow the arrivals."""
    others = [k for k in table.columns[:40] if k not in plan.time]
    times = [
        k for k in others if table.holds(k, _is_dated) or role_of(table.names[k])[0] == "instants"
    ]
    return [k for k in times if precedes(table, plan.time[-1], k)]


def _unnamed_ends(table: Table, plan: ChosenColumns) -> ChosenColumns:
    """Of two or three times without names, the last two are a job's start and its end."""
    times = [plan.time[-1], *_later(table, plan)]
    if len(plan.time) > 1 or len(times) not in (2, 3) or not precedes(table, *times[-2:]):
        return plan
    start, end = times[-2:]
    warn(
        f"The log has no header, so jobs were taken to run from column {start + 1} to column "
        f"{end + 1}. If they do not, set `duration_column` to another column, or `none`."
    )
    return replace(plan, start=(start,), end=(end,), guessed=True)


def _last_resort(table: Table, plan: ChosenColumns) -> ChosenColumns:
    others = [k for k in table.columns if k not in plan.time]
    found = [k for k in _lengths(table, plan) if table.holds(k, is_length)]
    if not any(table.names):
        if len(others) != 1 or not table.holds(others[0], is_number):
            return _unnamed_ends(table, plan)
        warn(
            f"The log has no header, so column {others[0] + 1} was read as the durations. If it is "
            "not, set `duration_column` to `none`."
        )
        return replace(plan, terms=((1, others[0]),))
    found = [k for k in found if role_of(table.names[k]) in (("instants", 1), (None, 0))]
    found = [k for k in found if has_word(table.names[k], "time|ms|millis|secs?|seconds|minutes")]
    found = [
        k for k in found if not has_word(table.names[k], "id|zone|limit|timeout|count|per|of day")
    ]
    if len(found) != 1 or mostly_sorted(instants.sampled(table, found[0])):
        return plan
    warn(
        f"Column {table.label(found[0])} was read as the durations. If it is not, set "
        "`duration_column` to another column, or `none`."
    )
    return replace(plan, terms=((1, found[0]),), guessed=True)


def _with_durations(
    table: Table, plan: ChosenColumns, options: FitOptions, convention: Convention
) -> ChosenColumns:
    given = options.end_column or options.start_column
    if not given and (terms := _usual_terms(table, convention)):
        return replace(plan, terms=terms)
    ends = _by_ends(table, plan, options)
    found = plan if given else _by_name(table, plan)
    if len(found.terms) == 1 and ends.end and not unit_of(table.names[found.terms[0][1]]):
        return replace(found, unit=_shown_unit(table, found.terms[0][1], ends))
    if found.terms or not ends.end:
        return found if found.terms else _last_resort(table, plan)
    waits = [k for k in surest(table, _lengths(table, plan), "waits") if role_of(table.names[k])[1]]
    if waits and ends.start == plan.time and role_of(table.names[plan.time[-1]])[0] != "start":
        _warn_of_waiting(
            table, f"arrival to {table.label(ends.end[-1])}", waits[0], "`start_column`"
        )
    elif ends.start == plan.time:
        between = [k for k in _later(table, plan) if precedes(table, k, ends.end[-1])]
        if between:
            warn(
                f"Durations run from the arrival to {table.label(ends.end[-1])}. If service starts "
                f"only at {table.listing(between)}, they are too long: set `start_column`."
            )
    return ends


def _stamped(
    table: Table, plan: ChosenColumns, options: FitOptions, convention: Convention
) -> Stamped:
    column, timed = plan.time[-1], bool(plan.terms)
    if options.stamped == "completion" and not timed:
        warn("`stamped` has no effect without a column of durations.")
    if options.stamped or not timed:
        return options.stamped if options.stamped and timed else "arrival"
    if column in named(table, convention.completions):
        return "completion"
    ended = role_of(table.names[column]) == ("end", 2)
    if ended and options.time_column:
        warn(
            f"Column {table.label(column)} was read as the arrivals. If jobs end then, set "
            "`stamped` to `completion`."
        )
    return "completion" if ended and not options.time_column else "arrival"


def choose(table: Table, options: FitOptions, convention: Convention) -> ChosenColumns:
    name = options.duration_column
    terms = asked_terms(table, name, "duration_column") if name and name.lower() != "none" else ()
    taken = [k for _, k in terms]
    taken += [asked(table, options.end_column, "end_column")] if options.end_column else []
    plan = ChosenColumns(with_day(table, _time(table, options, convention, taken)), terms=terms)
    if set(plan.time) & set(taken):
        raise refuse(
            f"Column {table.label(plan.time[-1])} cannot hold both the times and the durations. "
            f"Change `time_column` or `{'end' if options.end_column else 'duration'}_column`."
        )
    if not name:
        plan = _with_durations(table, plan, options, convention)
    elif options.start_column:
        warn("`start_column` has no effect with `duration_column`.")
    if not (name or plan.terms) and (options.duration_scale or options.duration_unit):
        raise refuse("No column is named as durations are. Set `duration_column`.")
    return replace(plan, stamped=_stamped(table, plan, options, convention))
