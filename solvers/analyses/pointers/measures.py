"""JSON Pointers to the measures of a result."""

import re
from collections.abc import Iterator
from itertools import chain as chained
from typing import Any, get_args

from pydantic import BaseModel

from solvers.analyses.pointers.parameters import nowhere, number_type
from solvers.results.classes import place_of
from solvers.results.listing import percentile_key
from solvers.specs import results
from solvers.specs.analyses import (
    InnerAnalysis,
    MatricesAnalysis,
    PointAnalysis,
    ScheduleAnalysis,
    SizeAnalysis,
    StaffAnalysis,
    TransientAnalysis,
)
from solvers.specs.base import SparseMatrix
from solvers.specs.chains import ChainSpec
from solvers.specs.json_pointer import steps_of
from solvers.specs.queues import MulticlassQueue, SystemSpec
from solvers.specs.request import Model

_ANY = "~*"
"""Any index. No name is spelled so, since a pointer escapes its tildes."""
_MATRICES = {"lattice_walk": {"first_row"}, "fluid": {"Psi"}}
_STEADY_STATES: dict[str, type[BaseModel]] = {
    "queue": results.QueueResult,
    "priority": results.PriorityResult,
    "two_queues": results.TwoQueueResult,
    "classes": results.ClassesResult,
    "fluid": results.FluidResult,
}


def _leaves(
    part: type[BaseModel], analysis: PointAnalysis | StaffAnalysis, path: str, skipped: set[str]
) -> Iterator[str]:
    """The numeric paths of a result, with `_ANY` for any index."""
    for name, field in part.model_fields.items():
        if name in skipped:
            continue
        inner = [
            a
            for a in (field.annotation, *get_args(field.annotation))
            if isinstance(a, type) and issubclass(a, results.Part)
        ]
        here = f"{path}/{name}" + f"/{_ANY}" * str(field.annotation).count("list[")
        if name == "percentiles" and not isinstance(analysis, MatricesAnalysis):
            yield from (f"{here}/{percentile_key(p)}" for p in analysis.percentiles)
        elif name in ("cdf", "service_level") and not isinstance(analysis, MatricesAnalysis):
            yield from (f"{path}/{name}/{k}" for k in range(len(analysis.times)))
        elif inner:
            yield from _leaves(inner[0], analysis, here, skipped)
        elif number_type(field.annotation):
            yield here


def _result_paths(model: Model, analysis: InnerAnalysis | StaffAnalysis) -> list[str]:
    if isinstance(analysis, SizeAnalysis):
        return ["/value", *(f"/result{path}" for path in _result_paths(model, analysis.analysis))]
    if isinstance(analysis, StaffAnalysis):
        return list(_leaves(results.Interval, analysis, "", {"start", "end", "servers"}))
    if isinstance(analysis, ScheduleAnalysis):
        return list(_leaves(results.ScheduleResult, analysis, "", set()))
    chain = isinstance(model, ChainSpec)
    part: type[BaseModel]
    skipped = set() if model.kind == "overflow_queue" else {"overflow_probability"}
    unasked = {"phases"} if getattr(analysis, "vectors", False) else {"phases", "vectors"}
    if isinstance(analysis, MatricesAnalysis):
        part, skipped = (
            results.MatricesResult,
            {*"GRU", "Psi", "first_row"} - _MATRICES.get(model.kind, set("GRU")),
        )
    elif isinstance(analysis, TransientAnalysis):
        part, skipped = results.TransientResult, {"start", "in_system" if chain else "level"}
        skipped |= {"wait"} if chain or analysis.wait is False else set()
        skipped |= set() if analysis.averages else {"average"}
    elif isinstance(model, MulticlassQueue):
        places = [place_of(jobs.name) for jobs in model.classes]
        each = (_leaves(results.QueueMeasures, analysis, place, set()) for place in places)
        return [*chained(*each), *_leaves(results.ClassesResult, analysis, "", {"classes"})]
    elif isinstance(model, SystemSpec):
        part = _STEADY_STATES[model.result_kind]
    else:
        part = results.ChainResult
    return list(_leaves(part, analysis, "", skipped | unasked))


def check_measures(
    model: Model, analysis: InnerAnalysis | StaffAnalysis, measures: dict[str, str]
) -> None:
    """`measures` maps the pointer of each to its path."""
    known = _result_paths(model, analysis)
    patterns = [path.split("/") for path in known]
    for pointer, path in measures.items():
        steps = path.split("/")
        if not any(
            len(steps) == len(pattern)
            and all(
                a == b != _ANY or (b == _ANY and a.isascii() and a.isdigit())
                for a, b in zip(steps, pattern, strict=True)
            )
            for pattern in patterns
        ):
            asked = " The inner `analysis` must ask for it, in `percentiles` or `times`."
            hint = asked if re.search("/(cdf|percentiles|service_level)", path) else ""
            raise nowhere(path, pointer, [p.replace(_ANY, "0") for p in known], "result", hint)


def measured(result: BaseModel, path: str) -> float | None:
    node: Any = result
    steps = steps_of(path)
    for index, step in enumerate(steps):
        if isinstance(node, SparseMatrix):
            place = (int(step), int(steps[index + 1]))
            inside = place[0] < node.shape[0] and place[1] < node.shape[1]
            return dict(zip(zip(node.rows, node.cols, strict=True), node.values, strict=True)).get(
                place, 0.0 if inside else None
            )
        if isinstance(node, list):
            node = node[int(step)] if int(step) < len(node) else None
        elif node is not None:
            node = node.get(step) if isinstance(node, dict) else getattr(node, step, None)
    return None if node is None else float(node)
