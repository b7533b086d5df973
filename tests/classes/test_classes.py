"""Queues with classes: the laws that bind them, their refusals, and planning with them."""

import csv
import io
from fractions import Fraction

import numpy as np
import pytest

from solvers import solve
from solvers.results.tables import as_csv
from tests.campaign import parts
from tests.campaign.draw import Draw
from tests.campaign.expected import error
from tests.classes import draws
from tests.classes.expected import leaves
from tests.models import ask, bursty, erlang, exponential, moments, poisson, queue, refusal

MOMENTS = {"percentiles": [], "levels": 1}


def classes(*jobs, discipline="priority", servers=1, names=("gold", "silver", "bronze")):
    """Each of `jobs` is a class's arrivals and service."""
    listed = [
        {"name": name, "arrivals": arrivals, "service": service}
        for name, (arrivals, service) in zip(names, jobs, strict=False)
    ]
    shape = {"discipline": discipline, "servers": servers}
    return {"kind": "multiclass_queue", "classes": listed, **shape}


def priority_queue(high, low, high_service, low_service, **more):
    arrivals = {"kind": "independent", "high": high, "low": low}
    services = {"high_service": high_service, "low_service": low_service}
    return {"kind": "priority_queue", "arrivals": arrivals, **services, **more}


def gap(found, wanted):
    """The largest error in the numbers of `wanted`."""
    found = dict(leaves(found.model_dump()))
    pairs = leaves(wanted.model_dump(exclude={"kind", "diagnostics"}))
    return max(error(found[at], value, 1e-3) for at, value in pairs)


def drawn(seed, servers=1):
    draw = Draw(seed)
    load, form = draw.pick(1e-3, 0.5, 0.9, 0.999), draw.pick("marked", "marked", "independent")
    return draws.classes(draw, load, draw.whole(2, 4), form, "fcfs", servers)


def under(model, discipline):
    result = solve(ask(model | {"discipline": discipline}, **MOMENTS))
    assert result.diagnostics.exact
    return list(result.classes.values())


@pytest.mark.parametrize("seed", range(24))
def test_the_work_in_line_is_the_same_in_any_order_of_service(seed):
    model = drawn(seed, servers=1 if seed % 3 else 6)
    turned = model | {"classes": model["classes"][::-1]}
    works = [
        sum(own.utilization * own.wait.mean for own in under(*order))
        for order in ((model, "fcfs"), (model, "priority"), (turned, "priority"))
    ]
    assert works[1:] == pytest.approx([works[0]] * 2, rel=1e-9, abs=0)


@pytest.mark.parametrize("seed", range(12))
def test_preemption_conserves_memoryless_work(seed):
    model = drawn(seed)
    for jobs in model["classes"]:
        jobs["service"] = exponential(parts.law(jobs["service"]).mean)
    works = [
        sum(own.in_system.mean * own.utilization / own.throughput for own in under(model, name))
        for name in draws.DISCIPLINES
    ]
    assert works[1:] == pytest.approx([works[0]] * 2, rel=1e-9, abs=0)


def test_a_class_that_preempts_has_a_queue_to_itself():
    high, asked = (bursty(0.6, 9, 0.8), erlang(3)), {"times": [0.5, 20], "levels": 700}
    model = classes(high, (bursty(0.1), moments(4)), discipline="preemptive")
    alone = solve(ask(queue(*high), **asked))
    assert gap(solve(ask(model, **asked)).classes["gold"], alone) < 1e-9


@pytest.mark.parametrize("discipline", draws.DISCIPLINES)
def test_one_class_is_a_plain_queue_by_either_method(discipline):
    jobs, asked = (bursty(0.7), moments(3)), {"times": [2], "levels": 30}
    plain = solve(ask(queue(*jobs), **asked))
    for method in ("auto", "doubling"):
        result = solve(ask(classes(jobs, discipline=discipline), method=method, **asked))
        assert gap(result.classes["gold"], plain) < 1e-9


def test_the_top_class_on_many_servers_waits_for_one_departure_at_a_time():
    jobs = [(poisson(rate), exponential()) for rate in (100, 190)]
    gold = solve(ask(classes(*jobs, servers=300), times=[0.01])).classes["gold"]
    waiting = solve(ask(queue(poisson(290), servers=300))).wait_probability
    assert gold.service_level[0] == pytest.approx(1 - waiting * np.exp(-200 * 0.01), rel=1e-10)


@pytest.mark.parametrize("method", ["newton", "successive_lumping"])
def test_the_papers_methods_agree_with_the_fluid_on_a_priority_queue(method):
    model = priority_queue(poisson(0.3), poisson(0.55), exponential(), exponential())
    fluid, chain = (
        solve(ask(model, method=name, times=[3], levels=60)) for name in ("auto", method)
    )
    assert (fluid.diagnostics.method, chain.diagnostics.method) == ("doubling", method)
    assert fluid.diagnostics.warnings == []
    assert fluid.low.response.std > 0 < fluid.low.wait.cdf[0] < 1 < fluid.low.wait.percentiles["99"]
    assert gap(fluid, chain) < 1e-8


def test_a_long_count_of_the_low_class_matches_the_chain_far_out():
    model = priority_queue(poisson(0.2), bursty(0.75), exponential(), moments(3))
    asked = {"percentiles": [99.99999], "levels": 2400}
    fluid, chain = (solve(ask(model, method=m, **asked)).low for m in ("doubling", "newton"))
    assert 1e-12 > chain.in_system.distribution[-1] > 0
    assert error(fluid.in_system.distribution, chain.in_system.distribution, 1e-10) < 1e-7
    assert fluid.in_system.percentiles == chain.in_system.percentiles


