"""The laws as users give them."""

import numpy as np
import pytest

from solvers import solve
from solvers.models.queues import queue_model
from solvers.processes.phase_durations import as_duration
from solvers.specs.canonical import request_id
from solvers.specs.request import read_request
from tests.models import ask, erlang, moments, poisson, queue, refusal, renewal


def law_of(spec):
    return as_duration(queue_model(read_request(ask(queue(poisson(1), spec))).model).service)


@pytest.mark.parametrize(
    "spec",
    [
        *(
            {"kind": k, "mean": 3, "scv": s}
            for k in ("lognormal", "gamma", "weibull")
            for s in (1e-4, 0.7, 10)
        ),
        {"kind": "uniform", "low": 1, "high": 5},
        {"kind": "empirical", "values": [6, 0, 3, 3], "weights": [1, 1, 0, 5]},
        moments(0.013, 3),
        moments(40, 3, skewness=30),
        {"kind": "phase_type", "initial": [1, 0], "matrix": [[-1, 0.5], [1, -1]]},
    ],
)
def test_a_law_has_its_moments_however_it_is_read(spec):
    law = law_of(spec)
    assert (law.mean, law.scv) == pytest.approx((3, spec.get("scv", law.scv)))
    nodes, weights = law.quadrature(np.zeros(0))
    assert weights @ nodes == pytest.approx(3, rel=1e-10)
    assert weights @ (nodes - 3) ** 2 == pytest.approx(law.variance, rel=1e-9)
    middle = law.exceeded(np.array([0.3]))
    drawn = law.sample(np.random.default_rng(0), 2000)
    assert (drawn > middle).mean() == pytest.approx(law.survival(middle)[0], abs=0.04)


@pytest.mark.parametrize("kind", ["lognormal", "gamma", "weibull"])
@pytest.mark.parametrize("high", [0.0401, 0.4, 40])
def test_two_percentiles_are_kept(kind, high):
    law = law_of({"kind": kind, "percentiles": {"p99.9": high, "50": 0.04}})
    assert law.exceeded(np.array([0.5, 0.001])) == pytest.approx([0.04, high], rel=1e-9)


def test_the_spelling_of_percentiles_does_not_change_the_id():
    spellings = [{"50": 1, "99": 5}, {"p99": 5.0, "50.0": 1}, {"50": 1, "99": 6}]
    laws = ({"kind": "gamma", "percentiles": given} for given in spellings)
    one, same, other = (request_id(read_request(ask(queue(poisson(1), law)))) for law in laws)
    assert one == same != other


def test_a_percentile_can_be_swept():
    model = queue(poisson(5), {"kind": "lognormal", "percentiles": {"50": 0.04, "99": 0.4}})
    vary = [{"path": "/service/percentiles/99", "values": [0.2, 0.3]}]
    full = model | {"capacity": 1}
    found = solve(ask(full, "sweep", vary=vary, measures=["/response/percentiles/99"]))
    assert [point.measures[0] for point in found.points] == pytest.approx([0.2, 0.3])


def test_a_gamma_law_of_whole_shape_is_erlang():
    gamma = {"kind": "gamma", "mean": 1, "scv": 0.25}
    one, other = (solve(ask(queue(renewal(law), law, servers=2))) for law in (gamma, erlang(4)))
    assert one.diagnostics.exact and one.wait == other.wait


@pytest.mark.parametrize(
    ("spec", "pointer", "remedy"),
    [
        ({"kind": "lognormal", "mean": 1}, "", "both `mean` and `scv`"),
        ({"kind": "gamma", "mean": 1, "scv": 0}, "/scv", "greater than"),
        ({"kind": "weibull", "percentiles": {"50": 2, "99": 1}}, "/percentiles", "order"),
        ({"kind": "weibull", "percentiles": {"50": 1, "100": 2}}, "/percentiles", "below 100"),
        ({"kind": "lognormal", "percentiles": {"50": 1, "51": 1e9}}, "/percentiles", "units"),
        ({"kind": "uniform", "low": 2, "high": 1}, "", "Swap"),
        ({"kind": "empirical", "values": [1, 2], "weights": [1]}, "/weights", "one for each"),
        ({"kind": "empirical", "values": [1], "weights": [0]}, "/weights", "positive"),
        ({"kind": "empirical", "values": [0, 0]}, "/values", "positive"),
        ({"kind": "empirical", "values": [1, -2]}, "/values/1", "greater than"),
    ],
)
def test_bad_parameters_get_a_pointer_and_a_remedy(spec, pointer, remedy):
    assert (
        remedy in dict(refusal(ask(queue(poisson(0.1), spec))).errors)[f"/model/service{pointer}"]
    )


def test_analyses_that_need_a_chain_say_so():
    model = queue(poisson(0.5), {"kind": "deterministic", "mean": 1})
    for request in (ask(model, "matrices"), ask(model, "transient", at=[1])):
        assert refusal(request).code == "unsupported"
    assert refusal(ask(model, method="newton")).code == "method_not_applicable"
