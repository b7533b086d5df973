"""A log's jobs, in order of arrival."""

import decimal
from dataclasses import dataclass, field, replace

import numpy as np

from solvers.context import reserve, warn
from solvers.fitting.reading import columns, seconds
from solvers.fitting.reading.cells import Cells, refuse
from solvers.fitting.reading.dates import is_date
from solvers.fitting.reading.layout import Layout, find_layout
from solvers.fitting.reading.names import role_of
from solvers.fitting.reading.numbers import decimal_mark, shown_mark
from solvers.fitting.reading.seconds import Seconds
from solvers.fitting.reading.text import decode
from solvers.specs.logs import DAY, Columns, FitOptions, quoted

_FEWEST_JOBS = 3
_SHORTEST_MEAN = 1e-15


@dataclass(frozen=True, eq=False)
class Log:
    """`instants` rise from zero. Jobs that arrive together keep the order of their rows.

    `wall_clock` has each arrival on the log's own clock, in seconds from a midnight, so that its
    remainder by 86,400 is the time of day. It is None if the log does not tell the time of day.
    Where `hours` cut stretches out, `instants` close the gaps and `wall_clock` keeps them: `joins`
    then has the instants at which the stretches meet, and a day lasts only `day` seconds.
    """

    instants: Seconds
    durations: Seconds | None
    columns: Columns | None = None
    wall_clock: Seconds | None = None
    joins: Seconds = field(default_factory=lambda: np.empty(0))
    day: float = DAY

    @property
    def origin(self) -> float | None:
        """The wall clock at instant 0."""
        return None if self.wall_clock is None else float(self.wall_clock[0])

    @property
    def span(self) -> float:
        return float(self.instants[-1])

    @property
    def rate(self) -> float:
        return (len(self.instants) - 1) / self.span


def read_log(data: bytes, options: FitOptions) -> Log:
    lines = max(data.count(b"\n"), data.count(b"\r"))
    reserve(len(data) + 70 * lines, "Reading the log", "Send a shorter stretch of it.")
    text = decode(data)
    layout = find_layout(text, options)
    when, length = _chosen_columns(layout, options)
    cells = columns.read_cells(text, layout, when if length is None else [*when, length])
    if (count := len(cells[0].texts)) < _FEWEST_JOBS:
        advice = " With curl, use `--data-binary`: `-d` drops line breaks." * (not lines)
        raise refuse(f"A fit needs at least {_FEWEST_JOBS} rows, and the log has {count}.{advice}")
    times, lengths = _joined(cells[: len(when)]), None if length is None else cells[-1]
    with decimal.localcontext(decimal.Context(prec=40)):
        instants = _instants(times, layout.name(when[-1]), lengths, layout, options)
        durations = None
        if lengths and length is not None:
            mark = _mark(lengths, times, layout, options)
            durations = seconds.durations(lengths, layout.name(length), mark, options)
    _require_extent(instants, durations)
    read = Columns(
        format="text",
        summary=f"Arrivals are in column {times.label}.",
        names=[layout.name(k) or str(k + 1) for k in range(layout.width)],
        rows=count,
        time_column=layout.name(when[-1]) or str(when[-1] + 1),
        duration_column=None if length is None else layout.name(length) or str(length + 1),
    )
    return replace(_in_order(instants, durations, times), columns=read)


def _chosen_columns(layout: Layout, options: FitOptions) -> tuple[list[int], int | None]:
    length = columns.named_duration_column(layout, options.duration_column)
    when = columns.time_columns(layout, options.time_column, length)
    if length in when:
        raise refuse(
            f"Column {layout.label(when[-1])} cannot hold both the times and the durations. Change "
            "`time_column` or `duration_column`."
        )
    if not options.duration_column:
        length = columns.likely_duration_column(layout, when)
        if length is None and (options.duration_scale or options.duration_unit):
            raise refuse("No column is named as durations are. Set `duration_column`.")
    if layout.header and not layout.named:
        line, names = layout.header
        warn(f"Line {line}, {quoted(', '.join(names))}, was read as the header.")
    return when, length


def _joined(parts: list[Cells]) -> Cells:
    if len(parts) == 1:
        return parts[0]
    days, clocks = parts
    texts = list(map(" ".join, zip(days.texts, clocks.texts, strict=True)))
    return Cells(f"{days.label} with {clocks.label}", texts, days.lines)


def _mark(cells: Cells, other: Cells | None, layout: Layout, options: FitOptions) -> str:
    if mark := options.decimal or shown_mark(cells):
        return mark
    return decimal_mark(cells, shown_mark(other) if other else None, layout.delimiter == ";")


def _instants(
    times: Cells, name: str, other: Cells | None, layout: Layout, options: FitOptions
) -> Seconds:
    first = times.texts[:99]
    if (options.times or role_of(name)[0]) != "gaps" and 2 * sum(map(is_date, first)) > len(first):
        return seconds.dated_instants(times, options)
    return seconds.numbered_instants(times, name, _mark(times, other, layout, options), options)


def _require_extent(instants: Seconds, durations: Seconds | None) -> None:
    if instants.max() < _SHORTEST_MEAN * len(instants):
        raise refuse(
            "Every job arrives at the same time. Set `time_column` to another column, or `times` "
            "to `gaps` if these are gaps."
        )
    if durations is not None and durations.mean() < _SHORTEST_MEAN:
        raise refuse("Every duration is zero. Set `duration_column` to another column, or `none`.")


def _in_order(instants: Seconds, durations: Seconds | None, times: Cells) -> Log:
    rows = np.arange(len(instants))
    if (np.diff(instants) <= 0).all():
        rows = rows[::-1]
    order = rows[np.argsort(instants[rows], kind="stable")]
    gaps = np.diff(instants[order])
    if len(gaps) >= 30 and gaps.max() > 0.5 * gaps.sum():
        before, after = (times.lines[row] for row in order[gaps.argmax() :][:2])
        warn(
            f"One gap, between lines {before} and {after}, is over half of the log's span. If a "
            "time is wrong or the log has a hole, the rate is too low."
        )
    return Log(instants[order], None if durations is None else durations[order])