@pytest.mark.parametrize(
    ("discipline", "overloaded", "stable"),
    [
        ("priority", ["silver", "bronze"], ["gold"]),
        ("preemptive", ["silver", "bronze"], ["gold"]),
        ("fcfs", ["gold", "silver", "bronze"], []),
    ],
)
def test_an_overloaded_class_is_named_with_those_that_are_stable(discipline, overloaded, stable):
    jobs = [(poisson(rate), exponential()) for rate in (1.2, 0.9, 0.1)]
    found = refusal(ask(classes(*jobs, discipline=discipline, servers=2)))
    assert (found.code, found.facts["least_servers"]) == ("unstable", 3)
    assert (found.facts["unstable_classes"], found.facts["stable_classes"]) == (overloaded, stable)
    assert all(f'"{name}"' in found.detail for name in overloaded + stable)


def test_a_class_is_crowded_out_only_by_the_higher_jobs_that_stay():
    model = classes((poisson(2), exponential()), (poisson(0.15), exponential()))
    model["classes"][0]["patience"] = exponential(5)
    assert refusal(ask(model, tolerance=0.3)).facts["unstable_classes"] == ["silver"]
    model["classes"][0]["patience"] = exponential(0.1)
    silver = solve(ask(model, tolerance=0.3)).classes["silver"]
    assert silver.throughput == pytest.approx(0.15, rel=0.05)


def test_a_load_next_to_one_has_margins_that_hold():
    high, low = 0.3, 0.7 - 1e-11
    result = solve(ask(classes((poisson(high), exponential()), (poisson(low), exponential()))))
    load = Fraction(high) + Fraction(low)
    off = abs(result.classes["silver"].wait.mean - load / (1 - load) / (1 - high))
    assert off <= result.diagnostics.margins["/classes/silver/wait/mean"] < 1e-2 / (1 - load)


def test_sizing_meets_a_target_for_each_class():
    model = classes((poisson(8), exponential()), (poisson(16), exponential()))
    gold = {"measure": "/classes/gold/wait/mean", "at_most": 0.02}
    silver = {"measure": "/classes/silver/wait/mean", "at_most": 0.02}

    def waits(servers):
        waiting = solve(ask(queue(poisson(24), servers=servers))).wait_probability
        return np.array([1, servers / (servers - 24)]) * waiting / (servers - 8)

    for count, targets in enumerate(([gold], [gold, silver]), 1):
        size = solve(ask(model, "size", path="/servers", range=[1, 99], targets=targets)).value
        assert waits(size)[:count].max() <= 0.02 < waits(size - 1)[:count].max()


NAMES = ["a/b~c", '=1+1, "é"', "diagnostics", "percentiles", "~*", " 0 "]


def test_names_stay_text_in_pointers_and_csv():
    model = classes(*[(poisson(0.1), exponential())] * 6, names=NAMES)
    steps = [name.replace("~", "~0").replace("/", "~1") for name in NAMES]
    measures = [f"/classes/{step}/wait/percentiles/99" for step in steps]
    vary = [{"path": "/classes/5/arrivals/rate", "values": [0.1, 0.6]}]
    swept = solve(ask(model, "sweep", vary=vary, measures=measures))
    whole = solve(ask(model)).classes
    assert list(whole) == NAMES
    assert swept.points[0].measures == [own.wait.percentiles["99"] for own in whole.values()]
    header, _, overloaded = csv.reader(io.StringIO(as_csv(swept)))
    assert header[1:-2] == measures
    assert (overloaded[-2], '" 0 " grows' in overloaded[-1]) == ("unstable", True)


def test_margins_are_keyed_by_escaped_names():
    jobs = [(poisson(0.2, batch_sizes=[0.5, 0.5]), exponential())] * 2
    found = solve(ask(classes(*jobs, names=NAMES[::2]), tolerance=0.2)).diagnostics
    assert not found.exact
    assert {"/classes/a~1b~0c/wait/mean", "/classes/diagnostics/wait/mean"} <= found.margins.keys()


def test_a_target_on_a_class_that_is_not_there_points_to_the_nearest():
    targets = [{"measure": "/classes/Gold/wait/mean", "at_most": 1}]
    model = classes(*[(poisson(0.3), exponential())] * 2)
    found = refusal(ask(model, "size", path="/servers", range=[1, 9], targets=targets))
    assert found.errors[0][0] == "/analysis/targets/0/measure"
    assert "/classes/gold/wait/mean" in found.detail


@pytest.mark.parametrize(
    ("model", "jobs", "pointer"),
    [
        ({}, {"d1": [[1]]}, "/model/classes/0/d1"),
        ({}, {"arrivals": None}, "/model/classes/0/arrivals"),
        ({"d0": [[-2]]}, {}, "/model/classes/0/arrivals"),
        ({"d0": [[-2]]}, {"arrivals": None, "d1": [[1, 0]]}, "/model/classes/0/d1"),
        ({"d0": [[-3]]}, {"arrivals": None, "d1": [[1]]}, "/model/d0"),
        ({}, {"service": {"kind": "geometric", "mean": 2}}, "/model/classes/0/service"),
    ],
)
def test_bad_classes_are_refused_at_their_place(model, jobs, pointer):
    model = classes(*[(poisson(0.3), exponential())] * 2) | model
    model["classes"] = [own | jobs for own in model["classes"]]
    assert refusal(ask(model)).errors[0][0].startswith(pointer)
