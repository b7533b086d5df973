"""A day from the specs of a queue and of its intervals."""

import numpy as np

from solvers.context import warn
from solvers.errors import Unsupported
from solvers.linalg.matrices import Array
from solvers.models.arrays import refuse
from solvers.models.queues import queue_model
from solvers.processes.arrivals import Arrivals
from solvers.processes.streams import Stream, parts_of
from solvers.queues.day import Day
from solvers.queues.queue import QueueModel
from solvers.specs.analyses import Intervals, Varied
from solvers.specs.queues import Queue

FIELDS = {
    "/arrivals/rate": "paces",
    "/servers": "servers",
    "/service/mean": "speeds",
    "/service/rate": "speeds",
    "/patience/mean": "hastes",
    "/patience/rate": "hastes",
    "/capacity": "capacities",
}
"""What may vary, and the field of a `Day` that it sets."""
_COUNTS = ("servers", "capacities")
_MOST_SERVERS = 10**9


def _lengths(spec: Intervals) -> Array:
    counts = {f"`{axis.path}`": len(axis.values) for axis in spec.vary}
    if isinstance(spec.interval, list):
        counts["`interval`"] = len(spec.interval)
    if len(set(counts.values())) > 1:
        found = ", ".join(f"{name} has {count}" for name, count in counts.items())
        raise refuse("/analysis/vary", f"Each list needs one value for each interval, but {found}.")
    return np.full(max(counts.values(), default=1), spec.interval, float)


def _batch_rate(stream: Stream) -> float:
    return sum(
        float(part.phases @ part.rates_at_least[0])
        if isinstance(part, Arrivals)
        else 1.0 / part.gap.mean
        for part in parts_of(stream)
    )


def _require(good: Array, values: Array, pointer: str, rule: str) -> None:
    if not good.all():
        k = int(good.argmin())
        raise refuse(f"{pointer}/values/{k}", f"This is {values[k]:g}, but {rule}.")


def _column(axis: Varied, queue: QueueModel, pointer: str) -> Array:
    """The values as a `Day` holds them: counts, or factors on the queue's own rates."""
    values: Array = np.array(axis.values)
    field = FIELDS[axis.path]
    if field in _COUNTS:
        good = (values == values.round()) & (values <= _MOST_SERVERS)
        rule = f"`{axis.path}` takes whole numbers up to {_MOST_SERVERS:,}"
        _require(good, values, pointer, rule)
        return values if field == "capacities" else values.astype(np.int64)
    if field == "paces":
        return values / _batch_rate(queue.arrivals)
    law = queue.service if field == "speeds" else queue.patience
    if law is None:
        raise refuse(f"{pointer}/path", "The queue has no `patience` to vary. Give it one.")
    rule = f"`{axis.path}` must be positive. Where no job arrives, repeat a neighbour's value"
    _require(values >= 1e-100, values, pointer, rule)
    return law.mean * values if axis.path.endswith("rate") else law.mean / values


def _columns(spec: Intervals, queue: QueueModel) -> dict[str, Array]:
    columns = {}
    for k, axis in enumerate(spec.vary):
        pointer = f"/analysis/vary/{k}"
        if axis.path not in FIELDS:
            raise refuse(
                f"{pointer}/path",
                f"{axis.path!a} cannot vary through a day. Use one of {', '.join(FIELDS)}.",
            )
        if FIELDS[axis.path] in columns:
            raise refuse(f"{pointer}/path", "An earlier entry sets the same number. Remove one.")
        columns[FIELDS[axis.path]] = _column(axis, queue, pointer)
    return columns


def _check_room(day: Day) -> None:
    if (cramped := day.servers > day.capacities).any():
        k = int(cramped.argmax())
        raise refuse(
            "/analysis/vary",
            f"In {day.named(k)}, `capacity` ({day.capacities[k]:g}) is below `servers` "
            f"({day.servers[k]}). It counts the jobs in service too, so raise it.",
        )


def _as_varied(model: Queue, spec: Intervals, staffing: bool) -> Queue:
    """The spec with the counts that its warnings should judge it by."""
    update = {"servers": 0} if staffing else {}
    for axis in spec.vary:
        if axis.path == "/servers":
            update["servers"] = int(min(axis.values))
        elif axis.path == "/capacity":
            update["capacity"] = int(max(axis.values)) or 1
    return model.model_copy(update=update)


def day_of(model: object, spec: Intervals, staffing: bool = False) -> Day:
    """With `staffing` the servers are yet to be chosen, and are all 0."""
    if not isinstance(model, Queue):
        raise Unsupported("A day takes a model of the kind `queue`.", "/model/kind")
    if staffing and model.servers > 1:
        warn("`servers` had no effect: `staff` chooses them.")
    queue = queue_model(_as_varied(model, spec, staffing))
    if queue.arrivals.discrete:
        raise Unsupported("A day runs in continuous time. Use continuous parts.", "/model/arrivals")
    columns, lengths = _columns(spec, queue), _lengths(spec)
    constant = {
        "paces": 1.0,
        "speeds": 1.0,
        "hastes": 1.0,
        "servers": queue.servers,
        "capacities": float(queue.capacity or np.inf),
    }
    columns = {name: np.full(len(lengths), value) for name, value in constant.items()} | columns
    keeps_bursts = model.arrivals.kind == "mmpp"
    day = Day(queue, lengths, start=spec.start, keeps_bursts=keeps_bursts, **columns)
    _check_room(day)
    return day
