"""Every method's check is fed a wrong answer, and vast ranges get right ones."""

from math import exp

import numpy as np
import pytest

import solvers
from solvers.analyses import running
from solvers.chains.chain import Chain, Level
from solvers.chains.fundamental import lattice
from solvers.chains.fundamental.choice import Repeating
from solvers.chains.fundamental.equation import checked
from solvers.chains.solution import balance_residual
from solvers.chains.steady import elimination, recurrence
from solvers.chains.transient import erlangization, exact
from solvers.errors import NotConverged, SojournError
from solvers.linalg.gth import Inverse
from solvers.linalg.lowrank import Product
from solvers.linalg.pencil import Singular
from solvers.processes import matrix_exponential_delays, transform_delays

EXPONENTIAL = {"kind": "exponential", "mean": 1}
ERLANG = {"kind": "erlang", "phases": 3, "mean": 1}


def solve(model, kind="stationary", **analysis):
    return solvers.solve({"model": model, "analysis": {"kind": kind, **analysis}})


def queue(service=EXPONENTIAL, rate=0.5, **arrivals):
    arrivals = {"kind": "poisson", "rate": rate, **arrivals}
    return {"kind": "queue", "arrivals": arrivals, "service": service}


def by_level(rates, gap=EXPONENTIAL):
    model = {"interarrivals": [gap], "service_rates": rates, "capacity": len(rates)}
    return {"kind": "state_dependent_queue"} | model


def spoil(monkeypatch, owner, name, change):
    right = getattr(owner, name)
    monkeypatch.setattr(owner, name, lambda *args: change(right(*args)))


def birth_and_death(up, down):
    return Level(
        (np.array([[down]]),) * (down > 0), np.zeros((1, 1)), (np.array([[up]]),) * (up > 0)
    )


@pytest.mark.parametrize("method", ["recurrence", "block_elimination", "successive_lumping"])
@pytest.mark.parametrize(("depth", "rate"), [(330, 10.0), (1100, 2.0), (9, 1e90)])
def test_both_modes_survive_a_valley_that_no_double_holds(method, depth, rate):
    count = solve(by_level([rate] * depth + [1 / rate] * depth), method=method).in_system
    assert count.mean == pytest.approx(depth, rel=1e-10)
    assert count.distribution[-1] == pytest.approx((1 - 1 / rate) / 2, rel=1e-10)


def test_modes_with_several_arrival_phases_agree_between_methods():
    model = by_level([30.0] * 150 + [0.01] * 220, ERLANG)
    one, other = (solve(model, method=m).in_system for m in ("recurrence", "block_elimination"))
    assert one.mean > 300
    assert one.distribution == pytest.approx(other.distribution, rel=1e-9, abs=1e-250)


def test_the_recurrence_notices_a_lost_mode(monkeypatch):
    spoil(monkeypatch, recurrence, "_masses", lambda m: (m[0] * (np.arange(661) < 325), m[1]))
    with pytest.raises(NotConverged, match="level 324"):
        solve(by_level([10.0] * 330 + [0.1] * 330))


def test_the_recurrence_notices_wrong_phases_that_sum_to_one(monkeypatch):
    def swapped(phases):
        phases[40] = phases[40, ::-1]
        return phases

    spoil(monkeypatch, recurrence, "_conditionals", swapped)
    with pytest.raises(NotConverged, match="balance"):
        solve(by_level([10.0] * 50, ERLANG))


def test_the_balance_check_sees_a_wrong_probability_of_1e_minus_40():
    chain = Chain((birth_and_death(1, 0), *[birth_and_death(1, 10)] * 49, birth_and_death(0, 10)))
    vectors = [np.array([0.1**n]) for n in range(51)]
    assert balance_residual(chain, vectors) < 1e-15
    vectors[40] *= 1.001
    with pytest.raises(NotConverged, match="level 4"):
        balance_residual(chain, vectors)


