"""The simulator through `solve`: against references of its own, and what it promises of a run."""

import signal
import tracemalloc
from itertools import product

import numpy as np
import pytest

import solvers
from solvers.simulation import stopping
from tests.simulation import campaign
from tests.simulation.parts import EXPONENTIAL, LOGNORMAL, asked, poisson, simulated


def beat(gap):
    return {"kind": "renewal", "interarrival": {"kind": "deterministic", "mean": gap}}


def test_the_least_busy_of_three_replicas_follows_its_chain():
    states = {state: k for k, state in enumerate(product(range(6), repeat=3))}
    generator = np.zeros((len(states), len(states)))
    for (state, k), j in product(states.items(), range(3)):
        joining = 5.5 * (state[j] == min(state)) / state.count(min(state))
        for change, rate in ((1, joining), (-1, min(state[j], 2))):
            if (to := (*state[:j], state[j] + change, *state[j + 1 :])) in states:
                generator[k, [states[to], k]] += rate, -rate
    generator[:, 0] = 1
    law, counts = np.linalg.solve(generator.T, np.eye(len(states))[0]), np.array(list(states))
    found = simulated(
        poisson(5.5), EXPONENTIAL, servers=2, capacity=5, replicas=3, routing="least_busy"
    )
    margins = found.diagnostics.margins
    assert abs(found.loss_probability - law[-1]) < margins["/loss_probability"] < 0.05 * law[-1]
    assert found.throughput == pytest.approx(5.5 * (1 - law[-1]), abs=margins["/throughput"])
    assert found.in_system.distribution == pytest.approx(np.bincount(counts[:, 0], law), abs=0.004)
    assert found.at_arrival.mean == pytest.approx(law @ counts.min(axis=1), rel=0.01)


@pytest.mark.parametrize("routing", ["random", "round_robin"])
def test_replicas_that_are_simulated_together_are_each_the_exact_one(routing, monkeypatch):
    request = campaign.request(campaign.SHAPES.index("replicas"), loads=(0.7,))
    request["model"] |= {"routing": routing, "arrivals": poisson(1)}
    request["model"]["arrivals"]["rate"] = 4 / request["model"]["service"]["mean"]
    exact = solvers.solve(request)
    monkeypatch.setattr("solvers.queues.queue.QueueModel.one_replica", lambda _: None)
    found = solvers.solve(request)
    assert not found.diagnostics.exact
    assert abs(found.wait.mean - exact.wait.mean) < found.diagnostics.margins["/wait/mean"]
    assert found.in_system.mean == pytest.approx(exact.in_system.mean, rel=0.02)
    assert found.throughput == pytest.approx(exact.throughput)


def test_merged_streams_of_any_law_are_the_merged_process():
    gamma = {"kind": "renewal", "interarrival": {"kind": "gamma", "mean": 1, "scv": 0.5 + 1e-9}}
    erlang = {"kind": "renewal", "interarrival": {"kind": "erlang", "mean": 1, "phases": 2}}
    bursts = {"kind": "bursty", "rate": 0.5, "scv": 4, "decay": 0.5}
    ours, theirs = ({"kind": "superposition", "streams": [s, s, bursts]} for s in (gamma, erlang))
    found = simulated(ours, EXPONENTIAL, servers=3)
    exact = simulated(theirs, EXPONENTIAL, {"method": "auto"}, servers=3)
    assert abs(found.wait.mean - exact.wait.mean) < found.diagnostics.margins["/wait/mean"]


def test_constant_streams_meet_at_every_offset():
    both = {"kind": "superposition", "streams": [beat(1), beat(1)]}
    analysis = {"tolerance": 0.3, "percentiles": [95]}
    found = simulated(both, {"kind": "deterministic", "mean": 0.25}, analysis)
    assert found.diagnostics.warnings == []
    assert abs(found.wait_probability - 0.25) < found.diagnostics.margins["/wait_probability"]


def test_both_kernels_give_the_same_run(monkeypatch):
    monkeypatch.setattr("solvers.simulation.runs._Controls.add", lambda *_: None)
    free, limited = (
        simulated(poisson(7), LOGNORMAL, {"tolerance": 0.5}, servers=9, **room)
        for room in ({}, {"capacity": 10**9})
    )
    assert free.diagnostics.iterations == limited.diagnostics.iterations
    assert free.wait.mean == pytest.approx(limited.wait.mean, rel=2e-3)
    assert free.in_line.mean == pytest.approx(limited.in_line.mean, rel=1e-9)


@pytest.mark.parametrize("room", [{}, {"capacity": 3}])
def test_a_job_that_comes_as_another_leaves_does_not_wait(room):
    found = simulated(
        beat(0.1), {"kind": "deterministic", "mean": 0.3}, servers=3 + (not room), **room
    )
    assert found.wait_probability == found.loss_probability == 0
    assert found.diagnostics.warnings == []
    assert found.response.percentiles["99"] == 0.3
    assert found.at_arrival.distribution == pytest.approx([0, 0, 1])


