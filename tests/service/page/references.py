"""Plain ways to the planners' answers, which share no code with the product."""

import heapq
from itertools import count

import numpy as np
from scipy.linalg import expm


def _generator(rate, handle, agents, patience, size):
    present = np.arange(1, size)
    leaving = np.minimum(present, agents) / handle + np.maximum(present - agents, 0) / patience
    rates = np.diag(np.full(size - 1, rate), 1) + np.diag(leaving, -1)
    return rates - np.diag(rates.sum(axis=1))


def erlang(rate, handle, agents, within, patience=np.inf, size=200):
    """The service level and the occupancy, from the chain of the callers present."""
    rates = _generator(rate, handle, agents, patience, size)
    found = np.cumprod([1, *np.diag(rates, 1) / np.diag(rates, -1)])
    found /= found.sum()
    # A caller who waits moves up the line, from state k + 1 with k ahead, until state 0.
    moves = agents / handle + np.arange(size - agents) / patience
    line = np.diag(moves, -1) - np.diag([0, *(moves + 1 / patience)])
    answered = found[:agents].sum() + found[agents:] @ expm(line * within)[1:, 0]
    return answered, found @ np.minimum(np.arange(size), agents) / agents


def erlang_agents(rate, handle, within, share):
    stable = count(int(rate * handle) + 1)
    return next(agents for agents in stable if erlang(rate, handle, agents, within)[0] >= share)


def answered_at_once(rates, plan, handle, length, size=70, steps=100):
    """For each interval of a day that starts empty, the share of calls that find an agent free."""
    present, shares, before = np.eye(size)[0], [], plan[0]
    for rate, agents in zip(rates, plan, strict=True):
        # Idle agents leave first. Busy ones take their calls with them.
        levels = np.arange(size)
        left = levels - np.maximum(np.minimum(levels, before) - agents, 0)
        present, before = np.bincount(left, present, size), agents
        step = expm(_generator(rate, handle, agents, np.inf, size) * length / steps / 2)
        free = 0.0
        for _ in range(steps):
            middle = present @ step
            present, free = middle @ step, free + middle[:agents].sum() / steps
        shares.append(free)
    return shares


def waits(arrivals, durations, servers, timeout=np.inf):
    """Of each job in one line. A job that would wait `timeout` leaves then."""
    free, found = [0.0] * servers, []
    for arrival, duration in zip(list(arrivals), list(durations), strict=True):
        found.append(wait := min(max(free[0] - arrival, 0.0), timeout))
        if wait < timeout:
            heapq.heapreplace(free, arrival + wait + duration)
    return np.array(found)
