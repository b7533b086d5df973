"""Each view shows what the API answered."""

from math import log

import pytest
from playwright.sync_api import expect

from sojourn_service.examples import examples
from solvers import solve
from tests.models import ask, birth_death, bursty, erlang, exponential, poisson, queue
from tests.service.page.visitor import figure, shown

REQUESTS = {example["name"]: example["request"] for example in examples()}


def test_it_opens_on_a_solved_queue_beside_its_poisson_counterpart(visit, stack):
    user = visit(f"{stack.url}/#editor").settled()
    actual = solve(REQUESTS["bursty_queue"])
    textbook = solve({"model": queue(poisson(6.4), servers=8)})
    tiles = user.tiles()
    for line, result in enumerate([actual, textbook]):
        assert {label: figure(lines[line]) for label, lines in tiles.items()} == shown(
            {
                "Utilization": 0.8,
                "Chance of waiting": result.wait_probability,
                "Lost": 0,
                **{f"p{key} wait": result.wait.percentiles[key] for key in ("50", "95", "99")},
            }
        )

    drawn = user.chart("Jobs in the system")["traces"]
    assert drawn["This model"]["y"][:20] == pytest.approx(actual.in_system.distribution[:20])
    assert drawn["If Poisson"]["y"][:20] == pytest.approx(textbook.in_system.distribution[:20])

    tail = user.chart("Delay tail")
    assert tail["layout"]["yaxis"]["type"] == "log"
    curve = tail["traces"]["Wait if Poisson"]
    erlang_c = [log(textbook.wait_probability / share) / (8 - 6.4) for share in curve["y"]]
    assert curve["x"] == pytest.approx(erlang_c, abs=1e-5)


@pytest.mark.slow
def test_the_comparison_counts_every_job_of_a_batch_lost_or_not(writer):
    model = queue(bursty(0.5, batch_sizes=[0.5, 0.5]), erlang(2), capacity=3)
    writer.solve_json({"model": model})
    load = 0.75
    assert figure(writer.tiles()["Lost"][1]) == shown(load**3 * (1 - load) / (1 - load**4))


@pytest.mark.slow
def test_every_example_solves_and_fits_a_phone(user):
    user.move("editor", width=360).settled()
    expect(user.page.locator(".tile").first).to_be_in_viewport()
    options = user.field("Start from an example").locator("option:not([hidden])")
    assert options.all_text_contents() == [example["title"] for example in examples()]
    for name in REQUESTS:
        user.pick(name)
        text = user.page.locator("#answer").inner_text()
        assert "Method and accuracy: exact" in text or "±" in text, name
        for flaw in ("undefined", "NaN", "null", "[object", "Could not"):
            assert flaw not in text, name
        assert user.page.evaluate("document.documentElement.scrollWidth") <= 360, name


def test_a_sweep_has_a_curve_for_each_size_and_explains_a_failed_point(writer):
    vary = [
        {"path": "/servers", "values": [1, 2]},
        {"path": "/arrivals/rate", "values": [0.5, 0.8, 1]},
    ]
    writer.solve_json(ask(queue(poisson(0.5)), "sweep", vary=vary, measures=["/wait/mean"]))
    curves = writer.chart("Mean wait by arrival rate")["traces"]
    assert curves["1 server"]["x"] == [0.5, 0.8, 1]
    assert curves["1 server"]["y"] == [pytest.approx(1), pytest.approx(4), None]
    assert curves["2 servers"]["y"][2] == pytest.approx(1 / 3)
    assert "no steady state" in writer.rows("Every point")[2][2]


def test_sizing_draws_its_target_line_and_the_answer_at_that_size(writer):
    writer.pick("size_servers")
    result = solve(REQUESTS["size_servers"])
    expect(writer.headline).to_have_text(f"{result.value} servers meet the target")
    chart = writer.chart("p99 wait against the target")
    (target,) = chart["layout"]["shapes"]
    assert (target["y0"], target["y1"]) == (1.5, 1.5)
    assert chart["traces"]["Answer"]["x"] == [result.value]
    assert writer.number("Utilization") == shown(2.4 / result.value)


def test_a_transient_has_a_curve_for_each_start(writer):
    request = ask(birth_death(), "transient", at=[2, 0, 1], start={"levels_up_to": 2})
    writer.solve_json(request)
    means = [[run.points[k].level.mean for k in (1, 2, 0)] for run in solve(request).runs]
    curves = writer.chart("Mean level, from each start")["traces"]
    assert [curves[f"From level {level}, phase 0"]["y"] for level in range(3)] == [
        pytest.approx(row) for row in means
    ]
    writer.field("Look at one start").select_option("Level 2, phase 0")
    assert writer.settled().chart("Level")["traces"]["Mean"]["y"] == pytest.approx(means[2])


