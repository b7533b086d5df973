"""How long a simulation runs: until its margins are small enough, or its budget is spent."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from itertools import chain

import numpy as np

from solvers.chains.solution import Report
from solvers.context import report_progress, warn
from solvers.errors import TooLarge
from solvers.linalg.matrices import Array
from solvers.processes.durations import Atoms
from solvers.results.figure import Figure
from solvers.results.listing import Listing
from solvers.simulation.facility import Facility
from solvers.simulation.source import Source
from solvers.simulation.tally import NEAR, Batch, Tally, grid
from solvers.tolerances import FLOOR, USUAL_TOLERANCE

MOST_BATCHES = 128
_BUDGET = 80e6
"""Jobs of a plain queue, at the usual tolerance. Other jobs count for more."""
_MOST_ATOMS = 1000


def job_cost(source: Source, plain: bool) -> float:
    """The work of one job, in those of a plain queue."""
    facility = source.facility
    if source.cost > 1e4:
        raise TooLarge(
            "The phases of the arrivals or of a law change too often for each job to be simulated. "
            "Leave out the quickest ones."
        )
    depth = np.log2(facility.servers * facility.replicas + 1.0)
    return float(source.cost + (0.6 + 0.04 * depth if plain else 1.1 + 0.09 * depth))


def budget(source: Source, tolerance: float, plain: bool) -> float:
    """The most jobs to simulate."""
    return float(
        _BUDGET * np.clip(USUAL_TOLERANCE / tolerance, 1.0, 10.0) / job_cost(source, plain)
    )


def tie_of(facility: Facility) -> float:
    """How near two events must be to coincide. Only times with atoms ever do."""
    means = [job.service.mean for job in facility.classes if isinstance(job.service, Atoms)]
    return NEAR * min(means, default=0.0)


def tally_for(
    facility: Facility, listings: Iterable[Listing], groups: int, speeds: Array | None = None
) -> Tally:
    def atoms(laws: Iterable[object]) -> Array:
        return np.concatenate([[], *(law.values for law in laws if isinstance(law, Atoms))])

    speeds = np.ones(1) if speeds is None else np.unique(speeds)
    services = np.outer(atoms(job.service for job in facility.classes), 1.0 / speeds).ravel()
    known = [atoms(job.patience for job in facility.classes), services]
    kept = np.concatenate([[], *(a for a in known if len(a) * max(groups / 16, 1) <= _MOST_ATOMS)])
    unit = FLOOR * min(job.service.mean for job in facility.classes) / speeds.max()
    bits = 7 if groups <= 4 else 5 if groups <= 100 else 4
    times = set(chain.from_iterable(listing.times for listing in listings))
    return Tally(grid(unit, bits, times, kept), groups, facility.discipline == "preemptive")


def judged(figures: Iterable[Figure], listing: Listing) -> list[Figure]:
    """Those that the tolerance bears on. A measure without a margin is judged by its mean."""
    figures = list(figures)
    if listing.only is None:
        return [f for f in figures if "/cdf/" not in f.pointer and not f.pointer.startswith("/in_")]
    known = {figure.pointer for figure in figures}
    wanted = {p if p in known else f"/{p.split('/')[1]}/mean" for p in listing.only}
    return [figure for figure in figures if figure.pointer in wanted]


@dataclass(frozen=True)
class Batching:
    """Batches of `size` units, which are jobs or days: at first `batches`, and `most` units."""

    size: int
    batches: int
    most: float


def collect(
    plan: Batching, run: Callable[[int], Batch], excess: Callable[[Sequence[Batch]], float]
) -> list[Batch]:
    """Add batches until their `excess`, the worst error over the tolerance, is at most one.

    Neighbours are merged whenever there are `MOST_BATCHES`, so batches grow with the run. It is
    judged only after it has grown by a quarter or more, so chance has few tries at stopping it.
    """
    batches, size, done, shown = list[Batch](), plan.size, 0, 0.0
    goal = plan.size * plan.batches
    while True:
        while done < goal:
            if len(batches) == MOST_BATCHES:
                pairs = zip(batches[::2], batches[1::2], strict=True)
                batches, size = [first + second for first, second in pairs], 2 * size
            batches.append(run(size))
            done += size
            report_progress(shown := max(shown, (done / max(plan.most, goal)) ** 0.5))
        if done + size > plan.most or (worst := excess(batches)) <= 1.0:
            return batches
        goal = int(min(done * np.clip(min(worst, 2.0) ** 2, 1.25, 3.0), plan.most - size + 1))


def conclude(figures: Sequence[Figure], tolerance: float, jobs: int) -> Report:
    """The diagnostics, and a warning if any of these figures misses the tolerance."""
    if missed := [figure for figure in figures if figure.error > tolerance]:
        worst = max(missed, key=lambda figure: figure.error)
        others = f", and {len(missed) - 1:,} more measures miss it too" if missed[1:] else ""
        warn(
            f"A tolerance of {tolerance:g} is out of reach in {jobs:,} simulated jobs: "
            f"`{worst.pointer}` is {worst.value:.3g} ± {worst.margin:.2g}{others}. See "
            "`diagnostics.margins`."
        )
    chances = (f.margin for f in figures if "_probability" in f.pointer or "_level/" in f.pointer)
    return Report("simulation", jobs, truncation_error=max(chances, default=0.0), exact=False)
