"""Queues with classes, and fluids, from their specs."""

import numpy as np

from solvers.context import warn
from solvers.linalg.graphs import closed_classes
from solvers.linalg.matrices import total, with_diagonal
from solvers.models.arrays import order_of, refuse, transition_rows
from solvers.models.laws import same_length, timed_law
from solvers.models.processes import checked, continuous_stream
from solvers.processes.arrivals import Arrivals
from solvers.processes.streams import Stream
from solvers.queues.classes import ClassModel, MarkedArrivals, MulticlassModel
from solvers.queues.fluid import FluidModel
from solvers.specs.queues import Fluid, MulticlassQueue


def _require_one_form(spec: MulticlassQueue) -> None:
    needed, other = ("arrivals", "d1") if spec.d0 is None else ("d1", "arrivals")
    forms = "Give each class `arrivals`, or else give the model `d0` and each class `d1`."
    for k, jobs in enumerate(spec.classes):
        if getattr(jobs, other) is not None:
            has = "no `d0`" if spec.d0 is None else "`d0`"
            raise refuse(f"/model/classes/{k}/{other}", f"The model has {has}. {forms}")
        if getattr(jobs, needed) is None:
            raise refuse(f"/model/classes/{k}/{needed}", f"`{needed}` is required. {forms}")


def _streams(spec: MulticlassQueue) -> tuple[list[Stream], MarkedArrivals | None]:
    _require_one_form(spec)
    places = {f"/model/classes/{k}": jobs for k, jobs in enumerate(spec.classes)}
    if spec.d0 is None:
        own = {f"{at}/arrivals": jobs.arrivals for at, jobs in places.items() if jobs.arrivals}
        return [continuous_stream(part, at) for at, part in own.items()], None
    shape = (order_of(spec.d0, "/model/d0"),) * 2
    blocks = [(jobs.d1, f"{at}/d1", shape) for at, jobs in places.items() if jobs.d1 is not None]
    hidden, *brings = transition_rows([(spec.d0, "/model/d0", shape), *blocks], False)[0]
    checked(Arrivals(hidden, (total(brings),)), "/model/d0")
    streams = list[Stream]()
    for k, (_, at, _) in enumerate(blocks):
        others = with_diagonal(total([hidden, *brings[:k], *brings[k + 1 :]]), 0.0)
        streams.append(checked(Arrivals(others, (brings[k],)), at))
    return streams, MarkedArrivals(hidden, tuple(brings))


def multiclass_model(spec: MulticlassQueue) -> MulticlassModel:
    streams, marked = _streams(spec)
    classes = []
    for k, (jobs, arrivals) in enumerate(zip(spec.classes, streams, strict=True)):
        at = f"/model/classes/{k}"
        service = timed_law(jobs.service, f"{at}/service")
        patience = timed_law(jobs.patience, f"{at}/patience") if jobs.patience else None
        classes.append(ClassModel(jobs.name, arrivals, service, patience))
    if len(classes) == 1 and spec.discipline != "fcfs":
        warn("`discipline` had no effect: there is one class.")
    return MulticlassModel(tuple(classes), spec.servers, spec.discipline, marked)


def fluid_model(spec: Fluid) -> FluidModel:
    size = order_of(spec.generator, "/model/generator")
    same_length(spec.drifts, size, "/model/drifts")
    (moves,), _ = transition_rows([(spec.generator, "/model/generator", (size, size))], False)
    if len(closed := closed_classes(moves)) > 1:
        raise refuse(
            "/model/generator",
            f"There is no unique steady state: states {closed[0][0]} and {closed[1][0]} never "
            "reach one another. Connect them.",
        )
    return FluidModel(moves, np.array(spec.drifts))
