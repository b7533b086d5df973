"""A staffed day meets its targets and can spare no server, as another method sees it."""

import numpy as np
import pytest

from solvers import Infeasible, InvalidRequest, solve
from tests.day.parts import day, lognormal, schedule, staff
from tests.day.reference import Centre
from tests.models import bursty, exponential, poisson, queue

LEVEL = {"measure": "/service_level/0", "at_least": 0.8}
BUSY = {"measure": "/utilization", "at_most": 0.75}
CALLS = queue(poisson(1), patience=exponential(2))


def fewer(plan):
    return ([c - (j == k) for j, c in enumerate(plan)] for k in range(len(plan)) if plan[k])


@pytest.mark.parametrize(("rates", "patience"), [([2, 9, 4, 1], 0.5), ([3, 0, 9, 1], 0)])
def test_a_chain_solved_directly_confirms_a_staffed_day(rates, patience):
    model = queue(poisson(1), **{"patience": exponential(1 / patience)} if patience else {})
    found = staff(model, 1.5, [LEVEL, BUSY], rates=rates, times=[0.2], shrinkage=0.3)
    centre = Centre(1.5, rates, 1, patience, 0.2, top=32)

    def misses(plan):
        rows = enumerate(centre.intervals(plan))
        return (k for k, (level, busy) in rows if (rates[k] and level < 0.8) or busy > 0.75)

    assert not list(misses(found.servers))
    assert all(next(misses(plan), None) is not None for plan in fewer(found.servers))
    assert found.steady_misses == list(misses(found.steady_servers)) != []
    assert found.scheduled == [-(-10 * servers // 7) for servers in found.servers]
    assert [one.servers for one in found.schedule.intervals] == found.servers


@pytest.mark.parametrize("start", ["steady", "periodic"])
def test_several_targets_hold_together_from_any_start(start):
    targets = [
        {"measure": "/abandon_probability", "at_most": 0.05},
        {"measure": "/wait/percentiles/90", "at_most": 0.4},
    ]
    fields = {"rates": [5, 1, 3], "start": start, "percentiles": [90]}
    model = queue(bursty(1, 2, 0.2), patience=exponential(2))

    def met(plan):
        intervals = schedule(model, 2, servers=plan, **fields).intervals
        return all(
            i.abandon_probability <= 0.05 and i.wait.percentiles["90"] <= 0.4 for i in intervals
        )

    plan = staff(model, 2, targets, **fields).servers
    assert met(plan)
    assert not any(map(met, fewer(plan)))


@pytest.mark.parametrize("model", [CALLS, queue(poisson(1)), queue(bursty(1), capacity=200)])
def test_without_carry_over_each_interval_is_sized_alone(model):
    targets = [LEVEL, {"measure": "/wait/percentiles/99", "at_most": 1}]
    found = staff(model, 9, targets, rates=[0.3, 0, 40], times=[0.1], carry_over=False)
    inner = {"kind": "stationary", "times": [0.1]}
    size = {
        "kind": "size",
        "path": "/servers",
        "range": [1, 99],
        "targets": targets,
        "analysis": inner,
    }
    vary = [{"path": "/arrivals/rate", "values": [0.3, 40]}]
    measures = ["/value", "/result/service_level/0", "/result/wait/percentiles/99"]
    sweep = {"kind": "sweep", "vary": vary, "measures": measures, "analysis": size}
    table = [point.measures for point in solve({"model": model, "analysis": sweep}).points]
    assert found.servers == found.steady_servers == [table[0][0], 0, table[1][0]]
    assert np.array(found.measures[::2]) == pytest.approx(np.array(table)[:, 1:], 1e-6)
    assert found.schedule is None


@pytest.mark.parametrize("carry_over", [True, False])
def test_an_impossible_target_names_its_interval(carry_over):
    target = {"measure": "/loss_probability", "at_most": 0.01}
    with pytest.raises(Infeasible, match=r"interval 1 \(from 5 to 10\)") as caught:
        staff(
            queue(poisson(1), capacity=6),
            5,
            [LEVEL, target],
            rates=[1, 30, 1],
            times=[1],
            carry_over=carry_over,
        )
    assert caught.value.facts["interval"] == 1


@pytest.mark.parametrize(
    "target",
    [
        {"measure": "/service_level/0", "at_least": 80},
        {"measure": "/wait/mean", "at_most": 0},
        {"measure": "/response/mean", "at_most": 0.1},
    ],
)
def test_a_target_that_no_day_can_meet_names_the_first_with_calls(target):
    with pytest.raises(Infeasible) as caught:
        staff(queue(poisson(1)), 5, [target], rates=[0, 2], times=[1])
    assert caught.value.facts["interval"] == 1


def test_staffing_takes_no_servers_and_reports_progress():
    with pytest.raises(InvalidRequest, match="chooses the servers"):
        staff(CALLS, 5, [BUSY], servers=[1, 2])
    shares = []
    solve(day(CALLS, 5, "staff", targets=[BUSY], rates=[1, 5, 3, 2]), progress=shares.append)
    assert shares == sorted(shares)
    assert len({round(share, 1) for share in shares}) > 5


@pytest.mark.slow
@pytest.mark.parametrize("count", [4, 16])
def test_a_simulated_day_is_staffed_as_the_exact_one_within_its_margins(count):
    fields = {"rates": 12 + 8 * np.sin(np.arange(count)), "times": [0.1], "percentiles": []}
    found = staff(CALLS, 4, [LEVEL], method="simulation", **fields)
    assert min(one.service_level[0] for one in found.schedule.intervals) >= 0.8
    margin = max(found.diagnostics.margins[f"/measures/{k}/0"] for k in range(count))

    def worst(plan):
        return min(i.service_level[0] for i in schedule(CALLS, 4, servers=plan, **fields).intervals)

    assert max(map(worst, fewer(found.servers))) - margin < 0.8 < worst(found.servers) + margin
    assert "/steady_measures/0/0" in found.diagnostics.margins


def test_a_day_of_quick_requests_is_staffed_about_as_in_steady_state():
    """Its two hundred million jobs are too many to simulate."""
    model = queue(poisson(1), lognormal(0.5, 0.005))
    found = staff(model, 40_000, [LEVEL], rates=[1000, 4000], times=[0.001], percentiles=[])
    assert (found.diagnostics.method, found.servers) == ("diffusion", found.steady_servers)
