"""Whether targets are met, and what sizing says when they are not or its answer is in doubt."""

import re
from collections.abc import Sequence
from itertools import pairwise
from math import ceil, floor

import numpy as np
from pydantic import BaseModel

from solvers.analyses.pointers.measures import measured
from solvers.context import warn
from solvers.errors import Infeasible, SojournError, TooLarge, Unsupported
from solvers.specs.analyses import SizeAnalysis, Target
from solvers.specs.results import Closest, Trial

_SHARE = re.compile(
    r"/(utilization|\w+_probability|tail_mass|(cdf|service_level|distribution)/\d+)$"
)
_FEW_LEAVE = 1e-4


def shortfall(target: Target, measure: float | None) -> float:
    """By what share of the bound the measure misses; zero if it meets it."""
    if measure is None:
        return np.inf
    gaps = [(measure - target.at_most, target.at_most)] if target.at_most is not None else []
    gaps += [(target.at_least - measure, target.at_least)] if target.at_least is not None else []
    return max(0.0, *(gap / (abs(bound) or 1.0) for gap, bound in gaps))


def distance(spec: SizeAnalysis, trial: Trial) -> float:
    return max(map(shortfall, spec.targets, trial.measures or ()), default=np.inf)


def percent_note(target: Target) -> str:
    bound = max(target.at_most or 0.0, target.at_least or 0.0)
    if bound <= 1 or not _SHARE.search(target.measure):
        return ""
    return (
        f"{target.measure} is a share between 0 and 1, but its target is {bound:g}. For "
        f"{bound:g}%, give {bound / 100:g}."
    )


def warn_of_percents(targets: Sequence[Target]) -> None:
    for note in filter(None, map(percent_note, targets)):
        warn(note)


def _leaving(target: Target) -> str | None:
    """The pointer to the share of jobs that give up, if they count in this target's measure."""
    delay = re.fullmatch(r"(.*)/(wait|response)/.*", target.measure)
    return f"{delay[1]}/abandon_probability" if delay else None


def leavers(targets: Sequence[Target]) -> list[str]:
    return list(filter(None, map(_leaving, targets)))


def warn_of_leavers(targets: Sequence[Target], result: BaseModel) -> None:
    """A job that gives up has a short `wait` and `response`, so it helps to meet their targets."""
    for target in targets:
        pointer = _leaving(target)
        leaving = (measured(result, pointer) if pointer else None) or 0.0
        if leaving > _FEW_LEAVE:
            warn(
                f"{target.measure} counts the {leaving:.2%} of jobs that give up, whose wait ends "
                "as they leave, so they help to meet its target. For the share answered in time, "
                "use `service_level`; or use `served_wait`, with a target on `abandon_probability`."
            )


def _no_result(path: str, trials: Sequence[Trial]) -> SojournError:
    """Cites the nearest miss: the lowest valid and stable value, or else the least loaded."""
    failures = [(trial.value, trial.error) for trial in trials if trial.error]
    ranks = {"invalid_request": 2, "unstable": 1}
    value, error = min(failures, key=lambda f: (ranks.get(f[1].code, 0), f[1].load or 0.0))
    detail = f"No value of {path} gives a result. At {value:g}: {error.detail}"
    if error.code == "unstable":
        return Infeasible(detail)
    kind = next(k for k in SojournError.__subclasses__() if k.code == error.code)
    errors = [(fault.pointer, fault.detail) for fault in error.errors or ()]
    return kind(detail, errors=errors, limit=error.limit)


