"""Fluids and correlated service, at the edges that the campaign's draws do not reach."""

import numpy as np
import pytest

from solvers import solve
from tests.classes.test_classes import gap
from tests.models import ask, bursty, erlang, poisson, queue, refusal

ON_OFF = {"kind": "fluid", "generator": [[-1, 1], [3, -3]], "drifts": [-1, 2]}
ERLANG = {"kind": "map", "d0": [[-2, 2], [0, -2]], "d1": [[0, 0], [2, 0]]}


@pytest.mark.parametrize(("rate", "returning"), [(2, 1.0), (3, 1.0), (12, 0.25)])
def test_a_fluid_that_drifts_up_may_never_return(rate, returning):
    psi = solve(ask(ON_OFF | {"drifts": [-1, rate]}, "matrices")).Psi
    assert psi == [[pytest.approx(returning, rel=1e-12)]]


def test_a_fluid_that_never_rises_is_always_empty():
    result = solve(ask(ON_OFF | {"drifts": [-1, 0]}, times=[0]))
    assert result.empty_probability == pytest.approx(1.0, rel=1e-15)
    assert (result.level.mean, result.level.percentiles["99"], result.level.cdf) == (0, 0, [1])


@pytest.mark.parametrize(
    ("changes", "code"),
    [
        ({"drifts": [-1, 3]}, "unstable"),
        ({"drifts": [0, 1]}, "unstable"),
        ({"drifts": [0, 0]}, "unsupported"),
        ({"drifts": [-1]}, "invalid_request"),
        ({"generator": [[0, 0], [0, 0]]}, "invalid_request"),
    ],
)
def test_a_fluid_with_no_steady_state_is_refused(changes, code):
    assert refusal(ask(ON_OFF | changes)).code == code


def test_sizing_finds_the_drain_that_keeps_a_buffer_small():
    """At a drain of d the buffer is empty for 3/4 − 1/2d of the time."""
    targets = [{"measure": "/empty_probability", "at_least": 0.5}]
    asked = {"path": "/drifts/0", "range": [-9, -0.1], "goal": "largest", "targets": targets}
    assert solve(ask(ON_OFF, "size", **asked)).value == pytest.approx(-2, rel=1e-8)


@pytest.mark.parametrize("room", [{}, {"capacity": 4}])
def test_completions_that_renew_are_a_law(room):
    arrivals = bursty(0.5, batch_sizes=[0.7, 0.3])
    found, law = (solve(ask(queue(arrivals, s, **room), times=[2])) for s in (ERLANG, erlang(2)))
    assert gap(found, law) < 1e-9


def test_correlated_service_says_what_it_does_not_take():
    found = refusal(ask(queue(poisson(0.5), ERLANG, servers=2)))
    assert (found.code, found.errors[0][0]) == ("unsupported", "/model/servers")


def test_a_service_that_changes_phase_a_billion_times_has_margins_that_hold():
    """Both phases complete at rate one, so this is M/M/1."""
    d0 = [[-1e9 - 1, 1e9], [3e9, -3e9 - 1]]
    result = solve(ask(queue(poisson(0.9), {"kind": "map", "d0": d0, "d1": np.eye(2).tolist()})))
    assert abs(result.wait.mean - 9) <= result.diagnostics.margins["/wait/mean"] < 1e-2
