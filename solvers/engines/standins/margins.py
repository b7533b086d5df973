"""A stand-in's margins: its distance from its neighbours, and the error that they share.

The constants were calibrated with `python -m tests.margins`, on other seeds than those that judge.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from math import log10

from solvers.chains.counts import mean_and_std
from solvers.errors import NotConverged
from solvers.processes.delays import DelayLaw
from solvers.queues.queue import QueueModel
from solvers.results import views
from solvers.results.answers import QueueAnswer
from solvers.results.figure import Figure
from solvers.results.listing import Listing
from solvers.results.measures import Measures
from solvers.tolerances import FLOOR

_FACTOR = 2.0
"""Times the sum of the distances to the neighbours."""
_SHARED = 0.001
"""The relative error, in each probability and each wait, that no neighbour may show."""
_RARE = 1e-6
"""And the absolute one, in probability and in mean service times."""

Readings = Mapping[str, float]
_CHANCES = ("wait_probability", "loss_probability", "abandon_probability")
_FLOWS = ("throughput", "utilization")
_LITTLE = {"in_line": "wait", "in_system": "response"}


def _delays(measures: Measures, listing: Listing) -> Iterator[tuple[str, DelayLaw, Listing]]:
    for name in ("wait", "served_wait", "response"):
        yield name, getattr(measures, name) or measures.wait, listing.within(f"/{name}")


def readings(measures: Measures, listing: Listing) -> dict[str, float]:
    """The measures that get a margin, by their pointers, at least as far as they are wanted."""
    found = {f"/{name}": getattr(measures, name) for name in (*_CHANCES, *_FLOWS)}
    timed = views.queue_fields(measures, replace(listing, only=["/service_level"]))
    for k, level in enumerate(timed["service_level"] or ()):
        found[f"/service_level/{k}"] = level
    for name, law, own in _delays(measures, listing):
        shown = views.delay(law, own)
        found[f"/{name}/mean"] = shown.mean
        found |= {f"/{name}/percentiles/{p}": at for p, at in (shown.percentiles or {}).items()}
        found |= {f"/{name}/cdf/{k}": chance for k, chance in enumerate(shown.cdf or ())}
    if listing.only is not None and listing.wants("/at_arrival") and measures.at_arrival:
        found["/at_arrival/mean"] = mean_and_std(measures.at_arrival)[0]
    return {pointer: float(value) for pointer, value in found.items() if value is not None}


def floor_of(pointer: str, queue: QueueModel) -> float:
    """Smaller values are judged against this."""
    if pointer.startswith(("/wait/", "/served_wait/", "/response/")) and "/cdf/" not in pointer:
        return FLOOR * queue.service.mean
    return FLOOR * (queue.arrivals.rate if pointer == "/throughput" else 1.0)


def _shared(
    measures: Measures, values: Readings, listing: Listing, queue: QueueModel
) -> dict[str, float]:
    """What an error of `_SHARED` in the chance and in the length of a wait does to each measure."""

    def chance(value: float) -> float:
        return _SHARED * value * (1.0 - 0.5 * log10(max(value, _RARE))) + _RARE

    unit = queue.service.mean
    lost = chance(values["/loss_probability"]) if queue.capacity else 0.0
    gone = 2.0 * chance(values["/abandon_probability"]) if queue.patience else 0.0
    found = {
        "/wait_probability": chance(values["/wait_probability"]),
        "/loss_probability": lost,
        "/abandon_probability": gone,
        "/throughput": (lost + gone) * values["/throughput"],
        "/utilization": (lost + gone) * values["/utilization"],
    }
    timed = {p: v for p, v in values.items() if "/cdf/" in p or "_level/" in p}
    found |= {pointer: chance(min(1.0 - v, 2.0 * v)) for pointer, v in timed.items()}
    waiting = 2.0 * chance(values["/wait_probability"]) / max(values["/wait_probability"], _RARE)
    for name, law, own in _delays(measures, listing):
        mean = (measures.wait if name == "response" else law).mean or 0.0
        found[f"/{name}/mean"] = waiting * mean + (_RARE + gone * (name == "response")) * unit
        for key, tail in zip(own.keys, own.tails, strict=True):
            value = values[pointer := f"/{name}/percentiles/{key}"]
            later = (law.quantiles([tail - min(chance(tail), 0.5 * tail)]) or [None])[0] or 0.0
            found[pointer] = max(later - value, 0.0) + _SHARED * value + _RARE * unit
    if "/at_arrival/mean" in values:
        found["/at_arrival/mean"] = _SHARED * values["/at_arrival/mean"]
    return found


def figures(
    measures: Measures,
    values: Readings,
    distances: Sequence[Readings],
    listing: Listing,
    queue: QueueModel,
) -> list[Figure]:
    shared, found = _shared(measures, values, listing, queue), {}
    for pointer, value in values.items():
        margin = shared[pointer] + _FACTOR * sum(axis[pointer] for axis in distances)
        found[pointer] = Figure(pointer, value, margin, floor_of(pointer, queue))
    accepted = queue.arrivals.rate * (1.0 - values["/loss_probability"])
    for count, delay in _LITTLE.items():
        mean, lost = found[f"/{delay}/mean"], found["/loss_probability"]
        margin = accepted * mean.margin + queue.arrivals.rate * mean.value * lost.margin
        found[count] = Figure(f"/{count}/mean", accepted * mean.value, margin, FLOOR)
    return list(found.values())


def never_full(answer: QueueAnswer, capacity: int) -> QueueAnswer:
    """An answer for unlimited room as one for `capacity`, if that is all but never reached."""
    measures = answer.measures
    counts = measures.in_system, measures.at_arrival or measures.in_system
    if max(count.head[capacity - 1 :].sum() for count in counts) > 0.02 * _RARE:
        raise NotConverged("The room fills too often to be taken as unlimited.")
    stated = {**(measures.margins or {}), "/loss_probability": _RARE}
    stated |= {f"/{n}": stated[f"/{n}"] + _RARE * getattr(measures, n) for n in _FLOWS}
    return QueueAnswer(answer.report, measures.changed(margins=stated))