def no_value(spec: SizeAnalysis, trials: Sequence[Trial], remarks: Sequence[str]) -> SojournError:
    """Why none of `trials`, which rise, met the targets. `remarks` are one solve's warnings."""
    solved, path = [trial for trial in trials if trial.measures], spec.path
    if not solved:
        return _no_result(path, trials)
    table = np.array([trial.measures for trial in solved], dtype=float)
    for k in np.flatnonzero(np.isnan(table).all(axis=0)):
        why = "".join(f" {remark}" for remark in remarks if "null" in remark)
        return Unsupported(
            f"{spec.targets[k].measure} is null at every value of {path} that was tried.{why} Put "
            "the target on another measure.",
            f"/analysis/targets/{k}/measure",
        )
    best = min(solved, key=lambda trial: distance(spec, trial))
    facts = Closest(value=best.value, measures=best.measures or [])
    reached = ", ".join(
        f"{target.measure} is {'null' if measure is None else format(measure, '.6g')}"
        for target, measure in zip(spec.targets, facts.measures, strict=True)
    )
    closest = f"The closest is {best.value:g}, where {reached}."
    flat = len(solved) > 2 and np.allclose(table[-2], table[-1], rtol=1e-9, atol=0)
    beyond = next((t.error for t in trials if t.value > solved[-1].value), None)
    if beyond and beyond.code == "too_large" and not flat:
        return TooLarge(
            f"No value of {path} up to {solved[-1].value:g} meets the targets. {closest} "
            f"Beyond: {beyond.detail}",
            best=facts,
            limit=beyond.limit,
        )
    at_end = best.value in (trials[0].value, trials[-1].value) and not flat
    remedy = " ".join(filter(None, map(percent_note, spec.targets))) or (
        "Widen `range` or relax a target." if at_end else "Relax a target."
    )
    return Infeasible(
        f"No value of {path} in the range meets the targets. {closest} {remedy}", best=facts
    )


def in_doubt(spec: SizeAnalysis, trial: Trial, widths: float = 1.0) -> bool:
    """Whether so many margins would allow the other verdict."""
    if not trial.measures or not trial.margins:
        return False
    ends = [
        [shortfall(target, measure + step * margin) for step in (-widths, widths)]
        for target, measure, margin in zip(spec.targets, trial.measures, trial.margins, strict=True)
        if measure is not None
    ]
    return any(map(any, ends)) if trial.met else not any(map(all, ends))


def _warn_of_turns(spec: SizeAnalysis, tried: Sequence[Trial]) -> None:
    solved = [trial for trial in tried if trial.measures]
    table = np.array([trial.measures for trial in solved], dtype=float)
    margins = np.array([trial.margins or [0.0] * len(spec.targets) for trial in solved])
    steps = np.diff(table, axis=0)
    noise = 1e-7 * np.maximum(abs(table[1:]), 1e-300) + margins[1:] + margins[:-1]
    for k in np.flatnonzero((steps > noise).any(axis=0) & (steps < -noise).any(axis=0)):
        warn(
            f"{spec.targets[k].measure} is not monotone over the values tried, so a better value "
            "may lie between them."
        )


def warn_of_doubts(spec: SizeAnalysis, tried: Sequence[Trial], value: float, whole: bool) -> None:
    smallest, (low, high) = spec.goal == "smallest", spec.range
    end = (ceil(low) if whole else low) if smallest else (floor(high) if whole else high)
    if value == end and not (whole and smallest and value <= 1):
        warn(
            f"The targets still hold at the {'low' if smallest else 'high'} end of `range`, so "
            f"the {spec.goal} value may lie beyond it. Widen `range`, or check `goal`."
        )
    _warn_of_turns(spec, tried)
    for one, other in pairwise(tried):
        answer, beyond = (other, one) if smallest else (one, other)
        if answer.value != value:
            continue
        if beyond.error and beyond.error.code in ("too_large", "not_converged"):
            warn(
                f"The value next to the answer could not be solved ({beyond.error.code}), and may "
                "meet the targets too."
            )
        if whole and in_doubt(spec, beyond):
            warn(f"{beyond.value:g} misses a target by less than the margin, so it may be enough.")
        if whole and in_doubt(spec, answer):
            safer = value + (1 if smallest else -1)
            warn(f"{value:g} meets a target by less than the margin, so it may take {safer:g}.")
