"""The view of any result, from its fields alone, so that a new field or kind shows unaided."""

from collections.abc import Iterator, Mapping
from typing import Any

from pydantic import BaseModel

from sojourn.results.layout import Block, Table, cell, listed, printable
from solvers.specs.json_pointer import escaped
from solvers.specs.results import Count, Delay, MeanCount

Margins = Mapping[str, float]
_LABELS = {
    "utilization": "Utilization",
    "throughput": "Throughput",
    "wait_probability": "Chance of waiting",
    "loss_probability": "Share lost",
    "abandon_probability": "Share that leaves",
    "overflow_probability": "Share that overflows",
    "wait": "Wait",
    "response": "Response",
    "in_system": "In system",
    "at_arrival": "At arrival",
}
"""Fields that are shown first, in this order. Any other is labelled by its name."""
_UNLISTED = ("kind", "diagnostics", "distribution", "tail_mass", "vectors")
_Law = Count | MeanCount | Delay
_Scalar = float | int | str | None


def label(name: str) -> str:
    return _LABELS.get(name, name.replace("_", " ").capitalize())


def children(node: Any) -> dict[str, Any]:
    """What a part, a dict or a list holds, by the step of a JSON Pointer that leads there."""
    if isinstance(node, BaseModel):
        omitted = {name for name, field in type(node).model_fields.items() if field.exclude_if}
        return {
            name: value
            for name, value in vars(node).items()
            if name not in _UNLISTED
            and not (name in omitted and (value is None or name == "phases"))
        }
    pairs = node.items() if isinstance(node, dict) else enumerate(node)
    return {escaped(key): value for key, value in pairs}


def walk(node: Any, pointer: str = "") -> Iterator[tuple[str, Any]]:
    """A node and everything under it, each with its JSON Pointer."""
    yield pointer, node
    if isinstance(node, BaseModel | dict | list):
        for step, child in children(node).items():
            yield from walk(child, f"{pointer}/{step}")


def figures(node: Any) -> dict[str, Any]:
    """The single values under a node, by JSON Pointer."""
    return {pointer: value for pointer, value in walk(node) if isinstance(value, _Scalar)}


def _series(name: str, values: list[Any], margins: Margins, at: str) -> str:
    cells = [cell(value, margins.get(f"{at}/{k}")) for k, value in enumerate(values)]
    return f"{name}: {listed(cells)}"


def _laws(laws: dict[str, _Law], margins: Margins, at: str) -> Table:
    keys = list(next((law.percentiles for law in laws.values() if law.percentiles), {}))
    steps = ["/mean", "/std", *(f"/percentiles/{key}" for key in keys)]
    rows = []
    for name, law in laws.items():
        found = figures(law)
        cells = (cell(found.get(step), margins.get(f"{at}/{name}{step}")) for step in steps)
        rows.append([label(name), *cells])
    return Table(rows, ["", "mean", "std", *(f"p{key}" for key in keys)])


def _records(items: list[Any], margins: Margins, at: str) -> Table:
    """A row for each item. Of a distribution, only the mean is shown."""
    found = [
        {
            step: cell(value, margins.get(f"{at}/{k}{step}"))
            for step, value in figures(item).items()
            if value is not None and not {"std", "percentiles", "cdf"} & set(step.split("/"))
        }
        for k, item in enumerate(items)
    ]
    steps = list(dict.fromkeys(step for row in found for step in row))
    header = [step.replace("/", " ").replace("_", " ").strip() for step in steps]
    return Table([[k, *map(row.get, steps)] for k, row in enumerate(found)], ["", *header])


def _nested(name: str, value: Any, margins: Margins, at: str) -> list[Block]:
    heading = f"[{printable(name)}]"
    if isinstance(value, BaseModel):
        return [heading, *describe(value, margins, at)]
    if isinstance(value, list):
        if all(isinstance(item, _Scalar) for item in value):
            return [_series(label(name), value, margins, at)] if value else []
        return [heading, _records(value, margins, at)]
    if not isinstance(value, dict):
        return [f"{label(name)}: {cell(value, margins.get(at))}"]
    return [
        block
        for key, (step, item) in zip(value, children(value).items(), strict=True)
        for block in _nested(str(key), item, margins, f"{at}/{step}")
    ]


def describe(
    part: BaseModel, margins: Margins, at: str = "", without: tuple[str, ...] = ()
) -> list[Block]:
    """A part's numbers, then its distributions, then whatever else it holds."""
    found = children(part)
    names = [name for name in dict.fromkeys([*_LABELS, *found]) if name in found.keys() - without]
    laws = {name: found[name] for name in names if isinstance(found[name], _Law)}
    single = [name for name in names if isinstance(found[name], _Scalar)]
    numbers = [
        [label(name), cell(found[name], margins.get(f"{at}/{name}"))]
        for name in single
        if found[name] is not None or name.endswith(("probability", "servers"))
    ]
    cdfs = [
        _series(f"{label(name)} CDF", law.cdf, margins, f"{at}/{name}/cdf")
        for name, law in laws.items()
        if isinstance(law, Delay) and law.cdf
    ]
    blocks: list[Block] = [Table(numbers), _laws(laws, margins, at), "\n".join(cdfs)]
    for name in names:
        if name not in laws and name not in single:
            blocks += _nested(name, found[name], margins, f"{at}/{name}")
    return blocks
