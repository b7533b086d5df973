"""The stand-ins against exact answers and an independent simulation, and the choice of engine."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.linalg import expm

from solvers import NotConverged, solve
from solvers.engines.standins.measures import check_flow
from solvers.engines.standins.reduction import Reduction
from solvers.engines.standins.solution import StandInSolution
from solvers.processes.durations import Parametric
from tests.margins import draw
from tests.margins.reference import reference
from tests.margins.trials import Verdict, beside_exact, stand_in, trial, verdicts
from tests.models import ask, bursty, erlang, exponential, moments, poisson, queue, refusal, renewal


def lognormal(scv, mean=1):
    return {"kind": "lognormal", "mean": mean, "scv": scv}


def constant(mean=1):
    return {"kind": "deterministic", "mean": mean}


def asked(model, tolerance=0.05):
    return ask(model, times=[0.1], percentiles=[90, 99], tolerance=tolerance)


def in_batches(rate):
    return poisson(rate / 1.5, batch_sizes=[0.5, 0.5])


def erlang_c(servers, offered):
    blocked = 1.0
    for n in range(1, servers + 1):
        blocked = offered * blocked / (n + offered * blocked)
    return blocked / (1 - offered / servers * (1 - blocked))


KNOWN = {
    "many phases": queue(poisson(1.6), erlang(8), servers=2),
    "bursts": queue(bursty(24), moments(6), servers=30),
    "constant service": queue(poisson(190), constant(), servers=200),
    "batches": queue(in_batches(17), constant(), servers=20),
    "steady gaps": queue(renewal(erlang(12, 1 / 9)), moments(3), servers=10),
    "a heavy tail": queue(poisson(0.8), lognormal(5)),
    "little room": queue(bursty(12), moments(4), servers=12, capacity=20),
    "no room": queue(poisson(25), lognormal(2), servers=28, capacity=28),
    "hanging up": queue(bursty(14), moments(3), servers=12, patience=exponential(0.7)),
    "a timeout": queue(poisson(98), servers=100, patience=constant(0.2)),
}


@pytest.mark.parametrize("model", KNOWN.values(), ids=KNOWN)
def test_margins_hold_exact_answers_and_meet_the_tolerance(model):
    exact = solve(asked(model)).model_dump()
    found = beside_exact(asked(model), exact)
    assert exact["diagnostics"]["exact"]
    assert len(found) >= 4
    # A margin may miss once in twenty times, but twice the margin all but never.
    assert sum(not verdict.holds for verdict in found) <= 1
    assert [verdict for verdict in found if verdict.strain > 2] == []
    assert all(verdict.margin <= 0.05 * max(verdict.value, 0.01) for verdict in found)


def test_thousands_of_exponential_servers_give_erlang_c():
    result = stand_in(asked(queue(poisson(2940), servers=3000)))
    waiting = erlang_c(3000, 2940)
    assert result["wait_probability"] == pytest.approx(waiting, rel=1e-6)
    assert result["wait"]["mean"] == pytest.approx(waiting / 60, rel=1e-4)
    assert result["wait"]["percentiles"]["99"] == pytest.approx(np.log(100 * waiting) / 60, 1e-4)


@pytest.mark.parametrize(("scv", "servers"), [(0.1, 8), (0.2, 20), (0.4, 300), (0.4, 2000)])
def test_a_tolerance_turns_a_chain_too_large_into_an_answer(scv, servers):
    """Steadier service waits less than Erlang C says, but more than one server's rule gives."""
    offered = servers - servers**0.5
    result = solve(asked(queue(poisson(offered), moments(scv), servers=servers)))
    ratio = result.wait.mean * (servers - offered) / erlang_c(servers, offered)
    assert (1 + scv) / 2 < ratio < 1
    assert (result.diagnostics.method, result.diagnostics.exact) == ("stand_in", False)
    assert result.diagnostics.margins["/wait/mean"] < 0.05 * result.wait.mean


@pytest.mark.slow
def test_margins_hold_the_exact_answer_on_2000_servers():
    request = asked(queue(poisson(1955), moments(2), servers=2000))
    exact = solve(ask(request["model"], times=[0.1], percentiles=[90, 99])).model_dump()
    assert {verdict.holds for verdict in beside_exact(request, exact)} == {True}


def test_without_a_tolerance_the_refusal_suggests_one():
    assert "`tolerance`" in refusal(ask(queue(poisson(17), moments(0.1), servers=20))).detail


def test_an_independent_simulation_agrees_where_nothing_is_exact():
    request = asked(queue(bursty(19), lognormal(2), servers=20, patience=lognormal(1, 0.5)))
    result = solve(request).model_dump()
    found = list(verdicts("", result, reference(request, 1_000_000, 0)))
    assert result["diagnostics"]["method"] == "stand_in"
    assert len(found) >= 10
    assert max(verdict.strain for verdict in found) < 1.5
    result["wait"]["mean"] *= 1.1
    wrong = verdicts("", result, {v.pointer: [v.truth, *[v.truth + v.noise] * 2] for v in found})
    assert not next(verdict for verdict in wrong if verdict.pointer == "/wait/mean").holds


def test_two_fits_that_agree_by_chance_do_not_narrow_the_margin():
    """Here three and four exponentials give one answer, and five give one that is 1.7% higher."""
    request = draw.request(20_018)
    request["analysis"]["percentiles"] = []
    found = verdicts("", solve(request).model_dump(), reference(request, 1_500_000, 0))
    assert next(verdict for verdict in found if verdict.pointer == "/wait_probability").holds


