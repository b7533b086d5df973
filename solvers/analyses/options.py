"""An analysis's options as the engines take them, and warnings of those that had no effect."""

import re
from collections.abc import Sequence

from solvers.chains.fundamental.choice import Choices
from solvers.context import warn
from solvers.results.listing import Listing
from solvers.specs.analyses import Listed, Tolerant
from solvers.tolerances import USUAL_TOLERANCE

_LISTED_LEVEL = re.compile(r"/distribution/(\d+)$")
_WHOLE_LIST = re.compile(r"/(tail_mass|vectors/\d+/\d+)$")

Only = Sequence[str] | None
"""The pointers of the measures that a sweep or a sizing reads; None for a whole result."""


def listing_of(spec: Listed, only: Only = None) -> Listing:
    """The listing, without the work that none of `only` needs."""
    if 0 < max(spec.percentiles, default=0) < 1:
        warn("`percentiles` are in percent, and all of these are below 1. For p99, give 99.")
    levels = spec.levels
    if only is not None and not levels and not any(map(_WHOLE_LIST.search, only)):
        listed = (int(found[1]) for p in only if (found := _LISTED_LEVEL.search(p)))
        levels = 1 + max(listed, default=0)
    return Listing(spec.percentiles, spec.times, levels, only).within("")


def warn_of_unused(choices: Choices, method: str) -> None:
    if choices.dual and "dual" not in choices.used:
        warn(f"`dual` had no effect: `{method}` did not find R through a dual chain here.")
    if choices.route != "auto" and "route" not in choices.used:
        warn(f"`route` had no effect: `{method}` did not list repeating levels from G here.")


def warn_of_times(spec: Listed, reason: str) -> None:
    if spec.times:
        warn(f"`times` had no effect: {reason}.")


def tolerance_of(spec: Tolerant, approximates: bool) -> float | None:
    return spec.tolerance or (USUAL_TOLERANCE if approximates else None)


def warn_of_seed(spec: Tolerant, method: str) -> None:
    if spec.seed and "simulation" not in method:
        warn(f"`seed` had no effect: `{method}` draws no random numbers.")
