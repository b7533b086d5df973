"""The hash that names a request, whatever its spelling."""

import hashlib
from collections.abc import Callable
from typing import Any

import numpy as np
from pydantic import BaseModel

from solvers.specs.analyses import (
    STAGES,
    MatricesAnalysis,
    SizeAnalysis,
    Start,
    SweepAnalysis,
    TransientAnalysis,
)
from solvers.specs.base import SparseMatrix, as_array
from solvers.specs.chains import ChainSpec, Qbd
from solvers.specs.request import Analysis, Model, Request

SOLVER_VERSION = "2"
"""Raise this whenever a result changes, so that no stale one is served from the cache."""
_AS_IF_LEFT_OUT = {"batch_sizes": [1.0], "capacities": [None, None]}
_ALWAYS_WHOLE = 1000
"""Past this order, a matrix that was not asked for by name may be left out of a result."""


def _plain(model: Model, analysis: Analysis) -> Analysis:
    """The analysis without the defaults that depend on other fields."""
    update: dict[str, Any] = {}
    if isinstance(analysis, SweepAnalysis | SizeAnalysis):
        update["analysis"] = _plain(model, analysis.analysis)
    elif isinstance(analysis, TransientAnalysis):
        if analysis.method == "exact":
            update["method"] = "auto"
        if (analysis.method, analysis.stages) == ("erlangization", STAGES):
            update["stages"] = None
        if analysis.start.phase == 0 and isinstance(model, ChainSpec):
            update["start"] = Start(level=analysis.start.level)
    elif isinstance(analysis, MatricesAnalysis) and analysis.which:
        update["which"] = sorted(set(analysis.which))
        if isinstance(model, Qbd) and update["which"] == list("GRU"):
            order = (
                model.local.shape[0] if isinstance(model.local, SparseMatrix) else len(model.local)
            )
            update["which"] = None if order <= _ALWAYS_WHOLE else update["which"]
    return analysis.model_copy(update=update)


def _sparse_entries(matrix: SparseMatrix) -> tuple[Any, Any, Any]:
    rows, cols = np.array(matrix.rows, dtype=np.int64), np.array(matrix.cols, dtype=np.int64)
    order = np.lexsort((cols, rows))
    rows, cols, values = rows[order], cols[order], np.array(matrix.values)[order]
    firsts = np.flatnonzero((np.diff(rows, prepend=-1) != 0) | (np.diff(cols, prepend=-1) != 0))
    with np.errstate(over="ignore"):
        values = np.add.reduceat(values, firsts) if len(firsts) else values
    kept = values != 0
    return rows[firsts][kept], cols[firsts][kept], values[kept]


def _write_matrix(matrix: SparseMatrix | list[list[float]], write: Callable[[bytes], None]) -> None:
    if isinstance(matrix, SparseMatrix):
        shape, (rows, cols, values) = tuple(matrix.shape), _sparse_entries(matrix)
    else:
        array = as_array(matrix)
        shape, (rows, cols) = array.shape, array.nonzero()
        values = array[rows, cols]
    write(f"matrix{shape}{len(values)}:".encode())
    for part, layout in ((rows, "<i8"), (cols, "<i8"), (values, "<f8")):
        write(part.astype(layout).tobytes())


def _write(node: Any, write: Callable[[bytes], None], as_spelled: bool) -> None:
    nested = isinstance(node, list) and node and isinstance(node[0], list)
    if (nested and isinstance(node[0][0], float)) or (
        isinstance(node, SparseMatrix) and not as_spelled
    ):
        _write_matrix(node, write)
    elif isinstance(node, BaseModel):
        write(b"{")
        for name, value in sorted(vars(node).items()):
            if value is not None and _AS_IF_LEFT_OUT.get(name) != value:
                write(f"{name}:".encode())
                _write(value, write, as_spelled)
        write(b"}")
    elif isinstance(node, list):
        write(b"[")
        for item in node:
            _write(item, write, as_spelled)
        write(b"]")
    else:
        write(f"{(node + 0.0 if isinstance(node, float) else node)!a},".encode())


def request_id(request: Request) -> str:
    analysis = request.analysis
    paths = [axis.path for axis in analysis.vary] if isinstance(analysis, SweepAnalysis) else []
    paths += [analysis.path] if isinstance(analysis, SizeAnalysis) else []
    digest = hashlib.sha256(f"sojourn {SOLVER_VERSION} solve ".encode())
    # A path into a sparse matrix's `values` depends on the order in which they were written.
    plain = request.model_copy(update={"analysis": _plain(request.model, analysis)})
    _write(plain, digest.update, any("/values/" in path for path in paths))
    return digest.hexdigest()