def test_a_timeout_and_a_constant_service_stay_exact():
    timeout, constant = ({"kind": "deterministic", "mean": mean} for mean in (0.7, 1.3))
    analysis = {"percentiles": [30, 99], "times": [0.7]}
    found = simulated(poisson(2), constant, analysis, servers=3, patience=timeout)
    assert found.wait.percentiles == {"30": 0, "99": 0.7}
    assert found.wait.cdf == [1]
    assert found.response.percentiles["30"] == 1.3
    assert found.diagnostics.margins["/wait/percentiles/99"] == 0


def test_a_far_percentile_is_within_its_margin():
    found = simulated(poisson(0.5), EXPONENTIAL, {"percentiles": [99.99]})
    margin = found.diagnostics.margins["/response/percentiles/99.99"]
    assert abs(found.response.percentiles["99.99"] - 2 * np.log(1e4)) < margin < 1


def test_what_was_never_seen_has_a_margin_and_what_cannot_happen_has_none():
    found = simulated(poisson(20), EXPONENTIAL, {"times": [1]}, servers=45, capacity=60)
    exact = simulated(poisson(20), EXPONENTIAL, {"method": "auto"}, servers=45, capacity=60)
    margins = found.diagnostics.margins
    assert found.loss_probability == 0 < exact.loss_probability < margins["/loss_probability"]
    assert abs(found.wait.mean - exact.wait.mean) < margins["/wait/mean"]
    assert margins["/abandon_probability"] == 0
    delays = product(("wait", "response", "served_wait"), ("mean", "percentiles/50"))
    assert {"/wait_probability", "/service_level/0", *map("/%s/%s".__mod__, delays)} <= set(margins)


def test_thousands_of_servers_are_warmed_up():
    found = simulated(poisson(3000), {**LOGNORMAL, "scv": 4}, {"tolerance": 0.3}, servers=4000)
    assert abs(found.in_system.mean - 3000) < found.diagnostics.margins["/in_system/mean"] < 10


def test_one_seed_gives_one_answer_and_progress_rises():
    shares = []
    request = asked(poisson(3), LOGNORMAL, {"tolerance": 0.3}, servers=4)
    first, again = solvers.solve(request, progress=shares.append), solvers.solve(request)
    other = simulated(poisson(3), LOGNORMAL, {"tolerance": 0.3, "seed": 1}, servers=4)
    assert (first.wait, first.in_system) == (again.wait, again.in_system)
    assert first.wait.mean != other.wait.mean
    assert len(shares) > 10
    assert shares == sorted(shares)


def test_a_tolerance_out_of_reach_is_told(monkeypatch):
    monkeypatch.setattr(stopping, "_BUDGET", 3e5)
    found = simulated(poisson(0.95), LOGNORMAL)
    assert found.diagnostics.iterations < 5e5
    assert "out of reach" in found.diagnostics.warnings[-1]
    assert abs(found.wait.mean - 28.5) < found.diagnostics.margins["/wait/mean"]


def test_a_queue_that_cannot_settle_says_so(monkeypatch):
    monkeypatch.setattr(stopping, "_BUDGET", 3e5)
    found = simulated(poisson(0.99999), EXPONENTIAL)
    assert "too slowly" in found.diagnostics.warnings[0]
    assert abs(found.wait.mean - 99999) < found.diagnostics.margins["/wait/mean"]


@pytest.mark.slow
def test_memory_does_not_grow_with_the_run(monkeypatch):
    def peak(jobs):
        monkeypatch.setattr(stopping, "_BUDGET", jobs / 10)
        tracemalloc.start()
        done = simulated(poisson(0.5), EXPONENTIAL, {"tolerance": 1e-4}).diagnostics.iterations
        try:
            return done, tracemalloc.get_traced_memory()[1]
        finally:
            tracemalloc.stop()

    peak(2e5)
    (few, small), (many, large) = peak(1e6), peak(1e7)
    assert many > 8 * few
    assert large < 1.6 * small


def test_a_signal_stops_a_run():
    class Expired(BaseException):
        pass

    def expire(*_):
        raise Expired

    def ring(share):
        shares.append(share)
        signal.setitimer(signal.ITIMER_VIRTUAL, 1e-4)

    shares, before = [], signal.signal(signal.SIGVTALRM, expire)
    try:
        with pytest.raises(Expired):
            solvers.solve(asked(poisson(0.99), LOGNORMAL, {"tolerance": 1e-4}), progress=ring)
    finally:
        signal.setitimer(signal.ITIMER_VIRTUAL, 0)
        signal.signal(signal.SIGVTALRM, before)
    assert shares[-1] < 0.5
