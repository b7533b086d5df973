"""JSON Pointers into a model and into its result, checked before any work is done."""

from collections.abc import Iterator, Sequence
from difflib import get_close_matches
from itertools import islice
from typing import Any, get_args

from pydantic import BaseModel

from solvers.errors import InvalidRequest
from solvers.models.arrays import refuse
from solvers.results.reporting import percentile_key
from solvers.specs import results
from solvers.specs.analyses import MatricesAnalysis, PointAnalysis, TransientAnalysis
from solvers.specs.base import SparseMatrix
from solvers.specs.chains import ChainSpec, LatticeWalk
from solvers.specs.processes import Exponential
from solvers.specs.queues import Queue, SystemSpec
from solvers.specs.request import Model, Request, read_request

_ANY = "*"
_STEADY_STATES: dict[str, type[BaseModel]] = {
    "queue": results.QueueResult,
    "priority": results.PriorityResult,
    "two_queues": results.TwoQueueResult,
}
_NO_PATIENCE = Exponential.model_construct(kind="exponential")


def _nowhere(
    path: str, pointer: str, known: Sequence[str], what: str, hint: str = ""
) -> InvalidRequest:
    nearest = ", ".join(f"`{near}`" for near in get_close_matches(path, known, 4, 0.0))
    return refuse(
        pointer,
        f"{path!a} leads to no number in the {what}. The nearest that do: {nearest}.{hint}",
    )


def _number_type(annotation: Any) -> type | None:
    """int or float, if the annotation holds numbers of that type and no specs."""
    if annotation in (int, float):
        return annotation  # type: ignore[no-any-return]
    return next(filter(None, map(_number_type, get_args(annotation))), None)


def _children(node: Any) -> dict[str, tuple[Any, Any]]:
    """Each field's value and annotation, with room made for what was left at its default."""
    names = ("values",) if isinstance(node, SparseMatrix) else type(node).model_fields
    found = {
        name: (getattr(node, name), type(node).model_fields[name].annotation) for name in names
    }
    if isinstance(node, Queue) and node.patience is None:
        found["patience"] = (_NO_PATIENCE, None)
    if "capacities" in found:
        found["capacities"] = (node.capacities or [None, None], int)
    return found


def _is_number(node: Any, annotation: Any) -> bool:
    lists = "list[" in str(annotation)
    return isinstance(node, int | float) or (
        node is None and not lists and bool(_number_type(annotation))
    )


def _numeric_paths(node: Any, annotation: Any = None, path: str = "") -> Iterator[str]:
    if isinstance(node, BaseModel):
        for name, (child, kind) in _children(node).items():
            yield from _numeric_paths(child, kind, f"{path}/{name}")
    elif isinstance(node, list):
        for index, child in enumerate(node[:3]):
            yield from _numeric_paths(child, annotation, f"{path}/{index}")
    elif _is_number(node, annotation):
        yield path


class Parameter:
    """A numeric field of a model. `whole` says that it takes whole numbers only."""

    def __init__(self, model: Model, path: str, pointer: str) -> None:
        self.steps: list[str | int] = []
        node: Any = model
        annotation: Any = None
        for step in path.split("/")[1:] if path.startswith("/") else [""]:
            if isinstance(node, BaseModel) and step in (children := _children(node)):
                node, annotation = children[step]
                self.steps.append(step)
            elif (
                isinstance(node, list)
                and step.isascii()
                and step.isdigit()
                and int(step) < len(node)
            ):
                node = node[int(step)]
                self.steps.append(int(step))
            else:
                node = ""
        if not _is_number(node, annotation):
            raise _nowhere(path, pointer, list(islice(_numeric_paths(model), 500)), "model")
        self.whole = _number_type(annotation) is int

    def turned(self, node: Any, value: float, depth: int = 0) -> Any:
        """A copy of the model as a dict, with this field set; all that is untouched is shared."""
        if depth == len(self.steps):
            return value
        step = self.steps[depth]
        if isinstance(step, int):
            node = node or [None, None]
            return [*node[:step], self.turned(node[step], value, depth + 1), *node[step + 1 :]]
        fields = dict(_NO_PATIENCE if node is None else node)
        if fields.get("kind") == "exponential":
            fields = {"kind": "exponential"}
        return fields | {step: self.turned(fields.get(step), value, depth + 1)}


def varied(
    model: Model, analysis: PointAnalysis, parameters: Sequence[Parameter], values: Sequence[float]
) -> Request:
    fields: Any = model
    for parameter, value in zip(parameters, values, strict=True):
        fields = parameter.turned(fields, value)
    return read_request({"model": fields, "analysis": analysis})


def _leaves(
    part: type[BaseModel], analysis: PointAnalysis, path: str, skipped: set[str]
) -> Iterator[str]:
    """The numeric paths of a result, with a star for any index."""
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
        elif name == "cdf" and not isinstance(analysis, MatricesAnalysis):
            yield from (f"{path}/cdf/{k}" for k in range(len(analysis.times)))
        elif inner:
            yield from _leaves(inner[0], analysis, here, skipped)
        elif _number_type(field.annotation):
            yield here


def _result_paths(model: Model, analysis: PointAnalysis) -> list[str]:
    chain = isinstance(model, ChainSpec)
    part: type[BaseModel]
    skipped = set() if model.kind == "overflow_queue" else {"overflow_probability"}
    if isinstance(analysis, MatricesAnalysis):
        part, skipped = (
            results.MatricesResult,
            set("GRU") if isinstance(model, LatticeWalk) else {"first_row"},
        )
    elif isinstance(analysis, TransientAnalysis):
        part, skipped = results.TransientResult, {"start", "in_system" if chain else "level"}
        skipped |= {"wait"} if chain or analysis.count == "time" else set()
    elif isinstance(model, SystemSpec):
        part = _STEADY_STATES[model.result_kind]
    else:
        part, skipped = results.ChainResult, set() if analysis.vectors else {"vectors"}
    return list(_leaves(part, analysis, "", skipped))


def check_measures(model: Model, analysis: PointAnalysis, measures: dict[str, str]) -> None:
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
            hint = asked if "/cdf" in path or "/percentiles" in path else ""
            raise _nowhere(path, pointer, [p.replace(_ANY, "0") for p in known], "result", hint)


def measured(result: BaseModel, path: str) -> float | None:
    node: Any = result
    steps = path.split("/")[1:]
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
            node = node.get(step) if isinstance(node, dict) else getattr(node, step)
    return None if node is None else float(node)


def narrowed(analysis: PointAnalysis, measures: Sequence[str]) -> PointAnalysis:
    """The analysis without the work that none of these measures needs."""
    if isinstance(analysis, MatricesAnalysis):
        return analysis
    steps = [path.split("/") for path in measures]
    keys = {path[-1] for path in steps if "percentiles" in path}
    update: dict[str, Any] = {
        "percentiles": [p for p in analysis.percentiles if percentile_key(p) in keys]
    }
    if not any("cdf" in path for path in steps):
        update["times"] = []
    if not analysis.levels and not any("tail_mass" in path or "vectors" in path for path in steps):
        update["levels"] = 1 + max(
            (int(path[-1]) for path in steps if "distribution" in path), default=0
        )
    return analysis.model_copy(update=update)
