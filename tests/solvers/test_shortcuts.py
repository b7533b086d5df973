"""Each quicker way to an answer, beside the plain way to the same one."""

import numpy as np
import pytest
from scipy import sparse

import solvers
from solvers.chains import stretch
from solvers.chains.fundamental import cyclic_reduction
from solvers.chains.steady import halving, recurrence
from solvers.errors import InvalidRequest, NotConverged
from solvers.queues import waiting
from solvers.queues.station import window
from solvers.specs import base
from solvers.specs.canonical import request_id
from solvers.specs.request import read_request

BURSTS = {"kind": "bursty", "rate": 1.0, "scv": 5, "decay": 0.5}
IMPATIENT = {"patience": {"kind": "exponential", "mean": 2}}


def solve(model, kind="stationary", **analysis):
    return solvers.solve({"model": model, "analysis": {"kind": kind, **analysis}})


def queue(servers, load, service, arrivals=None, **more):
    arrivals = (arrivals or {"kind": "poisson"}) | {"rate": servers * load}
    return {"kind": "queue", "servers": servers, "arrivals": arrivals, "service": service} | more


def moments(scv):
    return {"kind": "moments", "mean": 1, "scv": scv}


def fast_and_slow(fast, ratio):
    """A mean of one, with that share of the jobs so many times quicker than the others."""
    rate = fast / ratio + 1 - fast
    law = {"probabilities": [fast, 1 - fast], "rates": [rate * ratio, rate]}
    return {"kind": "hyperexponential"} | law


def numbers(result):
    delays = [result.wait, result.served_wait, result.response]
    return [
        result.in_system.mean,
        result.in_system.std,
        result.wait_probability,
        result.loss_probability,
        *(x for delay in delays for x in (delay.mean, *delay.percentiles.values(), *delay.cdf)),
    ]


def random_levels(seed, count, size):
    rng = np.random.default_rng(seed)
    downs, moves, ups = rng.random((3, count, size, size)) ** 4
    ups *= np.exp(rng.normal(0, 2, count))[:, None, None]
    downs[0], ups[-1], index = 0.0, 0.0, np.arange(size)
    moves[:, index, index] -= (downs + moves + ups).sum(axis=2)
    return downs, moves, ups


def as_model(downs, moves, ups):
    levels = [{"down": d, "local": m, "up": u} for d, m, u in zip(downs, moves, ups, strict=True)]
    del levels[0]["down"], levels[-1]["up"]
    return {"kind": "level_dependent", "time": "continuous", "levels": levels}


@pytest.mark.parametrize(("count", "size"), [(51, 1), (77, 3), (130, 5), (600, 2)])
def test_halving_keeps_every_probability_of_levels_that_differ(monkeypatch, count, size):
    model = as_model(*random_levels(count, count, size))
    halved = solve(model, vectors=True, levels=count).vectors
    monkeypatch.setattr(stretch, "_SHORTEST", count + 1)
    plain = solve(model, vectors=True, levels=count).vectors
    assert np.array(halved) == pytest.approx(np.array(plain), rel=1e-11, abs=1e-250)


@pytest.mark.parametrize("load", [0.5, 0.999, 1.0, 1.3])
def test_a_long_room_has_the_closed_form(load):
    room = 20_000
    found = solve(queue(1, load, moments(1), capacity=room), method="block_elimination")
    logs = np.arange(room + 1) * np.log(load)
    law = np.exp(logs - logs.max()) / np.exp(logs - logs.max()).sum()
    assert found.in_system.mean == pytest.approx(np.arange(room + 1) @ law, rel=1e-10)
    assert found.loss_probability == pytest.approx(law[-1], rel=1e-9, abs=1e-250)


def test_a_closed_part_within_a_stretch_is_named_by_its_own_level():
    downs, moves, ups = random_levels(0, 90, 1)
    moves[60] += downs[60]
    moves[59] += ups[59]
    downs[60] = ups[59] = 0.0
    with pytest.raises(InvalidRequest, match="level 60"):
        solve(as_model(downs, moves, ups))


def test_the_balance_check_sees_one_wrong_level_within_a_stretch(monkeypatch):
    right = halving.Halved.restored

    def spoiled(self, vectors):
        found = right(self, vectors)
        found[1][40, 0] *= 1.001
        return found

    monkeypatch.setattr(halving.Halved, "restored", spoiled)
    with pytest.raises(NotConverged, match="balance"):
        solve(as_model(*random_levels(1, 90, 2)))


@pytest.mark.parametrize(
    ("model", "deviations"),
    [
        (queue(80, 0.93, moments(3)), 7.5),
        (queue(80, 0.4, moments(0.6)), 7.5),
        (queue(60, 1.2, moments(2), capacity=70), 7.5),
        (queue(50, 0.8, moments(4), BURSTS), 2.0),
        (queue(24, 0.6, moments(2), {"kind": "poisson", "batch_sizes": [0.7, 0.3]}), 4.0),
    ],
)
def test_a_window_gives_what_all_arrangements_give(monkeypatch, model, deviations):
    """A window that starts too narrow must widen."""
    whole = solve(model, times=[0.1])
    monkeypatch.setattr(window, "_FEWEST_SERVERS", 2)
    monkeypatch.setattr(window, "_DEVIATIONS", deviations)
    found = solve(model, times=[0.1])
    assert numbers(found) == pytest.approx(numbers(whole), rel=1e-9, abs=1e-300)
    assert found.diagnostics.truncation_error < 1e-12


