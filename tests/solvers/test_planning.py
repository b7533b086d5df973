"""Sweeps and sizing."""

import math

import pytest

from sojourn_service.examples import examples
from solvers import SweepResult, solve
from solvers.results.tables import as_csv
from tests.models import ask, erlang, exponential, moments, poisson, queue, refusal

EXAMPLES = {example["name"]: example["request"] for example in examples()}


def sweep(model, path, values, measure, **inner):
    return ask(model, "sweep", vary=[{"path": path, "values": values}], measures=[measure], **inner)


def size(model, path, bounds, *targets, goal="smallest"):
    return ask(
        model,
        "size",
        path=path,
        range=bounds,
        goal=goal,
        targets=[{"measure": m, k: v} for m, k, v in targets],
    )


@pytest.mark.parametrize(
    ("name", "path", "value", "measure", "change"),
    [
        ("bursty_queue", "/capacity", 9, "/loss_probability", {"capacity": 9}),
        ("bursty_queue", "/patience/mean", 2, "/abandon_probability", {"patience": exponential(2)}),
        ("call_center", "/service/rate", 0.01, "/wait/cdf/0", {"service": exponential(100)}),
        (
            "bursty_queue",
            "/service/skewness",
            9,
            "/wait/percentiles/95",
            {"service": moments(4, skewness=9)},
        ),
        (
            "longest_queue",
            "/capacities/1",
            3,
            "/second/in_system/distribution/3",
            {"capacities": [None, 3]},
        ),
        ("feedback", "/service_rates/1", 2, "/second/response/mean", {"service_rates": [1.2, 2]}),
        ("priority", "/high_capacity", 4, "/high/loss_probability", {"high_capacity": 4}),
        ("overflow", "/first_capacity", 70, "/overflow_probability", {"first_capacity": 70}),
        ("state_dependent", "/servers", 3, "/throughput", {"servers": 3}),
        ("lattice_walk", "/size", 40, "/first_row/35", {"size": 40}),
        ("qbd", "/up/0/0", 2, "/level/mean", {}),
        ("qbd_matrices", "/up/0/0", 2, "/R/1/0", {}),
        ("backlog_drains", "/servers", 5, "/runs/0/points/2/in_system/mean", {"servers": 5}),
    ],
)
def test_a_sweep_point_is_the_model_with_that_field_set(name, path, value, measure, change):
    request = EXAMPLES[name]
    inner = {key: request[key] for key in request.keys() - {"model"}}
    expected = solve(request | {"model": request["model"] | change}).model_dump()
    for step in measure.split("/")[1:]:
        expected = expected[int(step) if isinstance(expected, list) else step]
    (point,) = solve(sweep(request["model"], path, [value], measure, **inner)).points
    assert point.measures == pytest.approx([expected], rel=1e-9)


def test_a_sweep_survives_bad_points():
    result = solve(sweep(queue(poisson(1.5)), "/servers", [0.5, 1, 2], "/utilization"))
    assert [point.error.code for point in result.points[:2]] == ["invalid_request", "unstable"]
    assert result.points[2].model_dump() == {"values": [2], "measures": [pytest.approx(0.75)]}
    assert "2 of 3 points" in result.diagnostics.warnings[0]


@pytest.mark.parametrize(
    ("path", "measure", "pointer", "nearest"),
    [
        ("/arrivals/speed", "/wait/mean", "/analysis/vary/0/path", "`/arrivals/rate`"),
        ("servers", "/wait/mean", "/analysis/vary/0/path", "`/servers`"),
        ("/arrivals/kind", "/wait/mean", "/analysis/vary/0/path", "`/arrivals/rate`"),
        ("/servers", "/wait/average", "/analysis/measures/0", "`/wait/mean`"),
        ("/servers", "/wait/percentiles/99.9", "/analysis/measures/0", "`percentiles`"),
        ("/servers", "/level/mean", "/analysis/measures/0", "/mean`"),
    ],
)
def test_a_path_that_leads_nowhere_gets_the_nearest_real_ones(path, measure, pointer, nearest):
    assert nearest in dict(refusal(sweep(queue(poisson(0.5)), path, [1], measure)).errors)[pointer]


def test_text_in_csv_is_never_a_formula():
    result = solve(sweep(queue(poisson(0.5)), "/servers", [1], "/wait/mean")).model_dump()
    result["points"][0] = {"values": [-1], "error": {"code": "invalid_request", "detail": "=1+1"}}
    assert as_csv(SweepResult.model_validate(result)).splitlines()[1] == "-1,,invalid_request,'=1+1"


