"""Chains that lose mass, boundaries left to their defaults, and the choice of a method for G."""

import mpmath
import numpy as np
import pytest

import sojourn as sj
from solvers import solve
from tests.campaign import steady
from tests.models import ask, birth_death, bursty, moments, poisson, queue, refusal


def random_chain(seed, kind, discrete, lost=0.0):
    """A stable chain, and its blocks by the change of level as those of a generator."""
    random = np.random.default_rng(seed)
    steps = {"qbd": (-1, 0, 1), "mg1": (-1, 0, 1, 2), "gim1": (-2, -1, 0, 1)}[kind]
    blocks = {step: random.random((3, 3)) * (0.1 if step < 0 else 0.01) for step in steps}
    blocks[0] -= np.diag(sum(blocks.values()).sum(axis=1) + lost * random.random(3))
    down = [blocks[step].tolist() for step in steps[::-1] if step < 0]
    up = [blocks[step].tolist() for step in steps if step > 0]
    return blocks, {
        "kind": kind,
        "time": "discrete" if discrete else "continuous",
        "down": down if kind == "gim1" else down[0],
        "local": (blocks[0] + discrete * np.eye(3)).tolist(),
        "up": up if kind == "mg1" else up[0],
    }


def cut(blocks, levels):
    return sum(np.kron(np.eye(levels, k=step), block) for step, block in blocks.items())


@pytest.mark.parametrize("lost", [0.2, 1e-7])
@pytest.mark.parametrize("discrete", [False, True])
@pytest.mark.parametrize("kind", ["qbd", "mg1", "gim1"])
def test_a_chain_that_loses_mass_agrees_with_its_times_before_a_drop(kind, discrete, lost):
    blocks, model = random_chain(5, kind, discrete, lost)
    result, times = sj.run(ask(model, "matrices", killed=True)), np.linalg.inv(-cut(blocks, 60))
    within = -np.linalg.inv(times[:3, :3]) + discrete * np.eye(3)
    wanted = {"G": times[:3, :3] @ blocks[-1], "R": blocks[1] @ times[:3, :3], "U": within}
    for name in {"qbd": "GRU", "mg1": "G", "gim1": "R"}[kind]:
        assert getattr(result, name) == pytest.approx(wanted[name], rel=1e-11)


def test_lost_mass_needs_the_option_and_the_option_needs_lost_mass():
    assert "killed" in refusal(ask(random_chain(1, "qbd", False, 0.2)[1], "matrices")).detail
    assert "no effect" in solve(ask(birth_death(), "matrices", killed=True)).diagnostics.warnings[0]


@pytest.mark.parametrize("kind", ["qbd", "mg1", "gim1"])
def test_a_boundary_takes_the_repeating_blocks(kind):
    blocks, model = random_chain(2, kind, False)
    rates = cut(blocks, 60)
    rates[3:6, :3] += blocks.get(-2, 0.0)
    rates -= np.diag(rates.sum(axis=1))
    wanted = np.linalg.solve(np.vstack([rates.T[:-1], np.ones(180)]), np.eye(180)[-1])
    model["boundary"] = {"local": rates[:3, :3].tolist()}
    assert np.ravel(solve(ask(model, vectors=True, levels=4)).vectors) == pytest.approx(wanted[:12])
    model["boundary"] = {"local": [[-1.0]]}
    assert refusal({"model": model}).errors[0][0] == "/model/boundary/up"


@pytest.mark.parametrize("route", ["auto", "censored"])
def test_censoring_takes_batches_with_a_service_that_starts_in_any_phase(route):
    batches = {"batch_sizes": [0.5, 0.2, 0.3]}
    found = solve(ask(queue(poisson(0.4, **batches), moments(4)), method="censored", route=route))
    # Pollaczek and Khinchine's formula for whole batches, and the jobs ahead within one.
    assert found.wait.mean == pytest.approx(0.4 * (1.8 * 4 + 4.0) / 0.56 + 2.2 / 3.6, rel=1e-10)
    model = queue(bursty(0.3, **batches), moments(4))
    censored = solve(ask(model, method="censored", route=route))
    assert censored.diagnostics.method == "censored"
    wanted = solve(ask(model, method="cyclic_reduction")).in_system.distribution
    assert censored.in_system.distribution[:50] == pytest.approx(wanted[:50], rel=1e-9)


def test_auto_keeps_the_tiny_entries_of_daigle_and_lucantonis_example():
    phases, on, off, served = np.arange(24), 1 / 300, 1 / 100, 18.244
    moves = np.diag(on * (23 - phases[:-1]), 1) + np.diag(off * phases[1:], -1)
    down, up = np.diag(192 * (1 - phases / 24)), 192 * 0.28 * np.eye(24) / served
    local = moves - np.diag((moves + down + up).sum(axis=1))
    result = sj.matrices(sj.QBD(time="continuous", down=down, local=local, up=up))
    with mpmath.workdps(40):
        wanted = steady.plain(steady.first_passage(*map(steady.precise, (down, moves, up)))[0])
    assert wanted.min() < 1e-50
    assert pytest.approx(wanted, rel=1e-11, abs=0) == result.G
