"""The measures that its counts give of a queue whose service can be interrupted."""

from collections.abc import Callable

import numpy as np

from solvers.chains.counts import mean_and_std
from solvers.chains.levels import Levels
from solvers.context import warn
from solvers.processes.delays import DelayLaw
from solvers.results.measures import Measures, beyond


def not_in_service(count: Levels) -> Levels:
    """The jobs that wait. `count` has two columns: with the server free for them, and taken."""
    return beyond(count.raised(np.array([0, 1])), 1)


def by_littles_law(
    name: str,
    in_system: Levels,
    in_line: Callable[[], Levels],
    at_arrival: Levels | None,
    throughput: float,
    service_mean: float,
    loss_probability: float = 0.0,
) -> Measures:
    """Of the delays, only the means are known."""
    response = mean_and_std(in_system)[0] / throughput if throughput else None
    wait = None if response is None else max(response - service_mean, 0.0)
    if throughput:
        warn(
            f"Service in `{name}` is preempted, so its delays have only their means, by Little's "
            "law. Their spread, percentiles and CDFs, `service_level` and `wait_probability` are "
            "null."
        )
    else:
        warn(f"No job reaches `{name}`, so the measures of its jobs are null.")
    return Measures(
        utilization=throughput * service_mean,
        throughput=throughput,
        loss_probability=loss_probability,
        wait_probability=None,
        in_system=in_system,
        in_line=in_line,
        at_arrival=at_arrival if throughput else None,
        wait=DelayLaw(wait),
        response=DelayLaw(response),
    )
