"""Schedules against the steady state, closed forms, a chain solved directly, and simulation."""

import numpy as np
import pytest

from solvers import InvalidRequest, NotConverged, Request, Unstable, Unsupported, solve
from solvers.analyses.dispatch import plan
from solvers.engines.day import kernels
from tests.day.parts import at, compared, day, lognormal, schedule
from tests.day.reference import Centre
from tests.models import bursty, erlang, exponential, poisson, queue, renewal

CALLS = queue(poisson(1), patience=exponential(2))
SHARED = ["utilization", "wait_probability", "abandon_probability", "loss_probability"]
SHARED += ["service_level/0", "wait/mean", "wait/percentiles/99", "response/percentiles/90"]
SHARED += ["served_wait/mean", "response/std", "in_system/mean", "in_line/mean"]


@pytest.mark.parametrize(
    "model",
    [
        queue(poisson(0.7)),
        queue(poisson(2100), servers=2000, patience=exponential(0.5)),
        queue(bursty(4), servers=5, capacity=12, patience=exponential(3)),
        queue(poisson(1, batch_sizes=[0.5, 0, 0.5]), servers=3, capacity=9),
        queue(renewal(erlang(3, 0.5)), servers=3),
        queue(poisson(6), servers=3, replicas=3, routing="round_robin"),
    ],
)
@pytest.mark.parametrize("start", ["empty", "steady", "periodic"])
def test_a_long_constant_schedule_gives_the_steady_state(model, start):
    steady = solve({"model": model, "analysis": {"kind": "stationary", "times": [0.05]}})
    lengths = [900, 3] if start == "empty" else [2, 3]
    found = schedule(model, lengths, start=start, times=[0.05])
    assert found.diagnostics.exact
    for name in SHARED:
        expected = at(steady.model_dump(), f"/{name}")
        assert at(found.model_dump(), f"/intervals/1/{name}") == pytest.approx(expected, 1e-6, 1e-9)


@pytest.mark.parametrize("unit", [1e-30, 1e-9, 1e9])
def test_the_unit_of_time_changes_nothing(unit):
    def waits(unit):
        model = queue(poisson(1 / unit), exponential(unit), patience=exponential(unit))
        found = schedule(model, [4 * unit, unit], servers=[3, 2], percentiles=[])
        return [one.wait.mean / unit for one in found.intervals]

    assert waits(unit) == pytest.approx(waits(1.0), rel=1e-10)


def test_a_wait_meets_the_next_intervals_servers():
    rates, servers = [3, 6, 0, 2, 4], [2, 7, 1, 0, 5]
    found = schedule(CALLS, 2, rates=rates, servers=servers, times=[0.7])
    expected = Centre(2, rates, 1, 0.5, 0.7).intervals(servers)
    for interval, (level, utilization) in zip(found.intervals, expected, strict=True):
        assert interval.service_level == (pytest.approx([level]) if interval.arrivals else None)
        assert interval.utilization == (pytest.approx(utilization) if interval.servers else None)


def random_day(seed):
    random = np.random.default_rng(seed)
    count, start = random.integers(2, 6), ["empty", "steady", "periodic"][seed % 3]
    arrivals = [poisson(1), bursty(1, 3, 0.4), poisson(0.5, batch_sizes=[0.5, 0.5])][
        random.integers(3)
    ]
    limits = [
        {"patience": exponential(2)},
        {"capacity": 9},
        {"patience": exponential(), "capacity": 8},
    ]
    servers = np.r_[random.integers(1, 7), random.integers(0, 7, count - 2), random.integers(1, 7)]
    return day(
        queue(arrivals, **limits[random.integers(3)]),
        random.uniform(0.5, 6, count),
        rates=random.uniform(0.5, 5, count) * (random.random(count) < 0.9),
        servers=servers,
        means=random.uniform(0.5, 1.5, count),
        start=start,
        times=[0.3],
        percentiles=[90],
    )


@pytest.mark.parametrize("seeds", [range(3), pytest.param(range(3, 40), marks=pytest.mark.slow)])
def test_the_exact_engine_and_the_simulator_agree_on_random_days(seeds):
    errors = []
    for request in map(random_day, seeds):
        simulated = {"method": "simulation", "tolerance": 0.3}
        rough = solve(request | {"analysis": request["analysis"] | simulated})
        errors += [abs(e) / (margin + 1e-9) for _, e, margin, _ in compared(rough, solve(request))]
    assert len(errors) > 100
    assert np.mean(np.array(errors) <= 1) >= 0.95
    assert max(errors) < 2.5


@pytest.mark.parametrize("routing", ["random", "round_robin"])
def test_simulated_replicas_agree_with_the_exact_ones(routing):
    model, fields = (
        CALLS | {"replicas": 3, "routing": routing},
        {"rates": [6, 12], "servers": [3, 2]},
    )
    rough = schedule(model, 3, method="simulation", tolerance=0.2, percentiles=[], **fields)
    exact = schedule(model, 3, percentiles=[], **fields)
    assert rough.overall.arrivals == pytest.approx(exact.overall.arrivals)
    assert max(abs(e) / (margin + 1e-9) for _, e, margin, _ in compared(rough, exact)) < 1.5


