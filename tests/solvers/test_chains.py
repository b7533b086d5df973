"""Chains at full size: the methods against one another, and against their equations."""

import numpy as np
import pytest
from scipy.linalg import expm

from benchmarks import models
from solvers import solve
from tests.models import ask, birth_death, poisson, queue, refusal


def found(blocks, which, **options):
    result = solve(models.matrix_request(blocks, which, **options))
    matrix = models.as_matrix(getattr(result, which))
    return (matrix if isinstance(matrix, np.ndarray) else matrix.toarray()), result.diagnostics


@pytest.mark.parametrize("load", [0.2, 0.999, 1.3])
@pytest.mark.parametrize(
    ("build", "which"), [(models.two_stream_priority, "G"), (models.overflow_blocks, "R")]
)
def test_restricted_methods_agree_with_the_dense_subtraction_free_one(build, which, load):
    blocks = build(load, room=30)
    expected, _ = found(blocks, which, method="logarithmic_reduction")
    for options in (
        {},
        {"method": "censored"},
        {"method": "censored", "dual": "ramaswami"},
        {"method": "cyclic_reduction"},
    ):
        matrix, diagnostics = found(blocks, which, **options)
        assert diagnostics.method == options.get("method", "newton")
        assert diagnostics.residual < 1e-14
        np.testing.assert_allclose(matrix, expected, atol=1e-11)


@pytest.mark.parametrize("load", [0.05, 0.9, 1.0])
def test_a_large_dense_chain_with_both_shifts(load):
    blocks = models.random_blocks(220, load)
    np.testing.assert_allclose(
        found(blocks, "G")[0], found(blocks, "G", method="logarithmic_reduction")[0], atol=1e-14
    )


def test_a_thin_g_stays_thin_at_10008_phases():
    request = models.matrix_request(models.two_stream_priority(0.9, room=625), "G")
    result = solve(request)
    assert len(result.G.values) == 10_008 * 8
    np.testing.assert_allclose(models.as_matrix(result.G).sum(axis=1), 1, atol=1e-14)
    request["analysis"]["which"] = ["R"]
    assert refusal(request).code == "too_large"


def test_the_routes_to_the_stationary_vector_agree():
    model = models.batch_priority_queue(0.8, 5, 20)
    expected = solve(ask(model, levels=200, method="functional_iteration")).low.in_system
    for route in ("ramaswami", "fft", "censored"):
        count = solve(ask(model, levels=200, route=route)).low.in_system
        assert count.distribution == pytest.approx(expected.distribution, rel=1e-9)
        assert (count.std, count.percentiles) == (
            pytest.approx(expected.std, rel=1e-10),
            expected.percentiles,
        )


def test_elimination_is_stable_over_many_levels():
    """The phases move alike, so the level is birth and death. It spans 6,000 powers of ten."""
    inner = {"down": [[1, 0], [0, 1]], "local": [[-4, 1], [2, -5]], "up": [[2, 0], [0, 2]]}
    first, last = (
        {"local": [[-3, 1], [2, -4]], "up": inner["up"]},
        {"down": inner["down"], "local": [[-2, 1], [2, -3]]},
    )
    result = solve(
        {
            "model": {
                "kind": "level_dependent",
                "time": "continuous",
                "levels": [first, *[inner] * 19_999, last],
            }
        }
    )
    assert (result.level.mean, result.level.std) == pytest.approx((19_999, 2**0.5), rel=1e-11)
    assert (result.level.percentiles["50"], result.diagnostics.method) == (
        19_999,
        "block_elimination",
    )


def test_many_discrete_levels_with_rounded_rows():
    """Each row is short by 1e-6, which is repaired. The ratios of up to down give the law."""
    rising = 0.4 - np.arange(30) / 100
    blocks = [{"down": [[0.3]], "local": [[0.699999 - up]], "up": [[up]]} for up in rising.tolist()]
    first, last = {"local": [[0.6]], "up": [[0.4]]}, {"down": [[0.3]], "local": [[0.7]]}
    model = {"kind": "level_dependent", "time": "discrete", "levels": [first, *blocks[1:], last]}
    expected = np.cumprod(np.append(1, rising / 0.3)) * np.r_[1, np.full(29, 0.999999), 1]
    found = solve(ask(model, levels=31)).level.distribution
    np.testing.assert_allclose(found, expected / expected.sum(), rtol=1e-12)


