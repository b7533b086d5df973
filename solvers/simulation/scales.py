"""How slowly a facility forgets, from its parameters alone.

A run cannot show what it has not met, so these rough figures set its warm-up, its least length
and its least margins. They come from the diffusion limit of a queue, as in Whitt, "Planning
queueing simulations", Management Science 35, 1989.
"""

from dataclasses import dataclass
from math import exp, inf, log1p, sqrt

import numpy as np
from scipy.special import ndtri

from solvers.processes.phase_type import Law
from solvers.simulation.source import Source


@dataclass(frozen=True)
class Scales:
    relaxation: float
    """The time over which the counts stay correlated."""
    warm_up: float
    """The time after which an empty start no longer shows."""
    cycle: float
    """The time between the rarest bursts that matter."""
    clump: float
    """The jobs that one rare spell of congestion touches."""
    wait: float
    """The wait in such a spell."""


def _outlasting(law: Law, share: float) -> float:
    """The time beyond which that share of the work lies, if the law were lognormal."""
    variance = log1p(law.scv)
    return law.mean * exp(0.5 * variance - sqrt(variance) * float(ndtri(share)))


def _line_time(drift: float, variance: float, room: float) -> float:
    """The relaxation of a reflected Brownian motion between 0 and `room`."""
    if drift > 0 and room < inf:
        return min(room / drift, room**2 / variance) if variance else room / drift
    free = 2.0 * variance / drift**2 if drift else inf
    return min(free, room**2 / variance) if variance else 0.0


def scales(source: Source, servers: int, pace: float = 1.0, speed: float = 1.0) -> Scales:
    facility, rates = source.facility, source.rates * pace
    classes, copies = facility.classes, facility.replicas
    means = np.array([job.service.mean for job in classes]) / speed
    rate, work = float(rates.sum()), float(rates @ means)
    service, pooled = work / rate, servers * copies
    variance = sum(part.variance for part in source.parts) * pace / speed**2
    variance += float(rates @ [job.service.variance for job in classes]) / speed**2
    phased = [(part, pace) for part in source.parts]
    if source.completions:
        variance = max(variance, work * source.completions.variance)
        phased.append((source.completions, min(work, 1.0)))
    # Separate lines relax as one of them does, and a random split adds a variance of its own.
    lines = 1 if facility.routing == "least_busy" else copies
    noise = lines * (variance + (lines > 1) * rate * service**2)
    room = max(facility.capacity - servers, 0) * copies * service if facility.capacity else inf
    staying = sum(
        r * m for r, m, job in zip(rates, means, classes, strict=True) if not job.patience
    )
    patience = max((job.patience.mean for job in classes if job.patience), default=0.0)
    line = _line_time(work - pooled, noise, min(room, inf if staying else patience * work))
    if not staying:
        tails = (_outlasting(job.patience, 0.3) for job in classes if job.patience)
        line = max(line, min(*tails, room / work, inf) * (work > pooled))
    elif patience:
        line = _line_time(staying - pooled, noise, room) + min(line, 10.0 * patience)
    memory = max(part.memory / share for part, share in phased)
    residual = float(rates @ (means**2 * [1.0 + job.service.scv for job in classes])) / (2 * work)
    filling = max(_outlasting(job.service, 0.01 / sqrt(work + 1.0)) for job in classes) / speed
    swing = sqrt(max(noise / service, 0.1 * work)) * (room < inf or patience > 0 or not noise)
    spare = max(abs(pooled - work), swing, 1e-9)
    wait = max(variance, rate * service**2) * lines / (spare * max(pooled, work))
    return Scales(
        relaxation=max(line, memory, residual),
        warm_up=8.0 * max(line, memory) + filling,
        cycle=max(part.cycle / share for part, share in phased),
        clump=max(variance / (rate * service**2), 1.0) * max(1.0, max(pooled, work) / spare) ** 2,
        wait=wait,
    )
