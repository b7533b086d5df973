"""One queue's measures, each computed when it is first asked for."""

from collections.abc import Callable, Mapping
from copy import copy
from dataclasses import dataclass
from typing import Any, Generic, Self, TypeVar

import numpy as np

from solvers.chains.levels import Levels
from solvers.linalg.matrices import Array
from solvers.processes.delays import DelayLaw

T = TypeVar("T")


class Lazy(Generic[T]):
    """A field that takes a value, or a function that makes it when it is first read."""

    def __init__(self, *default: T) -> None:
        self._default = default

    def __set_name__(self, owner: type, name: str) -> None:
        self._name = name

    def __set__(self, holder: object, value: T | Callable[[], T]) -> None:
        vars(holder)[self._name] = value

    def __get__(self, holder: object, owner: type) -> T:
        if holder is None and not self._default:
            raise AttributeError(self._name)  # This tells `dataclass` that the field is required.
        value: Any = self._default[0] if holder is None else vars(holder)[self._name]
        if callable(value):
            value = vars(holder)[self._name] = value()
        return value  # type: ignore[no-any-return]


@dataclass(eq=False, repr=False, kw_only=True)
class Measures:
    """One queue's steady state. Counts have one column each, and None is a null measure."""

    utilization: Lazy[float] = Lazy()
    throughput: Lazy[float] = Lazy()
    loss_probability: Lazy[float | None] = Lazy(0.0)
    wait_probability: Lazy[float | None] = Lazy()
    abandon_probability: Lazy[float] = Lazy(0.0)
    in_system: Lazy[Levels] = Lazy()
    in_line: Lazy[Levels | None] = Lazy()
    at_arrival: Lazy[Levels | None] = Lazy()
    wait: Lazy[DelayLaw] = Lazy()
    response: Lazy[DelayLaw] = Lazy()
    served_wait: Lazy[DelayLaw | None] = Lazy(None)
    """By default `wait`, as when nobody leaves."""
    first_start: Lazy[DelayLaw | None] = Lazy(None)
    """The time until a served job first starts: by default `served_wait`, as without preemption."""
    served_share: Lazy[float | None] = Lazy(None)
    """The share of offered jobs that are served: by default what loss and abandonment leave."""
    margins: Lazy[Mapping[str, float] | None] = Lazy(None)
    """Of an approximation, by pointers within this queue, such as `/wait/mean`."""

    def changed(self, **fields: Any) -> Self:
        """A copy with these fields replaced. Unlike `dataclasses.replace`, it computes none."""
        other = copy(self)
        vars(other).update(fields)
        return other


@dataclass(frozen=True)
class Summed(Levels):
    """A count whose moments are known apart from its list, the last entry of which is the rest."""

    moments: tuple[float, float] = (0.0, 0.0)

    @classmethod
    def of(cls, listed: Array, mean: float, std: float) -> Self:
        return cls(np.append(listed, max(1.0 - listed.sum(), 0.0))[:, None], None, (mean, std))


def beyond(count: Levels, servers: int) -> Levels:
    """The law of max(count − servers, 0)."""
    count = count.listed(servers + 1)
    head = count.head[servers:].copy()
    head[0] = count.head[: servers + 1].sum()
    return Levels(head, count.tail)
