"""The expected totals of an interval or a day, and the measures that are ratios of them."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from solvers.chains.levels import Levels
from solvers.engines.day.chain import StateLaw, Trajectory
from solvers.engines.day.pieces import Pieces, Tabulated, summed
from solvers.engines.day.waits import FINISHES, GIVES_UP, STARTS, DelayDensities
from solvers.linalg.matrices import Array
from solvers.processes.delays import DelayLaw
from solvers.results.day import PeriodAnswer
from solvers.results.measures import Measures, beyond

_RESOLVED = 1e-9
"""Of a smaller share of the jobs, too little is known to give its delays."""


@dataclass(frozen=True, eq=False)
class ExpectedTally:
    """`totals` has the servers' time and their busy time, and the jobs lost, started at once and
    made to wait. `backlog` is at the day's samples, and `end` the closing state with its servers.
    """

    totals: Array
    delays: DelayDensities | None
    backlog: Array
    end: tuple[StateLaw, int]

    def _count(self) -> Levels:
        state = self.end[0]
        return Levels(np.append(np.zeros(state.low), state.masses)[:, None])

    def _laws(self, delays: DelayDensities) -> dict[str, Any]:
        lost, immediate, waiting = self.totals[2:].tolist()
        densities, accepted = delays.densities, immediate + waiting
        started, gone, _ = densities.integral().clip(0).tolist()
        served = immediate + started
        never = delays.never / accepted if delays.never > 1e-3 * _RESOLVED * accepted else 0.0

        def law(ends: list[int], jobs: float, never: float = 0.0) -> DelayLaw:
            values = densities.values[:, :, ends].sum(axis=2, keepdims=True)
            return Tabulated(Pieces(densities.edges, values / jobs), never)

        known = served > _RESOLVED * accepted
        return {
            "abandon_probability": min(gone / accepted, 1.0),
            "served_share": min(served / (accepted + lost), 1.0) * known,
            "wait": lambda: law([STARTS, GIVES_UP], accepted, never),
            "response": lambda: law([FINISHES, GIVES_UP], accepted, never),
            "served_wait": lambda: law([STARTS], served) if known else DelayLaw(None),
        }

    def stretch(self, replicas: int) -> PeriodAnswer:
        time, busy, lost, immediate, waiting = self.totals.tolist()
        accepted = immediate + waiting
        offered = accepted + lost
        measures = Measures(
            utilization=min(busy / (time or 1.0), 1.0),
            throughput=0.0,
            loss_probability=lost / offered if offered else None,
            wait_probability=waiting / accepted if accepted > 1e-140 else None,
            served_share=0.0,
            in_system=self._count,
            in_line=lambda: beyond(self._count(), min(self.end[1], self.end[0].high)),
            at_arrival=None,
            wait=DelayLaw(None),
            response=DelayLaw(None),
        )
        laws = self._laws(self.delays) if self.delays else {}
        return PeriodAnswer(replicas * offered, time > 0, measures.changed(**laws))


def _cleaned(values: Array) -> Array:
    """Without the trace that the kernels keep in empty states."""
    return np.where(values > 1e-150, values, 0.0)


def tally_of(
    trajectory: Trajectory, servers: int, samples: Array, delays: DelayDensities | None
) -> ExpectedTally:
    busy, _, lost, immediate = trajectory.tallies.integral()
    totals = [servers * samples[-1], busy, lost, immediate, trajectory.joining.integral().sum()]
    backlog = np.append(
        trajectory.tallies.at(samples[:-1])[:, 1], trajectory.end.mean_beyond(servers)
    )
    return ExpectedTally(
        _cleaned(np.array(totals)), delays, _cleaned(backlog), (trajectory.end, servers)
    )


def whole_day(tallies: Sequence[ExpectedTally], with_delays: bool) -> ExpectedTally:
    parts = [tally.delays for tally in tallies if tally.delays and with_delays]
    never = sum(part.never for part in parts)
    delays = DelayDensities(summed([part.densities for part in parts]), never) if parts else None
    totals = np.sum([tally.totals for tally in tallies], axis=0)
    backlog = np.concatenate([tally.backlog for tally in tallies])
    return ExpectedTally(totals, delays, backlog, tallies[-1].end)
