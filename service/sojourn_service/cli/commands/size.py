"""`sojourn size`."""

import argparse

from sojourn.results.decision import headline, sizing_blocks
from sojourn.results.layout import as_text
from sojourn_service.cli.answering import show
from sojourn_service.cli.arguments import Stop
from sojourn_service.cli.commands import fit

HELP = "find the servers that a log needs to meet a target"
add_arguments = fit.add_arguments


def run(arguments: argparse.Namespace) -> None:
    options = fit.options_of(arguments)
    if options.max_wait is None and options.max_response is None:
        raise Stop("Give a target, such as --max-wait 2s or --max-response 1min.")
    result = fit.fitted(arguments, options)
    if result.decision is None:
        read = f"{result.columns.summary} " if result.columns else ""
        raise Stop(f"{read}Sizing needs durations: give --duration-column or --end-column.")
    if arguments.json:
        show(result, arguments)
    else:
        print(as_text(sizing_blocks(result, result.decision)))
    if result.decision.servers is None:
        raise Stop(f"infeasible: {headline(result.decision)}")
