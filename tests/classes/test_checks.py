"""Each check of the fluid method is fed a wrong answer."""

from dataclasses import replace

import numpy as np
import pytest

from solvers import solve
from solvers.chains.fluid import doubling, returns
from solvers.engines.classes import passage, pool
from solvers.processes import transform_counts
from tests.classes.test_classes import classes, priority_queue
from tests.classes.test_fluids import ON_OFF
from tests.models import ask, bursty, exponential, moments, poisson, refusal
from tests.solvers.test_checks import spoil

JOBS = (bursty(0.4), moments(2)), (bursty(0.4), moments(2))
OFF = 1 + 1e-8


def fails(model, subject, **analysis):
    found = refusal(ask(model, method="doubling", **analysis))
    return found.code == "not_converged" and subject in found.detail


def wrong_psi(monkeypatch, change):
    spoil(monkeypatch, returns, "first_returns", lambda found: (change(found[0]), *found[1:]))


@pytest.mark.parametrize("kind", ["stationary", "matrices"])
def test_a_wrong_psi_with_the_right_sums(monkeypatch, kind):
    generator = [[-2, 1, 1], [1, -3, 2], [4, 1, -5]]
    wrong_psi(monkeypatch, lambda psi: psi + np.array([1e-8, -1e-8]))
    assert fails(ON_OFF | {"generator": generator, "drifts": [-1, -2, 1]}, "Psi", kind=kind)


@pytest.mark.parametrize(("rate", "root"), [(2, 1.5), (12, 1.0)])
def test_the_larger_root_of_the_equation_of_psi(monkeypatch, rate, root):
    wrong_psi(monkeypatch, lambda _: np.array([[root]]))
    assert fails(ON_OFF | {"drifts": [-1, rate]}, "Psi", kind="matrices")


def test_wrong_chances_at_level_zero(monkeypatch):
    spoil(monkeypatch, returns, "stationary", lambda chances: chances + 1e-8 * chances[::-1])
    assert fails(classes(*JOBS), "level's distribution")


def test_a_level_of_the_wrong_mass(monkeypatch):
    spoil(monkeypatch, returns.UnitFluid, "height", lambda h: replace(h, start=h.start * OFF))
    assert fails(ON_OFF, "level's distribution")
    assert fails(classes(*JOBS, discipline="fcfs"), "workload")


def test_wrong_chances_of_a_free_server(monkeypatch):
    right = pool.SharedServers.chances.func
    wrong = property(lambda self: (*right(self)[:2], right(self)[2] * OFF))
    monkeypatch.setattr(pool.SharedServers, "chances", wrong)
    assert fails(classes(*[(poisson(1), exponential())] * 2, servers=3), "workload")


def test_wrong_passage_times(monkeypatch):
    spoil(monkeypatch, doubling.JointTimes, "__call__", lambda times: times * OFF)
    assert fails(classes(*JOBS, discipline="preemptive"), "passage")


@pytest.mark.parametrize("asked", [{"times": [5], "levels": 1}, {"levels": 20}])
def test_wrong_discounted_returns(monkeypatch, asked):
    spoil(monkeypatch, passage, "first_returns", lambda found: (found[0] * 1.000001, *found[1:]))
    assert fails(classes(*JOBS), "transform", percentiles=[], **asked)


def test_wrong_discounted_passage_times(monkeypatch):
    spoil(monkeypatch, doubling.JointTimes, "__call__", lambda x: x * (OFF if x.ndim > 2 else 1))
    assert fails(classes(*JOBS), "transform", times=[5], percentiles=[], levels=1)


def test_a_wrong_transform_of_a_count(monkeypatch):
    spoil(monkeypatch, transform_counts, "along_line", lambda values: values * OFF)
    assert fails(classes(*JOBS), "count's distribution", percentiles=[], levels=2000)


def test_a_priority_queue_falls_back_on_its_chain(monkeypatch):
    model = priority_queue(poisson(0.3), poisson(0.4), exponential(), exponential())
    wrong_psi(monkeypatch, lambda psi: psi * OFF)
    result = solve(ask(model))
    assert result.diagnostics.method != "doubling"
    assert result.low.response.mean == pytest.approx(1 / (0.7 * 0.3), rel=1e-10)
