"""`sojourn fit`."""

import argparse
from contextlib import suppress

import sojourn
from sojourn_service.cli.answering import add_source, answering, read, show
from sojourn_service.cli.arguments import Stop, add_fields, filled, flag
from solvers import FitOptions, InvalidRequest
from solvers.specs.quantities import read_duration

HELP = "turn a log into model parts"
_TIMES = {
    "max_wait": "A target: the longest wait at the percentile, such as 2s, 500ms or 1h30m.",
    "max_response": "A target: the longest wait plus duration at the percentile.",
    "duration_scale": "The time for each unit of the duration column, such as 30ms for a token.",
}
"""These take a unit. A bare number is in seconds."""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_source(parser, "a log")
    for name, text in _TIMES.items():
        parser.add_argument(flag(name), default=argparse.SUPPRESS, metavar="TIME", help=text)
    add_fields(parser, FitOptions, without=_TIMES)


def _seconds(text: str, name: str) -> float | None:
    with suppress(ValueError):
        return float(text) if text.strip() else None
    try:
        return read_duration(text, flag(name))
    except InvalidRequest as error:
        raise Stop(error.detail) from None


def options_of(arguments: argparse.Namespace) -> FitOptions:
    """The flags as plain numbers. A percentile may be written as 99, p99 or 99%."""
    given = vars(arguments)
    plain: dict[str, object] = {n: _seconds(given[n], n) for n in _TIMES if n in given}
    if "percentile" in given:
        plain["percentile"] = given["percentile"].strip().lower().removeprefix("p").rstrip("% ")
    return filled(FitOptions, argparse.Namespace(**given | plain))


def fitted(arguments: argparse.Namespace, options: FitOptions) -> sojourn.FitResult:
    log = read(arguments.file)
    with answering(arguments, FitOptions.model_fields) as (calls, progress):
        return calls.fit(log, progress=progress, **options.model_dump(exclude_defaults=True))


def run(arguments: argparse.Namespace) -> None:
    show(fitted(arguments, options_of(arguments)), arguments)
