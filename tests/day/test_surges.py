"""Vast backlogs, against a fluid, the exact engine and replays."""

import numpy as np
import pytest

from solvers import NotConverged
from solvers.processes.arrivals import modulated
from solvers.simulation.replay import replay
from tests.day.parts import day, lognormal, schedule
from tests.day.surges import diffused, verdicts
from tests.models import exponential, poisson, queue

RATES = [1200] + [3600] * 6 + [1200] * 33


@pytest.mark.parametrize("service", [exponential(0.06), lognormal(2, 0.06)])
def test_a_surge_gives_its_p99_its_peak_and_its_recovery(service):
    """The servers do 1,600 a second, so 120,000 pile up in the minute and take 300 s to go."""
    model = queue(poisson(1), service, servers=96)
    found = schedule(model, 10, rates=RATES, start="steady", percentiles=[99])
    assert (found.diagnostics.method, found.diagnostics.exact) == ("diffusion", False)
    assert (found.backlog.peak, found.backlog.peak_at) == pytest.approx((120_000, 70), 1e-3)
    assert found.backlog.recovered_at == pytest.approx(367, abs=1)
    p99 = [interval.wait.percentiles["99"] for interval in found.intervals]
    assert [p99[0], p99[6], p99[-1]] == pytest.approx([0, 75, 0], 0.01)
    assert found.diagnostics.margins["/intervals/6/wait/percentiles/99"] < 0.01 * 75


def test_replicas_that_share_a_surge_each_have_their_part():
    def run(copies):
        model = queue(poisson(1), servers=10, replicas=copies)
        return schedule(model, 20_000, rates=copies * np.array([15, 2]), percentiles=[])

    one, three = run(1), run(3)
    assert three.overall.arrivals == pytest.approx(3 * one.overall.arrivals)
    assert three.overall.wait.mean == pytest.approx(one.overall.wait.mean)
    assert three.backlog.peak == pytest.approx(100_000, 1e-3)


def test_a_periodic_surge_spills_into_the_next_day():
    model = queue(poisson(1), servers=10)
    found = schedule(model, 20_000, rates=[8, 2, 15], start="periodic", percentiles=[])
    closing = [interval.in_line.mean for interval in found.intervals]
    assert closing == pytest.approx([60_000, 0, 100_000], rel=1e-3, abs=0.01)
    assert found.intervals[2].wait.mean == pytest.approx(5000, 1e-2)


def test_a_load_that_has_no_time_to_settle_is_left_to_another_engine():
    with pytest.raises(NotConverged, match=r"interval 1 .* too near 1"):
        diffused(day(queue(poisson(1), servers=10), 1000, rates=[5, 9.99, 20]))


def test_the_dispersion_of_two_phases_meets_its_closed_form():
    arrivals = modulated(np.array([[0, 1.0], [3.0, 0]]), np.array([2.0, 10.0]))
    assert 4 * arrivals.dispersion == pytest.approx(4 + 2 * 1 * 3 * 8**2 / 4**3)
    assert arrivals.surplus == pytest.approx(np.array([-2, 6]) / 4)


def test_a_lognormal_surge_meets_its_replays():
    random, lengths, rates = (
        np.random.default_rng(0),
        np.array([150, 250, 100, 400]),
        [70, 130, 70, 70],
    )
    model, edges = queue(poisson(1), lognormal(1, 0.2), servers=20), np.cumsum([0, *lengths])
    found, means = schedule(model, lengths, rates=rates, percentiles=[]), []
    for _ in range(40):
        counts = random.poisson(lengths * rates)
        times = np.sort(np.concatenate(list(map(random.uniform, edges, edges[1:], counts))))
        durations = 0.2 * random.lognormal(-np.log(2) / 2, np.log(2) ** 0.5, len(times))
        means.append(
            np.add.reduceat(replay(times, durations, 20), counts.cumsum() - counts) / counts
        )
    assert found.diagnostics.method == "diffusion"
    noise = 3 * np.std(means, axis=0) / np.sqrt(len(means))
    for k, mean in enumerate(np.mean(means, axis=0)):
        margin = found.diagnostics.margins[f"/intervals/{k}/wait/mean"]
        assert abs(found.intervals[k].wait.mean - mean) < margin + noise[k] < 0.15 * mean


@pytest.mark.parametrize("seeds", [[3], pytest.param(range(100, 120), marks=pytest.mark.slow)])
def test_the_margins_hold_against_the_exact_engine(seeds):
    held = [held for seed in seeds for _, held, _, _ in verdicts(seed)]
    assert len(held) > 100
    assert np.mean(held) >= 0.95
