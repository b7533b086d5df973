"""Error bounds become margins for the measures that they touch, and those hold the truth."""

import numpy as np
import pytest

import solvers
from solvers.context import ErrorBound
from solvers.results.margins import margin_of, with_bounds
from tests.campaign.expected import error
from tests.solvers.test_checks import ERLANG, queue, solve


def test_an_accurate_result_has_no_margins():
    assert solve(queue()).diagnostics.margins is None


def test_a_long_tail_has_margins_that_hold_and_are_few():
    load = 1 - 2.0**-30
    result = solve(queue(rate=load), times=[1.0])
    margins = result.diagnostics.margins
    assert abs(result.in_system.mean - (2**30 - 1)) <= margins["/in_system/mean"] < 1e-3 * 2**30
    assert len(result.in_system.distribution) > 1000 > 100 > len(margins)
    assert margin_of(margins, "/in_system/distribution/77") == margins["/in_system/distribution"]


def test_a_bound_touches_only_its_measures_and_adds_to_an_engines():
    result = solve(queue(), times=[1.0])
    bounds = [ErrorBound(1e-3, "probability", ("cdf",)), ErrorBound(0.1, measures=("wait/mean",))]
    margins = with_bounds(result, {"/wait/mean": 1.0, "/throughput": 2.0}, bounds)
    cdfs = {f"/{delay}/cdf/0": 1e-3 for delay in ("wait", "served_wait", "response")}
    assert margins == pytest.approx({"/wait/mean": 1.1, "/throughput": 2.0} | cdfs)


def test_the_campaign_excuses_an_entry_by_its_own_margin_only():
    miss = error([1.0, 2.001], [1.0, 2.0])
    assert miss.holds({"/1": 0.002}.get)
    assert not miss.holds({"/0": 1.0, "/1": 0.0005}.get)


def test_the_margins_of_erlangization_hold_the_exact_answer():
    random, held = np.random.default_rng(0), []
    for _ in range(12):
        model = queue(ERLANG, random.uniform(0.3, 1.3))
        asked = {"at": [random.uniform(0.5, 20)], "start": {"level": int(random.integers(6))}}
        stages = int(random.choice([2, 8, 30]))
        rough = solve(model, "transient", method="erlangization", stages=stages, **asked)
        found = rough.runs[0].points[0].in_system
        true = solve(model, "transient", **asked).runs[0].points[0].in_system
        gaps = {
            "mean": found.mean - true.mean,
            "std": found.std - true.std,
            "distribution/0": found.distribution[0] - true.distribution[0],
        } | {f"percentiles/{p}": n - true.percentiles[p] for p, n in found.percentiles.items()}
        margins = rough.diagnostics.margins
        held += [
            abs(g) <= margin_of(margins, f"/runs/0/points/0/in_system/{p}") for p, g in gaps.items()
        ]
        assert stages < 30 or margins["/runs/0/points/0/in_system/mean"] < 0.3 * true.mean
    assert np.mean(held) >= 0.95


def test_the_phases_of_a_queue_get_no_margin():
    arrivals = {"kind": "poisson", "rate": 0.3, "batch_sizes": [0.5, 0.5]}
    model = {"kind": "queue", "arrivals": arrivals, "service": {"kind": "exponential", "mean": 1}}
    analysis = {"kind": "stationary", "route": "fft", "vectors": True}
    margins = solvers.solve({"model": model, "analysis": analysis}).diagnostics.margins
    assert "/vectors" in margins
    assert not any(pointer.startswith("/phases") for pointer in margins)
