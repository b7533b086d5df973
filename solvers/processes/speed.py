"""Laws and streams that run faster or slower, and keep their shape."""

from dataclasses import replace
from typing import TypeVar

from solvers.errors import Unsupported
from solvers.processes.arrivals import Arrivals
from solvers.processes.durations import Atoms, Parametric
from solvers.processes.phase_type import Law, PhaseType
from solvers.processes.streams import Merged, Stream

L = TypeVar("L", bound=Law)


def faster(law: L, factor: float) -> L:
    """The law of the time divided by `factor`."""
    if factor == 1:
        return law
    if isinstance(law, PhaseType):
        return replace(law, moves=factor * law.moves, exits=factor * law.exits)
    if isinstance(law, Atoms):
        return replace(law, values=law.values / factor)
    if isinstance(law, Parametric):
        moments = law.mean / factor, law.variance / factor**2
        return replace(law, scale=law.scale / factor, low=law.low / factor, moments=moments)
    raise Unsupported("The speed of this kind of law cannot vary.", "/analysis/vary")


def _paced(process: Arrivals, factor: float, keeps_bursts: bool = False) -> Arrivals:
    hidden = process.hidden if keeps_bursts else factor * process.hidden
    return Arrivals(hidden, tuple(factor * batch for batch in process.batches))


def paced(stream: Stream, factor: float, keeps_bursts: bool = False) -> Stream:
    """Speed the whole stream up, or only its arrivals, so that bursts last as long as before."""
    if isinstance(stream, Arrivals):
        return _paced(stream, factor, keeps_bursts)
    parts = (
        _paced(part, factor)
        if isinstance(part, Arrivals)
        else replace(part, gap=faster(part.gap, factor))
        for part in stream.parts
    )
    return Merged(tuple(parts))
