"""From a log to the `arrivals` and `service` of a model, checked by replaying the log."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from itertools import islice
from math import log as logarithm
from time import perf_counter
from typing import Any

import numpy as np

from solvers.analyses.running import guarded
from solvers.context import Limits, Progress, report_progress, running, warn
from solvers.errors import InvalidRequest
from solvers.fitting.arrivals import Candidate, arrival_candidates
from solvers.fitting.choice import Contest, Model
from solvers.fitting.cycle import daily_profile
from solvers.fitting.decision import decide, target_of
from solvers.fitting.doubts import warn_about_check, warn_about_log
from solvers.fitting.durations import empirical
from solvers.fitting.reading.log import Log, read_log
from solvers.fitting.service import service_candidates
from solvers.fitting.trace import Trace
from solvers.fitting.waits import (
    Jobs,
    Replay,
    predicted_wait,
    root_mean_square,
    station,
)
from solvers.linalg.matrices import Array
from solvers.models.queues import model_of
from solvers.simulation.facility import facility_of
from solvers.simulation.source import Source
from solvers.specs.fit import Check, FitResult, Observed
from solvers.specs.logs import FitOptions, read_options
from solvers.specs.processes import ArrivalProcess, Distribution
from solvers.specs.queues import Queue
from solvers.specs.results import Diagnostics

_MOST_OFFERED = 1e9
_HEAVIEST_LOAD = 0.97
"""Past this load a replay says more about the log's length than about a steady state."""


@dataclass(frozen=True)
class _Fitted:
    arrivals: ArrivalProcess
    residual: float
    compared: int
    service: Distribution | None = None
    check: list[Check] = field(default_factory=list)


def fit(
    log: bytes,
    options: FitOptions | Mapping[str, Any] | None = None,
    *,
    limits: Limits | None = None,
    progress: Progress | None = None,
) -> FitResult:
    """Fit a log of arrival times or gaps, and optionally durations, given as CSV or plain text.

    The same log and options give the same parts. Raises `InvalidRequest` if either cannot be read.
    """
    started, asked = perf_counter(), read_options(options)
    with running(limits, progress) as warnings:
        jobs = guarded(lambda: read_log(log, asked))
        report_progress(0.2)
        fitted = guarded(lambda: _fitted(jobs, asked.server_counts))
        fitted, more = guarded(lambda: _decided(jobs, fitted, asked))
        report_progress(1.0)
    diagnostics = Diagnostics(
        method="replay" if fitted.service else "signature",
        exact=False,
        residual=fitted.residual,
        iterations=fitted.compared,
        truncation_error=0.0,
        seconds=perf_counter() - started,
        warnings=warnings,
    )
    return FitResult(
        kind="fit",
        arrivals=fitted.arrivals,
        service=fitted.service,
        observed=_observed(jobs),
        check=fitted.check,
        columns=jobs.columns,
        **more,
        diagnostics=diagnostics,
    )


def _decided(log: Log, fitted: _Fitted, asked: FitOptions) -> tuple[_Fitted, dict[str, Any]]:
    more: dict[str, Any] = {"profile": daily_profile(log, asked.window)}
    target = target_of(asked, log.durations)
    if log.durations is None:
        return fitted, more
    more["durations"] = law = empirical(log.durations)
    queue = Queue(kind="queue", arrivals=fitted.arrivals, service=law)
    blocks = list(islice(Source(facility_of(model_of(queue))).blocks([0]), 20))  # type: ignore[arg-type]
    gaps, lengths = (np.concatenate([getattr(b, n) for b in blocks]) for n in ("gap", "service"))
    own, model = Trace(log.instants, log.durations), Trace(np.cumsum(gaps), lengths)
    rows = []
    for row in fitted.check:
        seen, drawn = own.delays(row.servers), model.delays(row.servers)
        found = {"replayed_p99_wait": seen.wait(), "replayed_p99_response": seen.response()}
        if row.servers > own.offered:
            found |= {
                "predicted_p99_wait": drawn.wait(),
                "predicted_p99_response": drawn.response(),
            }
        rows.append(row.model_copy(update=found))
    if target:
        servers = own.fewest(target)
        more["decision"] = decide(own, target, servers, model.fewest(target, servers))
    return replace(fitted, check=rows), more