def test_elimination_notices_an_error_at_the_bottom_of_a_valley(monkeypatch):
    def doubled(found):
        found[0][len(found[0]) // 2].matrix[:] *= 2
        return found

    spoil(monkeypatch, elimination, "_censor", doubled)
    with pytest.raises(NotConverged, match="balance"):
        solve(by_level([10.0] * 400 + [0.1] * 400), method="block_elimination")


@pytest.mark.parametrize(
    ("method", "solves"), [("block_elimination", 4), ("successive_lumping", 0)]
)
def test_lumping_solves_for_no_g(monkeypatch, method, solves):
    calls = []
    spoil(monkeypatch, Inverse, "right", lambda g: calls.append(g) or g)
    assert solve(by_level([1.0] * 4), method=method).in_system.mean == pytest.approx(2)
    assert len(calls) == solves


@pytest.mark.parametrize(
    ("unknown", "right", "wrong"), [("G", 0.5, 1.0), ("G", 0.5, 0.500001), ("R", 1.0, 2.0)]
)
def test_g_and_r_must_be_the_minimal_solution(unknown, right, wrong):
    equation = Repeating(birth_and_death(2.0, 1.0)).equation(unknown)
    assert checked(equation, Product(np.array([[right]])), "newton", 1).residual < 1e-15
    with pytest.raises(NotConverged):
        checked(equation, Product(np.array([[wrong]])), "newton", 1)


def test_the_lattice_check_sees_a_tiny_wrong_entry_and_the_wrong_root(monkeypatch):
    walk = lattice.Walk(1.0, 2.0, 0.01)
    assert lattice.first_row(walk, 30, "auto")[0][-1] < 1e-30
    spoil(monkeypatch, lattice, "_power_series", lambda row: np.append(row[:-1], 0.0))
    with pytest.raises(NotConverged):
        lattice.first_row(walk, 30, "auto")
    monkeypatch.setattr(lattice, "_power_series", lambda *_: np.ones(1))
    with pytest.raises(NotConverged):
        lattice.first_row(lattice.Walk(1.0, 2.0), 1, "auto")


@pytest.mark.parametrize("change", [(1e-5, 0.0), (1.0, -1.0)])
def test_a_transient_must_keep_its_mass_and_signs(monkeypatch, change):
    def shifted(found):
        found[0][0][:, :2] += change
        return found

    spoil(monkeypatch, exact, "_by_cheapest", shifted)
    with pytest.raises(NotConverged, match="transient"):
        solve(queue(), "transient", at=[1.0])


@pytest.mark.parametrize("change", [(0.01, 0.0), (1.0, -1.0)])
def test_erlangization_must_keep_its_mass_and_signs(monkeypatch, change):
    def shifted(rows):
        rows[:, :2] += change
        return rows

    spoil(monkeypatch, erlangization._ResetChain, "_at_reset", shifted)
    with pytest.raises(NotConverged, match="erlangization"):
        solve(queue(), "transient", at=[1.0], method="erlangization")


def test_a_delay_must_agree_with_its_moments(monkeypatch):
    spoil(monkeypatch, matrix_exponential_delays, "_value", lambda value: value + 0.1)
    spoil(monkeypatch, transform_delays.TransformDelay, "_at", lambda value: value + 0.1)
    for model in (queue(ERLANG), queue(ERLANG, 0.3, batch_sizes=[0.5, 0.5])):
        with pytest.raises(NotConverged, match="contradicts"):
            solve(model, times=[30.0])


@pytest.mark.parametrize("slow", [1e-7, 1e-12])
def test_a_stiff_delay_takes_few_strides(monkeypatch, slow):
    strides = []
    spoil(
        monkeypatch, matrix_exponential_delays.Squarings, "rung", lambda r: strides.append(1) or r
    )
    rare = slow / 100
    service = {"kind": "hyperexponential", "probabilities": [1 - rare, rare], "rates": [1, slow]}
    wait = solve(queue(service, 1e-4), times=[1 / slow], percentiles=[99.99999]).wait
    assert 1 - wait.cdf[0] == pytest.approx(1e-6 * exp(-1), rel=1e-3)
    assert wait.percentiles["99.99999"] == pytest.approx(np.log(10) / slow, rel=1e-3)
    assert len(strides) < 2000


def test_a_gap_may_have_a_phase_that_is_never_reached():
    gap = {"kind": "phase_type", "initial": [1, 0], "matrix": [[-1.0, 0], [0, 0]]}
    model = {"kind": "state_dependent_queue", "interarrivals": [gap], "service_rates": [2]}
    assert solve(model).in_system.mean == pytest.approx(1.0)


def _singular():
    raise Singular


@pytest.mark.parametrize(
    ("work", "code"),
    [
        (lambda: 1 / len([]), "internal"),
        (lambda: np.linalg.inv(np.ones((2, 3))), "internal"),
        (lambda: 1 / float(np.exp(np.array(-1000.0))), "not_converged"),
        (lambda: exp(1000), "not_converged"),
        (lambda: np.linalg.inv(np.ones((2, 2))), "not_converged"),
        (_singular, "not_converged"),
    ],
)
def test_double_precision_is_blamed_only_when_it_is_the_cause(work, code):
    with pytest.raises(SojournError) as raised:
        running.guarded(work)
    assert raised.value.code == code
    assert ("ours" if code == "internal" else "double precision") in raised.value.detail


def test_the_tests_see_an_overflow_and_users_do_not(monkeypatch):
    with pytest.raises(RuntimeWarning, match="overflow"):
        running.guarded(lambda: np.exp(np.array(1000.0)))
    monkeypatch.setattr(running, "SHOW_FLOAT_WARNINGS", False)
    assert running.guarded(lambda: np.exp(np.array(1000.0))) == np.inf
