"""Solve each case, and judge the answer or the refusal by its reference."""

import re
from dataclasses import dataclass, replace
from time import process_time

import solvers
from solvers.errors import SojournError
from tests.campaign.cases import case
from tests.campaign.expected import plausibility, reference
from tests.campaign.markov import NoAnswer, OutOfReach
from tests.campaign.means import steered

TOLERANCE = 1e-8
_SECONDS = 20.0
_EXCUSES = ("too_large", "unstable", "invalid_request")
"""Refusals that only a reference could judge."""


@dataclass
class Verdict:
    """`outcome` is agreed, within_stated_error, unchecked, fault, or the code of a true refusal."""

    options: dict
    outcome: str
    detail: str = ""
    error: float = 0.0
    method: str = ""
    means: str = ""


def _stated(diagnostics):
    """The relative error that the result owns up to. "About" is taken to within ten times."""
    found = [re.search(r"error of about (\S+)\.$", text) for text in diagnostics["warnings"]]
    return 10 * max((float(match[1]) for match in found if match), default=0.0)


def _refused(refusal, options, codes, asked):
    allowed = set(codes)
    if {"method", "route"} & asked.keys():
        allowed |= {"method_not_applicable"}
    if {"method", "route"} & options.keys():
        allowed |= {"not_converged", "too_large"}
    if refusal.code in allowed:
        return Verdict(options, refusal.code, refusal.detail)
    return Verdict(options, "fault", f"{refusal.code}: {refusal.detail}")


def _judged(model, analysis, options, codes, compare):
    started, asked = process_time(), analysis | options
    try:
        with steered(asked.pop("means", None)):
            result = solvers.solve({"model": model, "analysis": asked}).model_dump()
    except SojournError as refusal:
        return _refused(refusal, options, codes, asked)
    except Exception as crash:
        return Verdict(options, "fault", f"raised {crash!r}")
    diagnostics = result["diagnostics"]
    if codes:
        return Verdict(options, "fault", f"answered, but should be refused as {codes}")
    if not options and process_time() - started > _SECONDS:
        return Verdict(options, "fault", f"took {process_time() - started:.0f} s")
    if options.get("method", diagnostics["method"]) != diagnostics["method"]:
        return Verdict(options, "fault", f"ran {diagnostics['method']}")
    error, measure = max((e if e == e else float("inf"), name) for name, e in compare(result))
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
        verdict = _judged(model, analysis, {}, (), plausibility)
        excused = verdict.outcome != "fault" or verdict.detail.startswith(_EXCUSES)
        return [replace(verdict, outcome="unchecked") if excused else verdict]
    verdicts = [_judged(model, analysis, options, codes, compare) for options in variants]
    for verdict in verdicts:
        verdict.means = means
    return verdicts


def judge_seed(seed):
    return judge(*case(seed))
