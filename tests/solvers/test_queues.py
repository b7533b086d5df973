"""Queues against closed forms and simulation, at sizes that no direct solve reaches."""

import math

import numpy as np
import pytest
from scipy import optimize, special, stats

from solvers import solve
from tests.margins.simulator import simulate
from tests.models import ask, bursty, erlang, exponential, moments, poisson, queue, refusal, renewal


def erlang_b(servers, offered):
    blocked = 1.0
    for n in range(1, servers + 1):
        blocked = offered * blocked / (n + offered * blocked)
    return blocked


@pytest.mark.parametrize("method", ["auto", "block_elimination"])
@pytest.mark.parametrize(("servers", "load"), [(1, 1e-6), (3, 0.9999), (500, 0.95)])
def test_erlang_c(servers, load, method):
    blocked = erlang_b(servers, servers * load)
    waits, decay = blocked / (1 - load * (1 - blocked)), servers * (1 - load)
    result = solve(
        ask(
            queue(poisson(servers * load), servers=servers),
            percentiles=[99.99999],
            times=[1 / decay],
            method=method,
        )
    )
    assert result.wait_probability == pytest.approx(waits, rel=1e-10)
    assert result.wait.std == pytest.approx(math.sqrt(waits * (2 - waits)) / decay, rel=1e-9)
    assert result.wait.percentiles["99.99999"] == pytest.approx(
        math.log(waits / 1e-7) / decay, rel=1e-9
    )
    assert result.wait.cdf == pytest.approx([1 - waits / math.e], rel=1e-10)


@pytest.mark.parametrize("offered", [97_000, 1e6])
def test_erlang_b_with_100000_servers(offered):
    result = solve({"model": queue(poisson(offered), servers=100_000, capacity=100_000)})
    assert result.loss_probability == pytest.approx(erlang_b(100_000, offered), rel=1e-9, abs=0)
    assert result.in_system.mean == pytest.approx(offered * (1 - result.loss_probability), rel=1e-9)


def test_a_loss_system_is_insensitive_to_the_service_law():
    result = solve({"model": queue(poisson(12), moments(30), servers=60, capacity=60)})
    assert result.loss_probability == pytest.approx(erlang_b(60, 12), rel=1e-9, abs=0)


def test_erlang_arrivals_on_100000_places_in_heavy_overload():
    """Nearly every accepted job finds the room full but for a geometric few places."""
    result = solve(
        ask(queue(renewal(erlang(3, 0.02)), servers=5, capacity=100_000), percentiles=[99.9])
    )
    assert result.loss_probability == pytest.approx(0.9, rel=1e-10)
    assert result.wait.mean == pytest.approx((result.in_system.mean - 5) / 5, rel=1e-9)
    expected = stats.gamma.isf(0.001, 5 * result.wait.mean, scale=0.2)
    assert result.wait.percentiles["99.9"] == pytest.approx(expected, rel=1e-7)


@pytest.mark.parametrize("unit", [1e-9, 1, 3.6e12])
def test_gi_m_1_in_any_unit(unit):
    root = optimize.brentq(lambda x: (16 / (16 + 1.25 * (1 - x))) ** 16 - x, 0, 0.99, xtol=1e-15)
    for method in ("recurrence", "newton", "cyclic_reduction"):
        result = solve(
            ask(queue(renewal(erlang(16, 1.25 * unit)), exponential(unit)), method=method)
        )
        assert result.wait_probability == pytest.approx(root, rel=1e-11)
        assert result.response.percentiles["99"] == pytest.approx(
            unit * math.log(100) / (1 - root), rel=1e-10
        )


@pytest.mark.parametrize(
    ("law", "second", "third"),
    [
        (erlang(150), 151 / 150, 151 * 152 / 150**2),
        (moments(4, skewness=9), 5, 9 * 8 + 13),
        (moments(0.4, skewness=0.7), 1.4, 0.7 * 0.4**1.5 + 2.2),
        (moments(1, skewness=2), 2, 6),
    ],
)
@pytest.mark.parametrize("load", [0.3, 0.999])
def test_m_g_1_has_the_moments_of_takacs(law, second, third, load):
    wait = solve({"model": queue(poisson(load), law)}).wait
    mean = load * second / (2 * (1 - load))
    assert wait.mean == pytest.approx(mean, rel=1e-9)
    assert wait.std**2 == pytest.approx(mean**2 + load * third / (3 * (1 - load)), rel=1e-9)


