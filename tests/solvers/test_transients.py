"""Starts, vectors, averages and waits over time, against dense matrix exponentials."""

import numpy as np
import pytest
from scipy.linalg import expm
from scipy.stats import gamma

import sojourn as sj
from solvers import solve
from solvers.chains.transient import erlangization, exact, squaring, stepping
from solvers.chains.transient.krylov import Krylov
from solvers.chains.transient.resolvent import Resolvent
from solvers.errors import NotConverged
from tests.models import ask, birth_death, bursty, erlang, moments, poisson, queue, refusal

DOWN, UP = np.array([[1.0, 0.5], [0.2, 2.0]]), np.array([[0.7, 0.0], [0.3, 0.4]])
MOVES = np.array([[0.0, 0.4], [0.9, 0.0]])
START = [[0.1, 0.2], [0.0, 0.0], [0.3, 0.0], [0.15, 0.25]]
LEVELS = 60


def with_diagonal(moves, *others):
    return moves - np.diag(sum(others, moves).sum(axis=1))


def two_phases(discrete=False):
    scale, stay = (0.2, np.eye(2)) if discrete else (1.0, 0.0)
    return {
        "kind": "qbd",
        "time": "discrete" if discrete else "continuous",
        "down": (scale * DOWN).tolist(),
        "local": (stay + scale * with_diagonal(MOVES, DOWN, UP)).tolist(),
        "up": (scale * UP).tolist(),
        "boundary": {"local": (stay + scale * with_diagonal(MOVES, UP)).tolist()},
    }


def cut_generator(down, moves, up):
    steps = [np.eye(LEVELS, k=k) for k in (-1, 0, 1)]
    return with_diagonal(sum(map(np.kron, steps, (down, moves, up))))


def evolved(time, discrete):
    """The state, and its average so far, which is a corner of a wider exponential (Van Loan)."""
    rates, start = cut_generator(DOWN, MOVES, UP), np.zeros(2 * LEVELS)
    start[:8] = np.ravel(START)
    wide = np.block([[rates * (0.2 if discrete else 1.0), np.eye(len(rates))], [0 * rates] * 2])
    power = (
        np.linalg.matrix_power(np.eye(len(wide)) + wide, time) if discrete else expm(time * wide)
    )
    state, spent = np.split(start @ power[: len(rates)], 2)
    return state.reshape(-1, 2), (spent / time if time else start).reshape(-1, 2).sum(axis=1)


@pytest.fixture(params=["stepping", "squaring", "resolvent", "krylov"])
def means(request, monkeypatch):
    """Make one way of finding the exact answer seem the cheapest."""
    name = request.param
    monkeypatch.setattr(squaring, "seconds", lambda *_: 0.0 if name == "squaring" else 1e3)
    monkeypatch.setattr(Resolvent, "seconds", lambda *_: 0.0 if name == "resolvent" else 1e3)
    monkeypatch.setattr(stepping, "step_seconds", lambda *_: 1e-3)
    monkeypatch.setattr(Krylov, "seconds", lambda *_: 0.0 if name == "krylov" else np.inf)
    monkeypatch.setattr(exact, "_LATE_STEPS", 5.0)
    monkeypatch.setattr(exact, "_WORTH_TRYING", 0.0)
    return name


@pytest.mark.parametrize("discrete", [False, True])
def test_a_distribution_evolves_with_its_vectors_and_averages(means, discrete):
    at, options = [0, 3, 400], {"vectors": True, "averages": True, "levels": 12}
    run = solve(ask(two_phases(discrete), "transient", at=at, start={"vectors": START}, **options))
    for time, point in zip(at, run.runs[0].points, strict=True):
        state, average = evolved(time, discrete)
        assert np.array(point.vectors) == pytest.approx(state[:12], abs=1e-10)
        assert point.average.distribution == pytest.approx(average[:12], abs=1e-10)
        assert point.average.mean == pytest.approx(average @ np.arange(LEVELS), rel=1e-8)


def test_erlangization_takes_a_distribution_and_averages_within_its_margins():
    options = {"start": {"vectors": START}, "averages": True, "method": "erlangization"}
    result = solve(ask(two_phases(), "transient", at=[3], **options))
    point, (state, average) = result.runs[0].points[0], evolved(3, False)
    for name, law in (("level", state.sum(axis=1)), ("average", average)):
        miss = abs(getattr(point, name).mean - law @ np.arange(LEVELS))
        assert 0 < miss <= result.diagnostics.margins[f"/runs/0/points/0/{name}/mean"] < 0.05