def test_a_window_holds_the_rare_slow_jobs_behind_which_long_lines_form(monkeypatch):
    model = queue(150, 0.5, fast_and_slow(1 - 1e-6, 1e6))
    found = solve(model, percentiles=[], levels=1).wait
    monkeypatch.setattr(window, "_FEWEST_SERVERS", 151)
    whole = solve(model, percentiles=[], levels=1).wait
    assert (found.mean, found.std) == pytest.approx((whole.mean, whole.std), rel=1e-7, abs=0)


def test_steps_too_short_for_a_departure_do_not_end_a_wait(monkeypatch):
    model = queue(2, 0.95, fast_and_slow(0.01, 1e12), capacity=220)
    found = solve(model, percentiles=[99.999]).wait.percentiles
    monkeypatch.setattr(waiting, "_MANY_LEVELS", 10**9)
    assert found == pytest.approx(solve(model, percentiles=[99.999]).wait.percentiles, rel=1e-8)


def test_no_percentiles_of_a_delay_whose_mass_is_rounded_above_one():
    for scv in range(2, 22):
        assert solve(queue(3, 0.9, moments(scv)), percentiles=[]).response.percentiles == {}


@pytest.mark.parametrize(
    "model",
    [
        queue(2, 0.999, moments(1 / 17)),
        queue(3, 0.4, moments(0.3), BURSTS | {"batch_sizes": [0.5, 0.5]}),
        queue(3, 1.1, moments(0.25), capacity=40),
        queue(4, 1.1, moments(3), BURSTS, **IMPATIENT),
    ],
)
def test_a_stepped_wait_is_the_one_found_level_by_level(monkeypatch, model):
    stepped, right = [], waiting.stepped_wait
    monkeypatch.setattr(waiting, "_MANY_PHASES", 10**9)
    expected = solve(model, times=[0.3, 4.0])
    monkeypatch.setattr(waiting, "_MANY_PHASES", 1)
    monkeypatch.setattr(
        waiting,
        "stepped_wait",
        lambda *parts: stepped.append(right(*parts[:-1], 1e5)) or stepped[0],
    )
    assert numbers(solve(model, times=[0.3, 4.0])) == pytest.approx(numbers(expected), rel=1e-8)
    assert stepped[0] is not None


def test_a_line_that_is_always_long_is_passed_by_squaring(monkeypatch):
    model = queue(2, 1.5, moments(3), capacity=600)
    found = numbers(solve(model, times=[290.0]))
    monkeypatch.setattr(waiting, "_MANY_LEVELS", 10**9)
    assert found == pytest.approx(numbers(solve(model, times=[290.0])), rel=1e-9)


@pytest.mark.parametrize("rate", [1e-9, 30.0, 700.0, 1e9])
def test_the_recurrence_by_products_is_the_one_by_solves(monkeypatch, rate):
    gap = {"kind": "moments", "mean": 1 / rate, "scv": 0.13}
    model = queue(600, 1, moments(1), capacity=700)
    model["arrivals"] = {"kind": "renewal", "interarrival": gap}
    found = solve(model, levels=701).at_arrival.distribution
    monkeypatch.setattr(recurrence, "_FEW_PHASES", 0)
    assert found == pytest.approx(
        solve(model, levels=701).at_arrival.distribution, rel=1e-11, abs=1e-250
    )


def test_last_steps_in_single_precision_leave_g_as_it_is(monkeypatch):
    down, local, up = np.random.default_rng(0).random((3, 200, 200)) * [[[1.0]], [[1.0]], [[0.9]]]
    local -= np.diag((down + local + up).sum(axis=1))
    model = {"kind": "qbd", "time": "continuous", "down": down, "local": local, "up": up}
    singles, right = [], cyclic_reduction._single
    monkeypatch.setattr(cyclic_reduction, "_single", lambda m: singles.append(1) or right(m))
    found = solve(model, "matrices", which=["G"], method="cyclic_reduction").G
    expected = solve(model, "matrices", which=["G"], method="logarithmic_reduction").G
    assert singles
    assert abs(np.array(found) - expected).sum(axis=1).max() < 1e-13


def test_a_large_scipy_matrix_is_the_same_request_as_its_lists(monkeypatch):
    blocks = {"down": [[2.0, 0], [0, 3]], "local": [[-4.0, 1], [1, -5]], "up": [[1.0, 0], [0, 1]]}
    model = {name: sparse.csr_array(block) for name, block in blocks.items()}
    model |= {"kind": "qbd", "time": "continuous", "boundary": {"local": [[-2, 1], [1, -2]]}}
    vary = [{"path": "/up/values/0", "values": [1.0]}]
    sweep = {"kind": "sweep", "vary": vary, "measures": ["/level/mean"]}
    listed = read_request({"model": model})
    monkeypatch.setattr(base, "_PACKED_FROM", 1)
    packed = read_request({"model": model})
    assert not isinstance(packed.model.up.values, list)
    assert packed.model_dump_json() == listed.model_dump_json()
    assert request_id(packed) == request_id(listed)
    mean = solvers.solve(listed).level.mean
    assert solvers.solve(packed).level.mean == mean
    assert solvers.solve({"model": model, "analysis": sweep}).points[0].measures == [mean]
    model["up"] = model["up"] * np.nan
    with pytest.raises(InvalidRequest, match="/model/up/values/0"):
        solve(model)
