"""A log's jobs, in order of arrival."""

from dataclasses import dataclass, field, replace

import numpy as np

from solvers.context import running, warn
from solvers.errors import InvalidRequest
from solvers.fitting.reading import stretches, ticks
from solvers.fitting.reading.columns import ChosenColumns, choose
from solvers.fitting.reading.conventions import convention_of
from solvers.fitting.reading.files.formats import open_table
from solvers.fitting.reading.intervals import point_to_staff
from solvers.fitting.reading.parsing.cells import line_breaks_advised, refuse
from solvers.fitting.reading.parsing.exact import Exact, Seconds
from solvers.fitting.reading.parsing.shapes import Rows
from solvers.fitting.reading.rows import Selection, select
from solvers.fitting.reading.summary import described
from solvers.fitting.reading.values import FEWEST_JOBS, Reader, Values
from solvers.specs.logs import Columns, FitOptions
from solvers.specs.quantities import DAY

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
    """The jobs in a file of any format that docs/logs.md lists. Doubts are warnings of the run."""
    with line_breaks_advised(data):
        table = open_table(data, options)
        if not options.times:
            point_to_staff(table, bool(options.duration_column or options.end_column))
        convention = convention_of(table)
        reader = Reader(table, choose(table, options, convention), options, convention)
        if table.doubt:
            warn(table.doubt)
        reader, rows, values = _read(reader)
    if options.skip_bad_rows and not rows.skipped:
        warn("`skip_bad_rows` had no effect: every row could be read.")
    if options.sheet and not table.wrapping:
        warn("`sheet` has no effect: the file is no workbook or archive.")
    log, tick = _jobs(reader, rows, values)
    return replace(log, columns=described(reader, rows, values, tick))


def _read(reader: Reader) -> tuple[Reader, Selection, Values]:
    plan, options = reader.plan, reader.options
    try:
        with running() as warnings:
            timed = bool(plan.terms or plan.end)
            rows = select(
                reader.table,
                plan.columns,
                options.where,
                options.skip_bad_rows,
                reader.convention,
                timed,
            )
            values = rows.read(reader, options.skip_bad_rows)
            if values.durations is not None and values.durations.mean() < _SHORTEST_MEAN:
                raise refuse(
                    "Every duration is zero. Set `duration_column` to another column, or `none`."
                )
    except InvalidRequest as refusal:
        if not plan.guessed or _wants_durations(reader):
            raise
        found = _read(replace(reader, plan=ChosenColumns(plan.time)))
        warn(f"The arrivals were read alone, since the durations could not be. {refusal.detail}")
        return found
    for warning in warnings:
        warn(warning)
    return reader, rows, values


def _wants_durations(reader: Reader) -> bool:
    options = reader.options
    asked = (options.max_wait, options.max_response, options.duration_unit, options.duration_scale)
    return any(option is not None for option in asked)


def _in_order(instants: Seconds) -> Rows:
    rows = np.arange(len(instants))
    if (np.diff(instants) <= 0).all():
        rows = rows[::-1]
    return rows[np.argsort(instants[rows], kind="stable")]


def _jobs(reader: Reader, rows: Selection, values: Values) -> tuple[Log, float | None]:
    """The log, and the tick within which its times were spread."""
    times, durations, options = values.times, values.durations, reader.options
    instants = times.seconds.from_least().floats()
    _require_extent(instants)
    order = _in_order(instants)
    if tick := ticks.rounding(instants, durations, times.step, options.equal_times):
        instants[order] = ticks.spread(instants[order], tick)
    if durations is not None and reader.plan.stamped == "completion":
        instants = np.round(instants - durations, 9)
        order = _in_order(instants)
    stamps = instants + Exact(times.seconds.counts.min(keepdims=True), times.seconds.per).floats()
    to_wall = reader.table.origin if times.to_wall is None else times.to_wall
    wall = None if to_wall is None else stamps + to_wall
    times = replace(times, dated=times.dated or reader.table.origin is not None)
    keep = stretches.within(stamps, wall, times, options)
    if not keep.all():
        _require_jobs(int(keep.sum()), stamps if wall is None else wall, times.dated)
        rows.left_out["fell outside the times asked for"] = int((~keep).sum())
        order = order[keep[order]]
    joins, day = np.empty(0), DAY
    if options.window and wall is not None:
        instants[order], joins = stretches.closed_up(wall[order], options.window)
        order, day = order[np.argsort(instants[order], kind="stable")], options.window[1]
    first = instants[order[0]]
    instants = instants[order] - first
    _require_extent(instants)
    _warn_of_hole(instants, rows.lines[order], reader.table.noun)
    lengths, clock = (None if found is None else found[order] for found in (durations, wall))
    return Log(instants, lengths, None, clock, joins - first, day), tick


def _require_jobs(count: int, times: Seconds, dated: bool) -> None:
    if count < FEWEST_JOBS:
        ends = (times.min(), times.max())
        first, last = (stretches.spelled(end) if dated else f"{end:g} s" for end in ends)
        raise refuse(
            f"Only {count} of the jobs arrive in the times asked for. The log runs from {first} to "
            f"{last}: change `since`, `until` or `hours`."
        )


def _require_extent(instants: Seconds) -> None:
    if instants.max() < _SHORTEST_MEAN * len(instants):
        raise refuse(
            "Every job arrives at the same time. Set `time_column` to another column, or `times` "
            "to `gaps` if these are gaps."
        )


def _warn_of_hole(instants: Seconds, lines: Rows, noun: str) -> None:
    gaps = np.diff(instants)
    if len(gaps) >= 30 and gaps.max() > 0.5 * gaps.sum():
        before, after = lines[gaps.argmax() :][:2]
        warn(
            f"One gap, between {noun.lower()}s {before} and {after}, is over half of the log's "
            "span. If a time is wrong or the log has a hole, the rate is too low."
        )
