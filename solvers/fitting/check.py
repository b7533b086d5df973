"""The tuned model beside the log, by a simulation with fresh random numbers."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cached_property
from itertools import product
from math import floor, log, sqrt

from solvers.context import warn
from solvers.fitting.bursts import Bursts
from solvers.fitting.sampling import MOST_OFFERED, Drawn, JobSampler
from solvers.fitting.trace import DelayTarget, Trace, least
from solvers.fitting.waits import Waits
from solvers.specs.fit import Check
from solvers.tolerances import FLOOR

_P99 = 0.01
_AGREES = 0.25
_BUSY = 200
"""With more servers busy a queue forgets slowly, and the simulation is twice as long."""


@dataclass(frozen=True, eq=False)
class Prediction:
    """What the model's jobs wait. It is most accurate from `lowest` servers up."""

    bursts: Bursts
    sampler: JobSampler
    lowest: int
    _drawn: dict[int, Drawn] = field(default_factory=dict)

    @cached_property
    def stable(self) -> int:
        return floor(self.sampler.offered * (1 + 1e-9)) + 1

    def knows(self, servers: int) -> bool:
        return servers >= self.stable and self.sampler.offered <= MOST_OFFERED

    def waits(self, servers: int) -> Waits | None:
        if not self.knows(servers):
            return None
        lowest = self.lowest if servers >= self.lowest else self.stable
        if lowest not in self._drawn:
            jobs = (4 if self.sampler.offered > _BUSY else 2) * self.sampler.due(
                self.bursts, lowest
            )
            self._drawn[lowest] = self.sampler.drawn(self.bursts, jobs, lowest)
        return self._drawn[lowest].waits(servers)

    def fewest(self, target: DelayTarget, guess: int) -> int | None:
        law, allowed = self.sampler.law, (1.0 - target.percent / 100) * (1 + 1e-9)
        if self.sampler.offered > MOST_OFFERED or (
            target.response is not None
            and law.weights[law.values > target.response].sum() > allowed
        ):
            return None

        def enough(servers: int) -> bool:
            waits = self.waits(servers)
            return (
                waits is not None
                and (target.wait is None or waits.beyond(target.wait) <= allowed)
                and (target.response is None or waits.beyond(target.response, law) <= allowed)
            )

        return least(enough, guess, self.stable)


def checked(jobs: Trace, model: Prediction, servers: int) -> tuple[Check, dict[str, float]]:
    """A row of the check, and the margins of its predictions."""
    seen, waits, law = jobs.delays(servers), model.waits(servers), model.sampler.law
    found = waits and {
        "predicted_mean_wait": (waits.mean, waits.mean_margin()),
        "predicted_p99_wait": (waits.exceeded(_P99), waits.exceeded_margin(_P99)),
        "predicted_p99_response": (waits.exceeded(_P99, law), waits.exceeded_margin(_P99, law)),
    }
    row = Check(
        servers=servers,
        replayed_mean_wait=seen.mean,
        predicted_mean_wait=None,
        replayed_p99_wait=seen.wait(),
        replayed_p99_response=seen.response(),
    )
    if not found:
        return row, {}
    values, margins = ({name: pair[k] for name, pair in found.items()} for k in (0, 1))
    return row.model_copy(update=values), margins


def _pairs(rows: list[Check]) -> Iterator[tuple[int, str, float, float]]:
    """Each count and measure, with its predicted and its replayed wait."""
    for row, name in product(rows, ("mean_wait", "p99_wait")):
        predicted, seen = (getattr(row, f"{side}_{name}") for side in ("predicted", "replayed"))
        if predicted is not None:
            yield row.servers, name.replace("_", " "), predicted, seen


def residual(rows: list[Check], duration: float) -> float:
    small = FLOOR * duration
    errors = [log(max(ours, small) / max(seen, small)) for *_, ours, seen in _pairs(rows)]
    return sqrt(sum(error**2 for error in errors) / max(len(errors), 1))


def _at(servers: int) -> str:
    return f"With {servers:,} server{'s' * (servers > 1)}"


def warn_about_check(rows: list[Check], jobs: Trace) -> None:
    for row in rows:
        if row.predicted_mean_wait is None and jobs.offered > MOST_OFFERED:
            warn("The jobs keep too many servers busy to simulate, so the predictions are null.")
        elif row.predicted_mean_wait is None:
            warn(
                f"{_at(row.servers)} the load is {jobs.offered / row.servers:.3g}, so the queue is "
                "unstable and the predicted waits are null. The replayed ones are finite only "
                "because the log ends."
            )
    apart = [
        (error, servers, name, predicted, seen)
        for servers, name, predicted, seen in _pairs(rows)
        if (error := abs(predicted - seen) / max(seen, FLOOR * jobs.mean_duration)) > _AGREES
    ]
    if apart:
        _, servers, name, predicted, seen = max(apart)
        counts = ", ".join(f"{count:,}" for count in sorted({found[1] for found in apart}))
        warn(
            f"The model and the replay disagree by over {_AGREES:.0%} where the servers number "
            f"{counts}. {_at(servers)} the {name} is {predicted:.3g} s predicted "
            f"and {seen:.3g} s replayed. Trust the replay there, or set a target or `servers` to "
            "tune the model where it matters."
        )
