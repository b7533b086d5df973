"""Far marks, wide levels and long overloads, against plain stepping and closed forms."""

import numpy as np
import pytest
from scipy.stats import skellam

from solvers import Limits, solve
from solvers.analyses.dispatch import expected_seconds, question
from solvers.chains.transient import exact, settling, squaring, stepping, truncated
from solvers.chains.transient.krylov import Krylov
from solvers.chains.transient.runaway import Runaway
from solvers.engines import snapshots
from solvers.specs.request import read_request
from tests.campaign import models
from tests.campaign.draw import Draw
from tests.models import ask, birth_death, bursty, erlang, moments, poisson, queue

SLOTTED = {
    "kind": "gim1",
    "time": "discrete",
    "down": [[[0.1, 0], [0, 0.1]], [[0, 0], [0.1, 0]]],
    "local": [[0.1, 0.2], [0.1, 0.1]],
    "up": [[0.6, 0], [0.2, 0.4]],
    "boundary": {"local": [[0.2, 0.2], [0.2, 0.2]]},
}


def laws(request):
    result = solve(request)
    points = [point for run in result.runs for point in run.points]
    counts = [c for p in points for c in (p.level, p.in_system, p.average) if c]
    return np.array([count.distribution for count in counts]), result.diagnostics.iterations


def by_plain_steps(monkeypatch, request):
    with monkeypatch.context() as patch:
        patch.setattr(exact, "_by_cheapest", lambda *given: (*stepping.by_stepping(*given[:3]), 0))
        patch.setattr(snapshots, "_FAR", np.inf)
        patch.setattr(truncated, "_WIDE", np.inf)
        return laws(request)


@pytest.mark.parametrize(
    ("model", "options"),
    [
        (queue(bursty(3.6, 2), moments(2), servers=4), {"count": "arrivals", "at": [3, 1900]}),
        (queue(bursty(7, 2), moments(2), servers=8), {"at": [40, 100], "averages": True}),
    ],
)
def test_a_small_basis_agrees_with_stepping(monkeypatch, model, options):
    request = ask(model, "transient", levels=300, wait=False, **options)
    wanted, steps = by_plain_steps(monkeypatch, request)
    monkeypatch.setattr(Krylov, "seconds", lambda *_: 0.0)
    monkeypatch.setattr(exact, "_WORTH_TRYING", 0.0)
    found, solves = laws(request)
    assert solves < 150 < steps
    assert found == pytest.approx(wanted, abs=1e-11)


@pytest.mark.parametrize("far", [1500, 10**6])
def test_marks_that_alternate_keep_their_parity(monkeypatch, far):
    """Every move is marked, so the n-th finds an even level just when n is odd."""
    monkeypatch.setattr(Krylov, "seconds", lambda *_: 0.0)
    monkeypatch.setattr(squaring, "seconds", lambda *_: 1.0)
    monkeypatch.setattr(settling, "_MOST_MARKS", 256)
    moves = {"up": [[1]], "down": [[2]]}
    options = {"count": "marks", "marked": moves | {"boundary": moves}, "at": [far, far + 1]}
    even, odd = laws(ask(birth_death(), "transient", levels=80, **options))[0]
    assert (even[1::2].sum(), odd[::2].sum()) == pytest.approx((1.0, 1.0))


def test_a_far_arrival_finds_the_steady_state():
    model = queue(bursty(1.7, 3), moments(2), servers=2)
    far = solve(ask(model, "transient", count="arrivals", at=[1e12])).runs[0].points[0]
    assert far.in_system.mean == pytest.approx(solve({"model": model}).at_arrival.mean, rel=1e-9)


def test_a_long_overload_follows_the_reflection_principle():
    """With S the free walk, P(count ≥ n) = P(S ≥ n) + Σ 2⁻ᵏ·P(S = n + k) over k ≥ 1."""
    result = solve(ask(queue(poisson(2)), "transient", at=[1e5], levels=101_000, wait=False))
    counts, steps = np.arange(99_000, 101_000, 250), np.arange(50)
    found = np.array(result.runs[0].points[0].in_system.distribution)[counts]
    wanted = skellam.pmf(counts[:, None] + steps, 2e5, 1e5) @ (
        np.where(steps < 2, 1, -1) / 2.0**steps
    )
    assert found == pytest.approx(wanted, rel=1e-7)
    assert result.diagnostics.iterations < 10_000


@pytest.mark.parametrize(
    ("model", "options"),
    [
        (queue(poisson(3, batch_sizes=[0, 1]), erlang(2)), {"at": [5, 300], "averages": True}),
        (queue(bursty(6, 1.5, 0.1), servers=2), {"at": [1800, 1801], "count": "arrivals"}),
        (SLOTTED, {"at": [3500, 3501], "averages": True, "start": {"levels_up_to": 1}}),
    ],
)
def test_an_overload_by_frequencies_agrees_with_stepping(monkeypatch, model, options):
    request = ask(model, "transient", levels=2500, wait=False, **options)
    wanted, _ = by_plain_steps(monkeypatch, request)
    legs, right = [], Runaway._leg
    monkeypatch.setattr(Runaway, "_leg", lambda *given: legs.append(right(*given)) or legs[-1])
    assert laws(request)[0] == pytest.approx(wanted, abs=1e-11)
    assert legs[-1].at == options["at"][-1]


def test_an_overload_in_the_wrong_place_fails_its_check_and_is_stepped(monkeypatch):
    request, right = ask(queue(poisson(2)), "transient", at=[1500], levels=2000), Runaway._restored
    wanted, few = laws(request)
    monkeypatch.setattr(Runaway, "_restored", lambda *given: np.roll(right(*given), 1, axis=1))
    found, many = laws(request)
    assert found == pytest.approx(wanted, abs=1e-11)
    assert few != many


def test_validation_tells_a_long_run_from_a_short_one():
    def seconds(model, **options):
        return expected_seconds(read_request(ask(model, "transient", **options)), Limits())

    assert seconds(queue(poisson(2)), at=[1e6]) < 1
    assert seconds(queue(poisson(0.5)), at=[1e12]) < 1
    assert seconds(queue(poisson(2), capacity=10**6), at=[1e6]) > 100


def random_overload(seed):
    """A chain, and a question far enough past its departure, unless stepping there takes long."""
    draw = Draw(seed)
    draw.decades, draw.unit = 1, 1.0
    model = models.chain(draw, draw.pick("qbd", "mg1", "gim1"), 5.0, draw.whole(1, 3))
    options = {"count": draw.pick("time", "time", "arrivals"), "start": {"level": draw.whole(0, 9)}}
    options |= {"averages": options["count"] == "time", "levels": 3000}
    runaway = Runaway.of(
        question(read_request(ask(model, "transient", at=[1], **options)))._process
    )
    if runaway and runaway.departure * max(runaway.level.all_rates.max(), 1.0) < 600:
        return ask(model, "transient", at=[5 * runaway.departure], **options)
    return None


@pytest.mark.slow
def test_random_overloads_agree_with_stepping(monkeypatch):
    monkeypatch.setattr(snapshots, "_FAR", 0.0)
    ends, right = [], Runaway.advanced
    monkeypatch.setattr(Runaway, "advanced", lambda *a: ends.append(right(*a)) or ends[-1])
    for request in filter(None, map(random_overload, range(120))):
        assert laws(request)[0] == pytest.approx(by_plain_steps(monkeypatch, request)[0], abs=1e-10)
    assert len(ends) > 20