@pytest.mark.parametrize("repeats", [False, True])
@pytest.mark.parametrize("entrance", [False, True])
def test_levels_that_differ_and_jump_agree_with_the_whole_generator(repeats, entrance):
    rng, sizes = np.random.default_rng(5), [1, 3, 2, 4, 2, 2]
    blocks = []
    for n, size in enumerate(sizes):
        reach = (3 if n < 3 else 2) if repeats else min(3, len(sizes) - 1 - n)
        up = [0.1 * rng.random((size, sizes[min(n + k, 5)])) for k in range(1, reach + 1)]
        down = [1 + rng.random((size, sizes[n - 1]))] * bool(n)
        if entrance and n:
            down[0][:, 1:] = 0
        local = rng.random((size, size))
        local -= np.diag(np.hstack([local, *up, *down]).sum(axis=1))
        blocks.append((down, local, up))
    count = 150 if repeats else 6
    edges = np.cumsum([0, *sizes, *[2] * 200])
    whole = np.zeros((edges[-1], edges[-1]))
    for n in range(count):
        down, local, up = blocks[min(n, 5)]
        row = np.hstack([*down, local, *up])
        whole[edges[n] : edges[n + 1], edges[n - len(down)] :][:, : row.shape[1]] = row
    whole = whole[: edges[count], : edges[count]]
    whole -= np.diag(whole.sum(axis=1))
    spelled = [
        {
            "down": down[0].tolist() if down else None,
            "local": local.tolist(),
            "up": [u.tolist() for u in up] or None,
        }
        for down, local, up in blocks
    ]
    model = {"kind": "level_dependent", "time": "continuous", "levels": spelled}
    steady = solve(ask(model, levels=6))
    early = solve(ask(model, "transient", at=[2], levels=6)).runs[0].points[0]
    assert steady.diagnostics.method == ("successive_lumping" if entrance else "block_elimination")
    for found, time in ((steady, 500), (early, 2)):
        expected = np.add.reduceat(expm(time * whole)[0], edges[:count])[:6]
        np.testing.assert_allclose(found.level.distribution, expected, rtol=1e-9)


def test_an_overloaded_queue_grows_as_its_random_walk():
    """Far from empty, the mean is (λ − μ)·t plus the mean depth of the walk's lowest point."""
    point = solve(ask(queue(poisson(2)), "transient", at=[3000], levels=1)).runs[0].points[0]
    assert point.in_system.mean == pytest.approx(3001, rel=1e-10)


def test_erlangization_reaches_a_far_horizon():
    result = solve(ask(birth_death(), "transient", at=[1e9], levels=5, method="erlangization"))
    error = abs(result.runs[0].points[0].level.distribution - 0.5 ** np.arange(1, 6)).max()
    assert error <= result.diagnostics.truncation_error < 1e-5


def test_path_counting_does_not_overflow_at_size_1000():
    walk = {
        "kind": "lattice_walk",
        "size": 1000,
        "rates": {"up": 2.5, "down": 3.3, "right": 1, "right_up": 0.7, "right_down": 0.5},
    }
    counted, series = (
        solve(ask(walk, "matrices", method=m)).first_row for m in ("lattice_path", "auto")
    )
    np.testing.assert_allclose(counted, series, rtol=1e-9)


@pytest.mark.parametrize("horizon", [1e4, 1e6])
def test_a_critical_queue_spreads_as_reflected_brownian_motion(horizon):
    """The mean of M/M/1 at load one is 2·√(t/π) − 1/2 + 1 / (8·√(πt)) + O(t^−3/2)."""
    point = solve(ask(queue(poisson(1)), "transient", at=[horizon], levels=1)).runs[0].points[0]
    expected = 2 * np.sqrt(horizon / np.pi) - 0.5 + 1 / (8 * np.sqrt(np.pi * horizon))
    assert point.in_system.mean == pytest.approx(expected, rel=1e-8)


def test_near_and_far_horizons_in_one_request():
    """The near ones agree with a matrix exponential, and the far one with the geometric law."""
    shares, times = [], [1e9, 0, 0.5, 40, 700]
    request = ask(birth_death(1.9), "transient", at=times, start={"levels_up_to": 3}, levels=50)
    result = solve(request, progress=shares.append)
    rates = np.diag(np.full(499, 1.9), 1) + np.diag(np.full(499, 2.0), -1)
    for k, time in enumerate(times):
        listed = [run.points[k].level.distribution for run in result.runs]
        expected = np.tile(0.05 * 0.95 ** np.arange(50), (4, 1))
        if time < 1e9:
            expected = expm(time * (rates - np.diag(rates.sum(axis=1))))[:4, :50]
        np.testing.assert_allclose(listed, expected, rtol=0, atol=1e-9)
    assert shares == sorted(shares)


def test_erlangization_shifts_far_starts_and_says_how_wrong_it_is():
    request = ask(birth_death(), "transient", at=[3], start={"levels_up_to": 120}, levels=160)
    true = solve(request)
    rough = solve(
        request | {"analysis": request["analysis"] | {"method": "erlangization", "stages": 40}}
    )
    lists = ([run.points[0].level.distribution for run in result.runs] for result in (true, rough))
    error = abs(np.subtract(*lists)).max()
    assert (true.diagnostics.exact, rough.diagnostics.exact) == (True, False)
    assert 0.5 * error < rough.diagnostics.truncation_error < 2 * error
    assert rough.runs[120].points[0].level.mean == pytest.approx(117, rel=1e-10)


def test_progress_is_reported():
    shares = []
    solve(
        ask(models.SLOTTED, "transient", at=[5000], start={"levels_up_to": 20}),
        progress=shares.append,
    )
    assert len(shares) > 2
    assert all(0 <= share <= 1 for share in shares)
