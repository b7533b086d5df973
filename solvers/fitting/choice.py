"""The choice among candidate models by the replay, and the tuning of the best."""

from dataclasses import dataclass
from math import log

import numpy as np

from solvers.context import report_progress
from solvers.fitting.arrivals import Candidate, Stream, judged, modulated
from solvers.fitting.modulated import fit_modulated, refined
from solvers.fitting.service import Law
from solvers.fitting.waits import (
    MOST_OPERATIONS,
    Replay,
    operations,
    predicted_wait,
    root_mean_square,
    station,
)
from solvers.queues.station.servers import arrangements

_PHASE_BUDGET = 300
"""A service law has over two phases only while a level of the chain stays within this."""
_MANY_SERVERS = 16
"""The budget is to hold for this many servers at least, since sizing will try more than the log."""
_QUICK = 6e9
_BUDGET = 6e10
"""The operations allowed for one solve of the contest, and for all of them."""
_PARAMETER_PRICE = 0.009
_AGREES = log(1.25)
_UNSOLVED = log(4.0)
"""The error charged for a server count at which a model has no answer."""
_ROUNDS = 4
_TUNING_WEIGHT = 2.0


@dataclass(frozen=True, eq=False)
class Model:
    """`errors` has the logarithm of predicted over replayed wait, at each replay it solved."""

    arrivals: Candidate
    service: Law
    errors: dict[Replay, float]
    score: float

    @property
    def worst(self) -> float:
        return max(map(abs, self.errors.values()), default=0.0)


class Contest:
    """Compares models at those of the rising `replays` that are quick to solve.

    `servers` is the largest count at which the winner will be checked.
    """

    def __init__(self, jobs: Stream, laws: list[Law], replays: list[Replay], servers: int) -> None:
        self._jobs, self._laws, self._replays, self._servers = jobs, laws, replays, servers
        self._judging: list[Replay] = []
        self._spent = 0.0
        self.models: list[Model] = []

    @property
    def best(self) -> Model:
        return min(self.models, key=lambda model: model.score)

    def run(self, candidates: list[Candidate]) -> Model:
        first = candidates[0]
        laws = self._affordable(first, max(self._servers, _MANY_SERVERS))
        queues = ((r, station(first.spec, laws[0].spec, r.servers)) for r in self._replays)
        self._judging = [replay for replay, queue in queues if operations(queue) <= _QUICK]
        self._enter(first, laws[0])
        for law in _rivals(laws):
            if self._open(_AGREES, 0.25):
                self._enter(first, law)
        for candidate in candidates[1:3]:
            if self._open(_AGREES, 0.5):
                self._enter(candidate, self._law_for(candidate))
        if self._open(_AGREES):
            self._tune(candidates)
        if self._open(2 * _AGREES):
            self._try_more_phases()
        return self.best

    def _open(self, error: float, share: float = 1.0) -> bool:
        """Whether the best is off by more than `error`, with that share of the budget unspent."""
        return self.best.worst > error and self._spent < share * _BUDGET

    def _affordable(self, candidate: Candidate, servers: int) -> list[Law]:
        """The laws that keep the chain small. Two phases may pass the budget, if they solve."""
        two = next(law for law in self._laws if law.phases == 2)
        queue = station(candidate.spec, two.spec, self._replays[0].servers)
        phases = 2 if operations(queue) <= MOST_OPERATIONS / 2 else 1
        size = queue.arrivals.size * len(queue.arrivals.batches) ** (1 / 3)
        return [
            law
            for law in self._laws
            if law.phases <= phases or size * arrangements(servers, law.phases) <= _PHASE_BUDGET
        ]

    def _law_for(self, candidate: Candidate) -> Law:
        laws = self._affordable(candidate, max(self._servers, _MANY_SERVERS))
        return self.best.service if self.best.service in laws else laws[0]

    def _try_more_phases(self) -> None:
        """Give up the room for many servers, and keep it only for the counts at hand."""
        best = self.best
        law = self._affordable(best.arrivals, self._servers)[0]
        if law.phases > best.service.phases:
            self._enter(best.arrivals, law)

    def _enter(self, candidate: Candidate, law: Law) -> Model:
        errors = {}
        for replay in self._judging:
            queue = station(candidate.spec, law.spec, replay.servers)
            self._spent += min(operations(queue), MOST_OPERATIONS)
            if isinstance(wait := predicted_wait(queue), float):
                errors[replay] = replay.error(wait)
        error = root_mean_square([errors.get(replay, _UNSOLVED) for replay in self._judging])
        prior = 0.5 * candidate.misfit + _PARAMETER_PRICE * candidate.parameters + law.demerit
        self.models.append(Model(candidate, law, errors, error + prior))
        report_progress(0.6 + 0.35 * len(self.models) / (len(self.models) + 4))
        return self.models[-1]

    def _tunable(self, candidates: list[Candidate]) -> Model | None:
        """The best modulated model. Simple arrivals get one only if they are well off."""
        best = self.best
        if best.arrivals.shape:
            return best
        stream = best.arrivals.stream
        if best.worst < 2 * _AGREES or not stream.can_modulate:
            return None
        candidate = next((c for c in candidates if c.shape), None) or judged(
            modulated(fit_modulated(stream.instants, stream.signature, 3, 1), stream), self._jobs
        )
        return self._enter(candidate, self._law_for(candidate))

    def _tune(self, candidates: list[Candidate]) -> None:
        """Refit the arrivals, asking at each replay's load for the change that its wait needs."""
        model, damping = self._tunable(candidates), 0.8
        for _ in range(_ROUNDS):
            if (
                not model
                or not model.arrivals.shape
                or not model.errors
                or not self._open(_AGREES / 2)
            ):
                return
            shape, stream = model.arrivals.shape, model.arrivals.stream
            loads = np.array([replay.load for replay in model.errors])
            wanted = shape.jobs_found(loads) * np.exp(-damping * np.array([*model.errors.values()]))
            target = stream.signature.extended(loads, wanted, np.full(len(loads), _TUNING_WEIGHT))
            tuned = judged(modulated(refined(shape, target, 15), stream), self._jobs)
            tried = self._enter(tuned, model.service)
            model, damping = (tried, damping) if tried.score < model.score else (model, damping / 2)


def _rivals(laws: list[Law]) -> list[Law]:
    """The closest law of each other kind or size, three at most."""
    kinds: dict[tuple[str, int], Law] = {}
    for law in laws:
        kinds.setdefault((law.spec.kind, law.phases), law)
    return list(kinds.values())[1:4]