@pytest.mark.parametrize(
    ("model", "path", "bounds", "target", "goal", "value"),
    [
        (queue(poisson(5)), "/servers", [1, 100], ("/utilization", "at_least", 0.6), "largest", 8),
        (
            queue(poisson(5), servers=10),
            "/capacity",
            [1, 100],
            ("/wait/mean", "at_most", 0),
            "largest",
            10,
        ),
        (
            queue(poisson(50), capacity=60),
            "/servers",
            [1, 100],
            ("/utilization", "at_most", 0.83),
            "smallest",
            59,
        ),
        (
            queue(poisson(1)),
            "/arrivals/rate",
            [0.01, 10],
            ("/utilization", "at_least", 0.9),
            "smallest",
            0.9,
        ),
        (
            queue(poisson(1)),
            "/arrivals/rate",
            [0, 2],
            ("/wait/mean", "at_most", 1e-8),
            "largest",
            1e-8,
        ),
        (
            queue(poisson(1)),
            "/arrivals/rate",
            [0, 1e9],
            ("/wait/mean", "at_most", 1),
            "largest",
            0.5,
        ),
    ],
)
def test_sizing_finds_values_next_to_invalid_and_unstable_ones(
    model, path, bounds, target, goal, value
):
    assert solve(size(model, path, bounds, target, goal=goal)).value == pytest.approx(
        value, rel=1e-7
    )


def test_sizing_finds_a_narrow_band_of_one_measure():
    band = [{"measure": "/utilization", "at_least": 0.41, "at_most": 0.42}]
    request = ask(queue(poisson(1)), "size", path="/arrivals/rate", range=[0.01, 0.9], targets=band)
    assert solve(request).value == pytest.approx(0.41)


def test_sizing_warns_when_the_range_decides():
    def warnings(path, bounds, goal):
        request = size(queue(poisson(0.2)), path, bounds, ("/wait/mean", "at_most", 1), goal=goal)
        return " ".join(solve(request).diagnostics.warnings)

    assert "high end" in warnings("/arrivals/rate", [0.1, 0.3], "largest")
    assert "low end" in warnings("/servers", [2, 9], "smallest")
    assert not warnings("/servers", [1, 9], "smallest")


def test_a_rate_scales_an_mmpp_and_speeds_up_a_map():
    def wait(arrivals, **sweep):
        model = queue(arrivals, servers=8)
        if not sweep:
            return solve(ask(model)).wait.mean
        result = solve(ask(model, "sweep", vary=[sweep], measures=["/wait/mean"]))
        return result.points[0].measures[0]

    doubled = {"path": "/arrivals/rate", "values": [4]}
    mmpp = {"kind": "mmpp", "generator": [[-1, 1], [1, -1]], "rates": [1, 3]}
    assert wait(mmpp, **doubled) == pytest.approx(wait(mmpp | {"rates": [2, 6]}), rel=1e-12)
    same = {"kind": "map", "d0": [[-2, 1], [1, -4]], "d1": [[1, 0], [0, 3]]}
    faster = {"kind": "mmpp", "generator": [[-2, 2], [2, -2]], "rates": [2, 6]}
    assert wait(same, **doubled) == pytest.approx(wait(faster), rel=1e-12)
    halves = [[0.5, 0], [0, 1.5]]
    batches = {"kind": "bmap", "d0": same["d0"], "batches": [halves, halves]}
    expected = wait(faster | {"batch_sizes": [0.5, 0.5]})
    assert wait(batches, **doubled) == pytest.approx(expected, rel=1e-12)


def test_sizing_over_the_reals_returns_the_side_that_meets_the_target():
    result = solve(
        size(
            queue(poisson(1)), "/service/rate", [0, 1e6], ("/response/percentiles/99", "at_most", 2)
        )
    )
    assert result.value == pytest.approx(1 + math.log(100) / 2, rel=1e-8)
    assert result.result.response.percentiles["99"] <= 2


def test_sizing_works_up_from_the_cheap_end():
    result = solve(
        size(
            queue(poisson(3), moments(2)),
            "/servers",
            [1, 10**6],
            ("/wait_probability", "at_most", 0.1),
        )
    )
    tried = {trial.value: trial for trial in result.tried}
    assert (tried[result.value].met, tried[result.value - 1].met, tried[1].error.code) == (
        True,
        False,
        "unstable",
    )
    assert max(tried) < 2 * result.value


def test_sizing_finds_a_narrow_window_between_opposed_targets():
    targets = ("/utilization", "at_least", 0.905), ("/utilization", "at_most", 0.925)
    assert solve(size(queue(poisson(100)), "/servers", [1, 1000], *targets)).value == 109
    assert (
        solve(size(queue(poisson(100)), "/servers", [1, 1000], *targets, goal="largest")).value
        == 110
    )


def test_sizing_warns_when_a_measure_is_not_monotone():
    """The spread of M/M/1/20 rises until load one, and then falls."""
    request = size(
        queue(poisson(1), capacity=20),
        "/arrivals/rate",
        [0.6, 50],
        ("/in_system/std", "at_most", 0.5),
    )
    assert "not monotone" in solve(request).diagnostics.warnings[0]


def test_infeasible_gives_the_best_value_reached():
    error = refusal(
        size(queue(poisson(0.5)), "/capacity", [1, 4], ("/loss_probability", "at_most", 1e-3))
    )
    assert (error.code, error.facts["best"].value) == ("infeasible", 4)
    assert error.facts["best"].measures == pytest.approx([1 / 31])


def test_sizing_does_not_call_unsolved_sizes_infeasible():
    request = size(
        queue(poisson(40), erlang(12)), "/servers", [1, 100], ("/wait/mean", "at_most", 1)
    )
    assert refusal(request).code == "too_large"
