"""A plain simulator that reads a request's JSON, and shares no code with the product."""

import heapq
from math import gamma, log1p

import numpy as np
from numba import njit
from scipy.optimize import brentq

BLOCK = 2**17


def two_phases(scv):
    """The chances and the means of two phases with balanced means, and a mean of one."""
    first = 0.5 + 0.5 * ((scv - 1) / (scv + 1)) ** 0.5
    return np.array([first, 1 - first]), 0.5 / np.array([first, 1 - first])


def sample(law, random, count):
    kind, mean, scv = law["kind"], law.get("mean"), law.get("scv")
    if kind == "deterministic":
        return np.full(count, float(mean))
    if kind == "uniform":
        return random.uniform(law["low"], law["high"], count)
    if kind == "empirical":
        return random.choice(law["values"], count, p=law["weights"])
    if kind == "lognormal":
        return mean * np.exp(random.normal(-log1p(scv) / 2, log1p(scv) ** 0.5, count))
    if kind == "weibull":
        power = brentq(lambda p: gamma(1 + 2 * p) / gamma(1 + p) ** 2 - 1 - scv, 1e-3, 20)
        return mean / gamma(1 + power) * random.exponential(size=count) ** power
    if kind == "moments":
        chances, means = two_phases(scv)
        return (
            mean
            * random.exponential(size=count)
            * np.where(random.random(count) < chances[0], *means)
        )
    shape = 1 / scv if kind == "gamma" else law.get("phases", 1)
    return random.gamma(shape, mean / shape, count)


@njit(cache=True)
def modulated_gaps(hidden, arriving, phase, random, count):
    """Of a process with two phases. `hidden[i]` is the rate of changing phase without a job."""
    gaps = np.zeros(count)
    for k in range(count):
        while True:
            total = hidden[phase[0]] + arriving[phase[0], 0] + arriving[phase[0], 1]
            gaps[k] += random.standard_exponential() / total
            choice = random.random() * total - hidden[phase[0]]
            if choice >= 0:
                phase[0] = choice >= arriving[phase[0], 0]
                break
            phase[0] = 1 - phase[0]
    return gaps


def gaps_of(spec, phase, random):
    """Between single jobs, so zero within a batch."""
    if spec["kind"] == "poisson":
        gaps = random.exponential(1 / spec["rate"], BLOCK)
    elif spec["kind"] == "renewal":
        gaps = sample(spec["interarrival"], random, BLOCK)
    elif spec["kind"] == "mmpp":
        gaps = modulated_gaps(
            -np.diag(spec["generator"]), np.diag(spec["rates"]), phase, random, BLOCK
        )
    else:
        chances, means = two_phases(spec["scv"])
        following = spec["decay"] * np.eye(2) + (1 - spec["decay"]) * chances
        arriving = spec["rate"] / means[:, None] * following
        gaps = modulated_gaps(np.zeros(2), arriving, phase, random, BLOCK)
    if not (chances := spec.get("batch_sizes")):
        return gaps
    sizes = 1 + random.choice(len(chances), BLOCK, p=chances)
    spaced = np.zeros(sizes.sum())
    spaced[np.cumsum(sizes) - sizes] = gaps
    return spaced


@njit(cache=True)
def serve(instants, services, patiences, places, free, capacity, exits, present, random):
    """Each job's offered wait, NaN if it is lost; and the exits that are still to come.

    Row r of `free` is a heap of the times at which the servers of replica r come free. A place of
    −1 is the least busy replica. Jobs are counted only if `capacity` is not 0.
    """
    waits, heap = np.full(len(instants), np.nan), [(time, place) for time, place in exits]
    for k, now in enumerate(instants):
        while heap[0][0] <= now:
            present[int(heapq.heappop(heap)[1])] -= 1
        place, ties = places[k], 0
        for other in range(len(present) * (place < 0)):
            if place < 0 or present[other] < present[place]:
                place, ties = other, 1
            elif present[other] == present[place]:
                ties += 1
                place = other if random.random() * ties < 1 else place
        if capacity and present[place] >= capacity:
            continue
        waits[k] = max(free[place, 0] - now, 0.0)
        end = now + patiences[k]
        if waits[k] <= patiences[k]:
            end, at, child = now + waits[k] + services[k], 0, 1
            while child < free.shape[1] - 1:
                child += free[place, child + 1] < free[place, child]
                if free[place, child] >= end:
                    break
                free[place, at], at, child = free[place, child], child, 2 * child + 1
            free[place, at] = end
        if capacity:
            present[place] += 1
            heapq.heappush(heap, (end, float(place)))
    return waits, np.array(heap)


def simulate(model, jobs, kept, seed):
    """The offered wait, patience and service of about `kept` jobs, after a tenth of the run."""
    random, copies = np.random.default_rng([seed, 16]), model.get("replicas", 1)
    routing = model.get("routing", "random")
    capacity = model.get("capacity", 2**60 * (routing == "least_busy"))
    free = np.append(np.zeros((copies, model["servers"])), np.full((copies, 1), np.inf), axis=1)
    exits, present, phase = np.array([[np.inf, 0]]), np.zeros(copies, int), np.zeros(1, int)
    done, rows = 0, []
    while done < jobs:
        instants = np.cumsum(gaps_of(model["arrivals"], phase, random))
        count, patience = len(instants), model.get("patience")
        services = sample(model["service"], random, count)
        patiences = sample(patience, random, count) if patience else np.full(count, np.inf)
        if routing == "round_robin":
            places = (done + np.arange(count)) % copies
        else:
            places = (
                random.integers(copies, size=count) if routing == "random" else np.full(count, -1)
            )
        waits, exits = serve(
            instants, services, patiences, places, free, capacity, exits, present, random
        )
        free -= instants[-1]
        exits[:, 0] -= instants[-1]
        if done > jobs / 10:
            some = random.integers(count, size=count * kept // jobs)
            some.sort()
            rows.append([waits[some], patiences[some], services[some]])
        done += count
    return np.hstack(rows)