def test_closed_hours_hold_their_jobs_until_the_opening():
    found = schedule(queue(poisson(1)), [4, 1], rates=[2, 0], servers=[0, 100], percentiles=[75])
    closed, empty = found.intervals
    assert (closed.utilization, closed.wait_probability) == (None, 1)
    figures = [closed.in_system.mean, closed.wait.mean, closed.wait.percentiles["75"]]
    assert figures == pytest.approx([8, 2, 3])
    assert (empty.arrivals, empty.wait, empty.service_level, empty.loss_probability) == (
        0,
        *[None] * 3,
    )
    assert empty.in_system.mean == pytest.approx(8 / np.e)
    assert (found.backlog.peak, found.backlog.peak_at) == pytest.approx((8, 4))


@pytest.mark.parametrize("service", [exponential(), lognormal(2)])
def test_a_day_without_calls_or_without_a_last_server_says_so(service):
    idle = schedule(queue(poisson(1), service), 5, rates=[0, 0])
    assert (idle.overall.arrivals, idle.overall.wait, idle.overall.utilization) == (0, None, 0)
    assert "No job arrives" in idle.diagnostics.warnings[0]
    shut = schedule(queue(poisson(1), service), 2, servers=[20, 0], tolerance=0.5)
    assert shut.intervals[1].wait.mean is None
    assert any("for ever" in warning for warning in shut.diagnostics.warnings)


def test_cutting_intervals_in_two_changes_nothing_overall():
    fields = {"rates": [2, 9, 1], "servers": [3, 4, 2], "patiences": [1, 2, 3], "rooms": [20, 9, 6]}
    whole = schedule(CALLS, [3, 2, 6], times=[1], **fields)
    halves = {name: np.repeat(values, 2) for name, values in fields.items()}
    cut = schedule(CALLS, [1, 2, 1.9, 0.1, 3, 3], times=[1], **halves)
    for name in SHARED[:-2]:
        found, expected = (at(one.model_dump(), f"/overall/{name}") for one in (cut, whole))
        assert found == pytest.approx(expected, 1e-7)


@pytest.mark.slow
def test_a_week_of_quarter_hours_repeats_its_days():
    hours = np.arange(96) / 4
    open_hours = (hours >= 8) & (hours < 20)
    rates = np.tile(open_hours * (0.02 + 0.015 * np.sin(hours)), 7)
    model = queue(poisson(1), exponential(240), patience=exponential(120))
    shares = []
    request = day(model, 900, rates=rates, servers=np.ceil(rates * 260), percentiles=[])
    week = solve(request, progress=shares.append)
    waits = np.array([one.wait.mean if one.wait else 0 for one in week.intervals]).reshape(7, 96)
    assert waits[6] == pytest.approx(waits[0], 1e-8)
    assert ((waits[0] > 0) == open_hours).all()
    assert week.overall.arrivals == pytest.approx(900 * rates.sum())
    assert shares == sorted(shares)
    assert len(set(shares)) > 100


def test_a_periodic_day_is_the_last_of_many():
    rates, servers = [2.5, 0.5, 1], [2, 3, 1]
    once = schedule(queue(poisson(1)), 4, rates=rates, servers=servers, start="periodic")
    many = schedule(queue(poisson(1)), 4, rates=rates * 30, servers=servers * 30, percentiles=[])
    means = [
        [one.wait.mean for one in found] for found in (once.intervals, many.intervals[-15:-12])
    ]
    assert means[0] == pytest.approx(means[1], 1e-3)


@pytest.mark.parametrize("service", [exponential(), lognormal(2)])
@pytest.mark.parametrize(("start", "load"), [("periodic", 1.25), ("steady", 2)])
def test_a_day_that_cannot_start_so_is_unstable(service, start, load):
    with pytest.raises(Unstable) as caught:
        schedule(queue(poisson(1), service, servers=2), 10, rates=[4, 1], start=start)
    assert caught.value.facts["load"] == pytest.approx(load)


@pytest.mark.parametrize(
    ("fields", "pointer"),
    [
        ({"rates": [1, 2], "servers": [1]}, "/analysis/vary"),
        ({"servers": [1, 2.5]}, "/analysis/vary/0/values/1"),
        ({"rates": [1, -1]}, "/analysis/vary/0/values/1"),
        ({"means": [1, 0]}, "/analysis/vary/0/values/1"),
        ({"servers": [1, 5], "rooms": [4, 4]}, "/analysis/vary"),
        ({"vary": [{"path": "/replicas", "values": [1]}]}, "/analysis/vary/0/path"),
    ],
)
def test_bad_input_names_its_place(fields, pointer):
    with pytest.raises(InvalidRequest) as caught:
        schedule(CALLS, 1, **fields)
    assert caught.value.errors[0][0] == pointer


def test_patience_cannot_vary_in_a_simulation():
    with pytest.raises(Unsupported, match="Patience can vary only"):
        schedule(CALLS, 1, patiences=[1, 2], method="simulation")


def test_jobs_that_go_missing_fail_the_check(monkeypatch):
    drain = kernels.drain
    monkeypatch.setattr(kernels, "drain", lambda rows, *rest: drain(0.999 * rows, *rest))
    with pytest.raises(NotConverged, match="check of the jobs that wait"):
        schedule(CALLS, 5, method="uniformization")


def test_a_full_room_without_servers_loses_every_job():
    found = schedule(queue(poisson(1), capacity=3), 5, servers=[0], start="steady", times=[1])
    whole = found.overall
    assert (whole.loss_probability, whole.service_level, whole.wait) == (1, [0], None)


def test_the_long_line_of_a_bursty_steady_start_is_foreseen():
    model = queue(bursty(0.95, 10, 0.97))
    empty, steady = (plan(Request(**day(model, 10, start=start))) for start in ("empty", "steady"))
    assert (empty.engine, steady.engine) == ("uniformization", "simulation")
