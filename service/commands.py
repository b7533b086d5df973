"""The command line's arguments, and what each command does."""

import argparse
import json
import os
import sys
from collections.abc import Callable, Iterable
from importlib.metadata import version
from pathlib import Path
from typing import Any
from urllib.parse import urlencode

from pydantic import BaseModel, ValidationError
from tqdm import tqdm

from service.summary import summary
from solvers import SojournError, SweepResult, solve
from solvers.analyses.fit import fit
from solvers.analyses.sweep import as_csv
from solvers.context import Progress
from solvers.specs.documents import read_json
from solvers.specs.fit import FitOptions
from workers.problems import Problem, problem_of
from workers.settings import Settings

REFUSED, FAILED = 2, 1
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


class _Stop(Exception):
    """Ends the command with a message and an exit code."""

    def __init__(self, message: str, code: int = REFUSED) -> None:
        super().__init__(message)
        self.code = code


def _flag(name: str) -> str:
    return "--" + name.replace("_", "-")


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
                {"action": "store_true"} if field.annotation is bool else {"metavar": "X"}
            )
            text = f"{field.description}{default}".replace("%", "%%")
            parser.add_argument(_flag(name), default=argparse.SUPPRESS, help=text, **kind)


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


def _filled(model: type[BaseModel], arguments: argparse.Namespace) -> Any:
    try:
        return model(
            **{name: value for name, value in vars(arguments).items() if name in model.model_fields}
        )
    except ValidationError as error:
        fault = error.errors()[0]
        name = str(fault["loc"][0]) if fault["loc"] else ""
        variable = f" (or SOJOURN_{name.upper()})" if model is Settings else ""
        raise _Stop(
            f"{_flag(name)}{variable}: {fault['msg'].removeprefix('Value error, ')}."
        ) from None


def _read(name: str) -> bytes:
    try:
        return sys.stdin.buffer.read() if name == "-" else Path(name).read_bytes()
    except OSError as error:
        raise _Stop(f"Cannot read {name}: {error.strerror}.") from None


def _on_server(
    arguments: argparse.Namespace, body: bytes, progress: Progress
) -> dict[str, Any] | Problem:
    from service.remote import WAIT, Remote, Unreachable

    query = WAIT
    if arguments.command == "fit":
        query += "&" + urlencode(_filled(FitOptions, arguments).model_dump(exclude_defaults=True))
    try:
        return Remote(arguments.url, os.environ.get("SOJOURN_API_KEY")).answer(
            f"/v1/{arguments.command}?{query}", body, progress
        )
    except Unreachable as error:
        raise _Stop(str(error), FAILED) from None


def _in_process(
    arguments: argparse.Namespace, body: bytes, progress: Progress
) -> dict[str, Any] | Problem:
    settings = _filled(Settings, arguments)
    try:
        if arguments.command == "fit":
            return fit(
                body, _filled(FitOptions, arguments), limits=settings.limits, progress=progress
            ).model_dump()
        return solve(
            read_json(body, settings.max_nesting), limits=settings.limits, progress=progress
        ).model_dump()
    except SojournError as error:
        return problem_of(error)


def _answer(arguments: argparse.Namespace) -> None:
    body = _read(arguments.file)
    with tqdm(
        total=100, disable=None, delay=0.5, leave=False, bar_format="{l_bar}{bar}| {elapsed}"
    ) as bar:

        def progress(share: float) -> None:
            bar.update(max(100 * share - bar.n, 0))

        found = (_on_server if arguments.url else _in_process)(arguments, body, progress)
    if isinstance(found, Problem):
        if arguments.json:
            print(found.model_dump_json())
        others = "".join(
            f"\n  {error.pointer}: {error.detail}" for error in (found.errors or [])[1:]
        )
        raise _Stop(
            f"{found.code}: {found.detail}{others}",
            REFUSED if found.status in (413, 422) else FAILED,
        )
    if getattr(arguments, "csv", False):
        if found["kind"] != "sweep":
            raise _Stop("Only a sweep is offered as CSV. Use --json.")
        sys.stdout.write(as_csv(SweepResult.model_validate(found)))
    else:
        print(json.dumps(found) if arguments.json else summary(found))


def _run_stack(arguments: argparse.Namespace) -> None:
    from service.embedded import StartupError
    from service.stack import run

    settings = _filled(Settings, arguments)
    if arguments.command == "worker" and not (settings.redis_url and settings.workers):
        raise _Stop(
            "`sojourn worker` needs --redis-url (or SOJOURN_REDIS_URL), and at least one worker."
        )
    try:
        run(settings, with_gateway=arguments.command == "serve")
    except StartupError as error:
        raise _Stop(str(error), FAILED) from None


def execute(argv: list[str]) -> int:
    arguments = parser().parse_args(argv)
    action: Callable[[argparse.Namespace], None] = (
        _run_stack if arguments.command in ("serve", "worker") else _answer
    )
    try:
        action(arguments)
    except _Stop as stop:
        print(f"sojourn: {stop}", file=sys.stderr)
        return stop.code
    return 0
