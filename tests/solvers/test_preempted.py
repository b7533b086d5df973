"""The delays of preempted jobs, against other methods and closed forms."""

import pytest

from solvers import Limits, solve
from solvers.queues import preempted
from solvers.queues.feedback import Feedback
from solvers.queues.first_passage import LowJob
from tests.models import ask, bursty, erlang, exponential, moments, poisson

ASKED = {"times": [0.0, 0.3, 4.0, 60.0], "percentiles": [50, 99.9]}
FEEDBACK = {
    "kind": "feedback_queue",
    "arrival_rate": 0.5,
    "service_rates": [1, 1],
    "feedback_probability": 0.6,
}


def priority(high, low, high_service=None, low_service=None, **more):
    return {
        "kind": "priority_queue",
        "arrivals": {"kind": "independent", "high": high, "low": low},
        "high_service": high_service or exponential(),
        "low_service": low_service or exponential(),
        **more,
    }


def figures(queue):
    delays = (queue.wait, queue.response)
    found = [x for d in delays for x in (d.mean, d.std, *d.percentiles.values(), *d.cdf)]
    return [*found, queue.wait_probability, *queue.service_level]


@pytest.mark.parametrize("options", [{"high_capacity": 400}, {"method": "newton"}])
def test_the_chain_agrees_with_the_fluid_method(options):
    model = priority(bursty(0.2, 2, 0.2), bursty(0.5, 3), erlang(2), moments(3))
    wanted = solve(ask(model, **ASKED))
    found = solve(
        ask(model, **ASKED | options) if "method" in options else ask(model | options, **ASKED)
    )
    assert wanted.diagnostics.method == "doubling" != found.diagnostics.method
    assert figures(found.low) == pytest.approx(figures(wanted.low), rel=1e-8, abs=1e-10)


def test_a_lattice_method_gives_the_delays_too():
    model = priority(poisson(0.3), poisson(0.4))
    found, wanted = (solve(ask(model, method=m, **ASKED)).low for m in ("power_series", "auto"))
    assert figures(found) == pytest.approx(figures(wanted), rel=1e-8, abs=1e-10)


def test_batches_that_are_hardly_ever_interrupted_wait_as_in_a_plain_queue():
    batches, service = bursty(0.3, batch_sizes=[0.2, 0.5, 0.3]), erlang(3)
    model = priority(poisson(1e-13), batches, low_service=service, high_capacity=2)
    wanted = solve(ask({"kind": "queue", "arrivals": batches, "service": service}, **ASKED))
    assert figures(solve(ask(model, **ASKED)).low) == pytest.approx(figures(wanted), rel=1e-8)


@pytest.mark.parametrize(
    ("owner", "name", "model", "part"),
    [
        (Feedback, "_transforms", FEEDBACK, "second"),
        (LowJob, "transforms", priority(poisson(0.3), poisson(0.4), high_capacity=3), "low"),
    ],
)
def test_a_wrong_passage_is_caught_by_littles_law(monkeypatch, owner, name, model, part):
    right, transforms = getattr(solve({"model": model}), part), getattr(owner, name)
    monkeypatch.setattr(owner, name, lambda *given: 1.001 * transforms(*given))
    result = solve({"model": model})
    assert getattr(result, part).response.mean == pytest.approx(right.response.mean)
    assert getattr(result, part).response.std is None
    assert "misses Little's law" in result.diagnostics.warnings[0]


def test_what_is_out_of_reach_costs_no_other_measure(monkeypatch):
    request = ask(priority(poisson(0.3), poisson(0.4), high_capacity=3000), **ASKED)
    whole = solve(request).low
    cramped = solve(request, limits=Limits(memory_mb=8))
    assert cramped.low.wait.mean == pytest.approx(whole.wait.mean)
    assert "memory" in cramped.diagnostics.warnings[0]
    monkeypatch.setattr(preempted, "_MOST_OPERATIONS", 0.0)
    brief = solve(request).low.wait
    assert (brief.percentiles, brief.cdf, brief.std) == (None, whole.wait.cdf, whole.wait.std)
