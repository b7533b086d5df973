"""Candidate service laws for a log's durations."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from solvers.fitting import mixtures
from solvers.linalg.matrices import Array, dense, generator
from solvers.models.laws import distribution
from solvers.processes import phase_type
from solvers.specs import processes as specs

_MOST_PHASES = 20
_MOST_MIXED_PHASES = 6
_PHASE_PRICE = 0.004
_MIXTURE_PRICE = 0.005


@dataclass(frozen=True)
class Law:
    """`demerit` is the distance from the durations, plus a little for each phase."""

    spec: specs.Distribution
    phases: int
    demerit: float


def _by_moments(sample: mixtures.Sample, mean: float) -> Iterator[specs.Distribution]:
    scv, skewness = sample.scv, sample.skewness
    yield specs.Exponential(kind="exponential", mean=mean)
    for phases in range(2, _MOST_PHASES + 1):
        if phases * scv < 1.0:
            yield specs.Erlang(kind="erlang", phases=phases, mean=mean)
    if scv * _MOST_PHASES < 1.0:
        return
    yield specs.Moments(kind="moments", mean=mean, scv=scv)
    feasible = skewness > phase_type.least_skewness(scv) + 1e-6
    if feasible and 2 * phase_type.common_order(scv, skewness) <= _MOST_PHASES:
        yield specs.Moments(kind="moments", mean=mean, scv=scv, skewness=skewness)


def _mixture(sample: mixtures.Sample, mean: float, orders: Array) -> specs.Distribution:
    weights, rates = mixtures.fit_hyper_erlang(sample, orders)
    if orders.max() == 1:
        return specs.Hyperexponential(
            kind="hyperexponential", probabilities=weights.tolist(), rates=(rates / mean).tolist()
        )
    law = phase_type.hyper_erlang(weights, orders, rates / mean)
    matrix = dense(generator(law.moves, law.exits)).tolist()
    return specs.PhaseTypeLaw(kind="phase_type", initial=law.initial.tolist(), matrix=matrix)


def _law(spec: specs.Distribution, sample: mixtures.Sample, price: float) -> Law:
    law = distribution(spec, "/service")
    return Law(spec, law.size, mixtures.distance(law, sample) + price + _PHASE_PRICE * law.size)


def service_candidates(durations: Array) -> list[Law]:
    """Laws with the durations' own mean, the closest first."""
    sample, mean = mixtures.compress(durations), float(durations.mean())
    found = [_law(spec, sample, 0.0) for spec in _by_moments(sample, mean)]
    for orders in mixtures.branch_orders(_MOST_MIXED_PHASES):
        found.append(_law(_mixture(sample, mean, np.array(orders)), sample, _MIXTURE_PRICE))
    return sorted(found, key=lambda law: law.demerit)
