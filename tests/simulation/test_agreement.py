"""The simulator against every exact engine, on random models."""

import numpy as np
import pytest

import solvers
from solvers.analyses.dispatch import question
from solvers.engines.choice import ENGINES
from tests.simulation import campaign
from tests.simulation.parts import EXPONENTIAL, poisson, simulated

SEEDS = range(1000, 1022)


def request(seed):
    asked = campaign.request(seed, loads=(0.65, 0.8))
    asked["analysis"]["percentiles"] = [93]
    return asked


@pytest.mark.parametrize("seed", SEEDS)
def test_it_agrees_with_the_exact_engines(seed):
    exact, found, errors = campaign.compared(request(seed), tolerance=0.3)
    assert max(errors.values()) < 2, errors
    assert found["diagnostics"]["method"] == "simulation"
    assert found["diagnostics"]["warnings"] == []
    if "in_system" in exact:
        for name in ("in_system", "in_line", "at_arrival"):
            ours, theirs = (np.cumsum(result[name]["distribution"]) for result in (found, exact))
            assert abs(ours[: len(theirs)] - theirs[: len(ours)]).max() < 0.02, name
        assert found["response"]["std"] == pytest.approx(exact["response"]["std"], rel=0.2)


def test_those_models_reach_every_exact_engine_of_queues():
    reached = {type(question(solvers.Request(**request(seed)))._choice.first) for seed in SEEDS}
    missed = {engine.__name__ for engine in ENGINES if engine.exact and engine not in reached}
    assert missed == {"FluidLevel"}


def test_a_wrong_model_falls_outside_the_margins():
    found = simulated(poisson(0.7), EXPONENTIAL)
    margin = found.diagnostics.margins["/wait/mean"]
    assert abs(found.wait.mean - 0.7 / 0.3) < margin < abs(found.wait.mean - 0.71 / 0.29)


@pytest.mark.slow
@pytest.mark.timeout(3000)
def test_margins_hold_95_times_in_100():
    stated, held, _ = campaign.coverage(range(5000, 5180), 0.1)
    assert all(held[pointer] >= 0.95 * count for pointer, count in stated.items() if count > 100)
