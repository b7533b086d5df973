"""Queueing systems from their specs. A new kind of system is dispatched here."""

import numpy as np

from solvers.errors import Unsupported
from solvers.models.arrays import refuse
from solvers.models.processes import (
    arrivals,
    continuous_arrivals,
    continuous_law,
    distribution,
    two_classes,
)
from solvers.processes.phase_type import PhaseType
from solvers.queues.feedback import Feedback
from solvers.queues.longest import Longest
from solvers.queues.overflow import Overflow
from solvers.queues.priority import Priority
from solvers.queues.slotted import Slotted
from solvers.queues.state_dependent import StateDependent
from solvers.queues.station import Station
from solvers.queues.system import System
from solvers.specs import queues as specs


def station(spec: specs.Queue) -> Station:
    process = arrivals(spec.arrivals, "/model/arrivals")
    service = distribution(spec.service, "/model/service").pruned()
    if process.discrete != service.discrete:
        slotted, other = ("arrivals", "service") if process.discrete else ("service", "arrivals")
        raise refuse(
            "/model/service",
            f"`{slotted}` is discrete and `{other}` is continuous. Make both discrete, for a "
            "slotted queue, or both continuous.",
        )
    blocks = spec.when_full == "block" and spec.capacity is not None
    if not process.discrete:
        patience = float(distribution(spec.patience, "").exits[0]) if spec.patience else 0.0
        return Station(process, service, spec.servers, spec.capacity, blocks, patience)
    for name, used in (
        ("servers", spec.servers > 1),
        ("when_full", blocks),
        ("patience", spec.patience),
    ):
        if used:
            raise Unsupported(
                "A slotted queue has one server, no patience and no blocking. Use continuous parts "
                "for those.",
                f"/model/{name}",
            )
    return Slotted(process, service, 1, spec.capacity)


def _state_dependent(spec: specs.StateDependentQueue) -> StateDependent:
    gaps = [
        continuous_law(gap, f"/model/interarrivals/{k}") for k, gap in enumerate(spec.interarrivals)
    ]
    for k, gap in enumerate(gaps):
        if gap.size != gaps[0].size:
            raise refuse(
                f"/model/interarrivals/{k}",
                f"This law has {gap.size} phases and the first has {gaps[0].size}. All need one "
                "size.",
            )
    blocks = spec.when_full == "block"
    return StateDependent(
        tuple(gaps), np.array(spec.service_rates), spec.servers, spec.capacity, blocks
    )


def _service(spec: specs.SystemSpec, name: str) -> PhaseType:
    return continuous_law(getattr(spec, name), f"/model/{name}").pruned()


def system(spec: specs.SystemSpec) -> System:
    match spec:
        case specs.Queue():
            return station(spec)
        case specs.StateDependentQueue():
            return _state_dependent(spec)
        case specs.PriorityQueue():
            classes = two_classes(spec.arrivals, "/model/arrivals")
            return Priority(
                classes,
                _service(spec, "high_service"),
                _service(spec, "low_service"),
                spec.high_capacity,
            )
        case specs.OverflowQueue():
            process = continuous_arrivals(spec.arrivals, "/model/arrivals")
            return Overflow(
                process,
                _service(spec, "first_service"),
                spec.first_capacity,
                _service(spec, "second_service"),
            )
        case specs.LongestQueue():
            (first, second), (room, other) = spec.arrival_rates, spec.capacities or (None, None)
            return Longest((first, second), spec.service_rate, (room, other))
        case specs.FeedbackQueue():
            return Feedback(
                spec.arrival_rate,
                spec.service_rates[0],
                spec.service_rates[1],
                spec.feedback_probability,
            )
