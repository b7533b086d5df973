"""What is found in a log without a model: its cycle, its dependence, its parts and Erlang C."""

import numpy as np
import pytest

from solvers import solve
from solvers.context import running
from solvers.fitting import dependence
from solvers.fitting.cycle import daily_profile
from solvers.fitting.decision import decide, erlang_c_servers
from solvers.fitting.doubts import warn_about_log
from solvers.fitting.reading.log import Log
from solvers.fitting.trace import DelayTarget, Trace

from . import synthetic

HOURLY = 0.02 * (1 + 0.6 * np.sin(2 * np.pi * (np.arange(24) - 7) / 24))


def days(count, rates, origin):
    """Poisson arrivals at these hourly rates, from `origin` seconds after a midnight."""
    random, rates = np.random.default_rng(count), np.resize(rates, 24 * count)
    clock = synthetic.by_rate(random, rates, np.full(len(rates), 3600), int(3600 * rates.sum()))
    clock = clock[clock > origin]
    return Log(clock - clock[0], None, wall_clock=clock)


@pytest.mark.parametrize("count", [3, 14])
def test_a_daily_cycle_is_found_on_the_logs_own_clock(count):
    with running() as warnings:
        profile = daily_profile(days(count, HOURLY, 30_000))
    assert (profile.interval, profile.start) == (3600, 0)
    assert profile.rates == pytest.approx(HOURLY, abs=4 * np.sqrt(0.032 / 3600 / (count - 1)))
    assert "daily cycle" in warnings[0]


def test_staff_takes_the_profile():
    profile = daily_profile(days(14, HOURLY, 0))
    model = {
        "kind": "queue",
        "arrivals": {"kind": "poisson", "rate": 1},
        "service": {"kind": "exponential", "mean": 200},
    }
    analysis = {
        "kind": "staff",
        "interval": profile.interval,
        "vary": [{"path": "/arrivals/rate", "values": profile.rates}],
        "targets": [{"measure": "/wait_probability", "at_most": 0.2}],
        "carry_over": False,
    }
    servers = solve({"model": model, "analysis": analysis}).servers
    assert servers[13] == max(servers) > 2 * servers[1]


def test_busy_hours_that_come_by_chance_are_no_cycle():
    for seed in range(20):
        random = np.random.default_rng(seed)
        rates = np.repeat(random.exponential(0.01, 240), random.integers(1, 7, 240))
        assert daily_profile(days(10, rates, 0)) is None


def test_a_rising_rate_is_reported():
    with running() as warnings:
        warn_about_log(Log(np.sqrt(np.linspace(0, 1e5, 1000)), None), cyclic=False)
    assert "drifts" in warnings[0]


def findings(instants, durations):
    jobs, target = Trace(instants, durations), DelayTarget(float(durations.mean()), None, 99)
    with running() as warnings:
        servers = jobs.fewest(target)
        shuffled = dependence.examined(jobs, dependence.correlations(jobs), target, servers)
    return servers, shuffled, " ".join(warnings)


def test_dependence_is_named_with_what_shuffling_does():
    instants, durations = synthetic.jobs("on_off", "exponential", 8000, offered=10)
    assert findings(instants, durations)[2] == ""
    slow = np.repeat(np.random.default_rng(0).choice([0.5, 3.0], 80, p=[0.8, 0.2]), 100)
    servers, shuffled, said = findings(instants, durations * slow)
    assert shuffled < 0.7 * servers and "long jobs come together" in said
    assert f"from {servers} to {shuffled}" in said and "traffic" not in said
    calm = np.convolve(np.gradient(instants), np.ones(21), "same")
    assert "longer when it is busy" in findings(instants, durations * 6 / calm)[2]


def test_each_part_is_sized_alone_and_no_flood_is_split():
    instants = np.sort(np.r_[np.arange(0.0, 4000, 5), np.linspace(2001, 2001.1, 100)])
    jobs, target = Trace(instants, np.ones(900)), DelayTarget(0.0, None, 99.9)
    with running() as warnings:
        decision = decide(jobs, target, jobs.fewest(target), None, None)
    assert (decision.servers, sorted(decision.by_part)) == (100, [1, 1, 1, 100])
    assert sum(part.count for part in decision.parts) == 900 and "1 to 100" in warnings[0]


@pytest.mark.parametrize("measure", ["wait", "response"])
@pytest.mark.parametrize("offered", [0.4, 7.0, 300.0])
def test_erlang_c_matches_the_solver(offered, measure):
    target = DelayTarget(0.1, None, 95) if measure == "wait" else DelayTarget(None, 6.1, 95)
    model = {
        "kind": "queue",
        "arrivals": {"kind": "poisson", "rate": offered / 2},
        "service": {"kind": "exponential", "mean": 2},
    }
    limit = {"measure": f"/{measure}/percentiles/95", "at_most": target.wait or target.response}
    analysis = {"kind": "size", "path": "/servers", "range": [1, 500], "targets": [limit]}
    sized = solve({"model": model, "analysis": analysis})
    assert erlang_c_servers(offered, 2.0, target) == sized.value
