"""Arrival processes from their specs."""

from collections.abc import Sequence
from functools import reduce
from math import prod
from typing import TypeVar

import numpy as np

from solvers.context import check_size, reserve
from solvers.linalg.equilibrium import SeveralClasses
from solvers.linalg.graphs import reachable
from solvers.linalg.matrices import Matrix, nonzeros
from solvers.models.arrays import Block, listed, order_of, probabilities, refuse, transition_rows
from solvers.models.laws import distribution, duration, same_length
from solvers.processes import arrivals as processes
from solvers.processes import phase_type as laws
from solvers.processes.arrivals import Arrivals, TwoClasses
from solvers.processes.streams import Merged, Renewals, Stream, parts_of
from solvers.specs import processes as specs
from solvers.specs.base import MatrixSpec
from solvers.specs.laws import GeneralLaw

S = TypeVar("S", bound=Stream)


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
            same_length(spec.rates, size, f"{pointer}/rates")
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


def checked(process: Arrivals, pointer: str, event: str = "arrives") -> Arrivals:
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
            pointer, f"In the long run no job {event}. Give a phase that recurs a positive rate."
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
        process = _at_rate(checked(process, pointer), spec.rate, spec.kind == "mmpp")
    if not isinstance(spec, specs.Bmap) and spec.batch_sizes:
        sizes = np.trim_zeros(probabilities(spec.batch_sizes, f"{pointer}/batch_sizes"), "b")
        longest = len(sizes) * len(process.batches)
        reserve(
            longest * (50 * len(process.batches) + 3 * process.size**2),
            "The batches",
            "Use smaller batches.",
        )
        process = process.in_batches(sizes)
    return process if spec.kind in ("poisson", "bursty", "renewal") else checked(process, pointer)


def _continuous(process: S, pointer: str) -> S:
    if process.discrete:
        raise refuse(
            pointer,
            "This model runs in continuous time, but these arrivals come in slots. Only `queue` "
            "can be slotted.",
        )
    return process


def continuous_arrivals(spec: specs.ArrivalProcess, pointer: str) -> Arrivals:
    return _continuous(arrivals(spec, pointer), pointer)


def continuous_stream(spec: specs.ArrivalProcess, pointer: str) -> Stream:
    return _continuous(stream(spec, pointer), pointer)


def completions(spec: specs.MapService, pointer: str) -> Arrivals:
    hidden, done = _from_blocks(spec.d0, [([spec.d1], "d1")], pointer)
    process = checked(Arrivals(hidden, (done,)), pointer, "is completed")
    return _at_rate(process, 1.0 / spec.mean, False) if spec.mean else process


def _markovian(spec: specs.ArrivalProcess, pointer: str) -> bool:
    if isinstance(spec, specs.Superposition):
        return all(_markovian(s, f"{pointer}/streams/{k}") for k, s in enumerate(spec.streams))
    if isinstance(spec, specs.Renewal) and isinstance(gap := spec.interarrival, GeneralLaw):
        return duration(gap, f"{pointer}/interarrival").phase_type() is not None
    return True


def stream(spec: specs.ArrivalProcess, pointer: str) -> Stream:
    """Arrivals whose gaps may follow any law."""
    if _markovian(spec, pointer):
        return arrivals(spec, pointer)
    if isinstance(spec, specs.Renewal):
        assert isinstance(spec.interarrival, GeneralLaw)
        merged = Merged((Renewals(duration(spec.interarrival, f"{pointer}/interarrival")),))
    else:
        assert isinstance(spec, specs.Superposition)
        places = [(part, f"{pointer}/streams/{k}") for k, part in enumerate(spec.streams)]
        found = [(continuous_arrivals if _markovian(*at) else stream)(*at) for at in places]
        merged = Merged(tuple(part for one in found for part in parts_of(one)))
    if not spec.batch_sizes:
        return merged
    sizes = np.trim_zeros(probabilities(spec.batch_sizes, f"{pointer}/batch_sizes"), "b")
    longest = max(len(p.sizes if isinstance(p, Renewals) else p.batches) for p in merged.parts)
    reserve(50 * len(sizes) * longest**2 * len(merged.parts), "The batches", "Use smaller ones.")
    return merged.in_batches(sizes)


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
    checked(classes.high_alone, f"{pointer}/high")
    checked(classes.low_alone, f"{pointer}/low")
    return classes