def _scv(values: Array) -> float:
    return float((values / values.mean()).var())


def _observed(log: Log) -> Observed:
    mean = None if log.durations is None else float(log.durations.mean())
    return Observed(
        count=len(log.instants),
        rate=log.rate,
        scv=_scv(np.diff(log.instants)),
        span=log.span,
        duration_mean=mean,
        duration_scv=None if log.durations is None else _scv(log.durations),
        offered_load=None if mean is None else mean * log.rate,
    )


def _fitted(log: Log, servers: list[int]) -> _Fitted:
    warn_about_log(log)
    if log.durations is None:
        return _arrivals_alone(arrival_candidates(log.instants, log.rate, 1)[1])
    jobs = Jobs(log.instants, log.durations, log.rate * float(log.durations.mean()))
    if jobs.offered > _MOST_OFFERED:
        raise InvalidRequest(
            f"These jobs would keep {jobs.offered:.3g} servers busy, so a unit is likely wrong. "
            "Set `time_unit`, `duration_unit` or `duration_scale`.",
            "",
        )
    return _with_service(jobs, log.rate, servers)


def _arrivals_alone(candidates: list[Candidate]) -> _Fitted:
    best = candidates[0]
    warn(
        "No durations were read, so `service` is null and `check` is empty. If the log has them, "
        "set `duration_column`."
    )
    if best.misfit > logarithm(1.5):
        warn(
            "The model and the log disagree: their waits in single-server queues typically differ "
            f"by a factor of {np.exp(best.misfit):.2g}."
        )
    return _Fitted(best.spec, best.misfit, len(candidates))


def _with_service(jobs: Jobs, rate: float, servers: list[int]) -> _Fitted:
    ladder, asked = jobs.ladder(), [jobs.replay(count) for count in servers]
    telling = [r for r in asked if r.load < _HEAVIEST_LOAD and r.wait > r.negligible]
    replays = sorted({*ladder, *telling}, key=lambda replay: replay.servers)
    stream, candidates = arrival_candidates(jobs.instants, rate, replays[-1].servers)
    most = max([ladder[-1].servers, *servers])
    contest = Contest(stream, service_candidates(jobs.durations), replays, most)
    model = contest.run(candidates)
    _warn_about_service(model, _scv(jobs.durations))
    checks = {replay: _check(model, replay) for replay in asked or ladder}
    waits = ((replay, check.predicted_mean_wait) for replay, check in checks.items())
    residual = root_mean_square([replay.error(w) for replay, w in waits if w is not None])
    compared = len(candidates) + len(contest.models) - 1
    return _Fitted(model.arrivals.spec, residual, compared, model.service.spec, [*checks.values()])


def _warn_about_service(model: Model, scv: float) -> None:
    law = station(model.arrivals.spec, model.service.spec, 1).service
    fitted = law.variance / law.mean**2
    if abs(logarithm((1.0 + fitted) / (1.0 + scv))) > logarithm(1.3):
        warn(
            f"`service` has an SCV of {fitted:.3g} where the durations have {scv:.3g}: it is kept "
            "to few phases so that the model stays solvable. Percentiles of the response time "
            "suffer more from this than mean waits do."
        )


def _check(model: Model, replay: Replay) -> Check:
    wait = predicted_wait(station(model.arrivals.spec, model.service.spec, replay.servers))
    warn_about_check(replay, wait)
    return Check(
        servers=replay.servers,
        replayed_mean_wait=replay.wait,
        predicted_mean_wait=wait if isinstance(wait, float) else None,
    )
