"""From a log to a decision and to the parts of a model, checked by replaying the log."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from math import log as logarithm
from time import perf_counter
from typing import Any

import numpy as np

from solvers.analyses.running import guarded
from solvers.context import Limits, Progress, report_progress, running, warn
from solvers.errors import InvalidRequest
from solvers.fitting import dependence
from solvers.fitting.aims import aims_for
from solvers.fitting.check import Prediction, checked, residual, warn_about_check
from solvers.fitting.cycle import daily_profile
from solvers.fitting.decision import decide, target_of
from solvers.fitting.doubts import warn_about_log
from solvers.fitting.durations import empirical
from solvers.fitting.reading.log import Log, read_log
from solvers.fitting.service import chosen_service, exact_mean_wait
from solvers.fitting.trace import DelayTarget, Trace
from solvers.fitting.tuning import tuned
from solvers.linalg.matrices import Array
from solvers.specs.fit import Check, Decision, FitResult, Observed
from solvers.specs.laws import Empirical
from solvers.specs.logs import FitOptions, read_options
from solvers.specs.processes import ArrivalProcess, Distribution
from solvers.specs.results import Diagnostics

_MOST_OFFERED = 1e9
_TRIAL_LOAD = 3.3
_TRIAL_JOBS = 100_000
"""Arrivals alone get exponential durations for this load, and repeat up to so many jobs."""


@dataclass(frozen=True)
class _Fitted:
    arrivals: ArrivalProcess
    residual: float
    compared: int
    service: Distribution | None = None
    durations: Empirical | None = None
    check: list[Check] = field(default_factory=list)
    margins: dict[str, float] = field(default_factory=dict)
    decision: Decision | None = None


def fit(
    log: bytes,
    options: FitOptions | Mapping[str, Any] | None = None,
    *,
    limits: Limits | None = None,
    progress: Progress | None = None,
) -> FitResult:
    """Fit a log of arrival times or gaps, and optionally durations, and size it for any target.

    The same log and options give the same parts. Raises `InvalidRequest` if either cannot be read.
    """
    started, asked = perf_counter(), read_options(options)
    with running(limits, progress) as warnings:
        jobs = guarded(lambda: read_log(log, asked))
        report_progress(0.2)
        observed, profile = guarded(lambda: (_observed(jobs), daily_profile(jobs, asked.window)))
        warn_about_log(jobs, cyclic=profile is not None)
        fitted = guarded(lambda: _fitted(jobs, observed, asked))
        report_progress(1.0)
    diagnostics = Diagnostics(
        method="replay" if fitted.service else "signature",
        exact=False,
        residual=fitted.residual,
        iterations=fitted.compared,
        truncation_error=0.0,
        margins=fitted.margins or None,
        seconds=perf_counter() - started,
        warnings=warnings,
    )
    return FitResult(
        kind="fit",
        arrivals=fitted.arrivals,
        service=fitted.service,
        observed=observed,
        check=fitted.check,
        columns=jobs.columns,
        durations=fitted.durations,
        decision=fitted.decision,
        profile=profile,
        diagnostics=diagnostics,
    )


def _scv(values: Array) -> float:
    return float((values / values.mean()).var())


def _observed(log: Log) -> Observed:
    lengths = log.durations
    mean = None if lengths is None else float(lengths.mean())
    found = (
        (None, None) if lengths is None else dependence.correlations(Trace(log.instants, lengths))
    )
    return Observed(
        count=len(log.instants),
        rate=log.rate,
        scv=_scv(np.diff(log.instants)),
        span=log.span,
        duration_mean=mean,
        duration_scv=None if lengths is None else _scv(lengths),
        offered_load=None if mean is None else mean * log.rate,
        duration_correlation=found[0],
        traffic_correlation=found[1],
    )


def _fitted(log: Log, observed: Observed, asked: FitOptions) -> _Fitted:
    target = target_of(asked, log.durations)
    if log.durations is None:
        return _arrivals_alone(log)
    jobs = Trace(log.instants, log.durations)
    if jobs.offered > _MOST_OFFERED:
        raise InvalidRequest(
            f"These jobs would keep {jobs.offered:.3g} servers busy, so a unit is likely wrong. "
            "Set `time_unit`, `duration_unit` or `duration_scale`.",
            "",
        )
    return _with_durations(jobs, observed, target, asked.server_counts)


def _arrivals_alone(log: Log) -> _Fitted:
    warn(
        "No durations were read, so `service` is null and `check` is empty. If the log has them, "
        "set `duration_column`."
    )
    starts = (log.span + 1.0 / log.rate) * np.arange(min(1 + _TRIAL_JOBS // len(log.instants), 50))
    instants = (starts[:, None] + log.instants).ravel()
    lengths = np.random.default_rng(0xA10E).exponential(size=len(instants))
    jobs = Trace(instants, lengths * (_TRIAL_LOAD / log.rate / lengths.mean()))
    aims = aims_for(jobs)
    model, compared = tuned(aims, empirical(jobs.durations))
    misfit = residual([checked(jobs, model, c)[0] for c in aims.shown], jobs.mean_duration)
    if misfit > logarithm(1.5):
        warn(
            "The model and the log disagree: with exponential durations their waits typically "
            f"differ by a factor of {np.exp(misfit):.2g}."
        )
    return _Fitted(model.bursts.spec(log.rate), misfit, compared)


def _check(
    jobs: Trace, model: Prediction, service: Distribution, counts: list[int]
) -> tuple[list[Check], dict[str, float]]:
    """The rows, and the margins of what is simulated in them."""
    arrivals, rows, margins = model.bursts.spec(jobs.rate), list[Check](), dict[str, float]()
    for place, count in enumerate(counts):
        row, doubts = checked(jobs, model, count)
        if (exact := exact_mean_wait(arrivals, service, row)) is not None:
            row = row.model_copy(update={"predicted_mean_wait": exact})
            del doubts["predicted_mean_wait"]
        rows.append(row)
        margins |= {f"/check/{place}/{name}": margin for name, margin in doubts.items()}
    warn_about_check(rows, jobs)
    return rows, margins


def _with_durations(
    jobs: Trace, observed: Observed, target: DelayTarget | None, named: list[int]
) -> _Fitted:
    servers, durations = jobs.fewest(target) if target else None, empirical(jobs.durations)
    aims = aims_for(jobs, named, target, servers)
    report_progress(0.3)
    model, compared = tuned(aims, durations)
    service = chosen_service(jobs, model, aims.middle)
    report_progress(0.9)
    rows, margins = _check(jobs, model, service, named or aims.shown)
    found = observed.duration_correlation or 0.0, observed.traffic_correlation or 0.0
    shuffled = dependence.examined(jobs, found, target if servers else None, servers)
    modelled = model.fewest(target, servers) if target and servers else None
    decision = decide(jobs, target, servers, modelled, shuffled) if target else None
    arrivals, misfit = model.bursts.spec(jobs.rate), residual(rows, jobs.mean_duration)
    return _Fitted(arrivals, misfit, compared, service, durations, rows, margins, decision)
