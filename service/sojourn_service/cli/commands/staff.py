"""`sojourn staff`."""

import argparse
import json
import sys
from dataclasses import dataclass
from typing import Any

from sojourn_service.cli.answering import add_source, answering, read
from sojourn_service.cli.arguments import Stop, add_fields, as_flags, filled
from sojourn_service.cli.roster import Roster, clock
from sojourn_workers.settings import Settings
from solvers.context import Progress
from solvers.errors import quoted
from solvers.specs.forecasts import Forecast, ForecastInterval, ForecastOptions
from solvers.specs.quantities import read_duration, read_share, seconds_in

HELP = "turn a forecast of calls into the staff for each interval"
_LEAST_BARE = 20
"""A smaller number without a unit may be meant as minutes."""
_FLAGS = (*ForecastOptions.model_fields, "patience", "tolerance")
_STARTS = {
    "empty": "Nobody is in line at the opening.",
    "steady": "The day starts with the line that its first interval would settle to.",
    "periodic": "The day repeats, so that its last callers carry over to its start.",
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_source(parser, "a forecast in CSV or xlsx, with a row for each interval", csv=True)
    for name, kind, default, text in (
        ("answer", "SHARE", "80%", "the share of each interval's calls to answer in time"),
        ("within", "TIME", "20s", "the time within which to answer them"),
        ("handle", "TIME", None, "the mean handle time, as 4min or 3:30, in place of the table's"),
        ("patience", "TIME", None, "how long a caller waits before hanging up, on average"),
        ("occupancy", "SHARE", None, "the most that agents may be busy, as 85%"),
        ("shrinkage", "SHARE", "0%", "the share of scheduled staff who are not on the phones"),
        ("interval", "TIME", None, "the length of each interval, if the table does not show it"),
        ("tolerance", "SHARE", None, "the error to accept in a day too large to solve exactly"),
    ):
        text += f" (default: {default})" if default else ""
        parser.add_argument(
            f"--{name}", metavar=kind, default=default, help=text.replace("%", "%%")
        )
    parser.add_argument(
        "--start",
        choices=_STARTS,
        default="empty",
        help="the line at the first interval; periodic for a centre that never closes "
        "(default: empty)",
    )
    add_fields(parser, ForecastOptions, without=["interval"])


def _length(text: str | None, name: str) -> float | None:
    if text is None:
        return None
    if not (seconds := read_duration(text, name)):
        raise Stop(f"{name} must be more than 0.")
    if seconds < _LEAST_BARE and seconds_in(text) is None:
        raise Stop(f"{name} is {quoted(text)}. Give its unit, as {seconds:g}min or {seconds:g}s.")
    return seconds


def _share(text: str | None, name: str) -> float | None:
    share = None if text is None else read_share(text, name)
    if share == 0:
        raise Stop(f"{name} must be over 0%.")
    return share


@dataclass(frozen=True)
class _Terms:
    """The targets and the assumptions, in seconds and shares."""

    answer: float
    within: float
    handle: float | None
    patience: float | None
    occupancy: float | None
    shrinkage: float
    start: str
    tolerance: float | None

    def request(self, intervals: list[ForecastInterval], handles: list[float]) -> dict[str, Any]:
        model = {
            "kind": "queue",
            "arrivals": {"kind": "poisson", "rate": 1},
            "service": {"kind": "exponential", "mean": handles[0]},
        }
        if self.patience:
            model["patience"] = {"kind": "exponential", "mean": self.patience}
        targets = [{"measure": "/service_level/0", "at_least": self.answer}]
        if self.occupancy:
            targets.append({"measure": "/utilization", "at_most": self.occupancy})
        analysis = {
            "kind": "staff",
            "interval": [interval.length for interval in intervals],
            "vary": [
                {"path": "/arrivals/rate", "values": [i.calls / i.length for i in intervals]},
                {"path": "/service/mean", "values": handles},
            ],
            "start": self.start,
            "times": [self.within],
            "percentiles": [],
            "targets": targets,
            "shrinkage": self.shrinkage,
            "tolerance": self.tolerance,
        }
        return {"model": model, "analysis": analysis}

    def __str__(self) -> str:
        busy = f", with agents at most {100 * self.occupancy:g}% busy" if self.occupancy else ""
        patience = "Nobody hangs up."
        if self.patience:
            patience = f"Callers hang up after {clock(self.patience)} (min:s) on average."
        return (
            f"Target: {100 * self.answer:g}% of each interval's calls answered within "
            f"{self.within:g} s{busy}.\n{patience} Shrinkage is {100 * self.shrinkage:g}%. "
            f"{_STARTS[self.start]}\nCalls come at random, and handle times are exponential."
        )


def _terms(arguments: argparse.Namespace) -> _Terms:
    terms = _Terms(
        read_share(arguments.answer, "--answer"),
        read_duration(arguments.within, "--within"),
        _length(arguments.handle, "--handle"),
        _length(arguments.patience, "--patience"),
        _share(arguments.occupancy, "--occupancy"),
        read_share(arguments.shrinkage, "--shrinkage"),
        arguments.start,
        _share(arguments.tolerance, "--tolerance"),
    )
    if not 0 < terms.answer < 1:
        raise Stop("--answer must be over 0% and under 100%: some call may always have to wait.")
    if terms.shrinkage == 1:
        raise Stop("--shrinkage must be under 100%.")
    if terms.tolerance and not 1e-6 <= terms.tolerance <= 0.5:
        raise Stop("--tolerance must be from 0.0001% to 50%.")
    return terms


def _forecast(arguments: argparse.Namespace, terms: _Terms) -> Forecast:
    from solvers.fitting.reading.forecasts.forecast import read_forecast

    given = vars(arguments) | {"interval": None}
    if arguments.interval is not None:
        given["interval"] = read_duration(arguments.interval, "--interval", None)
    if terms.handle:
        if {"handle_column", "handle_unit"} & given.keys():
            raise Stop("--handle replaces the table's handle times. Leave out it, or their flags.")
        given["handle_column"] = "none"
    options = filled(ForecastOptions, argparse.Namespace(**given))
    forecast = read_forecast(read(arguments.file), options, filled(Settings, arguments).limits)
    notes = [forecast.summary, *(f"Warning: {warning}" for warning in forecast.warnings)]
    print(as_flags("\n".join(notes), _FLAGS), file=sys.stderr)
    return forecast


def _handles(forecast: Forecast, given: float | None) -> list[float]:
    """An interval without calls keeps the handle time of the one before it."""
    stated = [given or interval.handle_time for interval in forecast.intervals]
    if (last := next(filter(None, stated), None)) is None:
        raise Stop("No handle times were read. Give --handle, as 4min, or --handle-column.")
    return [last := handle or last for handle in stated]


def _openings(forecast: Forecast) -> list[slice]:
    """The stretches between closings. No caller waits from one to the next."""
    starts = [k for k, interval in enumerate(forecast.intervals) if interval.closed_before or not k]
    return list(map(slice, starts, [*starts[1:], None]))


def _part(progress: Progress | None, place: int, count: int) -> Progress | None:
    return (lambda share: progress((place + share) / count)) if progress else None


def run(arguments: argparse.Namespace) -> None:
    with answering(arguments, _FLAGS) as (calls, progress):
        terms = _terms(arguments)
        forecast = _forecast(arguments, terms)
        handles, openings = _handles(forecast, terms.handle), _openings(forecast)
        results = [
            calls.run(
                terms.request(forecast.intervals[opening], handles[opening]),
                progress=_part(progress, place, len(openings)),
            )
            for place, opening in enumerate(openings)
        ]
    roster = Roster(forecast.intervals, handles, results)
    for warning in roster.warnings():
        print(f"Warning: {as_flags(warning, _FLAGS)}", file=sys.stderr)
    if arguments.json:
        print(json.dumps(roster.as_json()))
    elif arguments.csv:
        sys.stdout.write(roster.as_csv())
    else:
        print(f"{terms}\n\n{roster.as_text(terms.within, bool(terms.patience))}")
