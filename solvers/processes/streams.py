"""Arrivals that need not be Markovian, and the share of a stream that one replica gets."""

from dataclasses import dataclass, field

import numpy as np

from solvers.linalg.matrices import Array, from_entries, identity, kron, total, with_diagonal
from solvers.processes.arrivals import Arrivals
from solvers.processes.durations import Duration


@dataclass(frozen=True, eq=False)
class Renewals:
    """Independent gaps of any law, between batches; `sizes[k]` is the chance of k + 1 jobs."""

    gap: Duration
    sizes: Array = field(default_factory=lambda: np.ones(1))

    @property
    def rate(self) -> float:
        """Jobs in a unit of time."""
        return float(self.sizes @ np.arange(1, len(self.sizes) + 1)) / self.gap.mean

    def in_batches(self, sizes: Array) -> "Renewals":
        """Replace each job by an independent batch."""
        law = np.zeros(1)
        for chance in self.sizes[::-1]:
            law[0] += chance
            law = np.convolve(law, np.append(0.0, sizes))
        return Renewals(self.gap, law[1:])


@dataclass(frozen=True, eq=False)
class Merged:
    """Independent streams in continuous time, of which at least one is not Markovian."""

    parts: tuple[Arrivals | Renewals, ...]
    discrete = False

    @property
    def rate(self) -> float:
        return sum(part.rate for part in self.parts)

    def in_batches(self, sizes: Array) -> "Merged":
        return Merged(tuple(part.in_batches(sizes) for part in self.parts))


Stream = Arrivals | Merged


def parts_of(stream: Stream) -> tuple[Arrivals | Renewals, ...]:
    return stream.parts if isinstance(stream, Merged) else (stream,)


def thinned(stream: Arrivals, share: float) -> Arrivals:
    """The jobs that are kept if each is, independently, with that chance."""
    kept, law = [stream.hidden, *(0.0 * batch for batch in stream.batches)], np.ones(1)
    for batch in stream.batches:
        law = np.convolve(law, [1.0 - share, share])
        for size in np.flatnonzero(law):
            kept[size] = kept[size] + law[size] * batch
    hidden = kept[0] if stream.discrete else with_diagonal(kept[0], 0.0)
    return Arrivals(hidden, tuple(kept[1:]), stream.discrete)


def every_nth(stream: Arrivals, n: int) -> Arrivals:
    """Every n-th job. The phase gains, slowest, the jobs that have passed since the last."""
    passed, longest = np.arange(n), (n - 1 + len(stream.batches)) // n
    blocks = [[kron(identity(n), stream.hidden)], *([] for _ in range(longest))]
    for size, batch in enumerate(stream.batches, 1):
        ours, after = np.divmod(passed + size, n)
        for count in np.unique(ours):
            rows = passed[ours == count]
            blocks[count].append(
                kron(from_entries((n, n), rows, after[rows], 1.0 + 0 * rows), batch)
            )
    hidden, *batches = map(total, blocks)
    return Arrivals(hidden, tuple(batches), stream.discrete)
