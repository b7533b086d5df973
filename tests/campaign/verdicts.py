"""Solve each case, and judge the answer or the refusal by its reference."""

import re
import signal
import warnings
from contextlib import contextmanager
from dataclasses import dataclass, replace

import solvers
from solvers.errors import SojournError
from tests.campaign.cases import case
from tests.campaign.expected import plausible, reference
from tests.campaign.markov import NoAnswer, OutOfReach
from tests.campaign.means import steered

TOLERANCE = 1e-8
_HANG_SECONDS = 20.0
_SLOW_SECONDS = 1.5
"""What a named method gets, and a transient analysis that is too long for its reference."""
_EXCUSES = ("too_large", "unstable", "invalid_request")
"""Refusals that only a reference could judge."""


@dataclass
class Verdict:
    """`outcome` is agreed, within_stated_error, no_reference, stopped, fault, or a refusal code."""

    options: dict
    outcome: str
    detail: str = ""
    error: float = 0.0
    method: str = ""
    means: str = ""


class _OutOfTime(BaseException):
    pass


@contextmanager
def _within(seconds):
    """Stop after this much processor time."""

    def stop(*_):
        raise _OutOfTime

    previous = signal.signal(signal.SIGPROF, stop)
    signal.setitimer(signal.ITIMER_PROF, seconds)
    try:
        yield
    finally:
        signal.setitimer(signal.ITIMER_PROF, 0.0)
        signal.signal(signal.SIGPROF, previous)


def _stated(diagnostics):
    """The relative error that the result owns up to."""
    found = [re.search(r"error of up to (\S+)\.$", text) for text in diagnostics["warnings"]]
    return max((float(match[1]) for match in found if match), default=0.0)


def _refused(refusal, options, codes, asked):
    allowed = set(codes)
    if {"method", "route"} & asked.keys():
        allowed |= {"method_not_applicable"}
    if {"method", "route"} & options.keys():
        allowed |= {"not_converged", "too_large"}
    if refusal.code in allowed:
        return Verdict(options, refusal.code, refusal.detail)
    return Verdict(options, "fault", f"{refusal.code}: {refusal.detail}")


def _judged(model, analysis, options, codes, compare, may_be_slow):
    asked, seconds = analysis | options, _SLOW_SECONDS if may_be_slow else _HANG_SECONDS
    try:
        with steered(asked.pop("means", None)), warnings.catch_warnings(action="error"):
            with _within(seconds):
                result = solvers.solve({"model": model, "analysis": asked})
            result = result.model_dump()
    except _OutOfTime:
        return Verdict(options, "stopped" if may_be_slow else "fault", f"ran past {seconds} s")
    except SojournError as refusal:
        return _refused(refusal, options, codes, asked)
    except Exception as crash:
        return Verdict(options, "fault", f"raised {crash!r}")
    diagnostics = result["diagnostics"]
    if codes:
        return Verdict(options, "fault", f"answered, but should be refused as {codes}")
    if options.get("method", diagnostics["method"]) != diagnostics["method"]:
        return Verdict(options, "fault", f"ran {diagnostics['method']}")
    if not plausible(result):
        return Verdict(options, "fault", "gave a number that is negative or not finite")
    error, measure = max(
        ((e if e == e else float("inf"), name) for name, e in compare(result)), default=(0.0, "")
    )
    outcome = "agreed" if error <= TOLERANCE else "fault"
    if TOLERANCE < error <= _stated(diagnostics):
        outcome = "within_stated_error"
    return Verdict(options, outcome, measure, error, diagnostics["method"])


def judge(model, analysis, variants=({},)):
    """One verdict for each of the variants, or a single one if there is no reference."""
    codes, means, compare = (), "", None
    try:
        means, compare = reference(model, analysis)
    except NoAnswer as reason:
        codes = reason.args
    except OutOfReach:
        verdict = _judged(model, analysis, {}, (), lambda _: (), analysis["kind"] == "transient")
        excused = verdict.outcome != "fault" or verdict.detail.startswith(_EXCUSES)
        return [replace(verdict, outcome="no_reference") if excused else verdict]
    verdicts = [
        _judged(model, analysis, options, codes, compare, bool(options)) for options in variants
    ]
    return [replace(verdict, means=means) for verdict in verdicts]


def judge_seed(seed):
    return judge(*case(seed))
