"""Classes at the simulator's own interface, against closed forms and a chain solved directly."""

from itertools import product

import numpy as np
import pytest

from solvers.processes.durations import constant
from solvers.processes.families import FAMILIES
from solvers.processes.phase_type import exponential
from solvers.queues.classes import MarkedArrivals
from solvers.results.listing import Listing
from solvers.simulation.facility import ClassLaws, Facility
from solvers.simulation.steady import steady_state
from tests.simulation.parts import MEANS, holds, poisson_jobs

RATES = np.array([0.2, 0.5, 0.1])
LAWS = (constant(1.0), FAMILIES["gamma"].from_moments(0.5, 2.0), exponential(0.5))


@pytest.mark.parametrize("discipline", ["fcfs", "priority", "preemptive"])
def test_three_classes_on_one_server_wait_as_cobham_found(discipline):
    facility = Facility(tuple(map(poisson_jobs, RATES, LAWS)), 1, discipline)
    means = np.array([law.mean for law in LAWS])
    left = np.cumsum(RATES * [law.variance + law.mean**2 for law in LAWS]) / 2
    idle = 1 - np.cumsum(np.append(0, RATES * means))
    waits = {
        "fcfs": np.full(3, left[-1] / idle[-1]),
        "priority": left[-1] / (idle[:-1] * idle[1:]),
        "preemptive": left / (idle[:-1] * idle[1:]) + means / idle[:-1] - means,
    }[discipline]
    found = steady_state(facility, [MEANS] * 3, 0.03).classes
    for measures, wait, rate, mean in zip(found, waits, RATES, means, strict=True):
        assert holds(measures, "/wait/mean", wait)
        assert measures.response.mean == pytest.approx(wait + mean, rel=0.03)
        assert measures.utilization == pytest.approx(rate * mean)
        line = measures.in_line.head[:, 0]
        assert line @ np.arange(len(line)) == pytest.approx(rate * wait, rel=0.05)


def test_a_first_start_comes_before_the_interruptions():
    facility = Facility((poisson_jobs(0.3), poisson_jobs(0.4)), 1, "preemptive")
    low = steady_state(facility, [MEANS, Listing(times=[0.0])], 0.03).classes[1]
    assert low.first_start.survival([0.0])[0] == pytest.approx(0.7, abs=0.01)
    assert low.first_start.mean == pytest.approx(0.7 / (0.7 * 0.3), rel=0.04)
    assert holds(low, "/wait_probability", 1 - 0.3 / 1.3)


def _preemptive_chain(hidden, marks, servers, speeds, patience, top=45):
    """Mean counts, where the high class gives up at the rate `patience`."""
    states = {state: k for k, state in enumerate(product(range(14), range(top), range(2)))}
    generator = np.zeros((len(states), len(states)))
    for (high, low, phase), k in states.items():
        on = min(high, servers)
        moves = [
            ((high - 1, low, phase), on * speeds[0] + (high - on) * patience),
            ((high, low - 1, phase), min(low, servers - on) * speeds[1]),
        ]
        for to in range(2):
            moves += [((high, low, to), hidden[phase, to])]
            moves += [((high + 1, low, to), marks[0][phase, to])]
            moves += [((high, low + 1, to), marks[1][phase, to])]
        for state, rate in moves:
            if state in states:
                generator[k, states[state]] += rate
                generator[k, k] -= rate
    generator[:, 0] = 1
    return np.linalg.solve(generator.T, np.eye(len(states))[0]) @ np.array(list(states))


def test_marked_classes_preempt_on_several_servers():
    hidden = np.array([[0, 0.3], [0.2, 0]])
    marks = np.array([[1.5, 0.2], [0, 0.3]]), np.array([[1.2, 0], [0.3, 2.0]])
    classes = ClassLaws(None, exponential(0.8), exponential(1.0)), ClassLaws(None, exponential(2.0))
    facility = Facility(classes, 3, "preemptive", MarkedArrivals(hidden, marks))
    high, low = steady_state(facility, [Listing()] * 2, 0.03).classes
    counts = _preemptive_chain(hidden, marks, 3, (0.8, 2.0), 1.0)
    for measures, count in zip((high, low), counts, strict=False):
        found = measures.in_system.head[:, 0]
        margin = measures.margins["/in_system/mean"]
        assert abs(found @ np.arange(len(found)) - count) < 1.5 * margin < 0.04 * count
    assert high.abandon_probability > 0.01
    assert low.abandon_probability == low.margins["/abandon_probability"] == 0


def test_equal_classes_with_priority_on_many_servers_share_erlangs_wait():
    facility = Facility((poisson_jobs(3.0), poisson_jobs(3.0)), 8, "priority")
    waiting = 0.35698108587868027  # Erlang C for a load of 6 on 8 servers.
    high, low = steady_state(facility, [MEANS] * 2, 0.04).classes
    assert holds(high, "/wait/mean", waiting / 5)
    assert holds(low, "/wait/mean", waiting * 8 / (5 * 2))
