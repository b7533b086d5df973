"""Run the workloads beside their peers, or the studies, and print Markdown tables."""

import argparse
import multiprocessing
import os
import sys
from concurrent.futures import ProcessPoolExecutor
from importlib import import_module
from typing import Any

WORKLOADS = {f"w{n}": "solving" if n <= 10 else "serving" for n in range(1, 13)} | {
    "w13": "classes",
    "w14": "small",
    "w15": "simulating",
    "w16": "planning",
    "w17": "planning",
}
STUDIES = dict.fromkeys(
    ("censored", "routes", "lumping", "erlangization", "auto", "growth", "fitting"), "studies"
) | {"ordinary": "ordinary"}
_AGREEMENT = 1e-7


def _run(module: str, name: str) -> Any:
    return getattr(import_module(f"benchmarks.{module}"), name)()


def _alone(module: str, name: str) -> Any:
    """Each has a fresh process, so that its peak memory is its own."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as process:
        return process.submit(import_module("benchmarks.__main__")._run, module, name).result()


def main() -> int:
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    parser.add_argument(
        "names", nargs="*", help=f"w1 to w17 (by default all), or {', '.join(STUDIES)}"
    )
    parser.add_argument("--threads", default="1", help="BLAS threads, for ours and the peers alike")
    arguments = parser.parse_args()
    names = [name.lower() for name in arguments.names] or list(WORKLOADS)
    if unknown := set(names) - {*WORKLOADS, *STUDIES}:
        parser.error(f"unknown: {', '.join(sorted(unknown))}")
    os.environ["OPENBLAS_NUM_THREADS"] = os.environ["OMP_NUM_THREADS"] = arguments.threads
    from benchmarks.timing import header, line

    workloads, agreed = [name for name in names if name in WORKLOADS], True
    if workloads:
        header(["", "Peer", "Peer, s", "Ours, s", "Ratio", "Target", "Difference", "Peak MB", ""])
    for name in workloads:
        for row in _alone(WORKLOADS[name], name):
            compared = row.difference is not None
            agreed &= not compared or bool(row.difference < _AGREEMENT)
            verdict = "" if row.ratio >= row.target else " (missed)"
            memory = "" if row.peak_mb != row.peak_mb else round(row.peak_mb)
            line(
                [
                    row.name,
                    row.peer,
                    row.peer_seconds,
                    row.seconds,
                    row.ratio,
                    f"{row.target:.3g}{verdict}",
                    f"{row.difference:.0e}" if compared else "not compared",
                    memory,
                    row.note,
                ]
            )
    for name in names:
        if name in STUDIES:
            _alone(STUDIES[name], name)
    return 0 if agreed else print("An answer disagrees with its peer's.", file=sys.stderr) or 1


if __name__ == "__main__":
    sys.exit(main())
