"""Whole fits: pasted into a model and solved, they agree with a plain replay."""

import json
from pathlib import Path

import numpy as np
import pytest

from solvers import FitOptions, FitResult, fit, solve

from . import synthetic

EXAMPLE = Path(__file__).parents[3] / "examples" / "requests_log.csv"


def solved(result, servers, service="service", **analysis):
    parts = json.loads(result.model_dump_json())
    model = {"kind": "queue", "arrivals": parts["arrivals"], "service": parts[service]}
    analysis = {"kind": "stationary", "percentiles": [99], **analysis}
    return solve({"model": model | {"servers": servers}, "analysis": analysis})


def warned(result, words):
    return any(words in warning for warning in result.diagnostics.warnings)


@pytest.mark.parametrize(
    ("arrivals", "durations", "offered"),
    [
        ("floods", "lognormal", 2.8),
        pytest.param("batches", "constant", 12, marks=pytest.mark.slow),
        pytest.param("on_off", "pareto", 20, marks=pytest.mark.slow),
        pytest.param("regular", "exponential", 2.8, marks=pytest.mark.slow),
    ],
)
def test_the_model_holds_at_the_decision(arrivals, durations, offered):
    instants, lengths = synthetic.jobs(arrivals, durations, 8000, offered)
    limit = float(lengths.mean())
    result = fit(synthetic.as_csv(instants, lengths), {"max_wait": limit})
    servers = result.decision.servers
    fewer, enough = (synthetic.looped_waits(instants, lengths, c) for c in (servers - 1, servers))
    assert np.mean(fewer <= limit) < 0.99 <= np.mean(enough <= limit)
    assert abs(result.decision.model_servers - servers) <= max(0.05 * servers, 1)
    queue = solved(result, servers, "durations", method="simulation", tolerance=0.1)
    assert queue.wait.mean == pytest.approx(enough.mean(), rel=0.25)
    assert queue.wait.percentiles["99"] == pytest.approx(np.percentile(enough, 99), rel=0.25)
    (row,) = [row for row in result.check if row.servers == servers]
    assert row.replayed_p99_response == pytest.approx(np.percentile(enough + lengths, 99), rel=0.02)
    assert row.predicted_p99_response == pytest.approx(queue.response.percentiles["99"], rel=0.1)
    assert not warned(result, "depend")


def test_a_plain_log_gets_the_plain_model_and_an_honest_check():
    instants, lengths = synthetic.jobs("poisson", "exponential", 20_000)
    result = fit(synthetic.as_csv(instants, lengths), {"servers": "2,4,5000"})
    assert (result.arrivals.kind, result.service.kind) == ("poisson", "exponential")
    unstable, stable, idle = result.check
    exact = solved(result, 4)
    assert exact.throughput == pytest.approx(19_999 / instants[-1], rel=1e-8)
    assert exact.response.mean - exact.wait.mean == pytest.approx(lengths.mean(), rel=1e-8)
    replayed = synthetic.looped_waits(instants, lengths, 4).mean()
    assert stable.replayed_mean_wait == pytest.approx(replayed)
    assert stable.predicted_mean_wait == pytest.approx(exact.wait.mean, rel=1e-9)
    assert stable.predicted_p99_wait == pytest.approx(exact.wait.percentiles["99"], rel=0.1)
    assert "/check/1/predicted_p99_wait" in result.diagnostics.margins
    assert unstable.predicted_mean_wait is None and warned(result, "unstable")
    assert idle.predicted_p99_wait == 0
    assert len(result.diagnostics.warnings) == 1


def test_responses_come_from_the_durations_and_not_from_the_phases():
    instants, lengths = synthetic.jobs("poisson", "constant", 3000, offered=60)
    result = fit(synthetic.as_csv(instants, lengths), {"max_response": 1.2 * lengths[0]})
    assert result.decision.erlang_c_servers is None
    assert abs(result.decision.model_servers - result.decision.servers) <= 3
    assert result.check[-1].predicted_p99_response < 1.2 * lengths[0]
    assert warned(result, "Give `durations`")


def test_two_known_rates_are_recovered_without_durations():
    instants = synthetic.on_off(np.random.default_rng(3), 50_000)
    result = fit("\n".join(map(str, instants.tolist())).encode())
    assert (result.service, result.durations, result.check) == (None, None, [])
    assert result.observed.count == 50_000
    assert result.arrivals.kind == "mmpp"
    assert max(result.arrivals.rates) == pytest.approx(3.7, rel=0.15)


def test_a_disagreement_is_reported():
    clockwork = synthetic.as_csv(np.arange(600.0), np.full(600, 3.95))
    result = fit(clockwork, FitOptions(servers="4"))
    assert result.check[0].replayed_mean_wait == 0
    assert warned(result, "disagree")


def test_the_example_fits_alike_twice_and_dumps_without_nulls():
    shares = []
    first, second = fit(EXAMPLE.read_bytes(), progress=shares.append), fit(EXAMPLE.read_bytes())
    timeless = {"diagnostics": {"seconds"}}
    assert first.model_dump(exclude=timeless) == second.model_dump(exclude=timeless)
    assert shares == sorted(shares) and shares[-1] == 1
    assert not first.diagnostics.exact and not warned(first, "disagree")
    assert "null" not in first.model_dump_json(include={"arrivals", "service", "durations"})
    assert FitResult.model_validate_json(first.model_dump_json()) == first