def test_a_response_has_the_tail_of_the_true_service():
    result = solve(ask(queue(poisson(50), lognormal(8), servers=200), percentiles=[99.99]))
    sigma = np.log(9) ** 0.5
    far = np.exp(3.719016485 * sigma - sigma**2 / 2)
    assert result.response.percentiles["99.99"] == pytest.approx(far, rel=1e-6)


def test_the_unit_of_time_changes_nothing():
    def scaled(unit):
        patience = constant(0.5 * unit)
        result = solve(
            ask(queue(poisson(45 / unit), lognormal(2, unit), servers=50, patience=patience))
        )
        return result.wait.mean / unit, result.abandon_probability

    assert scaled(3600) == pytest.approx(scaled(1e-3), rel=1e-5)


def test_a_sweep_of_servers_falls_smoothly():
    vary = [{"path": "/servers", "values": list(range(102, 112))}]
    model = queue(poisson(100), lognormal(3), servers=110)
    points = solve(ask(model, "sweep", vary=vary, measures=["/wait/mean"])).points
    waits = np.log([point.measures[0] for point in points])
    assert (np.diff(waits) < 0).all()
    assert (np.diff(waits[:7], 2) > 0).all()


def test_counts_and_delays_obey_littles_law():
    result = solve(ask(queue(bursty(40), lognormal(2), servers=50), levels=3000))
    listed = np.array(result.in_system.distribution)
    assert listed @ np.arange(len(listed)) == pytest.approx(40 * result.response.mean, rel=1e-3)


def test_room_that_never_fills_is_solved_as_unlimited():
    model = queue(poisson(48), moments(2), servers=50, patience=exponential(), capacity=150)
    exact = solve(asked(model, 1e-6)).model_dump()
    found = beside_exact(asked(model), exact)
    assert "/loss_probability" in {verdict.pointer for verdict in found}
    assert all(verdict.holds for verdict in found)


def test_room_that_bursts_fill_is_not_taken_as_unlimited():
    arrivals = bursty(8, scv=10, decay=0.95)
    assert stand_in(asked(queue(arrivals, servers=10, capacity=120, when_full="block"))) is None


@pytest.mark.slow
def test_long_room_that_bursts_fill_is_solved_as_it_is():
    model = queue(bursty(9, scv=10, decay=0.99), servers=10, capacity=2100)
    lost = solve(ask(model)).loss_probability
    assert lost > 1e-3
    assert stand_in(asked(model))["loss_probability"] == pytest.approx(lost, rel=1e-3)


def test_a_slow_exact_engine_answers_what_no_stand_in_can(monkeypatch):
    monkeypatch.setattr("solvers.engines.choice._QUICK", 1e7)
    model = queue(poisson(1.6), erlang(12), servers=2, capacity=20)
    rough, fine = solve(asked(model, 0.01)), solve(asked(model, 1e-5))
    assert rough.diagnostics.method == "stand_in"
    assert fine.diagnostics.exact
    assert abs(rough.wait.mean - fine.wait.mean) <= rough.diagnostics.margins["/wait/mean"]


def test_a_tolerance_out_of_reach_gets_the_best_answer_and_a_warning():
    result = solve(ask(queue(poisson(1.5), lognormal(0.5), servers=2), tolerance=1e-6))
    assert "out of reach" in result.diagnostics.warnings[-1]
    assert 1e-6 < result.diagnostics.margins["/wait/mean"] / result.wait.mean < 0.01


def test_finer_sums_of_exponentials_follow_the_law_more_closely():
    law, times = Parametric("lomax", (4.0,), scale=3.0, moments=(1.0, 2.0)), [0.3, 1, 3, 10]
    misses = [
        max(abs(fit.initial @ expm(fit.matrix * t).sum(1) - (1 + t / 3) ** -4) for t in times)
        for fit in Reduction(law, 0.02, 3.0).ladder(2, 5)
    ]
    assert misses == sorted(misses, reverse=True)
    assert misses[-1] < 1e-4


def test_the_flow_check_fails_a_wrong_solution():
    right = StandInSolution(np.arange(3.0), np.array([0.2, 0.1]), 0.0, 8.0, 8.0, lambda: None)
    assert check_flow(right, 10) < 1e-12
    for wrong in ({"busy": 8.1}, {"cells": np.array([0.3, -0.01])}, {"busy": np.nan}):
        with pytest.raises(NotConverged):
            check_flow(replace(right, **wrong), 10)


def test_a_verdict_allows_the_margin_and_the_noise_and_no_more():
    assert Verdict("", "", 1.049, 0.03, 1.0, 0.04).holds
    assert not Verdict("", "", 1.051, 0.03, 1.0, 0.04).holds


@pytest.mark.slow
def test_a_short_campaign_holds_its_margins():
    trials = [trial(seed, 3_000_000) for seed in range(draw.JUDGING, draw.JUDGING + 30)]
    found = [verdict for one in trials for verdict in one.verdicts]
    assert all(one.engine != "refused" for one in trials)
    assert sum(verdict.holds for verdict in found) >= 0.95 * len(found)


def test_sizing_with_patience_starts_near_the_load():
    model = queue(poisson(100), lognormal(1.5), patience=exponential())
    targets = [{"measure": "/abandon_probability", "at_most": 0.03}]
    result = solve(ask(model, "size", path="/servers", range=[1, 1000], targets=targets))
    tried = {trial.value: trial.measures[0] for trial in result.tried}
    assert tried[result.value] <= 0.03 < tried[result.value - 1]
    assert len(tried) <= 10
