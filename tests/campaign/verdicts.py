"""Solve each case, and judge the answer or the refusal by its reference."""

import random
import signal
import warnings
from contextlib import contextmanager
from dataclasses import dataclass, replace
from unittest.mock import patch

import solvers
from solvers.analyses import running
from solvers.analyses.dispatch import plan
from solvers.engines import choice
from solvers.errors import SojournError
from solvers.results.margins import margin_of
from tests.campaign.cases import case
from tests.campaign.expected import TOLERANCE, Miss, plausible, reference
from tests.campaign.markov import NoAnswer, OutOfReach
from tests.campaign.means import steered
from tests.classes.expected import reference_for
from tests.day import expected as days
from tests.laws import expected as laws

_HANG_SECONDS = 20.0
_SLOW_SECONDS = 1.5
"""What a named method gets, and a transient analysis that is too long for its reference."""
_EXCUSES = ("too_large", "unstable", "invalid_request")
"""Refusals that only a reference could judge."""
_LIMITS = ("The counts reach past", "too sharp to invert", "outlast too many arrivals")
"""Where the manual says that `embedded_chain` leaves a queue to an approximation."""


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


def _within_margin(pointer, miss, diagnostics):
    """Erlangization's reference is the same random epoch, so its margins excuse nothing."""
    if not diagnostics["exact"] or not isinstance(miss, Miss):
        return False
    pointer = "/" + pointer.removeprefix("/")
    return miss.holds(lambda entry: margin_of(diagnostics.get("margins"), pointer + entry))


def _refused(refusal, options, codes, asked):
    allowed = set(codes)
    if {"method", "route"} & asked.keys():
        allowed |= {"method_not_applicable"}
    if {"method", "route"} & options.keys():
        allowed |= {"not_converged", "too_large"}
    if refusal.code in allowed or any(limit in refusal.detail for limit in _LIMITS):
        return Verdict(options, refusal.code, refusal.detail)
    return Verdict(options, "fault", f"{refusal.code}: {refusal.detail}")


def _judged(model, analysis, options, codes, compare, may_be_slow):
    asked, seconds = analysis | options, _SLOW_SECONDS if may_be_slow else _HANG_SECONDS
    # No approximation may hide that a queue's exact engine gave up.
    engines = [kind for kind in choice.ENGINES if kind.exact or model["kind"] != "queue"]
    try:
        with steered(asked.pop("means", None)), warnings.catch_warnings(action="error"):
            shown = patch.object(running, "SHOW_FLOAT_WARNINGS", True)
            with _within(seconds), shown, patch.object(choice, "ENGINES", engines):
                result = solvers.solve({"model": model, "analysis": asked})
            result = result.model_dump()
    except _OutOfTime:
        # Outside the campaign, an approximation answers where the exact engine would be this slow.
        may_be_slow = may_be_slow or not plan(solvers.Request(model=model, analysis=analysis)).exact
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
    misses = [(e if e == e else float("inf"), name) for name, e in compare(result)]
    wrong = [(e, name) for e, name in misses if e > TOLERANCE]
    faults = [(e, name) for e, name in wrong if not _within_margin(name, e, diagnostics)]
    error, measure = max(faults or misses, default=(0.0, ""))
    outcome = "fault" if faults else "within_stated_error" if wrong else "agreed"
    return Verdict(options, outcome, measure, float(error), diagnostics["method"])


def _reference(model, analysis):
    if analysis["kind"] == "schedule":
        return days.reference(model, analysis)
    return (reference_for(model) or laws.reference_for(model) or reference)(model, analysis)


def judge(model, analysis, variants=({},)):
    """One verdict for each of the variants, or a single one if there is no reference."""
    codes, means, compare = (), "", None
    try:
        means, compare = _reference(model, analysis)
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


def judge_seed(seed, named=None):
    model, analysis, (plain, *others) = case(seed)
    if named is not None:
        others = random.Random(seed).sample(others, min(named, len(others)))
    return judge(model, analysis, [plain, *others])
