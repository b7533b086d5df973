"""The starts of a transient analysis, from its `start` field."""

from dataclasses import dataclass

import numpy as np

from solvers.chains.chain import Chain
from solvers.chains.transient.truncated import InitialState
from solvers.context import check_size
from solvers.linalg.matrices import Array
from solvers.models.arrays import probabilities, refuse
from solvers.queues.station.chain import Station
from solvers.specs.analyses import Start
from solvers.specs.results import StartingState

_POINTER = "/analysis/start"


@dataclass(frozen=True)
class Starts:
    """Building one checks the input. `levels` is None if they never end."""

    spec: Start
    source: Chain | Station
    levels: int | None

    def __post_init__(self) -> None:
        spec, top = self.spec, self.top
        name = "vectors" if spec.vectors else "levels_up_to" if spec.level is None else "level"
        if self.levels and top >= self.levels:
            raise refuse(
                f"{_POINTER}/{name}", f"There is no level {top}: the last is {self.levels - 1}."
            )
        check_size(top * self._phases(top), "states", "The chain up to the start", "Start lower.")
        if (spec.phase or 0) >= self._phases(top):
            raise refuse(
                f"{_POINTER}/phase",
                f"There is no phase {spec.phase}: the last is {self._phases(top) - 1}.",
            )
        if spec.vectors:
            self._chances(spec.vectors)

    @property
    def top(self) -> int:
        spec = self.spec
        return len(spec.vectors) - 1 if spec.vectors else spec.level or spec.levels_up_to or 0

    @property
    def count(self) -> int:
        """About how many there are."""
        return 1 if self.spec.levels_up_to is None else (self.top + 1) * self._phases(self.top)

    def _phases(self, level: int) -> int:
        """Those that `phase` can name."""
        source = self.source
        return source.level(level).size if isinstance(source, Chain) else source.arrivals.size

    def width(self, level: int) -> int:
        """The length of that level's vector."""
        source = self.source
        if isinstance(source, Chain):
            return source.level(level).size
        return source.arrivals.size * source.pool.size(min(level, source.servers))

    def _chances(self, vectors: list[list[float]]) -> list[Array]:
        queue = isinstance(self.source, Station)
        for level, vector in enumerate(vectors):
            if len(vector) != self.width(level) and not (queue and len(vector) == 1):
                raise refuse(
                    f"{_POINTER}/vectors/{level}",
                    f"Level {level} has {self.width(level):,} phases, but this has {len(vector):,} "
                    f"numbers. Give one for each{', or one for the whole level' * queue}.",
                )
        chances = probabilities([p for vector in vectors for p in vector], f"{_POINTER}/vectors")
        return np.split(chances, np.cumsum([len(vector) for vector in vectors[:-1]], dtype=int))

    def states(self) -> list[StartingState]:
        spec = self.spec
        if spec.levels_up_to is not None:
            return [
                StartingState(level=n, phase=j)
                for n in range(self.top + 1)
                for j in range(self._phases(n))
            ]
        named = isinstance(self.source, Chain) and not spec.vectors
        return [StartingState(level=spec.level, phase=(spec.phase or 0) if named else spec.phase)]

    def _vector(self, level: int, phase: int | None) -> Array:
        if isinstance(self.source, Station):
            return self.source.start(level, phase)
        return np.asarray(1.0 * (np.arange(self.width(level)) == phase))

    def initial(self, state: StartingState) -> InitialState:
        if state.level is not None:
            return InitialState(state.level, self._vector(state.level, state.phase))
        parts = [
            part if len(part) == self.width(level) else part * self._vector(level, None)
            for level, part in enumerate(self._chances(self.spec.vectors or []))
        ]
        return InitialState(self.top, np.concatenate(parts))
