"""Models as the simulator takes them, and requests for it."""

import solvers
from solvers.processes.arrivals import renewal
from solvers.processes.phase_type import exponential
from solvers.results.listing import Listing
from solvers.simulation.facility import ClassLaws

MEANS = Listing(only=["/wait/mean"])
LOGNORMAL = {"kind": "lognormal", "mean": 1, "scv": 2}
EXPONENTIAL = {"kind": "exponential", "mean": 1}


def poisson(rate):
    return {"kind": "poisson", "rate": rate}


def asked(arrivals, service, analysis=(), **fields):
    return {
        "model": {"kind": "queue", "arrivals": arrivals, "service": service, **fields},
        "analysis": {"kind": "stationary", "method": "simulation", **dict(analysis)},
    }


def simulated(*parts, **fields):
    return solvers.solve(asked(*parts, **fields))


def poisson_jobs(rate, service=None, patience=None):
    return ClassLaws(renewal(exponential(rate)), service or exponential(1.0), patience)


def holds(measures, pointer, truth, tightness=0.06):
    """Whether the truth is within 1.5 margins, and the margin small enough for that to tell."""
    name, _, part = pointer[1:].partition("/")
    value, margin = getattr(measures, name), measures.margins[pointer]
    value = value.mean if part else value
    return abs(value - truth) <= 1.5 * margin + 1e-12 and margin <= tightness * max(truth, 0.05)
