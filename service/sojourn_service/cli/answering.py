"""What the commands that answer a question share: the file, the server, progress and output."""

import argparse
import json
import os
import sys
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from pathlib import Path

import sojourn
from sojourn.calls import Calls
from sojourn_service.cli.arguments import FAILED, REFUSED, Stop, as_flags, filled
from sojourn_workers.settings import Settings
from solvers.context import Progress
from solvers.results.tables import TABLES, as_csv


def add_source(parser: argparse.ArgumentParser, source: str, csv: bool = False) -> None:
    """FILE, `--url`, `--json`, and `--csv` if the result may be a table."""
    parser.add_argument("file", metavar="FILE", help=f"{source}, or - for standard input")
    parser.add_argument(
        "--url",
        default=os.environ.get("SOJOURN_URL"),
        help="use this server, with the key in SOJOURN_API_KEY if it needs one",
    )
    formats = parser.add_mutually_exclusive_group()
    formats.add_argument("--json", action="store_true", help="print the result as JSON")
    if csv:
        formats.add_argument("--csv", action="store_true", help="print the result's table as CSV")


def read(name: str) -> bytes:
    try:
        return sys.stdin.buffer.read() if name == "-" else Path(name).read_bytes()
    except OSError as error:
        raise Stop(f"Cannot read {name}: {error.strerror}.") from None


@contextmanager
def _progress_bar() -> Iterator[Progress | None]:
    if not sys.stderr.isatty():
        yield None
        return
    from tqdm import tqdm

    with tqdm(total=100, delay=0.5, leave=False, bar_format="{l_bar}{bar}| {elapsed}") as bar:

        def advance(share: float) -> None:
            bar.update(max(100 * share - bar.n, 0))

        yield advance


def _stop(error: sojourn.SojournError, as_json: bool, flags: Collection[str]) -> Stop:
    from sojourn_workers.problems import Problem, problem_of

    sent = vars(error).get("problem")
    if isinstance(error, sojourn.ServiceError) and not sent:
        return Stop(error.detail, FAILED)
    problem = Problem.model_validate(sent) if sent else problem_of(error)
    if as_json:
        print(problem.model_dump_json())
    others = "".join(f"\n  {pointer}: {detail}" for pointer, detail in error.errors[1:])
    detail = "Put a valid key in SOJOURN_API_KEY." if problem.status == 401 else problem.detail
    code = REFUSED if problem.status in (413, 422) else FAILED
    return Stop(as_flags(f"{problem.code}: {detail}{others}", flags), code)


@contextmanager
def answering(
    arguments: argparse.Namespace, flags: Collection[str] = ()
) -> Iterator[tuple[Calls, Progress | None]]:
    """The calls, here or on the server, and a progress bar.

    A refusal ends the command, and spells as flags those of its options that are among `flags`.
    """
    calls = (
        sojourn.Client(arguments.url, os.environ.get("SOJOURN_API_KEY"))
        if arguments.url
        else sojourn.Local(filled(Settings, arguments).limits)
    )
    try:
        with _progress_bar() as progress:
            yield calls, progress
    except sojourn.SojournError as error:
        raise _stop(error, arguments.json, flags) from None


def show(result: sojourn.Result, arguments: argparse.Namespace) -> None:
    if not getattr(arguments, "csv", False):
        print(json.dumps(result.model_dump()) if arguments.json else result)
    elif result.kind in TABLES:
        sys.stdout.write(as_csv(result))
    else:
        raise Stop(f"Only a {' or '.join(TABLES)} result is offered as CSV. Use --json.")