def test_the_wait_at_a_time_mixes_erlang_laws():
    model, times = queue(poisson(1.7), servers=2), [0.0, 0.5, 4.0]
    result = solve(ask(model, "transient", at=[2.5], start={"level": 6}, times=times))
    wait, counts = result.runs[0].points[0].wait, np.arange(LEVELS)
    rates = np.diag(np.minimum(counts[1:], 2.0), -1) + 1.7 * np.eye(LEVELS, k=1)
    found = expm(2.5 * with_diagonal(rates))[6, 2:]
    assert wait.mean == pytest.approx(found @ counts[1:-1] / 2, rel=1e-9)
    late = [found @ gamma.sf(time, counts[1:-1], scale=0.5) for time in times]
    assert wait.cdf == pytest.approx(1 - np.array(late), abs=1e-9)


def test_a_queue_that_starts_in_its_steady_state_stays_there():
    model = sj.Queue(**queue(bursty(1.5), moments(3), servers=2, capacity=9))
    steady = sj.solve(model, vectors=True)
    course = sj.transient(
        model, [7], start={"vectors": steady.vectors}, vectors=True, averages=True
    )
    point = course.runs[0].points[0]
    assert np.concatenate(point.vectors) == pytest.approx(np.concatenate(steady.vectors), abs=1e-12)
    assert point.average.mean == pytest.approx(steady.in_system.mean)
    assert course.phases == steady.phases
    assert "mean average" in str(course)


@pytest.mark.parametrize("service", [erlang(1), erlang(3), moments(4)])
def test_a_queues_phases_say_how_each_server_spends_its_time(service):
    arrivals = {"kind": "mmpp", "generator": [[-1, 1], [3, -3]], "rates": [1, 3]}
    result = solve(ask(queue(arrivals, service, servers=3), vectors=True))
    pairs = [
        (chance, phase)
        for count, vector in enumerate(result.vectors)
        for chance, phase in zip(vector, result.phases[min(count, 3)], strict=True)
    ]
    assert sum(chance * phase.arrival for chance, phase in pairs) == pytest.approx(0.25)
    busy = sum(chance * np.array(phase.serving) for chance, phase in pairs)
    # Each phase of these laws takes an equal part of the mean service time.
    assert busy == pytest.approx(1.5 / len(busy) * np.ones(len(busy)))


def test_the_recurrence_gives_the_phases_that_elimination_does():
    gap = {"kind": "phase_type", "initial": [0.2, 0.8], "matrix": [[-3, 0], [2, -5]]}
    model = queue({"kind": "renewal", "interarrival": gap}, servers=4, capacity=7)
    one, other = (
        np.concatenate(solve(ask(model, vectors=True, method=method)).vectors)
        for method in ("recurrence", "block_elimination")
    )
    assert one == pytest.approx(other, rel=1e-12)


@pytest.mark.parametrize(
    ("vectors", "pointer"),
    [
        ([[0.5], [0.2, 0.3]], "/analysis/start/vectors/1"),
        ([[0.5], [0.2]], "/analysis/start/vectors"),
    ],
)
def test_a_bad_start_is_pointed_at(vectors, pointer):
    error = refusal(ask(birth_death(), "transient", at=[1], start={"vectors": vectors}))
    assert error.errors[0][0] == pointer


def misplace(rows):
    """Keeps the mass and the signs."""
    rows[:, :2] += [1e-4, -1e-4]
    return rows


@pytest.mark.parametrize("count", ["time", "arrivals"])
def test_mass_in_the_wrong_place_fails_the_check(monkeypatch, means, count):
    right = exact._by_cheapest

    def wrong(*given):
        found, *rest = right(*given)
        return [misplace(rows) for rows in found], *rest

    request = ask(two_phases(), "transient", at=[100], count=count)
    assert solve(request).diagnostics.exact
    monkeypatch.setattr(exact, "_by_cheapest", wrong)
    with pytest.raises(NotConverged, match="fails its check"):
        solve(request)


def test_a_wrong_steady_state_is_not_taken_for_the_limit(monkeypatch):
    right = stepping.steady_state
    monkeypatch.setattr(stepping, "steady_state", lambda chain: misplace(right(chain)[None])[0])
    point = solve(ask(birth_death(), "transient", at=[1e6])).runs[0].points[0]
    assert point.level.distribution[:2] == pytest.approx([0.5, 0.25], abs=1e-9)


@pytest.mark.parametrize("count", ["time", "arrivals"])
def test_erlangization_fails_its_check_with_mass_in_the_wrong_place(monkeypatch, count):
    right = erlangization._ResetChain._times

    def wrong(*given):
        levels = right(*given)
        levels[1][:-1], levels[2][:-1] = levels[2][:-1].copy(), levels[1][:-1].copy()
        return levels

    monkeypatch.setattr(erlangization._ResetChain, "_times", wrong)
    with pytest.raises(NotConverged, match="fails its check"):
        solve(ask(birth_death(), "transient", at=[9], count=count, method="erlangization"))
