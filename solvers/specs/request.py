"""The request, and the reading of one from a dict, with errors that point into it."""

import json
from collections.abc import Mapping
from difflib import get_close_matches
from typing import Annotated, Any

from pydantic import Field, ValidationError
from pydantic_core import ErrorDetails

from solvers.errors import InvalidRequest
from solvers.specs.analyses import (
    MatricesAnalysis,
    ScheduleAnalysis,
    SizeAnalysis,
    StaffAnalysis,
    StationaryAnalysis,
    SweepAnalysis,
    TransientAnalysis,
    steady_state,
)
from solvers.specs.base import Spec, about
from solvers.specs.chains import ChainSpec, LatticeWalk
from solvers.specs.json_pointer import escaped
from solvers.specs.queues import SystemSpec

Model = Annotated[SystemSpec | ChainSpec | LatticeWalk, Field(discriminator="kind")]
Analysis = Annotated[
    StationaryAnalysis
    | MatricesAnalysis
    | TransientAnalysis
    | SweepAnalysis
    | SizeAnalysis
    | ScheduleAnalysis
    | StaffAnalysis,
    Field(discriminator="kind"),
]
MOST_ERRORS = 20
_SPELLINGS = ("(dense)", "(sparse)", "(one)", "(list)")
_LAW = 'a law, such as {{"kind": "exponential", "mean": {}}}'
_PARTS = {
    "arrivals": 'a process, such as {{"kind": "poisson", "rate": {}}}',
    "service": _LAW,
    "patience": _LAW,
    "interarrival": _LAW,
}
"""What to write where a bare number is likely to be tried, by the last word of the field."""


class Request(Spec):
    """A model and a question about it."""

    model: Model = about("The queue or chain.")
    analysis: Analysis = about(
        "What to compute; by default the steady state.", default_factory=steady_state
    )


def _known_fields(kind: Any, base: type[Spec] = Spec) -> set[str]:
    """The fields of the spec of that `kind`, or of every spec."""
    names: set[str] = set()
    for spec in base.__subclasses__():
        tag = spec.model_fields.get("kind")
        if kind is None or (tag and kind in getattr(tag.annotation, "__args__", ())):
            names |= set(spec.model_fields)
        names |= _known_fields(kind, spec)
    return names


def _locate(body: Any, location: tuple[int | str, ...]) -> tuple[str, Any]:
    """The pointer into the body as sent, without pydantic's union tags, and what holds its end."""
    pointer, node, parent, tagged = "", body, None, False
    for step in location:
        if not tagged and isinstance(node, Mapping) and node.get("kind") == step:
            tagged = True
        elif step not in _SPELLINGS:
            pointer += "/" + escaped(step)[:100]
            parent, tagged = node, False
            try:
                node = node[step]
            except (KeyError, IndexError, TypeError):
                node = None
    return pointer, parent


def _spelled(found: str | float | None) -> str:
    """A value for a message: short, plain, and with JSON's own words."""
    if found is None or isinstance(found, bool):
        return json.dumps(found)
    return ascii(found[:40] if isinstance(found, str) else found)[:44]


def _advice_on_field(pointer: str, name: str, parent: Any) -> str:
    kind = parent.get("kind") if isinstance(parent, Mapping) else None
    known = _known_fields(kind)
    if name in known:
        return "It belongs inside `model` or `analysis`." if pointer == f"/{name}" else "Remove it."
    if close := get_close_matches(name, sorted(known), 1):
        return f"Did you mean `{close[0]}`?"
    if kind is None or not known:
        return "Remove it."
    return f"Remove it, or use one of `{'`, `'.join(sorted(known - {'kind'}))}`."


def _advice_on_part(name: str, found: Any) -> str:
    if part := _PARTS.get(name.rpartition("_")[2]):
        number = _spelled(found) if type(found) in (int, float) else "1"
        return f"This should be {part.format(number)}."
    return "This should be a JSON object."


def explain(body: Any, error: ErrorDetails) -> tuple[str, str]:
    pointer, parent = _locate(body, error["loc"])
    kind, name, context = error["type"], pointer.rsplit("/", 1)[-1], error.get("ctx", {})
    if kind == "extra_forbidden":
        return pointer, f"Unknown field. {_advice_on_field(pointer, name, parent)}"
    if kind == "missing":
        return pointer, f"`{name}` is required."
    if kind == "union_tag_not_found":
        return f"{pointer}/kind", "`kind` is required here. See /docs for the kinds."
    if kind == "union_tag_invalid":
        found = _spelled(context["tag"])
        return (
            f"{pointer}/kind",
            f"There is no kind {found}. Use one of {context['expected_tags']}.",
        )
    if kind in ("model_type", "model_attributes_type"):
        return pointer, _advice_on_part(name, error["input"])
    if kind == "recursion_loop":
        return pointer, "This is nested too deeply."
    message = error["msg"].removeprefix("Value error, ").replace("Input should", "This should")
    if kind == "less_than_equal" and context["le"] > 1e11:
        message = f"This should be at most {context['le']:g}"
    found = error["input"]
    shown = kind != "value_error" and isinstance(found, str | float | int | None)
    return pointer, f"{message}, but is {_spelled(found)}." if shown else f"{message}."


def invalid(errors: list[tuple[str, str]]) -> InvalidRequest:
    pointer, detail = errors[0]
    more = f" ({len(errors) - 1} more in `errors`.)" if len(errors) > 1 else ""
    return InvalidRequest(f"{pointer or 'The request'}: {detail}{more}", errors=errors)


def read_request(body: Request | Mapping[str, Any]) -> Request:
    if isinstance(body, Request):
        return body
    try:
        return Request.model_validate(body)
    except ValidationError as error:
        found = error.errors(include_url=False)[:MOST_ERRORS]
        raise invalid([explain(body, detail) for detail in found]) from None
