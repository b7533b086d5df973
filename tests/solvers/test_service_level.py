"""The measures that tell served jobs from those that leave, and what sizing says of them."""

import numpy as np
import pytest
from scipy import linalg

from solvers import Limits, solve
from solvers.analyses.dispatch import expected_seconds
from solvers.queues.station import measures
from solvers.specs.documents import read_json
from solvers.specs.request import read_request
from tests.models import (
    ask,
    birth_death,
    bursty,
    erlang,
    exponential,
    moments,
    poisson,
    queue,
    refusal,
)

CALLS = queue(poisson(1), exponential(300), patience=exponential(60))


def sized(model, measure, path="/servers", bounds=(1, 2000), times=(), **target):
    inner = {"kind": "stationary", "times": list(times)}
    targets = [{"measure": measure, **target}]
    return ask(model, "size", path=path, range=list(bounds), targets=targets, analysis=inner)


def warnings(request):
    return " ".join(solve(request).diagnostics.warnings)


@pytest.mark.parametrize(("rate", "capacity"), [(2.5, 60), (9, 12)])
def test_served_jobs_wait_as_a_tagged_job_does(rate, capacity):
    model = queue(poisson(rate), servers=3, capacity=capacity, patience=exponential(2))
    found = solve(ask(model, times=[0.4], levels=capacity + 1))
    seen, moving = np.array(found.at_arrival.distribution), 3 + 0.5 * np.arange(capacity - 3)
    line = np.diag(-moving - 0.5) + np.diag(moving[1:], -1)
    times, starts = np.linalg.inv(-line), 3 * np.eye(len(line))[0]
    served = seen[:3].sum() + seen[3:-1] @ times @ starts
    mean, half = (seen[3:-1] @ np.linalg.matrix_power(times, k) @ starts / served for k in (2, 3))
    late = seen[3:-1] @ linalg.expm(0.4 * line) @ times @ starts
    assert found.service_level == pytest.approx([served - late], rel=1e-9)
    assert found.served_wait.cdf == pytest.approx([1 - late / served], rel=1e-9)
    assert (found.served_wait.mean, found.served_wait.std**2) == pytest.approx(
        (mean, 2 * half - mean**2)
    )


@pytest.mark.parametrize(
    "model",
    [
        queue(bursty(2, batch_sizes=[0.5, 0.5]), moments(3), servers=4),
        {"kind": "longest_queue", "arrival_rates": [0.3, 0.5], "service_rate": 1},
        {
            "kind": "longest_queue",
            "arrival_rates": [0.6, 0.5],
            "service_rate": 1,
            "capacities": [3, None],
        },
        {
            "kind": "feedback_queue",
            "arrival_rate": 0.4,
            "service_rates": [1, 2],
            "feedback_probability": 0.5,
        },
        {
            "kind": "priority_queue",
            "arrivals": {"kind": "split", "stream": bursty(0.7), "high_share": 0.4},
            "high_service": erlang(2),
            "low_service": moments(2),
            "high_capacity": 8,
        },
    ],
)
def test_the_line_is_the_system_less_those_in_service(model):
    result = solve(ask(model)).model_dump()
    for part in [result[n] for n in ("first", "second", "high", "low") if n in result] or [result]:
        busy = part["utilization"] * model.get("servers", 1)
        assert part["in_line"]["mean"] == pytest.approx(part["in_system"]["mean"] - busy)
        assert sum(part["in_line"]["distribution"]) == pytest.approx(1)


def test_a_target_on_the_wait_that_leavers_meet_is_warned_of():
    assert "use `service_level`" in warnings(sized(CALLS, "/wait/cdf/0", times=[20], at_least=0.8))
    assert not warnings(sized(CALLS, "/service_level/0", times=[20], at_least=0.8))


def test_a_percent_given_for_a_share_is_named():
    assert "give 0.85" in warnings(sized(CALLS, "/utilization", at_most=85))
    assert "give 0.8" in refusal(sized(CALLS, "/service_level/0", times=[20], at_least=80)).detail


def test_a_refused_size_cites_the_first_count_that_could_do():
    error = refusal(sized(queue(poisson(7.5), erlang(12)), "/wait/mean", at_most=1))
    assert (error.code, "At 8:" in error.detail) == ("too_large", True)


def test_two_phases_are_not_told_to_be_two():
    assert "has two" not in refusal(ask(queue(poisson(49_600), moments(2), servers=50_000))).detail
    assert "has two" in refusal(ask(queue(poisson(7), erlang(10), servers=8))).detail


@pytest.mark.parametrize(
    ("option", "idle", "used"),
    [
        (
            "dual",
            ask(queue(poisson(0.5)), dual="bright"),
            ask(
                {
                    "kind": "gim1",
                    "time": "continuous",
                    "down": [[[1]], [[1]]],
                    "local": [[-3]],
                    "up": [[1]],
                },
                "matrices",
                dual="ramaswami",
            ),
        ),
        (
            "route",
            ask(queue(poisson(0.5)), method="recurrence", route="fft"),
            ask(birth_death(), route="ramaswami"),
        ),
        ("times", ask(birth_death(), times=[1]), ask(queue(poisson(0.5)), times=[1])),
        (
            "when_full",
            ask(queue(poisson(0.5), when_full="block")),
            ask(queue(poisson(0.5), when_full="block", capacity=3)),
        ),
        (
            "routing",
            ask(queue(poisson(0.5), routing="round_robin")),
            ask(queue(poisson(0.5), routing="round_robin", replicas=2)),
        ),
        ("seed", ask(queue(poisson(0.5)), seed=3), ask(queue(poisson(0.5)))),
    ],
)
def test_an_option_without_effect_is_warned_of(option, idle, used):
    assert f"`{option}` had no effect" in warnings(idle)
    assert "no effect" not in warnings(used)


def test_a_sweep_computes_only_the_measures_that_it_reads(monkeypatch):
    monkeypatch.setattr(measures, "_delays", lambda *_: pytest.fail("a delay was computed"))
    vary = [{"path": "/servers", "values": [2, 3]}]
    found = solve(ask(queue(poisson(1)), "sweep", vary=vary, measures=["/wait_probability"]))
    assert [point.measures[0] for point in found.points] == pytest.approx([1 / 3, 1 / 11])


def test_admission_builds_nothing_large(monkeypatch):
    monkeypatch.setattr("solvers.analyses.dispatch.question", lambda _: pytest.fail("it was built"))
    merged = {"kind": "superposition", "streams": [bursty(0.01)] * 14}
    for model in (queue(merged), queue(poisson(0.5), erlang(15_000))):
        assert expected_seconds(read_request({"model": model}), Limits()) > 1


def test_a_flood_of_unknown_fields_is_one_error():
    body = b'{"model": {' + b",".join(b'"f%d": 1' % k for k in range(5000)) + b"}}"
    with pytest.raises(Exception, match="5,000 fields"):
        read_json(body)
