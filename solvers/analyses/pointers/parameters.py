"""JSON Pointers to the numbers of a model, and copies of it with those changed."""

from array import array
from collections.abc import Iterator, Sequence
from difflib import get_close_matches
from itertools import islice
from typing import Any, get_args

from pydantic import BaseModel

from solvers.errors import InvalidRequest
from solvers.models.arrays import refuse
from solvers.specs.analyses import InnerAnalysis
from solvers.specs.base import SparseMatrix
from solvers.specs.classes import JobClass
from solvers.specs.processes import Exponential
from solvers.specs.queues import Queue
from solvers.specs.request import Model, Request, read_request

_NO_PATIENCE = Exponential.model_construct(kind="exponential")


def nowhere(
    path: str, pointer: str, known: Sequence[str], what: str, hint: str = ""
) -> InvalidRequest:
    nearest = ", ".join(f"`{near}`" for near in get_close_matches(path, known, 4, 0.0))
    return refuse(
        pointer,
        f"{path!a} leads to no number in the {what}. The nearest that do: {nearest}.{hint}",
    )


def number_type(annotation: Any) -> type | None:
    """int or float, if the annotation holds numbers of that type and no specs."""
    if annotation in (int, float):
        return annotation  # type: ignore[no-any-return]
    return next(filter(None, map(number_type, get_args(annotation))), None)


def _children(node: Any) -> dict[str, tuple[Any, Any]]:
    """Each field's value and annotation, with room made for what was left at its default."""
    names = ("values",) if isinstance(node, SparseMatrix) else type(node).model_fields
    found = {
        name: (getattr(node, name), type(node).model_fields[name].annotation) for name in names
    }
    if isinstance(node, Queue | JobClass) and node.patience is None:
        found["patience"] = (_NO_PATIENCE, None)
    if "capacities" in found:
        found["capacities"] = (node.capacities or [None, None], int)
    return found


def _is_number(node: Any, annotation: Any) -> bool:
    lists = "list[" in str(annotation) or "dict[" in str(annotation)
    return isinstance(node, int | float) or (
        node is None and not lists and bool(number_type(annotation))
    )


def _numeric_paths(node: Any, annotation: Any = None, path: str = "") -> Iterator[str]:
    if isinstance(node, BaseModel):
        for name, (child, kind) in _children(node).items():
            yield from _numeric_paths(child, kind, f"{path}/{name}")
    elif isinstance(node, list | dict):
        for index, child in node.items() if isinstance(node, dict) else enumerate(node[:3]):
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
            elif isinstance(node, dict) and step in node:
                node = node[step]
                self.steps.append(step)
            elif (
                isinstance(node, list | array)
                and step.isascii()
                and step.isdigit()
                and int(step) < len(node)
            ):
                node = node[int(step)]
                self.steps.append(int(step))
            else:
                node = ""
        if not _is_number(node, annotation):
            raise nowhere(path, pointer, list(islice(_numeric_paths(model), 500)), "model")
        self.whole = number_type(annotation) is int

    def assigned(self, node: Any, value: float, depth: int = 0) -> Any:
        """A copy of the model as a dict, with this field set; all that is untouched is shared."""
        if depth == len(self.steps):
            return value
        step = self.steps[depth]
        if isinstance(step, int):
            node = node or [None, None]
            return [*node[:step], self.assigned(node[step], value, depth + 1), *node[step + 1 :]]
        fields = dict(_NO_PATIENCE if node is None else node)
        if fields.get("kind") == "exponential":
            fields = {"kind": "exponential"}
        return fields | {step: self.assigned(fields.get(step), value, depth + 1)}


def varied(
    model: Model, analysis: InnerAnalysis, parameters: Sequence[Parameter], values: Sequence[float]
) -> Request:
    fields: Any = model
    for parameter, value in zip(parameters, values, strict=True):
        fields = parameter.assigned(fields, value)
    return read_request({"model": fields, "analysis": analysis})
