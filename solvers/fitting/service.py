"""A phase-type law for a log's durations, small enough that the model can be solved exactly.

Sizes are counted here, and never taken from an engine's estimates, which tuning would change.
"""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from math import log

import numpy as np

from solvers.analyses.running import guarded
from solvers.chains.fundamental.choice import Choices
from solvers.context import running, warn
from solvers.errors import SojournError
from solvers.fitting import mixtures
from solvers.fitting.bursts import Bursts
from solvers.fitting.check import Prediction
from solvers.fitting.sampling import JobSampler
from solvers.fitting.trace import Trace, percentile
from solvers.linalg.matrices import Array, dense, generator
from solvers.models import processes as process_models
from solvers.models.laws import distribution
from solvers.processes import phase_type
from solvers.processes.durations import Atoms
from solvers.queues.station.chain import Station
from solvers.queues.station.servers import arrangements
from solvers.queues.station.steady import SteadyStation
from solvers.specs import processes as specs
from solvers.specs.fit import Check

_MOST_PHASES = 20
_MOST_MIXED_PHASES = 6
_PHASE_PRICE = 0.004
_MIXTURE_PRICE = 0.005
_MANY_SERVERS = 16
"""A law must suit this many servers at least, since sizing will try more than the log needs."""
_MOST_WORK = {1: np.inf, 2: 2e10}
_QUICK = 4e8
"""The `_work` that laws of few phases may take, and that of any other or of a solve in a check."""
_ALIKE = 0.1
_UNLIKE = 0.25
_FAR_OFF = 0.15


@dataclass(frozen=True)
class FittedLaw:
    """`demerit` is the distance from the durations, plus a little for each phase."""

    spec: specs.Distribution
    phases: int
    demerit: float


def _by_moments(sample: mixtures.BinnedDurations, mean: float) -> Iterator[specs.Distribution]:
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


def _mixture(sample: mixtures.BinnedDurations, mean: float, orders: Array) -> specs.Distribution:
    weights, rates = mixtures.fit_hyper_erlang(sample, orders)
    if orders.max() == 1:
        return specs.Hyperexponential(
            kind="hyperexponential", probabilities=weights.tolist(), rates=(rates / mean).tolist()
        )
    law = phase_type.hyper_erlang(weights, orders, rates / mean)
    matrix = dense(generator(law.moves, law.exits)).tolist()
    return specs.PhaseTypeLaw(kind="phase_type", initial=law.initial.tolist(), matrix=matrix)


def _law(spec: specs.Distribution, sample: mixtures.BinnedDurations, price: float) -> FittedLaw:
    law = distribution(spec, "/service")
    return FittedLaw(
        spec, law.size, mixtures.distance(law, sample) + price + _PHASE_PRICE * law.size
    )


def _work(arrivals: int, batch: int, phases: int, servers: int) -> float:
    """The cube of the widest level, times about how many such blocks a solve handles."""
    level = float(min(arrivals * arrangements(servers, phases), 10**9))
    return level**3 * (servers / 4 + 10 * (2 * batch - 1))


def _rivals(durations: Array, bursts: Bursts, servers: int) -> list[FittedLaw]:
    """Solvable laws with the durations' own mean: the closest of each kind and size, up to four."""
    batch, servers = len(bursts.texture.sizes or [1]), max(servers, _MANY_SERVERS)
    most = max(
        phases
        for phases in range(1, _MOST_PHASES + 1)
        if _work(bursts.phases, batch, phases, servers) <= _MOST_WORK.get(phases, _QUICK)
    )
    sample, mean = mixtures.compress(durations), float(durations.mean())
    found = [_law(spec, sample, 0.0) for spec in _by_moments(sample, mean)]
    for orders in mixtures.branch_orders(min(most, _MOST_MIXED_PHASES)):
        found.append(_law(_mixture(sample, mean, np.array(orders)), sample, _MIXTURE_PRICE))
    kinds: dict[tuple[str, int], FittedLaw] = {}
    for law in sorted(found, key=lambda law: law.demerit):
        if law.phases <= most:
            kinds.setdefault((law.spec.kind, law.phases), law)
    return list(kinds.values())[:4]


def _mean_wait(model: Prediction, law: Atoms, servers: int) -> float:
    """By a short simulation, and with a floor, so that waits that are as good as none are equal."""
    sampler = JobSampler(model.sampler.rate, law, model.sampler.seed)
    jobs = model.sampler.due(model.bursts, servers) // 2
    return sampler.drawn(model.bursts, jobs, servers).waits(servers).mean + 1e-3 * law.mean


def chosen_service(jobs: Trace, model: Prediction, servers: int) -> specs.Distribution:
    """The law with which the model waits on `servers` as it does with the durations themselves."""
    laws = _rivals(jobs.durations, model.bursts, servers)
    tried: list[tuple[float, int, float, Atoms]] = []
    wanted = _mean_wait(model, model.sampler.law, servers) if model.knows(servers) else None
    for law in laws:
        atoms = mixtures.atoms(distribution(law.spec, "/service"))
        ratio = _mean_wait(model, atoms, servers) / wanted if wanted else 1.0
        tried.append((max(abs(log(ratio)), _ALIKE), len(tried), ratio, atoms))
        if abs(log(ratio)) <= _ALIKE:
            break
    _, place, ratio, atoms = min(tried)
    ours, seen = float(atoms.exceeded(np.array(0.01))), percentile(jobs.durations, 99.0)
    faults = []
    if abs(ours - seen) > _FAR_OFF * seen:
        faults.append(f"its p99 is {ours:.3g} s where the log's is {seen:.3g} s")
    if abs(ratio - 1.0) > _UNLIKE:
        faults.append(
            f"it makes the mean wait on {servers:,} servers {ratio:.2g} times the model's"
        )
    if faults:
        warn(
            f"`service` is kept to few phases, so that it can be solved exactly: "
            f"{', and '.join(faults)}. Give `durations` as a model's `service` instead, as the "
            "check does."
        )
    return laws[place].spec


def exact_mean_wait(
    arrivals: specs.ArrivalProcess, service: specs.Distribution, row: Check
) -> float | None:
    """That of the two parts, if it is quick and as good as the row's simulated one."""
    process, law = process_models.arrivals(arrivals, "/arrivals"), distribution(service, "/service")
    simulated = row.predicted_mean_wait
    if (
        simulated is None
        or _work(process.size, len(process.batches), law.size, row.servers) > _QUICK
    ):
        return None
    queue = SteadyStation(Station(process, law, row.servers))
    with suppress(SojournError), running():
        wait = guarded(lambda: queue.solve(Choices(), 0).measures.wait.mean) or 0.0
        if abs(wait - simulated) <= _ALIKE * simulated + 1e-5 * law.mean:
            return wait
    return None
