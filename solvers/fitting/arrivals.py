"""Candidate arrival processes for a log, from the simplest up, judged by its signature."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from math import ceil
from typing import Any

import numpy as np

from solvers.context import report_progress
from solvers.fitting.modulated import Modulated, fit_modulated
from solvers.fitting.signature import Signature, measure
from solvers.fitting.waits import MOST_OPERATIONS, operations, predicted_wait, station
from solvers.linalg.matrices import Array
from solvers.specs import processes as specs

_CLOSE_ENOUGH = 0.05
"""With a misfit this small, nothing more elaborate is tried."""
_PARAMETER_PRICE = 0.004
_FEWEST_TO_MODULATE = 40
_MOST_STAGES = 24
_MOST_MODULATED_STAGES = 6
_LARGEST_BATCH = 200
_TIED = 1.02
"""From this many jobs for each distinct instant, batches are tried."""


@dataclass(frozen=True, eq=False)
class Stream:
    """Arrival instants in units of their mean gap; those of batches, if `sizes` is given."""

    instants: Array
    rate: float
    signature: Signature
    sizes: list[float] | None = None

    @property
    def scv(self) -> float:
        return float(np.diff(self.instants).var())

    @property
    def can_modulate(self) -> bool:
        return len(self.instants) >= _FEWEST_TO_MODULATE


@dataclass(frozen=True, eq=False)
class Candidate:
    """`shape` is what a modulated spec was made from, kept so that it can be tuned."""

    spec: specs.ArrivalProcess
    stream: Stream
    parameters: int
    shape: Modulated | None = None
    misfit: float = 0.0

    @property
    def demerit(self) -> float:
        return self.misfit + _PARAMETER_PRICE * self.parameters


def _stream(instants: Array, rate: float, sizes: list[float] | None = None) -> Stream:
    scaled = instants * ((len(instants) - 1) / instants[-1])
    return Stream(scaled, rate, measure(scaled), sizes)


def _batches(instants: Array, rate: float, servers: int) -> Stream | None:
    """The distinct instants, if many are shared and a model of that many servers can take it."""
    epochs, sizes = np.unique(instants, return_counts=True)
    if sizes.mean() < _TIED or sizes.max() > _LARGEST_BATCH or len(epochs) < 3:
        return None
    shares = (np.bincount(sizes)[1:] / len(sizes)).tolist()
    trial = specs.Bursty(kind="bursty", rate=1.0, scv=2.0, batch_sizes=shares)
    two_phases = specs.Erlang(kind="erlang", phases=2, mean=1.0)
    if operations(station(trial, two_phases, servers)) > MOST_OPERATIONS / 4:
        return None
    return _stream(epochs, rate / float(sizes.mean()), shares)


def modulated(shape: Modulated, stream: Stream) -> Candidate:
    d0, d1 = (stream.rate * matrix for matrix in shape.matrices())
    spec: specs.ArrivalProcess
    common: dict[str, Any] = {"rate": stream.rate, "batch_sizes": stream.sizes}
    if shape.stages == 1:
        moves = d0 - np.diag(d0.diagonal())
        generator, rates = (moves - np.diag(moves.sum(axis=1))).tolist(), d1.diagonal().tolist()
        spec = specs.Mmpp(kind="mmpp", generator=generator, rates=rates, **common)
    else:
        spec = specs.Map(kind="map", d0=d0.tolist(), d1=d1.tolist(), **common)
    return Candidate(spec, stream, shape.logs.size - 3 + (shape.stages > 1), shape)


def _renewal(stream: Stream) -> Candidate:
    scv = max(stream.scv, 1.0 / _MOST_STAGES)
    gap = specs.Moments(kind="moments", mean=1.0 / stream.rate, scv=scv)
    spec = specs.Renewal(kind="renewal", interarrival=gap, batch_sizes=stream.sizes)
    return Candidate(spec, stream, 2)


def _local_stages(stream: Stream) -> int:
    """The Erlang order of gaps next to one another, which a slow change of rate does not hide.

    For order k, ((x − y) / (x + y))² of two gaps has the mean 1 / (2k + 1).
    """
    gaps = np.diff(stream.instants) + 1e-12
    contrast = float(np.mean((np.diff(gaps) / (gaps[1:] + gaps[:-1])) ** 2))
    return min(ceil(0.5 / max(contrast, 1e-3) - 0.8), _MOST_MODULATED_STAGES)


def _family(stream: Stream) -> Iterator[Candidate]:
    yield Candidate(
        specs.Poisson(kind="poisson", rate=stream.rate, batch_sizes=stream.sizes), stream, 0
    )
    yield _renewal(stream)
    if not stream.can_modulate:
        return
    stages = _local_stages(stream)
    for size in [
        (2, 1),
        *([(2, stages), (3, min(stages, 4))] if stages > 1 else []),
        (3, 1),
        (5, 1),
    ]:
        yield modulated(fit_modulated(stream.instants, stream.signature, *size), stream)


def judged(candidate: Candidate, jobs: Stream) -> Candidate:
    """The candidate with its misfit to the signature of the log's single jobs."""
    loads = jobs.signature.loads
    if candidate.shape and not candidate.stream.sizes:
        found = candidate.shape.jobs_found(loads)
    else:
        found = np.array([_jobs_found(candidate.spec, load / jobs.rate) for load in loads.tolist()])
    return replace(candidate, misfit=jobs.signature.misfit(found))


def _jobs_found(spec: specs.ArrivalProcess, duration: float) -> float:
    service = specs.Exponential(kind="exponential", mean=duration)
    wait = predicted_wait(station(spec, service, 1))
    return wait / duration if isinstance(wait, float) else float("nan")


def arrival_candidates(
    instants: Array, rate: float, servers: int
) -> tuple[Stream, list[Candidate]]:
    """The log's jobs as a stream, and the candidates with the best first."""
    jobs, found = _stream(instants, rate), []
    for stream in filter(None, (_batches(instants, rate, servers), jobs)):
        for candidate in _family(stream):
            found.append(judged(candidate, jobs))
            report_progress(0.2 + 0.4 * len(found) / (len(found) + 3))
            if found[-1].misfit < _CLOSE_ENOUGH:
                return jobs, sorted(found, key=lambda candidate: candidate.demerit)
    return jobs, sorted(found, key=lambda candidate: candidate.demerit)