def test_matrices_are_tables_when_small_and_maps_when_large(writer):
    writer.solve_json(ask(birth_death(), "matrices"))
    assert [writer.rows(name) for name in "GRU"] == [[["0", "1"]], [["0", "0.5"]], [["0", "-2"]]]
    writer.solve_json(ask(queue(poisson(0.5), erlang(40)), "matrices", which=["G"]))
    assert writer.chart("G")["traces"][""]["z"] == [pytest.approx([1] + [0] * 39)] * 40


def test_a_chain_shows_its_level_and_its_tail(writer):
    writer.solve_json(ask(birth_death(), vectors=True))
    assert (writer.number("Chance of level 0"), writer.number("Mean level")) == (0.5, 1)
    above = writer.chart("Tail of the level")["traces"][""]["y"]
    assert above[:30] == pytest.approx([0.5 ** (level + 1) for level in range(30)], rel=1e-6)
    assert writer.rows("Probability of each state")[:2] == [["0", "0.5"], ["1", "0.25"]]


def test_two_queues_are_shown_apart_and_the_diagnostics_are_one_click_away(writer):
    request = ask(REQUESTS["priority"]["model"], seed=1)
    writer.solve_json(request)
    result = solve(request)
    for name, part in [("High", result.high), ("Low", result.low)]:
        assert figure(writer.rows(f"{name} priority in detail")[0][1]) == shown(part.wait.mean)

    diagnostics = writer.page.locator(".diagnostics")
    expect(diagnostics.get_by_text("Residual")).to_be_hidden()
    diagnostics.get_by_text("1 warning").click()
    facts = dict(
        zip(*(diagnostics.locator(tag).all_inner_texts() for tag in ("dt", "dd")), strict=True)
    )
    assert facts["Method"] == result.diagnostics.method
    assert figure(facts["Residual"]) < 1e-10
    (warning,) = result.diagnostics.warnings
    expect(diagnostics.get_by_text(warning.replace("`", ""))).to_be_visible()


@pytest.mark.slow
def test_a_short_wait_is_not_squeezed_by_a_long_service(writer):
    writer.solve_json({"model": queue(poisson(0.4), exponential(100), servers=60)})
    tail = writer.chart("Delay tail")
    assert tail["traces"]["Wait"]["x"][-1] > 0.3 * tail["layout"]["xaxis"]["range"][1]


def test_classes_are_side_by_side_in_their_order(writer):
    jobs = {"arrivals": poisson(0.25), "service": exponential(1)}
    classes = [{"name": name, **jobs} for name in ("gold/1", "2")]
    model = {"kind": "multiclass_queue", "discipline": "priority", "classes": classes}
    writer.solve_json({"model": model})
    cobham = [("gold/1", shown(0.5 / 0.75)), ("2", shown(0.5 / 0.75 / 0.5))]
    assert [(row[0], figure(row[3])) for row in writer.rows("The classes")] == cobham
    assert set(writer.chart("Tail of each class's wait")["traces"]) == {"gold/1", "2"}


def test_a_fluid_shows_its_level_and_its_tail(writer):
    """On for a third of the time, the level is above x with the chance (2/3)·exp(−x)."""
    model = {"kind": "fluid", "generator": [[-1, 1], [2, -2]], "drifts": [-1, 1]}
    writer.solve_json({"model": model})
    assert (writer.number("Empty"), writer.number("Mean level")) == (shown(1 / 3), shown(2 / 3))
    tail = writer.chart("Tail of the level")["traces"]["Level"]
    assert tail["x"] == pytest.approx([log(2 / 3 / share) for share in tail["y"]], abs=1e-6)


def test_a_schedule_has_a_row_for_each_interval(writer):
    vary = [{"path": "/arrivals/rate", "values": [0.5, 0.5, 0]}]
    writer.solve_json(ask(queue(poisson(1)), "schedule", interval=10, vary=vary, start="steady"))
    first, _, last = writer.rows("Each interval")
    assert first[:6] == ["0", "5", "1", "50%", "50%", "1"]
    assert last[4:] == ["–"] * 3
    assert writer.chart("Jobs waiting")["traces"]["Mean"]["y"][0] == pytest.approx(0.5)
    assert len(writer.downloaded("Download CSV").splitlines()) == 4
