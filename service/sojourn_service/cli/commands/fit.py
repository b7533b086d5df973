"""`sojourn fit`."""

import argparse

from sojourn_service.cli.answering import add_source, answering, read, show
from sojourn_service.cli.arguments import add_fields, filled
from solvers import FitOptions

HELP = "turn a log into model parts"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_source(parser, "a log")
    add_fields(parser, FitOptions)


def run(arguments: argparse.Namespace) -> None:
    log = read(arguments.file)
    options = filled(FitOptions, arguments).model_dump(exclude_defaults=True)
    with answering(arguments) as (calls, progress):
        result = calls.fit(log, progress=progress, **options)
    show(result, arguments)
