"""Plans, sweeps and sizes that are simulated."""

import numpy as np
import pytest

import solvers
from solvers.analyses.dispatch import plan
from tests.simulation.parts import EXPONENTIAL, LOGNORMAL, asked, poisson


def sized(request, path, bounds, most, **fields):
    targets = [{"measure": "/wait/mean", "at_most": most}]
    size = {"kind": "size", "path": path, "range": bounds, "targets": targets, **fields}
    return request | {"analysis": size | {"analysis": request["analysis"] | {"percentiles": [80]}}}


def planned(request):
    return plan(solvers.Request(**request))


def pods(rate, **analysis):
    fields = {"servers": 2, "replicas": 10, "routing": "least_busy"}
    return asked(poisson(rate), LOGNORMAL, {"method": "auto", **analysis}, **fields)


def test_a_plan_names_the_simulator_and_a_time_that_follows_the_work():
    light, heavy, loose = planned(pods(14)), planned(pods(19.5)), planned(pods(14, tolerance=0.3))
    assert (light.engine, light.method, light.exact) == ("simulation", "simulation", False)
    assert 3 * loose.seconds < light.seconds < heavy.seconds / 3


def test_the_plan_of_a_size_is_not_exact_though_its_first_values_are_overloaded():
    found = planned(sized(pods(19), "/replicas", [1, 50], 0.1))
    assert (found.engine, found.exact) == ("simulation", False)


def test_a_plan_refuses_phases_too_quick_to_simulate():
    flickering = {"kind": "map", "d0": [[-1e7, 1e7], [1e7, -1e7 - 1]], "d1": [[0, 0], [0, 1]]}
    with pytest.raises(solvers.SojournError, match="change too often"):
        planned(asked(flickering, EXPONENTIAL))


def test_a_sweep_meets_the_same_jobs_at_every_point():
    request = asked(poisson(3), LOGNORMAL, {"tolerance": 0.3}, servers=4)
    axis = {"path": "/arrivals/rate", "values": [3 + 0.001 * k for k in range(6)]}
    sweep = {"kind": "sweep", "vary": [axis], "measures": ["/wait/mean"]}
    found = solvers.solve(request | {"analysis": sweep | {"analysis": request["analysis"]}})
    steps = np.diff([point.measures[0] for point in found.points])
    assert (steps > 0).all()
    assert steps.max() < 0.2 * min(found.diagnostics.margins.values())


@pytest.mark.parametrize(("most", "in_doubt"), [(4 / 9, True), (0.7, False)])
def test_a_size_says_when_a_neighbour_is_within_the_margin(most, in_doubt):
    """With two erlangs, the mean wait is 4/9 on three servers."""
    found = solvers.solve(sized(asked(poisson(2), EXPONENTIAL), "/servers", [1, 9], most))
    assert found.value in (3, 3 + in_doubt)
    assert any("less than the margin" in text for text in found.diagnostics.warnings) == in_doubt


def test_a_rate_is_sought_only_as_finely_as_the_margins_tell():
    request = asked(poisson(1), EXPONENTIAL, servers=3)
    found = solvers.solve(sized(request, "/arrivals/rate", [1, 2.7], 4 / 9, goal="largest"))
    assert found.value == pytest.approx(2, rel=0.015)
    assert len(found.tried) < 15
