"""The pieces of a fit, against plain loops, the exact solver and known generating laws."""

import numpy as np
import pytest

from solvers import solve
from solvers.fitting import mixtures
from solvers.fitting.bursts import Bursts, Shape, Texture
from solvers.fitting.durations import empirical
from solvers.fitting.sampling import JobSampler
from solvers.fitting.surrogate import Surrogate
from solvers.fitting.trace import Trace, percentile
from solvers.processes.phase_type import exponential

from . import synthetic

TWO_KINDS = Bursts(Texture(), Shape((2, 1, 3)), np.log([3, 12, 0.05, 0.004, 10, 4]))


def exact(bursts, offered, servers):
    model = {"arrivals": bursts.spec(offered), "service": {"kind": "exponential", "mean": 1}}
    analysis = {"kind": "stationary", "percentiles": [99]}
    return solve({"model": {"kind": "queue", "servers": servers, **model}, "analysis": analysis})


@pytest.mark.parametrize("servers", [1, 3, 5000])
def test_replay_matches_a_plain_loop(servers):
    instants, durations = synthetic.jobs("batches", "lognormal", 400)
    expected = synthetic.looped_waits(instants, durations, servers)
    assert Trace(instants, durations).delays(servers).waits == pytest.approx(expected, abs=1e-9)


def test_the_surrogate_matches_the_solver():
    counts = np.array([3, 6, 15])
    tails = Surrogate(2.0).tails(*TWO_KINDS.shape.chain(TWO_KINDS.point[None]), counts)
    for servers, mean, p99 in zip(counts.tolist(), tails.means, tails.exceeded(0.01), strict=True):
        wait = exact(TWO_KINDS, 2.0, servers).wait
        assert mean == pytest.approx(wait.mean, rel=1e-6)
        assert p99 == pytest.approx(wait.percentiles["99"], rel=0.03)


@pytest.mark.parametrize(
    ("bursts", "servers", "cut"),
    [
        (TWO_KINDS, 6, False),
        (Bursts(Texture(), Shape((1, 4)), np.log([20, 0.01, 8])), 14, True),
        (Bursts(Texture(3, [0.5, 0, 0.5]), Shape((1, 1)), np.log([4, 0.1, 20])), 5, False),
    ],
)
def test_a_simulation_holds_the_exact_answer_within_its_margins(bursts, servers, cut):
    law, truth, held = mixtures.atoms(exponential(1.0)), exact(bursts, 2.0, servers), []
    for seed in range(8):
        drawn = JobSampler(2.0, law, seed).drawn(bursts, 2**16, servers)
        assert (drawn.total > 2**17) == cut
        waits = drawn.waits(servers)
        found = np.array([waits.mean, waits.exceeded(0.01), waits.exceeded(0.01, law)])
        errors = found - [
            truth.wait.mean,
            *truth.wait.percentiles.values(),
            *truth.response.percentiles.values(),
        ]
        margins = [
            waits.mean_margin(),
            waits.exceeded_margin(0.01),
            waits.exceeded_margin(0.01, law),
        ]
        held.append([abs(errors) <= margins, errors / found])
    within, errors = np.mean(held, axis=0)
    assert within.min() >= 7 / 8 and abs(errors).max() < 0.06


def test_durations_keep_their_mean_and_far_percentiles():
    durations = synthetic.DURATIONS["pareto"](np.random.default_rng(0), 30_000)
    law = empirical(durations)
    again = np.repeat(law.values, np.array(law.weights, int))
    assert len(law.values) <= 400 and again.mean() == pytest.approx(durations.mean(), rel=1e-12)
    for percent in (50, 97, 99, 99.9, 100):
        assert percentile(again, percent) == pytest.approx(percentile(durations, percent), rel=0.02)


def test_em_recovers_a_mixture():
    random = np.random.default_rng(0)
    short = random.random(50_000) < 0.8
    durations = np.where(short, random.gamma(3, 0.5 / 3, 50_000), random.gamma(2, 1.5, 50_000))
    weights, rates = mixtures.fit_hyper_erlang(mixtures.compress(durations), np.array([3, 2]))
    assert weights == pytest.approx([0.8, 0.2], abs=0.01)
    assert rates == pytest.approx([6, 2 / 3], rel=0.03)
