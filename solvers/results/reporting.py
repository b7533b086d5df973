"""Results from what the solvers return."""

from collections.abc import Sequence
from decimal import Decimal
from functools import lru_cache
from math import isfinite

from solvers.chains.counts import summarize
from solvers.chains.levels import Levels
from solvers.chains.solution import Report
from solvers.context import check_size
from solvers.errors import NotConverged
from solvers.processes import delays
from solvers.specs.analyses import StationaryAnalysis, TransientAnalysis
from solvers.specs.results import Count, Delay, Diagnostics

Listing = StationaryAnalysis | TransientAnalysis


def percentile_key(percentile: float) -> str:
    return repr(percentile).removesuffix(".0")


@lru_cache(maxsize=1024)
def _tail(percentile: float) -> float:
    """1 − percentile / 100, from the digits as typed, so that 99.999 leaves exactly 1e-5."""
    return float((100 - Decimal(repr(percentile))) / 100)


def _require_finite(values: Sequence[float | None]) -> None:
    if not all(value is None or (isfinite(value) and value >= 0) for value in values):
        raise NotConverged("A measure is not a finite number: the model is past double precision.")


def check_result_size(numbers: float, remedy: str = "Set a smaller `levels` to shrink it.") -> None:
    check_size(numbers, "result_numbers", "The result", remedy)


def count(levels: Levels, listing: Listing) -> Count:
    found = summarize(levels, [_tail(p) for p in listing.percentiles], listing.levels)
    _require_finite([found.mean, found.std, found.tail_mass])
    return Count.model_construct(
        mean=found.mean,
        std=found.std,
        percentiles=dict(
            zip(map(percentile_key, listing.percentiles), found.percentiles, strict=True)
        ),
        distribution=found.distribution.tolist(),
        tail_mass=found.tail_mass,
    )


def delay(law: delays.DelayLaw, listing: Listing) -> Delay:
    _require_finite([law.mean, law.std])
    quantiles = law.quantiles([_tail(p) for p in listing.percentiles])
    survival = law.survival(listing.times)
    _require_finite([*(quantiles or ()), *(survival or ())])
    keys = map(percentile_key, listing.percentiles)
    return Delay(
        mean=law.mean,
        std=law.std,
        percentiles=None if quantiles is None else dict(zip(keys, quantiles, strict=True)),
        cdf=None if survival is None else [max(1.0 - s, 0.0) for s in survival],
    )


def diagnostics(report: Report) -> Diagnostics:
    """The time and the warnings are filled in when the solve ends."""
    return Diagnostics(**vars(report), seconds=0.0, warnings=[])
