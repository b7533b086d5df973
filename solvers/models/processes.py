"""Distributions and arrival processes from their specs."""

from collections.abc import Sequence
from functools import reduce
from math import prod

import numpy as np

from solvers.context import check_size, reserve
from solvers.linalg.equilibrium import SeveralClasses
from solvers.linalg.graphs import reachable
from solvers.linalg.matrices import Matrix, nonzeros
from solvers.models.arrays import Block, listed, order_of, probabilities, refuse, transition_rows
from solvers.processes import arrivals as processes
from solvers.processes import phase_type as laws
from solvers.processes.arrivals import Arrivals, TwoClasses
from solvers.processes.phase_type import PhaseType
from solvers.specs import processes as specs
from solvers.specs.base import MatrixSpec


def _same_length(first: Sequence[float], size: int, pointer: str) -> None:
    if len(first) != size:
        raise refuse(pointer, f"Expected {size} entries, one for each phase, found {len(first)}.")


def _from_moments(spec: specs.Moments, pointer: str) -> PhaseType:
    remedy = "Use a larger `scv`, or leave `skewness` out."
    check_size(laws.erlang_order(spec.scv), "phases", f"The law at {pointer}", remedy)
    if spec.skewness is None:
        return laws.from_two_moments(spec.mean, spec.scv)
    if spec.skewness <= (least := laws.least_skewness(spec.scv)):
        raise refuse(
            f"{pointer}/skewness", f"With this `scv`, the skewness must be above {least:.6g}."
        )
    check_size(
        2 * laws.common_order(spec.scv, spec.skewness), "phases", f"The law at {pointer}", remedy
    )
    return laws.from_three_moments(spec.mean, spec.scv, spec.skewness)


def _from_matrix(spec: specs.PhaseTypeLaw | specs.DiscretePhaseTypeLaw, pointer: str) -> PhaseType:
    size, discrete = order_of(spec.matrix, f"{pointer}/matrix"), spec.kind != "phase_type"
    _same_length(spec.initial, size, f"{pointer}/initial")
    (moves,), exits = transition_rows(
        [(spec.matrix, f"{pointer}/matrix", (size, size))], discrete, leaks=True
    )
    law = PhaseType(probabilities(spec.initial, f"{pointer}/initial"), moves, exits, discrete)
    trapped = reachable(moves, law.initial > 0) & ~reachable(moves.T, exits > 0)
    if trapped.any():
        raise refuse(
            f"{pointer}/matrix",
            f"The time never ends: from phase {trapped.argmax()} no exit can be reached. Some row "
            f"on the way must sum to less than {int(discrete)}.",
        )
    return law


def distribution(spec: specs.Distribution, pointer: str) -> PhaseType:
    match spec:
        case specs.Exponential():
            return laws.exponential(spec.rate or 1.0 / (spec.mean or 1.0))
        case specs.Erlang():
            check_size(spec.phases, "phases", f"The law at {pointer}", "Use fewer `phases`.")
            return laws.erlang(spec.phases, spec.mean)
        case specs.Hyperexponential():
            _same_length(spec.rates, len(spec.probabilities), f"{pointer}/rates")
            weights = probabilities(spec.probabilities, f"{pointer}/probabilities")
            return laws.hyperexponential(weights, np.array(spec.rates))
        case specs.Moments():
            return _from_moments(spec, pointer)
        case specs.Geometric():
            return PhaseType(
                np.ones(1), np.array([[1.0 - 1.0 / spec.mean]]), np.array([1.0 / spec.mean]), True
            )
    return _from_matrix(spec, pointer)


def continuous_law(spec: specs.Distribution, pointer: str) -> PhaseType:
    law = distribution(spec, pointer)
    if law.discrete:
        raise refuse(
            pointer,
            "This model runs in continuous time, but this law counts slots. Only `queue` can be "
            "slotted.",
        )
    return law


def _without_trailing_zeros(batches: Sequence[Matrix]) -> tuple[Matrix, ...]:
    used = [k for k, batch in enumerate(batches) if nonzeros(batch)]
    return tuple(batches[: max(used, default=0) + 1])


def _from_blocks(
    d0: MatrixSpec,
    others: list[tuple[Sequence[MatrixSpec], str]],
    pointer: str,
    discrete: bool = False,
) -> list[Matrix]:
    """`d0` and then every matrix of `others`, which are lists by their field names."""
    shape = (order_of(d0, f"{pointer}/d0"),) * 2
    blocks: list[Block] = [(d0, f"{pointer}/d0", shape)]
    for matrices, name in others:
        many = name != "d1"
        blocks += listed(matrices if many else matrices[0], many, f"{pointer}/{name}", shape)
    return transition_rows(blocks, discrete)[0]


def _merged(spec: specs.Superposition, pointer: str) -> Arrivals:
    streams, remedy = list[Arrivals](), "Merge fewer streams."
    for k, part in enumerate(spec.streams):
        streams.append(arrivals(part, f"{pointer}/streams/{k}"))
        check_size(prod(s.size for s in streams), "phases", "The superposition", remedy)
    for k, stream in enumerate(streams):
        if stream.discrete != streams[0].discrete:
            raise refuse(
                f"{pointer}/streams/{k}", "The streams must be all continuous or all discrete."
            )
    phases = prod(s.size for s in streams)
    filled = prod if streams[0].discrete else sum
    reserve(
        8 * phases * filled(s.size * len(s.batches) for s in streams if s.size > 1),
        "The superposition",
        remedy,
    )
    if phases > 2**14:
        reserve(phases**2 / 4, "The superposition", remedy)
    return reduce(processes.superposed, streams)


