"""The pieces of a fit, against plain loops, closed forms and known generating laws."""

import numpy as np
import pytest

from solvers import solve
from solvers.fitting import mixtures, replay, signature
from solvers.fitting.modulated import Modulated

from . import synthetic


@pytest.mark.parametrize("servers", [1, 3, 5000])
def test_replay_matches_a_plain_loop(servers):
    instants, durations = synthetic.jobs("batches", "lognormal", 400)
    expected = synthetic.looped_wait(instants, durations, servers)
    assert replay.mean_wait(instants, durations, servers) == pytest.approx(expected, rel=1e-12)


def test_lindley_matches_a_plain_loop():
    instants, durations = synthetic.jobs("on_off", "pareto", 400, offered=0.7)
    found = replay.single_server_waits(np.diff(instants), durations).mean()
    assert found == pytest.approx(synthetic.looped_wait(instants, durations, 1), rel=1e-10)


@pytest.mark.parametrize("stages", [1, 3])
def test_stacked_queues_match_the_solver(stages):
    process = Modulated(np.log([[0.1, 2, 30], [0.7, 0.29, 0.01], [500, 40, 0.3]]), stages)
    d0, d1 = process.matrices()
    loads = np.array([0.1, 0.6, 0.95])
    for load, found in zip(loads.tolist(), process.jobs_found(loads), strict=True):
        arrivals = {"kind": "map", "d0": d0.tolist(), "d1": d1.tolist()}
        service = {"kind": "exponential", "mean": load}
        result = solve({"model": {"kind": "queue", "arrivals": arrivals, "service": service}})
        assert result.throughput == pytest.approx(1.0, rel=1e-9)
        assert found == pytest.approx(result.wait.mean / load, rel=1e-7)


def test_dispersion_matches_the_closed_form_for_two_states():
    switch, times = 0.02, 4.0 ** np.arange(7)
    d1 = np.diag([0.2, 1.8])
    d0 = switch * np.array([[-1.0, 1.0], [1.0, -1.0]]) - d1
    decay = 2 * switch * times
    expected = 1 + 0.8**2 / switch * (1 + np.expm1(-decay) / decay)
    assert signature.dispersion(d0[None], d1[None], 7)[0] == pytest.approx(expected, rel=1e-9)


def test_a_poisson_log_has_the_signature_of_mm1():
    found = signature.measure(synthetic.poisson(np.random.default_rng(0), 200_000))
    light = found.loads <= 0.7
    assert found.found[light] == pytest.approx((found.loads / (1 - found.loads))[light], rel=0.05)
    assert found.dispersion[:4] == pytest.approx(1.0, rel=0.05)


def test_em_recovers_a_mixture():
    random = np.random.default_rng(0)
    short = random.random(50_000) < 0.8
    durations = np.where(short, random.gamma(3, 0.5 / 3, 50_000), random.gamma(2, 1.5, 50_000))
    weights, rates = mixtures.fit_hyper_erlang(mixtures.compress(durations), np.array([3, 2]))
    assert weights == pytest.approx([0.8, 0.2], abs=0.01)
    assert rates == pytest.approx([6, 2 / 3], rel=0.03)
