"""From the command line to a command, and from its end to an exit code."""

import argparse
import sys
from importlib import import_module
from importlib.metadata import version
from pkgutil import iter_modules

from sojourn_service.cli import commands
from sojourn_service.cli.arguments import Stop


def parser() -> argparse.ArgumentParser:
    top = argparse.ArgumentParser(
        prog="sojourn", description="Exact answers to capacity questions."
    )
    top.add_argument("--version", action="version", version=f"sojourn {version('sojourn')}")
    choices = top.add_subparsers(dest="command", required=True)
    for found in iter_modules(commands.__path__):
        command = import_module(f"{commands.__name__}.{found.name}")
        own = choices.add_parser(found.name, help=command.HELP)
        own.set_defaults(run=command.run)
        command.add_arguments(own)
    return top


def execute(argv: list[str]) -> int:
    arguments = parser().parse_args(argv)
    try:
        arguments.run(arguments)
    except Stop as stop:
        print(f"sojourn: {stop}", file=sys.stderr)
        return stop.code
    return 0