def _single(spec: specs.ArrivalProcess, pointer: str) -> Arrivals:
    match spec:
        case specs.Poisson():
            return Arrivals(np.zeros((1, 1)), (np.array([[spec.rate]]),))
        case specs.Renewal():
            gap = distribution(spec.interarrival, f"{pointer}/interarrival")
            # A transient start may name any phase, so they keep their numbers if they can.
            if not reachable(gap.moves.T, gap.exits > 0).all():
                gap = gap.pruned()
            reserve(
                4 * nonzeros(gap.initial) * nonzeros(gap.exits), "The arrivals", "Use fewer phases."
            )
            return processes.renewal(gap)
        case specs.Bursty():
            return processes.correlated(
                laws.from_two_moments(1.0 / spec.rate, spec.scv), spec.decay
            )
        case specs.Mmpp():
            size = order_of(spec.generator, f"{pointer}/generator")
            _same_length(spec.rates, size, f"{pointer}/rates")
            (moves,), _ = transition_rows(
                [(spec.generator, f"{pointer}/generator", (size, size))], False
            )
            return processes.modulated(moves, np.array(spec.rates))
        case specs.Superposition():
            return _merged(spec, pointer)
        case specs.Bmap():
            hidden, *batches = _from_blocks(spec.d0, [(spec.batches, "batches")], pointer)
            return Arrivals(hidden, _without_trailing_zeros(batches))
    discrete = spec.kind == "discrete_map"
    hidden, batch = _from_blocks(spec.d0, [([spec.d1], "d1")], pointer, discrete)
    return Arrivals(hidden, (batch,), discrete)


def _checked(process: Arrivals, pointer: str) -> Arrivals:
    try:
        rate = process.rate
    except SeveralClasses as error:
        one, other = (members[0] for members in error.classes[:2])
        raise refuse(
            pointer,
            f"There is no unique steady state: phases {one} and {other} never reach one another. "
            "Connect them.",
        ) from None
    if not rate > 0:
        raise refuse(
            pointer, "In the long run no job arrives. Give a phase that recurs a positive rate."
        )
    return process


def _at_rate(process: Arrivals, rate: float, keeps_bursts: bool) -> Arrivals:
    """Speed the whole process up, or only its arrivals, so that bursts last as long as before."""
    factor = rate / (process.phases @ process.rates_at_least[0])
    hidden = process.hidden if keeps_bursts else factor * process.hidden
    return Arrivals(hidden, tuple(factor * batch for batch in process.batches))


def arrivals(spec: specs.ArrivalProcess, pointer: str) -> Arrivals:
    process = _single(spec, pointer)
    if isinstance(spec, specs.Mmpp | specs.Map | specs.Bmap) and spec.rate:
        process = _at_rate(_checked(process, pointer), spec.rate, spec.kind == "mmpp")
    if not isinstance(spec, specs.Bmap) and spec.batch_sizes:
        sizes = np.trim_zeros(probabilities(spec.batch_sizes, f"{pointer}/batch_sizes"), "b")
        longest = len(sizes) * len(process.batches)
        reserve(
            longest * (50 * len(process.batches) + 3 * process.size**2),
            "The batches",
            "Use smaller batches.",
        )
        process = process.in_batches(sizes)
    return process if spec.kind in ("poisson", "bursty", "renewal") else _checked(process, pointer)


def continuous_arrivals(spec: specs.ArrivalProcess, pointer: str) -> Arrivals:
    process = arrivals(spec, pointer)
    if process.discrete:
        raise refuse(
            pointer,
            "This model runs in continuous time, but these arrivals come in slots. Only `queue` "
            "can be slotted.",
        )
    return process


def two_classes(spec: specs.ClassArrivals, pointer: str) -> TwoClasses:
    match spec:
        case specs.IndependentClasses():
            high = continuous_arrivals(spec.high, f"{pointer}/high")
            low = continuous_arrivals(spec.low, f"{pointer}/low")
            check_size(high.size * low.size, "phases", "The two streams", "Use fewer phases.")
            return TwoClasses(*processes.side_by_side(high, low))
        case specs.SplitStream():
            stream, share = continuous_arrivals(spec.stream, f"{pointer}/stream"), spec.high_share
            parts = (
                [weight * batch for batch in stream.batches] for weight in (share, 1.0 - share)
            )
            return TwoClasses(stream.hidden, *parts)
    hidden, *batches = _from_blocks(spec.d0, [(spec.high, "high"), (spec.low, "low")], pointer)
    cut = len(spec.high)
    classes = TwoClasses(
        hidden, _without_trailing_zeros(batches[:cut]), _without_trailing_zeros(batches[cut:])
    )
    _checked(classes.high_alone, f"{pointer}/high")
    _checked(classes.low_alone, f"{pointer}/low")
    return classes
