"""`sojourn solve`."""

import argparse
import sys
from pathlib import Path
from typing import Any

import sojourn
from sojourn.matrix_files import SUFFIXES
from sojourn_service.cli.answering import add_source, answering, read, show
from sojourn_service.cli.arguments import Stop, filled
from sojourn_workers.settings import Settings
from solvers.specs.documents import read_json

HELP = "solve one request, or the chain in a .npz or .mat file"
_TABLES = (".csv", ".tsv", ".xlsx", ".log", ".parquet")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_source(parser, "a JSON request, a .npz or .mat file of blocks", csv=True)
    parser.add_argument(
        "--blocks",
        metavar="NAMES",
        help="the variables that hold the blocks, as down=A0,local=A1,up=A2, unless they are "
        "named down, local, up, boundary_down, boundary_local and boundary_up",
    )
    parser.add_argument("--out", metavar="FILE", help="write the matrices to a .npz or .mat file")


def _holds_matrices(name: str) -> bool:
    return Path(name).suffix.lower() in SUFFIXES


def _chain_request(arguments: argparse.Namespace) -> dict[str, Any]:
    """The steady state if the file has a boundary, unless matrices are to be written."""
    pairs = [pair.partition("=") for pair in (arguments.blocks or "").split(",") if pair.strip()]
    if not all(name.strip() and name.strip() != "path" and source for name, _, source in pairs):
        raise Stop("--blocks should read as down=A0,local=A1,up=A2.")
    try:
        chain = sojourn.load_chain(arguments.file, **{a.strip(): b.strip() for a, _, b in pairs})
    except OSError as error:
        raise Stop(f"Cannot read {arguments.file}: {error.strerror}.") from None
    kind = "stationary" if chain.boundary and not arguments.out else "matrices"
    boundary = "with" if chain.boundary else "without"
    print(f"Read `{chain.kind}` in {chain.time} time, {boundary} a boundary.", file=sys.stderr)
    return {"model": chain, "analysis": {"kind": kind}}


def _request(arguments: argparse.Namespace) -> Any:
    if _holds_matrices(arguments.file):
        return _chain_request(arguments)
    if arguments.blocks:
        raise Stop("--blocks names the variables of a .npz or .mat file, and FILE is neither.")
    body, tabular = read(arguments.file), Path(arguments.file).suffix.lower() in _TABLES
    if arguments.url and not tabular:
        return body
    try:
        return read_json(body, filled(Settings, arguments).max_nesting)
    except sojourn.InvalidRequest:
        if not tabular:
            raise
    raise Stop(
        f"{arguments.file} is no request in JSON. For a forecast use `sojourn staff`, and for a "
        "log `sojourn size`."
    )


def _check_out(out: str, source: str) -> None:
    if not _holds_matrices(out):
        raise Stop("--out should end in .npz or .mat.")
    if not Path(out).parent.is_dir():
        raise Stop(f"Cannot write {out}: its folder does not exist.")
    if Path(out).resolve() == Path(source).resolve():
        raise Stop("--out would overwrite the blocks. Give it another name.")


def _save(result: sojourn.Result, out: str) -> None:
    if not isinstance(result, sojourn.MatricesResult):
        raise Stop('--out writes matrices. Ask for "analysis": {"kind": "matrices"}.')
    try:
        result.save(out)
    except OSError as error:
        raise Stop(f"Cannot write {out}: {error.strerror}.") from None


def run(arguments: argparse.Namespace) -> None:
    if arguments.out:
        _check_out(arguments.out, arguments.file)
    with answering(arguments) as (calls, progress):
        result = calls.run(_request(arguments), progress=progress)
        if arguments.out:
            _save(result, arguments.out)
    show(result, arguments)
