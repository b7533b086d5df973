"""From the error bounds of a run to the margin of each measure, by JSON Pointer.

A matrix or a long list has one entry, which holds for every number within it.
"""

from collections.abc import Mapping, Sequence
from math import sqrt
from typing import Any

import numpy as np
from pydantic import BaseModel
from scipy import sparse

from solvers.context import ErrorBound
from solvers.specs.base import SparseMatrix
from solvers.specs.json_pointer import escaped
from solvers.specs.results import Count, Delay

_MOST_NUMBERS = 32
_MOST_ENTRIES = 1000
_NOT_MEASURES = ("diagnostics", "at", "start", "phases")


def margin_of(margins: Mapping[str, float] | None, pointer: str) -> float:
    """The measure's own margin, or else that of the nearest list or matrix that holds it."""
    while margins and pointer:
        if pointer in margins:
            return margins[pointer]
        pointer = pointer.rpartition("/")[0]
    return 0.0


def with_bounds(
    result: BaseModel, stated: Mapping[str, float] | None, bounds: Sequence[ErrorBound]
) -> dict[str, float] | None:
    """The margins that an engine `stated`, widened by the bounds."""
    found = _walk(result, "", bounds, None) if bounds else {}
    pointers = {**(stated or {}), **found}
    return {p: margin_of(stated, p) + margin_of(found, p) for p in pointers} or None


def _walk(value: Any, pointer: str, bounds: Sequence[ErrorBound], law: Any) -> dict[str, float]:
    """`law` is the count or the delay that holds the value, if any does."""
    if isinstance(value, SparseMatrix) or sparse.issparse(value):
        value = np.asarray(value.values if isinstance(value, SparseMatrix) else value.data)
    if isinstance(value, BaseModel):
        law = value if isinstance(value, Count | Delay) else None
        if (at := getattr(value, "at", None)) is not None:
            bounds = [bound for bound in bounds if bound.at in (None, at)]
        value = {name: part for name, part in vars(value).items() if name not in _NOT_MEASURES}
    if (largest := _largest(value)) is not None:
        touching = [bound for bound in bounds if bound.touches(pointer)]
        margin = sum(_margin(bound, largest, pointer, law) for bound in touching)
        return {pointer: float(margin)} if touching else {}
    found: dict[str, float] = {}
    if isinstance(value, dict | list):
        for key, part in value.items() if isinstance(value, dict) else enumerate(value):
            found |= _walk(part, f"{pointer}/{escaped(key)}", bounds, law)
    if isinstance(value, list) and len(found) > _MOST_ENTRIES:
        return {pointer: max(found.values())}
    return found


def _largest(value: Any) -> float | None:
    """The size of what gets a single margin: a number, a matrix or a long list of numbers."""
    if isinstance(value, int | float | np.ndarray) and not isinstance(value, bool):
        return float(np.max(np.abs(value), initial=0.0))
    if not isinstance(value, list) or not value:
        return None
    if isinstance(value[0], list):
        return float(max(max(map(abs, row), default=0.0) for row in value))
    if len(value) > _MOST_NUMBERS and isinstance(value[0], int | float):
        return float(max(abs(number or 0.0) for number in value))
    return None


def _margin(bound: ErrorBound, value: float, pointer: str, law: Any) -> float:
    holder, name = pointer.split("/")[-2:]
    tail = 1.0 - float(name) / 100 if holder == "percentiles" else None
    if bound.kind == "absolute":
        return bound.size
    if bound.kind == "relative":
        if tail is not None and isinstance(law, Count):
            return _count_percentile(law, value, tail, bound.size * tail)
        # These are one less a tail, so their error does not shrink with them.
        return bound.size * (1.0 if "/cdf" in pointer or "/service_level" in pointer else value)
    if law is None or (tail is None and name not in ("mean", "std")):
        return min(bound.size, 1.0) * max(value, 1.0)
    return _from_probabilities(bound.size, law, value, name, tail)


def _from_probabilities(
    error: float, law: Count | Delay, value: float, name: str, tail: float | None
) -> float:
    """What misplacing that much probability, within the law's reach, does to a measure of it."""
    mean, std = law.mean or 0.0, law.std or 0.0
    reach = 4 * (mean + std * std / mean) if mean else 0.0
    if isinstance(law, Count):
        if tail is not None:
            return _count_percentile(law, value, tail, error)
        reach = max(reach, len(law.distribution))
    if tail is not None:
        return max(value, reach) * min(error / max(min(tail, 1.0 - tail), 1e-300), 1.0)
    if name == "mean":
        return error * reach
    change = error * reach * reach
    return change / max(std, sqrt(change)) if change else 0.0


def _count_percentile(count: Count, level: float, tail: float, error: float) -> float:
    """How far the percentile moves if its tail is off by `error`."""
    beyond = np.cumsum([count.tail_mass, *count.distribution[:0:-1]])[::-1]
    low, high = np.searchsorted(-beyond, [-(tail + error), -max(tail - error, 0.0)])
    if high < len(beyond):
        return float(max(level - low, high - level, 0))
    return float(np.ceil(max(level, count.mean + count.std) * min(error / (tail or 1.0), 1.0)))