def test_far_percentiles_of_a_batch_queue_come_from_all_levels():
    """M^X/M/1 with batches of one or two: the tail is two geometric terms."""
    load = 0.99999
    rate = load / 1.5
    result = solve(ask(queue(poisson(rate, batch_sizes=[0.5, 0.5])), percentiles=[99.999]))
    slow, fast = sorted(np.roots([1, -rate, -rate / 2]), reverse=True)
    weight = (1 - load) * slow / (slow - fast) / (1 - slow)
    assert (
        result.in_system.percentiles["99.999"]
        == math.ceil(math.log(1e-5 / weight) / math.log(slow)) - 1
    )
    assert result.in_system.tail_mass == pytest.approx(weight * slow**10_000, rel=1e-9)
    assert result.response.mean == pytest.approx(result.in_system.mean / load, rel=1e-9)


def test_the_wait_with_patience_has_the_law_of_erlang_a():
    servers, rate, leaving, times = 2000, 2100, 0.5, np.array([0.02, 0.1, 0.2])
    result = solve(
        ask(
            queue(poisson(rate), servers=servers, patience=exponential(1 / leaving)),
            times=times.tolist(),
        )
    )
    shape, scale = servers / leaving, rate / leaving
    offered = special.gammainc(shape, scale * np.exp(-leaving * times)) / special.gammainc(
        shape, scale
    )
    expected = 1 - result.wait_probability * offered * np.exp(-leaving * times)
    assert result.wait.cdf == pytest.approx(expected, abs=1e-10)
    assert result.throughput == pytest.approx(rate * (1 - result.abandon_probability), rel=1e-10)


def test_a_simulation_agrees_on_the_percentiles_of_120_servers():
    """Each exact percentile must leave its share above it, within four standard errors."""
    model = queue(bursty(102), moments(4), servers=120)
    result = solve(ask(model, percentiles=[80, 90, 99]))
    waits, _, services = simulate(model, 12_000_000, 1_000_000, 0)
    for law, sample in ((result.wait, waits), (result.response, waits + services)):
        for percentile, time in law.percentiles.items():
            shares = np.array([part.mean() for part in np.array_split(sample > time, 30)])
            tail, error = 1 - float(percentile) / 100, stats.sem(shares)
            assert abs(shares.mean() - tail) < 4 * error < 0.6 * tail


@pytest.mark.parametrize(("scv", "load"), [(1000, 0.8), (1000, 0.999), (50, 0.9999)])
def test_littles_law_holds_for_wild_service_at_high_load(scv, load):
    result = solve({"model": queue(bursty(8 * load, scv, 0.9), moments(scv), servers=8)})
    assert result.utilization == pytest.approx(load, rel=1e-10)
    assert result.in_system.mean == pytest.approx(8 * load * result.response.mean, rel=1e-7)


@pytest.mark.parametrize("method", ["auto", "newton"])
def test_priority_means_are_those_of_preemptive_resume(method):
    arrivals = {"kind": "independent", "high": poisson(0.5), "low": poisson(0.2)}
    result = solve(
        {
            "model": {
                "kind": "priority_queue",
                "arrivals": arrivals,
                "high_service": moments(3),
                "low_service": erlang(2, 2),
            },
            "analysis": {"kind": "stationary", "method": method},
        }
    )
    residual = (0.5 * 4 + 0.2 * 6) / 2
    assert result.high.wait.mean == pytest.approx(2, rel=1e-10)
    assert result.low.response.mean == pytest.approx(2 / 0.5 + residual / (0.5 * 0.1), rel=1e-10)
    assert (0 < result.diagnostics.truncation_error < 1e-12) == (method != "auto")
    if method == "auto":
        assert result.low.wait_probability == pytest.approx(0.9 + 0.1 * (1 - 1 / 1.5**2))


@pytest.mark.parametrize(
    ("high", "low", "named"), [(1.1, 0.1, "high class"), (0.6, 0.5, "low class")]
)
def test_an_overloaded_class_is_named(high, low, named):
    arrivals = {"kind": "independent", "high": poisson(high), "low": poisson(low)}
    error = refusal(
        {
            "model": {
                "kind": "priority_queue",
                "arrivals": arrivals,
                "high_service": exponential(),
                "low_service": exponential(),
            }
        }
    )
    assert (error.code, named in error.detail) == ("unstable", True)


@pytest.mark.parametrize("method", ["successive_lumping", "lattice_path", "power_series"])
def test_the_longest_queue_holds_as_many_jobs_as_one_line(method):
    result = solve(
        ask(
            {"kind": "longest_queue", "arrival_rates": [0.45, 0.45], "service_rate": 1},
            method=method,
        )
    )
    assert result.first.in_system.mean + result.second.in_system.mean == pytest.approx(9, rel=1e-10)
    assert (result.diagnostics.method, result.diagnostics.truncation_error < 1e-12) == (
        method,
        True,
    )
