"""The command line's arguments. Flags come from the fields of the settings and the fit options."""

import argparse
import os
from collections.abc import Iterable
from importlib.metadata import version
from pathlib import Path
from typing import Any, Literal, get_args, get_origin

from pydantic import BaseModel

from sojourn_workers.settings import Settings
from solvers import FitOptions

_GATEWAY_SETTINGS = (
    "host",
    "port",
    "data_dir",
    "allow_open",
    "allowed_hosts",
    "max_body_mb",
    "max_nesting",
    "max_queued_jobs",
    "max_queued_mb",
    "cache_mb",
)


def flag(name: str) -> str:
    return "--" + name.replace("_", "-")


def _choices(annotation: Any) -> str:
    """The words that a field takes, if it takes only some."""
    if get_origin(annotation) is Literal:
        return "|".join(get_args(annotation))
    return "".join(map(_choices, get_args(annotation)))


def _add_fields(
    parser: argparse.ArgumentParser, model: type[BaseModel], without: Iterable[str] = ()
) -> None:
    for name, field in model.model_fields.items():
        if name not in without:
            default = (
                f" Default: {field.default}."
                if isinstance(field.default, str | int | float | Path) and field.default
                else ""
            )
            kind: dict[str, Any] = (
                {"action": "store_true"}
                if field.annotation is bool
                else {"metavar": _choices(field.annotation) or "X"}
            )
            text = f"{field.description}{default}".replace("%", "%%")
            parser.add_argument(flag(name), default=argparse.SUPPRESS, help=text, **kind)


def parser() -> argparse.ArgumentParser:
    top = argparse.ArgumentParser(
        prog="sojourn", description="Exact answers to capacity questions."
    )
    top.add_argument("--version", action="version", version=f"sojourn {version('sojourn')}")
    commands = top.add_subparsers(dest="command", required=True)
    note = (
        "Each flag is also a SOJOURN_* variable, such as SOJOURN_REDIS_URL. Keys come only from "
        "SOJOURN_API_KEYS."
    )
    serve = commands.add_parser(
        "serve", help="run the gateway, workers and an embedded server", epilog=note
    )
    _add_fields(serve, Settings, ["api_keys"])
    worker = commands.add_parser(
        "worker", help="run workers alone, on an existing Redis", epilog=note
    )
    _add_fields(worker, Settings, ["api_keys", *_GATEWAY_SETTINGS])
    for name, text, source in (
        ("solve", "solve one request", "a JSON request"),
        ("fit", "turn a log into model parts", "a log"),
    ):
        command = commands.add_parser(name, help=text)
        command.add_argument("file", metavar="FILE", help=f"{source}, or - for standard input")
        command.add_argument(
            "--url",
            default=os.environ.get("SOJOURN_URL"),
            help="use this server, with the key in SOJOURN_API_KEY if it needs one",
        )
        formats = command.add_mutually_exclusive_group()
        formats.add_argument("--json", action="store_true", help="print the result as JSON")
        if name == "solve":
            formats.add_argument("--csv", action="store_true", help="print a sweep as CSV")
        else:
            _add_fields(command, FitOptions)
    return top
