"""Short ways to write requests."""

import json
from pathlib import Path

import pytest

from solvers import SojournError, solve

CASES = [
    pytest.param(case, id=f"{path.stem}: {case['title']}")
    for path in sorted(Path(__file__).with_name("cases").glob("*.json"))
    for case in json.loads(path.read_text(encoding="utf-8"))
]


def poisson(rate, **more):
    return {"kind": "poisson", "rate": rate, **more}


def bursty(rate, scv=5, decay=0.5, **more):
    return {"kind": "bursty", "rate": rate, "scv": scv, "decay": decay, **more}


def renewal(law):
    return {"kind": "renewal", "interarrival": law}


def exponential(mean=1):
    return {"kind": "exponential", "mean": mean}


def erlang(phases, mean=1):
    return {"kind": "erlang", "phases": phases, "mean": mean}


def moments(scv, mean=1, **more):
    return {"kind": "moments", "mean": mean, "scv": scv, **more}


def queue(arrivals, service=None, **more):
    return {"kind": "queue", "arrivals": arrivals, "service": service or exponential(), **more}


def birth_death(rising=1, falling=2, **changes):
    """M/M/1 as a QBD."""
    boundary = {"local": [[-rising]], "up": [[rising]], "down": [[falling]]}
    blocks = {"down": [[falling]], "local": [[-rising - falling]], "up": [[rising]]}
    return {"kind": "qbd", "time": "continuous", **blocks, "boundary": boundary} | changes


def ask(model, kind="stationary", **analysis):
    return {"model": model, "analysis": {"kind": kind, **analysis}}


def mm1(load):
    return {"model": queue(poisson(load))}


def endless(salt=0):
    """A job that would run for many minutes, in little memory."""
    return ask(
        queue(bursty(149.99 - salt / 1000), moments(4), servers=150), method="functional_iteration"
    )


def lasting(salt=0):
    """A job of a second or two, whose utilization is `0.8 - salt / 200`."""
    return ask(queue(bursty(160 - salt), moments(4), servers=200), method="block_elimination")


def long_blas_calls():
    return ask(
        queue(poisson(0.9), erlang(3000)), "matrices", method="cyclic_reduction", which=["G"]
    )


def rate_sweep(points, model=None):
    values = [0.9 * (k + 1) / points for k in range(points)]
    vary = [{"path": "/arrivals/rate", "values": values}]
    return ask(model or queue(poisson(0.5)), "sweep", vary=vary, measures=["/wait/mean"])


def refusal(request, **options):
    with pytest.raises(SojournError) as caught:
        solve(request, **options)
    return caught.value
