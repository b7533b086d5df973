"""Queueing systems from their specs. A new kind of system is dispatched here."""

from dataclasses import replace

import numpy as np

from solvers.context import warn
from solvers.errors import Unsupported
from solvers.linalg.graphs import reachable
from solvers.linalg.matrices import total
from solvers.models.arrays import refuse
from solvers.models.classes import fluid_model, multiclass_model
from solvers.models.laws import continuous_law, law, timed_law
from solvers.models.processes import completions, continuous_arrivals, stream, two_classes
from solvers.processes.arrivals import Arrivals
from solvers.processes.phase_type import PhaseType
from solvers.queues.feedback import Feedback
from solvers.queues.longest import Longest
from solvers.queues.overflow import Overflow
from solvers.queues.priority import Priority
from solvers.queues.queue import QueueModel
from solvers.queues.state_dependent import StateDependent
from solvers.queues.station.correlated import SteadyCorrelated, correlated_station
from solvers.queues.system import Model
from solvers.specs import queues as specs
from solvers.specs.laws import GeneralLaw
from solvers.specs.processes import Exponential, MapService, Renewal, Superposition


def _blocks(spec: specs.Queue | specs.StateDependentQueue) -> bool:
    if spec.when_full == "block" and spec.capacity is None:
        warn("`when_full` had no effect: without `capacity` the queue is never full.")
    return spec.when_full == "block" and spec.capacity is not None


def _replicated(spec: specs.Queue, model: QueueModel) -> QueueModel:
    if spec.replicas == 1 and spec.routing != "random":
        warn("`routing` had no effect: there is one replica.")
    if spec.replicas > 1 and model.blocks:
        raise Unsupported(
            "Replicas share one source, so a full one cannot stop it. Use `lose`.",
            "/model/when_full",
        )
    return replace(model, replicas=spec.replicas, routing=spec.routing)


def _correlated(spec: specs.Queue, service: MapService) -> SteadyCorrelated:
    process = stream(spec.arrivals, "/model/arrivals")
    remedy = "or give `service` as a law, such as `moments`, which leaves out the correlation"
    for name, used, lack, change in (
        ("servers", spec.servers > 1, "one server", "Set `servers` to 1"),
        ("replicas", spec.replicas > 1, "one replica", "Set `replicas` to 1"),
        ("patience", spec.patience, "no `patience`", "Remove it"),
    ):
        if used:
            raise Unsupported(
                f"A `map` service takes {lack}. {change}, {remedy}.", f"/model/{name}"
            )
    if not isinstance(process, Arrivals) or process.discrete:
        raise Unsupported(
            "A `map` service takes Markovian arrivals in continuous time. Use `poisson`, `bursty` "
            f"or a `renewal` of `moments`, {remedy}.",
            "/model/arrivals",
        )
    if spec.routing != "random":
        warn("`routing` had no effect: there is one replica.")
    done = completions(service, "/model/service")
    return SteadyCorrelated(correlated_station(process, done, spec.capacity, _blocks(spec)))


def queue_model(spec: specs.Queue) -> QueueModel:
    if isinstance(spec.service, MapService):
        raise Unsupported(
            "A `map` service is covered by `stationary` and `matrices` only. For this analysis "
            "give `service` as a law, such as `moments`.",
            "/model/service",
        )
    process, service = stream(spec.arrivals, "/model/arrivals"), law(spec.service, "/model/service")
    if process.discrete != (isinstance(service, PhaseType) and service.discrete):
        slotted, other = ("arrivals", "service") if process.discrete else ("service", "arrivals")
        raise refuse(
            "/model/service",
            f"`{slotted}` is discrete and `{other}` is continuous. Make both discrete, for a "
            "slotted queue, or both continuous.",
        )
    blocks = _blocks(spec)
    if not process.discrete:
        patience = timed_law(spec.patience, "/model/patience") if spec.patience else None
        if patience and spec.capacity == spec.servers:
            warn("`patience` had no effect: `capacity` leaves no room to wait.")
        model = QueueModel(process, service, spec.servers, spec.capacity, blocks, patience)
        return _replicated(spec, model)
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
    return _replicated(spec, QueueModel(process, service, 1, spec.capacity))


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
    # A gap that one law starts goes on under another, so a phase is used if any leads to it.
    started = np.any([gap.initial > 0 for gap in gaps], axis=0)
    used = np.flatnonzero(reachable(total(gap.moves for gap in gaps), started))
    return StateDependent(
        tuple(gap.on(used) for gap in gaps),
        np.array(spec.service_rates),
        spec.servers,
        spec.capacity,
        _blocks(spec),
    )


def _service(spec: specs.SystemSpec, name: str) -> PhaseType:
    return continuous_law(getattr(spec, name), f"/model/{name}").pruned()


def _general(spec: object) -> bool:
    if isinstance(spec, Superposition):
        return any(map(_general, spec.streams))
    return isinstance(spec.interarrival if isinstance(spec, Renewal) else spec, GeneralLaw)


def may_approximate(spec: specs.SystemSpec) -> bool:
    """Whether to answer within a tolerance though none was given.

    Callers have always had these models exact or refused, and may rely on that.
    """
    if not isinstance(spec, specs.Queue):
        return spec.approximates
    memoryless = spec.patience is None or isinstance(spec.patience, Exponential)
    return not memoryless or spec.replicas > 1 or _general(spec.service) or _general(spec.arrivals)


def model_of(spec: specs.SystemSpec) -> Model:
    match spec:
        case specs.MulticlassQueue():
            return multiclass_model(spec)
        case specs.Fluid():
            return fluid_model(spec)
        case specs.Queue(service=MapService() as service):
            return _correlated(spec, service)
        case specs.Queue():
            return queue_model(spec)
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
