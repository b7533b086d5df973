"""The JSON views of counts, delays and a queue's measures."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from math import isfinite
from typing import Any

from solvers.chains.counts import Summary, summarize
from solvers.chains.levels import Levels
from solvers.chains.solution import Report
from solvers.context import check_size
from solvers.errors import NotConverged
from solvers.processes.delays import DelayLaw
from solvers.processes.transform_counts import CountLaw, MeanOnly
from solvers.results.listing import Listing
from solvers.results.measures import Measures, Summed
from solvers.specs.results import Count, Delay, Diagnostics, MeanCount, QueueMeasures


def _require_finite(values: Sequence[float | None]) -> None:
    if not all(value is None or (isfinite(value) and value >= 0) for value in values):
        raise NotConverged(
            "A measure came out negative or not finite, so no answer is given. "
            "Rates that span very many orders of magnitude can cause this; "
            "otherwise the fault is ours."
        )


def check_result_size(numbers: float, remedy: str = "Set a smaller `levels` to shrink it.") -> None:
    check_size(numbers, "result_numbers", "The result", remedy)


def _count_view(found: Summary, listing: Listing) -> Count:
    _require_finite([found.mean, found.std, found.tail_mass])
    return Count(
        mean=found.mean,
        std=found.std,
        percentiles=dict(zip(listing.keys, found.percentiles, strict=True)),
        distribution=found.distribution.tolist(),
        tail_mass=found.tail_mass,
    )


def count(levels: Levels, listing: Listing) -> Count:
    found = summarize(levels, listing.tails, listing.levels)
    if isinstance(levels, Summed):
        found = replace(found, mean=float(levels.moments[0]), std=float(levels.moments[1]))
    return _count_view(found, listing)


def _count_of_law(law: CountLaw, listing: Listing) -> Count:
    listed = listing.wants("/distribution") or listing.wants("/tail_mass")
    return _count_view(law.summary(listing.tails, listing.levels if listed else 0), listing)


def _cdf(law: DelayLaw, times: Sequence[float]) -> list[float] | None:
    survival = law.survival(times)
    _require_finite(survival or ())
    return None if survival is None else [max(1.0 - float(s), 0.0) for s in survival]


def delay(law: DelayLaw, listing: Listing) -> Delay:
    quantiles = law.quantiles(listing.tails)
    _require_finite([law.mean, law.std, *(quantiles or ())])
    return Delay(
        mean=law.mean,
        std=law.std,
        percentiles=None if quantiles is None else dict(zip(listing.keys, quantiles, strict=True)),
        cdf=_cdf(law, listing.times),
    )


def _service_level(measures: Measures, times: Sequence[float]) -> list[float] | None:
    if not times:
        return []
    started = _cdf(measures.first_start or measures.served_wait or measures.wait, times)
    if started is None or measures.loss_probability is None:
        return None
    share = measures.served_share
    if share is None:
        share = (1.0 - measures.loss_probability) * (1.0 - measures.abandon_probability)
    return [min(share * chance, 1.0) for chance in started]


def field(measures: Measures, name: str, listing: Listing) -> Any:
    """One measure as the result shows it."""
    if name == "service_level":
        return _service_level(measures, listing.times)
    value = getattr(measures, name)
    if isinstance(value, Levels):
        return count(value, listing.within(f"/{name}"))
    if isinstance(value, CountLaw):
        return _count_of_law(value, listing.within(f"/{name}"))
    if isinstance(value, MeanOnly):
        return MeanCount(mean=value.mean)
    if isinstance(value, DelayLaw):
        return delay(value, listing.within(f"/{name}"))
    return None if value is None else float(value)


def queue_fields(measures: Measures, listing: Listing) -> dict[str, Any]:
    """The fields of `QueueMeasures`. Those that are not wanted are None, and are not computed."""
    fields = {
        name: field(measures, name, listing) if listing.wants(f"/{name}") else None
        for name in QueueMeasures.model_fields
    }
    if fields["served_wait"] is None and listing.wants("/served_wait"):
        same = listing.only is None
        fields["served_wait"] = (
            fields["wait"] if same else delay(measures.wait, listing.within("/served_wait"))
        )
    return fields


def diagnostics(report: Report, margins: Mapping[str, float] | None = None) -> Diagnostics:
    """The time and the warnings are filled in when the solve ends."""
    stated = dict(margins) if margins else None
    return Diagnostics(**vars(report), margins=stated, seconds=0.0, warnings=[])
