"""Whole fits: pasted into a model and solved, they agree with a plain replay."""

import json
from pathlib import Path

import numpy as np
import pytest

from solvers import FitOptions, FitResult, fit, solve

from . import synthetic

EXAMPLE = Path(__file__).parents[3] / "examples" / "requests_log.csv"


def solved(result, servers):
    parts = json.loads(result.model_dump_json(include={"arrivals", "service"}))
    return solve({"model": {"kind": "queue", "servers": servers, **parts}})


def warned(result, words):
    return any(words in warning for warning in result.diagnostics.warnings)


@pytest.mark.parametrize(
    ("arrivals", "durations", "servers"),
    [
        ("poisson", "constant", (4, 5)),
        ("regular", "exponential", (4, 5)),
        ("on_off", "lognormal", (4, 8)),
        ("heavy_on_off", "pareto", (4, 8)),
        ("batches", "exponential", (4, 8)),
        ("diurnal", "exponential", (4, 8)),
    ],
)
def test_the_model_waits_within_a_factor_of_two_of_the_log(arrivals, durations, servers):
    instants, lengths = synthetic.jobs(arrivals, durations, 8000)
    result = fit(synthetic.as_csv(instants, lengths))
    for count in servers:
        queue = solved(result, count)
        assert 0.5 < queue.wait.mean / synthetic.looped_wait(instants, lengths, count) < 2
        assert queue.throughput == pytest.approx(7999 / instants[-1], rel=1e-8)
        assert queue.response.mean - queue.wait.mean == pytest.approx(lengths.mean(), rel=1e-8)
    quarters = np.histogram(instants, 4)[0]
    assert warned(result, "drifts") == (
        arrivals == "diurnal" or quarters.max() > 3 * quarters.min()
    )


def test_a_plain_log_gets_the_plain_model_and_an_honest_check():
    instants, lengths = synthetic.jobs("poisson", "exponential", 20_000)
    result = fit(synthetic.as_csv(instants, lengths), {"servers": "2,4"})
    assert (result.arrivals.kind, result.service.kind) == ("poisson", "exponential")
    unstable, stable = result.check
    assert stable.replayed_mean_wait == pytest.approx(synthetic.looped_wait(instants, lengths, 4))
    assert stable.predicted_mean_wait == pytest.approx(solved(result, 4).wait.mean, rel=1e-9)
    assert unstable.predicted_mean_wait is None and warned(result, "unstable")
    assert len(result.diagnostics.warnings) == 1


def test_a_count_too_large_to_solve_has_no_prediction():
    result = fit(synthetic.as_csv(*synthetic.jobs("poisson", "lognormal", 5000)), {"servers": 5000})
    assert result.check[0].predicted_mean_wait is None and warned(result, "too large")


def test_two_known_rates_are_recovered_without_durations():
    instants = synthetic.on_off(np.random.default_rng(3), 50_000)
    result = fit("\n".join(map(str, instants.tolist())).encode())
    assert (result.service, result.check) == (None, [])
    assert result.observed.count == 50_000
    assert result.arrivals.kind == "mmpp"
    assert max(result.arrivals.rates) == pytest.approx(3.7, rel=0.15)


def test_a_disagreement_is_reported():
    clockwork = synthetic.as_csv(np.arange(600.0), np.full(600, 3.8))
    result = fit(clockwork, FitOptions(servers="4"))
    assert result.check[0].replayed_mean_wait == 0
    assert warned(result, "disagree")


def test_a_rising_rate_and_a_coarse_clock_are_reported():
    instants = np.floor(300 * np.sqrt(np.random.default_rng(0).random(1000)))
    result = fit(("time\n" + "\n".join(map(str, instants.tolist()))).encode())
    assert warned(result, "drifts") and warned(result, "finer clock")


def test_the_example_fits_alike_twice_and_dumps_without_nulls():
    shares = []
    first, second = fit(EXAMPLE.read_bytes(), progress=shares.append), fit(EXAMPLE.read_bytes())
    timeless = {"diagnostics": {"seconds"}}
    assert first.model_dump(exclude=timeless) == second.model_dump(exclude=timeless)
    assert shares == sorted(shares) and shares[-1] == 1
    assert not first.diagnostics.exact and not first.diagnostics.warnings
    assert "null" not in first.model_dump_json(include={"arrivals", "service", "durations"})
    assert FitResult.model_validate_json(first.model_dump_json()) == first
