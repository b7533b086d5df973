"""A check of a delay's distribution against its moments, which are found another way.

By Cantelli's inequality, at most σ² / (σ² + d²) of a law lies d or more to one side of its mean.
"""

from collections.abc import Sequence
from math import hypot

from solvers.errors import NotConverged
from solvers.processes.delays import DelayLaw

_SLACK = 1e-3
"""A law on two points meets the bound exactly, and moments may carry errors of their own."""
_NOISE = 1e-7
_LEAST_MEAN = 1e-150
"""Below this, the second moment may have underflowed."""


def _check(law: DelayLaw, time: float, beyond: float) -> None:
    if law.mean is None or law.std is None or not law.mean > _LEAST_MEAN:
        return
    std = law.std + _SLACK * law.mean
    most = (std / hypot(std, time - law.mean)) ** 2
    if not (beyond if time > law.mean else 1.0 - beyond) <= most * (1.0 + _SLACK) + _NOISE:
        raise NotConverged(
            f"A delay's distribution fails its check: a chance of {beyond:.3g} beyond {time:.3g} "
            "contradicts its mean and deviation."
        )


def check_survival(law: DelayLaw, times: Sequence[float], survival: Sequence[float]) -> None:
    for time, beyond in zip(times, survival, strict=True):
        _check(law, time, beyond)


def check_quantiles(law: DelayLaw, tails: Sequence[float], times: Sequence[float | None]) -> None:
    for time, tail in zip(times, tails, strict=True):
        if time is not None:
            _check(law, time, tail)
