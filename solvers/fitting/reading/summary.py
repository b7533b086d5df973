"""What was read, as fields and in words."""

from collections.abc import Callable

from solvers.fitting.reading.columns import Terms
from solvers.fitting.reading.files.table import Table
from solvers.fitting.reading.rows import Selection
from solvers.fitting.reading.values import Reader, Values
from solvers.specs.logs import Columns
from solvers.specs.quantities import Unit

UNIT_NAMES: dict[Unit, str] = {
    "ns": "nanoseconds",
    "us": "microseconds",
    "ms": "milliseconds",
    "s": "seconds",
    "min": "minutes",
    "h": "hours",
    "d": "days",
}
_MOST_NAMES = 200


def format_of(table: Table) -> str:
    return ", ".join([table.format, *table.wrapping])


def sum_of(terms: Terms, name: Callable[[int], str]) -> str:
    return " ".join(f"{'+' if sign > 0 else '-'} {name(k)}" for sign, k in terms)[2:]


def _durations(reader: Reader, unit: Unit | None) -> str:
    table, plan, scale = reader.table, reader.plan, reader.options.duration_scale
    if plan.end:
        return f"Durations run from {table.label(plan.start[-1])} to {table.label(plan.end[-1])}."
    if not plan.terms:
        return "There are no durations."
    measure = f", at {scale:g} s each" if scale else f", in {UNIT_NAMES[unit]}" if unit else ""
    return f"Durations are column {sum_of(plan.terms, table.label)}{measure}."


def _arrivals(reader: Reader, values: Values) -> str:
    times, where = values.times, " with ".join(map(reader.table.label, reader.plan.time))
    unit = f", in {UNIT_NAMES[times.unit]}" if times.unit else ""
    unit += " from 1970, UTC" * bool(times.unit and times.zoned)
    if reader.plan.stamped == "completion":
        return f"Jobs end at column {where}{unit}, and arrive their duration earlier."
    return f"{'Gaps between arrivals' if times.gaps else 'Arrivals'} are column {where}{unit}."


def described(reader: Reader, rows: Selection, values: Values, tick: float | None) -> Columns:
    table, plan, program = reader.table, reader.plan, reader.convention.name
    kind = f"{program} ({format_of(table)})" if program else format_of(table)
    sentences = [
        f"Read {rows.rows:,} rows as {kind}.",
        _arrivals(reader, values),
        _durations(reader, values.unit),
        f"Times were spread within their ticks of {tick:g} s." if tick else "",
        f"Left out: {rows.reasons}." if rows.left_out else "",
        reader.convention.note,
    ]
    return Columns(
        format=kind,
        summary=" ".join(filter(None, sentences)),
        names=[table.title(k)[:200] for k in table.columns[:_MOST_NAMES]],
        rows=rows.rows,
        time_column=table.title(plan.time[-1]),
        date_column=table.title(plan.time[0]) if len(plan.time) > 1 else None,
        time_unit=values.times.unit,
        times="gaps" if values.times.gaps else "instants",
        stamped=plan.stamped,
        duration_column=sum_of(plan.terms, table.title) or None,
        duration_unit=values.unit,
        duration_scale=reader.options.duration_scale if plan.terms else None,
        start_column=table.title(plan.start[-1]) if plan.start else None,
        end_column=table.title(plan.end[-1]) if plan.end else None,
        tick=tick,
    )
