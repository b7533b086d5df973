"""How often the diffusion's margins hold on random surges.

    python -m tests.day.surges exact|general FIRST_SEED COUNT

The surges are smaller than those that it is given in earnest, which is harder for it.
"""

import sys
from collections import defaultdict
from unittest.mock import patch

import numpy as np

from solvers import NotConverged, Request, solve
from solvers.analyses.schedule import day_query
from solvers.engines.choice import DiffusedDay
from solvers.models.day import day_of
from tests.day.parts import compared, day, lognormal
from tests.models import bursty, erlang, exponential, poisson, queue

LAWS = [
    lognormal(0.3),
    lognormal(1),
    lognormal(3),
    erlang(4),
    {"kind": "deterministic", "mean": 1},
    {"kind": "gamma", "mean": 1, "scv": 2},
]


def random_surge(seed, general, jobs):
    random = np.random.default_rng(seed)
    servers, count = int(random.choice([2, 8, 24, 60])), 8
    loads = np.full(count, random.uniform(0.4, 0.85))
    for k in random.choice(count - 2, random.integers(1, 3), replace=False):
        loads[k] = random.uniform(1.15, 2.5)
    loads[random.integers(count)] *= random.choice([1, 0.5, 0])
    staffed = np.full(count, servers)
    staffed[random.integers(1, count) :] = np.ceil(servers * random.choice([1, 1, 1.5, 0.9]))
    fields = {"means": random.uniform(0.8, 1, count)} if random.random() < 0.2 else {}
    arrivals = [poisson(1), poisson(1), bursty(1, 3, 0.3)][random.integers(3)]
    return day(
        queue(arrivals, LAWS[random.integers(len(LAWS))] if general else exponential()),
        random.uniform(0.5, 1.5, count) * jobs / servers / count,
        rates=loads * servers,
        servers=staffed,
        start=random.choice(["empty", "steady"]).item() if loads[0] < 1 else "empty",
        times=[0.5],
        percentiles=[50, 99],
        **fields,
    )


def diffused(request):
    """Whatever the day's size, and whether or not the tolerance is met."""
    read = Request.model_validate(request)
    model = day_of(read.model, read.analysis)
    query = day_query(read.analysis, model)
    answer, _ = DiffusedDay(model.one_replica(), model.queue.replicas, query).answer()
    return answer.view(query.listing)


def verdicts(seed, general=False):
    """A simulation of shorter days sees more of them, and so has less noise to hide an error in."""
    request = random_surge(seed, general, 6000 if general else 10_000)
    try:
        rough = diffused(request)
    except NotConverged as refusal:
        print(f"seed {seed}: {refusal}")
        return
    method = {"method": "simulation", "tolerance": 0.1} if general else {"method": "uniformization"}
    with patch("solvers.simulation.stopping._BUDGET", 20e6):
        truth = solve(request | {"analysis": request["analysis"] | method})
    for pointer, error, margin, noise in compared(rough, truth):
        if "served_wait" not in pointer:
            yield pointer, abs(error) <= np.hypot(margin, noise) + 1e-7, error, margin


if __name__ == "__main__":
    first, tally = int(sys.argv[2]), defaultdict(list)
    for seed in range(first, first + int(sys.argv[3])):
        for pointer, held, error, margin in verdicts(seed, sys.argv[1] == "general"):
            tally[pointer.lstrip("/").split("/", 2 - ("intervals" not in pointer))[-1]].append(held)
            if not held:
                print(
                    f"seed {seed}: {pointer} is off by {error:.3g}, with a margin of {margin:.3g}"
                )
    for measure, held in tally.items():
        print(f"{measure}: {sum(held)} of {len(held)}")
