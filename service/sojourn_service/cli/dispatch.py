"""From the command line to a command, and from its end to an exit code."""

import argparse
import re
import sys
from difflib import get_close_matches
from importlib import import_module
from importlib.metadata import version
from pkgutil import iter_modules

from sojourn_service.cli import commands
from sojourn_service.cli.arguments import REFUSED, Stop
from solvers.errors import quoted
from solvers.specs.quantities import UNITS


def parser() -> argparse.ArgumentParser:
    top = argparse.ArgumentParser(
        prog="sojourn", description="Exact answers to capacity questions."
    )
    top.add_argument("--version", action="version", version=f"sojourn {version('sojourn')}")
    choices = top.add_subparsers(dest="command", required=True)
    for found in iter_modules(commands.__path__):
        command = import_module(f"{commands.__name__}.{found.name}")
        own = choices.add_parser(found.name, help=command.HELP)
        own.set_defaults(run=command.run, usage=own.format_usage)
        command.add_arguments(own)
    return top


def _not_taken(word: str, arguments: argparse.Namespace) -> Stop:
    flags = re.findall(r"--[a-z-]+", arguments.usage())
    advice = f"See `sojourn {arguments.command} --help`."
    if word.lower() in UNITS or word == "%":
        advice = f"Write a number and its unit without a space, as 4{word}."
    elif not word.startswith("-"):
        advice = f"Put quotes around a name with spaces. {advice}"
    elif close := get_close_matches(word.partition("=")[0], flags, 1, 0.7):
        advice = f"Did you mean {close[0]}?"
    return Stop(f"`{arguments.command}` does not take {quoted(word)}. {advice}")


def execute(argv: list[str]) -> int:
    if not argv:
        parser().print_help(sys.stderr)
        return REFUSED
    arguments, others = parser().parse_known_args(argv)
    try:
        if others:
            raise _not_taken(others[0], arguments)
        arguments.run(arguments)
    except Stop as stop:
        print(f"sojourn: {stop}", file=sys.stderr)
        return stop.code
    return 0
