"""What classes, fluids and correlated service should answer, in the campaign's terms."""

from contextlib import suppress

import mpmath
import numpy as np

import solvers
from tests.campaign import parts, steady
from tests.campaign.expected import _queue, delay_errors, error
from tests.campaign.markov import NoAnswer, OutOfReach
from tests.classes import brute_force, fluids
from tests.classes.correlated import Completions, CorrelatedService
from tests.classes.draws import rates_of, traffic
from tests.classes.transforms import PoissonClass


def leaves(node, pointer=""):
    if isinstance(node, dict | list):
        for step, child in node.items() if isinstance(node, dict) else enumerate(node):
            yield from leaves(child, f"{pointer}/{step}")
    elif node is not None:
        yield pointer, node


def _distribution(name, found, times, survival):
    """A delay's CDF and percentiles, against its survival function."""
    yield f"{name}/cdf", error(found["cdf"], [1 - survival(time) for time in times], 0.1)
    for key, time in found["percentiles"].items():
        if time:
            yield f"{name}/percentiles/{key}", error(survival(time), 1 - float(key) / 100, 0.1)


def _by_transforms(rates, laws, discipline, times):
    def compare(result):
        for kind, (name, found) in enumerate(result["classes"].items()):
            own = PoissonClass(rates, laws, discipline, kind)
            for delay, (mean, variance) in own.moments().items():
                at = f"/classes/{name}/{delay}"
                yield f"{at}/mean", error(found[delay]["mean"], mean)
                yield f"{at}/std", error(found[delay]["std"] ** 2, variance)
                with suppress(OutOfReach):
                    yield from _distribution(
                        at, found[delay], times, lambda t, o=own, d=delay: o.survival(d, t)
                    )
            # The jobs present are those that arrive during a response.
            count, jobs = found["in_system"], own.rate * mean
            wanted = [jobs, jobs + own.rate**2 * variance]
            yield f"/classes/{name}/in_system", error([count["mean"], count["std"] ** 2], wanted)

    return "transforms", compare


def _by_chain(model, laws, times):
    servers, ordered = model["servers"], model["discipline"] == "fcfs"
    cut = servers + (7 if ordered else {2: 18, 3: 8}[len(laws)])
    rules = brute_force.Rules(*traffic(model), laws, servers, model["discipline"], cut)
    wanted, at_cut = brute_force.solve_directly(rules, times)
    if at_cut > 1e-7:
        raise OutOfReach
    longest, rate = max(law.mean for law in laws), rates_of(model).sum()

    def compare(result):
        found = dict(leaves(list(result["classes"].values())))
        for at, value in leaves(wanted):
            _, _, measure, *rest = at.split("/")
            timed = measure in ("wait", "response") and rest[0] != "cdf"
            unit = longest if timed else rate if measure == "throughput" else 1.0
            if servers == 1 or at in found:
                yield at, error(found[at], value, unit * (0.1 + 3e9 * cut**2 * at_cut))

    return "truncated", compare


def _by_simulation(model, analysis):
    """A margin holds 95 times in 100, so three of them should always."""
    asked = analysis | {"method": "simulation", "tolerance": 0.1}
    rough = solvers.solve({"model": model, "analysis": asked}).model_dump()
    margins, rough = rough["diagnostics"]["margins"], dict(leaves(rough))

    def compare(result):
        found = dict(leaves(result))
        yield "/diagnostics/exact", 1.0 - result["diagnostics"]["exact"]
        for at in margins.keys() & found.keys():
            yield at, max(abs(found[at] - rough[at]) - 3 * margins[at], 0.0) / (found[at] or 1.0)

    return "simulation", compare


def _classes(model, analysis):
    rates, laws = rates_of(model), [parts.law(jobs["service"]) for jobs in model["classes"]]
    load = rates @ [law.mean for law in laws] / model["servers"]
    if load > 1 - 1e-12:
        raise NoAnswer("unstable")
    if analysis["percentiles"] and len(traffic(model)[0]) == model["servers"] == 1:
        return _by_transforms(rates, laws, model["discipline"], analysis["times"])
    if load < 0.2:
        return _by_chain(model, laws, analysis["times"])
    return _by_simulation(model, analysis)


def _fluid(model, analysis):
    moves, drifts = parts.hollow(parts.array(model["generator"])), np.array(model["drifts"])
    if analysis["kind"] == "matrices":
        psi = fluids.psi(moves, drifts)
        return "mpmath", lambda result: [("/Psi", error(result["Psi"], psi, 1e-20))]
    weights, roots = fluids.spectrum(moves, drifts)

    def summed(term, first=0):
        with mpmath.workdps(60):
            return float(mpmath.re(first + weights @ [term(root) for root in roots]))

    def compare(result):
        level, mean = result["level"], summed(lambda z: -1 / z)
        yield "/empty_probability", error(result["empty_probability"], summed(lambda _: -1, 1))
        yield "/level/mean", error(level["mean"], mean)
        yield "/level/std", error(level["std"] ** 2, summed(lambda z: 2 / z**2) - mean**2)
        yield from _distribution(
            "/level", level, analysis["times"], lambda x: summed(lambda z: mpmath.exp(z * x))
        )

    return "mpmath", compare


def _correlated(model, analysis):
    rules, times = CorrelatedService(model), analysis["times"]
    law = steady.steady(rules)
    counts = _queue("", rules.views()[""], law, times, 1)

    def compare(result):
        yield from counts(result)
        with suppress(OutOfReach):
            job = Completions(rules, law)
            for delay, moments in job.moments().items():
                yield from delay_errors(f"/{delay}", result[delay], job, moments, times)

    return law.means, compare


def reference_for(model):
    """The reference of these kinds of model, and None for any other."""
    if model.get("service", {}).get("kind") == "map":
        return _correlated
    return {"multiclass_queue": _classes, "fluid": _fluid}.get(model["kind"])
