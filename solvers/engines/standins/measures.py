"""From a stand-in's solution to a queue's measures, with the true laws of service and patience."""

from functools import cache, cached_property

import numpy as np

from solvers.chains.counts import mean_and_std
from solvers.chains.levels import Levels
from solvers.engines.standins.solution import StandInSolution
from solvers.errors import NotConverged
from solvers.linalg.matrices import Array
from solvers.linalg.panels import Panels
from solvers.processes.curves import Curve, duration_curve, jumps_of, plus_service
from solvers.processes.delays import spread
from solvers.processes.durations import Duration, constant
from solvers.results.measures import Measures, Summed, beyond

_WORST_MISS = 2e-3
NEVER = 1e-9
"""A smaller chance of waiting is below a stand-in's accuracy, and is given as zero."""


def check_flow(solution: StandInSolution, servers: int) -> float:
    """Busy servers against the work that starts; and no more than a trace of negative mass."""
    cells, idle = solution.cells, max(servers - solution.busy, 1.0)
    misses = abs(solution.busy - solution.served) / idle, -cells[cells < 0].sum(), cells.sum() - 1
    if not (residual := float(np.max(misses))) < _WORST_MISS:
        raise NotConverged(f"The stand-in fails its flow check, by {residual:.1e}.")
    return residual


class StandInDelays:
    """A wait is min(V, patience). The offered wait V is interpolated in the log of its tail."""

    def __init__(
        self, solution: StandInSolution, service: Duration, patience: Duration | None
    ) -> None:
        from scipy.interpolate import PchipInterpolator

        self._service, self._patience = service, patience
        tails = np.minimum.accumulate(np.cumsum(solution.cells[::-1])[::-1].clip(0.0, 1.0))
        edges = service.mean * solution.edges[: np.count_nonzero(tails > 1e-14 * tails[0])]
        self.waits = bool(tails[0] > NEVER and len(edges) > 1)
        if self.waits:
            self._log_tail = PchipInterpolator(edges, np.log(tails[: len(edges)]))
            own = patience.edges if patience else edges[:0]
            self._panels = Panels(np.append(edges, own[own < edges[-1]]))

    def _offered(self, times: Array) -> Array:
        last = self._panels.edges[-1]
        return np.where(times < last, np.exp(self._log_tail(np.minimum(times, last))), 0.0)

    def _staying(self, times: Array) -> Array:
        return self._patience.survival(times) if self._patience else np.ones_like(times)

    @cached_property
    def _density(self) -> Array:
        """Scaled to the chance of waiting, since a steep cell is integrated only roughly."""
        times = self._panels.nodes
        density = -self._log_tail(times, 1) * self._offered(times)
        return np.asarray(density * self._offered(np.zeros(1)) / self._panels.integral(density))

    @cached_property
    def abandoning(self) -> float:
        if not (self.waits and self._patience):
            return 0.0
        return self._panels.integral((1.0 - self._staying(self._panels.nodes)) * self._density)

    @cached_property
    def wait(self) -> Curve:
        if not self.waits:
            return duration_curve(constant(0.0))

        def tail(times: Array) -> Array:
            return self._staying(times) * self._offered(times)

        panels, jumps = self._panels, jumps_of(self._patience) if self._patience else np.zeros(0)
        waiting = tail(panels.nodes)
        mean, square = panels.integral(waiting), 2 * panels.integral(panels.nodes * waiting)
        return Curve(tail, mean, spread(mean, square), jumps)

    @cached_property
    def served_wait(self) -> Curve:
        if not self.abandoning:
            return self.wait
        panels = self._panels
        serving = self._staying(panels.nodes) * self._density / (1.0 - self.abandoning)
        first, second = (panels.integral(panels.nodes**k * serving) for k in (1, 2))
        return Curve(lambda times: panels.beyond(serving, times), first, spread(first, second))

    @cached_property
    def response(self) -> Curve:
        """A job that gives up responds with its wait, and one that is served adds its service."""
        wait, served, service = self.wait, self.served_wait, self._service
        whole, share = plus_service(served, service), 1.0 - self.abandoning
        if not self.abandoning:
            return whole
        mean = wait.mean + share * service.mean
        added = 2.0 * served.mean * service.mean + service.variance + service.mean**2
        return Curve(
            lambda times: wait.tail(times) + share * (whole.tail(times) - served.tail(times)),
            mean,
            spread(mean, wait.std**2 + wait.mean**2 + share * added),
            np.union1d(wait.jumps, whole.jumps),
        )


def measures_of(
    solution: StandInSolution,
    rate: float,
    servers: int,
    service: Duration,
    patience: Duration | None,
) -> Measures:
    """The counts' means are those that Little's law gives."""
    delays, accepted = StandInDelays(solution, service, patience), rate * (1.0 - solution.lost)
    throughput, present = accepted * (1.0 - delays.abandoning), cache(solution.present)

    def count(column: int) -> Levels:
        masses = present()[:, column : column + 1]
        return Levels(np.where(masses > 1e-15 * masses.max(), masses, 0.0)).normalized()

    def with_mean(levels: Levels, mean: float) -> Levels:
        return Summed(levels.head, None, (mean, mean_and_std(levels)[1]))

    return Measures(
        utilization=min(throughput * service.mean / servers, 1.0),
        throughput=throughput,
        loss_probability=solution.lost,
        wait_probability=lambda: delays.wait.survival([0.0])[0],
        abandon_probability=delays.abandoning,
        in_system=lambda: with_mean(count(0), accepted * delays.response.mean),
        in_line=lambda: with_mean(beyond(count(0), servers), accepted * delays.wait.mean),
        at_arrival=lambda: count(1),
        wait=lambda: delays.wait,
        served_wait=lambda: delays.served_wait if patience else None,
        response=lambda: delays.response,
    )
