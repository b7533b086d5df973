"""What each command does."""

import argparse
import json
import os
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any
from urllib.parse import urlencode

from pydantic import BaseModel, ValidationError
from tqdm import tqdm

from sojourn_service.cli.arguments import flag, parser
from sojourn_service.cli.summary import summary
from sojourn_workers.problems import Problem, problem_of
from sojourn_workers.settings import Settings
from solvers import FitOptions, SojournError, SweepResult, fit, solve
from solvers.context import Progress
from solvers.results.tables import as_csv
from solvers.specs.documents import read_json

REFUSED, FAILED = 2, 1


class _Stop(Exception):
    """Ends the command with a message and an exit code."""

    def __init__(self, message: str, code: int = REFUSED) -> None:
        super().__init__(message)
        self.code = code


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
            f"{flag(name)}{variable}: {fault['msg'].removeprefix('Value error, ')}."
        ) from None


def _read(name: str) -> bytes:
    try:
        return sys.stdin.buffer.read() if name == "-" else Path(name).read_bytes()
    except OSError as error:
        raise _Stop(f"Cannot read {name}: {error.strerror}.") from None


def _on_server(
    arguments: argparse.Namespace, body: bytes, progress: Progress
) -> dict[str, Any] | Problem:
    from sojourn_service.cli.remote import WAIT, Remote, Unreachable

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
        detail = "Put a valid key in SOJOURN_API_KEY." if found.status == 401 else found.detail
        raise _Stop(
            f"{found.code}: {detail}{others}",
            REFUSED if found.status in (413, 422) else FAILED,
        )
    if getattr(arguments, "csv", False):
        if found["kind"] != "sweep":
            raise _Stop("Only a sweep is offered as CSV. Use --json.")
        sys.stdout.write(as_csv(SweepResult.model_validate(found)))
    else:
        print(json.dumps(found) if arguments.json else summary(found))


def _run_stack(arguments: argparse.Namespace) -> None:
    from sojourn_service.stack.embedded import StartupError
    from sojourn_service.stack.supervisor import run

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
