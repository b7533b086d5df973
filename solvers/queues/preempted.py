"""The measures of a queue whose service can be interrupted."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np

from solvers.chains.counts import mean_and_std
from solvers.chains.levels import Levels
from solvers.context import attempt, warn, warn_of_error
from solvers.errors import NotConverged, TooLarge
from solvers.linalg.interpolation import along_line
from solvers.linalg.matrices import Array
from solvers.linalg.pencil import Singular
from solvers.processes.delays import DelayLaw, spread
from solvers.processes.transform_delays import TransformDelay, Transforms
from solvers.results.measures import Measures, beyond
from solvers.tolerances import NOTABLE_ERROR

_FAR = 1e40
_MOST_MISSED = 1e-5
_MOST_OPERATIONS = 5e7
"""For one value of a transform, of which percentiles take a few hundred."""
_NULLS = "spread, percentiles and CDFs, `service_level` and `wait_probability`"


def not_in_service(count: Levels) -> Levels:
    """The jobs that wait. `count` has two columns: with the server free for them, and taken."""
    return beyond(count.raised(np.array([0, 1])), 1)


@dataclass(frozen=True)
class PreemptedPassage:
    """The Laplace transforms of the survival functions of a job's delays, at any points.

    The rows are the response, the wait, and the time until service first starts. `rate` and
    `cycle` are as for `Transforms`, and `operations` counts the work for one point.
    """

    transforms: Callable[[Array], Array]
    rate: float
    cycle: int = 0
    operations: float = 0.0


class _Inverted(DelayLaw):
    """A distribution that is out of reach is null, and costs no other measure."""

    def __init__(self, law: TransformDelay, name: str, costly: bool) -> None:
        super().__init__(law.mean, law.std)
        self._law, self._name, self._costly = law, name, costly

    def survival(self, times: Sequence[float]) -> list[float] | None:
        try:
            return self._law.survival(times)
        except NotConverged as failure:
            warn(f"A delay's CDF in `{self._name}` is null. {failure.detail}")
            return None

    def quantiles(self, tails: Sequence[float]) -> list[float | None] | None:
        reason = "They would be most of the work: ask for the CDF at some `times` instead."
        try:
            if not (self._costly and tails):
                return self._law.quantiles(tails)
        except NotConverged as failure:
            reason = failure.detail
        warn(f"A delay's percentiles in `{self._name}` are null. {reason}")
        return None


@dataclass(frozen=True)
class _Delays:
    """`response` is the mean by Little's law, which checks that by first passage."""

    name: str
    passage: Callable[[], PreemptedPassage] | None
    response: float | None
    service_mean: float

    def _whole(self, passage: PreemptedPassage, response: float) -> tuple[list[DelayLaw], float]:
        """A step along the imaginary axis gives a derivative with no subtraction."""
        step, far = 1.0 / (_FAR * response), _FAR * passage.rate
        near, beyond = passage.transforms(np.array([1j * step, far])).T
        means, squares = near.real.tolist(), (-2.0 * near.imag / step).tolist()
        masses = np.clip(far * beyond.real, 0.0, 1.0).tolist()
        if not (miss := abs(means[0] / response - 1.0)) < _MOST_MISSED:
            raise NotConverged(f"The mean by first passage misses Little's law by {miss:.1e}.")
        names = tuple(
            f"{self.name}/{n}" for n in ("wait", "served_wait", "response", "service_level")
        )
        if miss > NOTABLE_ERROR:
            subject = f"The delays of `{self.name}` may have a relative error"
            warn_of_error(subject, miss, measures=names)
        # A transform is rounded once for each move that a delay lasts.
        if (error := 1e-16 * passage.rate * response) > 0.1 * NOTABLE_ERROR:
            subject = f"The rates are stiff: the delays of `{self.name}` may have an error"
            warn_of_error(subject, error, "probability", names)
        function, scale = partial(along_line, passage.transforms), 1.6 * response
        transforms = Transforms(function, masses, scale, False, passage.rate, passage.cycle)
        laws = (
            TransformDelay(transforms, row, mean, spread(mean, square))
            for row, (mean, square) in enumerate(zip(means, squares, strict=True))
        )
        costly = passage.operations > _MOST_OPERATIONS
        return [_Inverted(law, self.name, costly) for law in laws], masses[1]

    @cached_property
    def found(self) -> tuple[Sequence[DelayLaw], float | None]:
        """The laws of the rows of a `PreemptedPassage`, and the chance of any wait."""
        if self.response is None:
            return [DelayLaw(None)] * 3, None
        reason = "Later jobs decide when a job is served."
        try:
            with attempt():
                if self.passage:
                    return self._whole(self.passage(), self.response)
        except (NotConverged, TooLarge) as failure:
            reason = failure.detail
        except (Singular, np.linalg.LinAlgError):
            reason = "Their equations are singular to working precision."
        warn(
            f"The delays of `{self.name}` have only their means, by Little's law. Their {_NULLS} "
            f"are null. {reason}"
        )
        wait = max(self.response - self.service_mean, 0.0)
        return [DelayLaw(self.response), DelayLaw(wait), DelayLaw(None)], None


def preempted_measures(
    name: str,
    in_system: Levels,
    in_line: Callable[[], Levels],
    at_arrival: Levels | None,
    throughput: float,
    service_mean: float,
    loss_probability: float = 0.0,
    passage: Callable[[], PreemptedPassage] | None = None,
) -> Measures:
    """Without a `passage`, only the means of the delays are known."""
    response = mean_and_std(in_system)[0] / throughput if throughput else None
    delays = _Delays(name, passage, response, service_mean)
    if not throughput:
        warn(f"No job reaches `{name}`, so the measures of its jobs are null.")
    return Measures(
        utilization=throughput * service_mean,
        throughput=throughput,
        loss_probability=loss_probability,
        wait_probability=lambda: delays.found[1],
        in_system=in_system,
        in_line=in_line,
        at_arrival=at_arrival if throughput else None,
        response=lambda: delays.found[0][0],
        wait=lambda: delays.found[0][1],
        first_start=lambda: delays.found[0][2],
    )
