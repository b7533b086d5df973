"""The plain fields, the JSON view, and problems at the place that they point to."""

import json
import re
from math import log

import pytest
from playwright.sync_api import expect

from tests.models import ask, birth_death, bursty, exponential, moments, poisson, queue
from tests.service.page.visitor import figure, shown

MM1 = {"Arrival rate": 0.5, "Burstiness": 1, "Variability": 1, "Servers": 1}


def test_the_fields_and_the_json_hold_one_request(user):
    stale = user.page.get_by_text("The model has changed")
    expect(stale).to_be_hidden()
    user.fill({"Arrival rate": 2, "Burstiness": 3, "Persistence": 0.2, "Mean": 1.5})
    user.fill({"Variability": 2, "Servers": 4, "Room": 9, "Patience": 7})
    expect(stale).to_be_visible()
    station = {"servers": 4, "capacity": 9, "patience": exponential(7)}
    assert user.request() == {"model": queue(bursty(2, 3, 0.2), moments(2, 1.5), **station)}

    request = ask(queue(poisson(1), capacity=3, when_full="lose"), times=[2])
    user.write(request)
    user.tab("Fields")
    expect(user.field("Room")).to_have_value("3")
    user.fill({"Room": 4})
    user.solve()
    expect(stale).to_be_hidden()
    assert user.tiles()["Lost"] == ["20%"]
    assert user.request() == request | {"model": request["model"] | {"capacity": 4}}


def test_a_model_that_the_fields_cannot_hold_stays_in_the_json(user):
    user.write({"model": birth_death()})
    user.tab("Fields")
    expect(user.field("Request")).to_have_accessible_description(re.compile("Edit this one here"))
    assert user.request() == {"model": birth_death()}


@pytest.mark.slow
def test_each_question_is_answered_from_the_fields(user):
    user.fill(MM1)
    question = user.field("What to find")

    question.select_option("How much traffic stays within a target?")
    user.field("Measure").select_option("Mean wait")
    user.fill({"At most": 3})
    user.solve()
    assert user.number("Arrival rate") == shown(0.75)

    question.select_option("What happens as traffic grows?")
    user.fill({"Up to arrival rate": 0.8})
    user.solve()
    assert user.rows("Every point")[-1] == ["0.8", "4"]

    question.select_option("How fast does a backlog drain?")
    user.fill({"Jobs at the start": 100, "Up to time": 20})
    user.solve()
    expect(user.headline).to_have_text("At time 20, the mean number in the system is 90")

    user.fill({"Servers": 50, "Room": 40})
    question.select_option("How many servers meet a target?")
    user.field("Measure").select_option("Chance of waiting")
    user.fill({"At most": "5%"})
    user.solve()
    expect(user.headline).to_have_text("3 servers meet the target")


@pytest.mark.slow
def test_questions_on_smooth_traffic_are_answered_in_rates(user):
    user.fill(MM1 | {"Burstiness": 0.5})
    user.field("What to find").select_option("How much traffic stays within a target?")
    user.field("Measure").select_option("Utilization")
    user.fill({"At most": 0.4})
    user.solve()
    expect(user.headline).to_contain_text("The largest arrival rate")
    assert figure(user.headline.inner_text()) == shown(0.4)

    user.field("What to find").select_option("What happens as traffic grows?")
    user.solve()
    curve = user.chart("Utilization by arrival rate")["traces"][""]
    assert curve["x"] == pytest.approx(curve["y"])


def test_a_problem_appears_at_its_field(user):
    user.fill({"Arrival rate": "many", "Persistence": 2})
    user.solve()
    expect(user.field("Arrival rate")).to_be_focused()
    expect(user.field("Arrival rate")).to_have_accessible_description(re.compile("valid number"))
    expect(user.field("Persistence")).to_have_accessible_description(re.compile("less than 1"))
    expect(user.page.locator("#answer")).to_contain_text("Persistence: ")

    user.fill({"Arrival rate": 9, "Persistence": 0, "Room": 3})
    user.solve()
    expect(user.page.locator("[aria-invalid=true]")).to_have_id("room")

    user.fill({"Room": ""})
    user.solve()
    expect(user.field("Servers")).to_have_accessible_description(
        "Servers: This load needs at least 10."
    )
    user.button("Use 10 servers").click()
    assert user.settled().number("Utilization") == 0.9
    expect(user.page.locator("[aria-invalid=true]")).to_have_count(0)

    user.fill(MM1)
    user.field("What to find").select_option("How much traffic stays within a target?")
    user.fill({"At most": -1})
    user.solve()
    expect(user.page.locator("[aria-invalid=true]")).to_have_id("limit")


def test_a_problem_in_the_json_selects_the_value(writer):
    text = json.dumps({"model": birth_death(up=[["one"]])}, indent=2)
    writer.solve_json(text)
    selection = writer.field("Request").evaluate("(box) => [box.selectionStart, box.selectionEnd]")
    assert text[slice(*selection)] == '"one"'

    writer.solve_json('{\n"model": ,}')
    expect(writer.field("Request")).to_have_accessible_description(re.compile("line 2"))


@pytest.mark.slow
def test_it_works_by_keyboard_alone(visit, stack):
    user = visit(f"{stack.url}/#editor").settled()
    keys = user.page.keyboard

    def tab_to(control):
        for _ in range(30):
            keys.press("Tab")
            if control.evaluate("(control) => control.matches(':focus-visible')"):
                return
        pytest.fail(f"Tab does not reach {control}")

    for label, value in MM1.items():
        tab_to(user.field(label))
        keys.type(str(value))
    keys.press("Enter")
    assert user.settled().number("p99 wait") == shown(2 * log(50))
    expect(user.page.locator("#announcement")).to_have_text(user.headline.inner_text())

    tab_to(user.page.locator(".diagnostics summary"))
    keys.press("Enter")
    expect(user.page.get_by_text("Residual")).to_be_visible()
    tab_to(user.button("Download JSON"))
    with user.page.expect_download() as download:
        keys.press("Space")
    assert download.value.suggested_filename == "sojourn-queue.json"

    tab_to(user.page.get_by_role("tab", name="Fields"))
    keys.press("ArrowRight")
    tab_to(user.field("Request"))
    keys.press("ControlOrMeta+A")
    keys.insert_text(json.dumps({"model": birth_death()}))
    keys.press("Control+Enter")
    expect(user.headline).to_have_text("The mean level is 1")


@pytest.mark.slow
def test_on_a_phone_the_editor_unfolds_and_solving_shows_the_answer(user):
    user.page.set_viewport_size({"width": 360, "height": 760})
    expect(user.field("Arrival rate")).to_be_hidden()
    user.page.get_by_text("Edit the model").click()
    for name in ("JSON", "Fields"):
        user.tab(name)
        assert user.page.evaluate("document.documentElement.scrollWidth") <= 360, name
    user.fill(MM1)
    user.solve()
    expect(user.headline).to_be_in_viewport()
    assert user.number("Utilization") == 0.5


def test_the_fields_take_units_and_the_answer_shows_them(user):
    user.fill({"Arrival rate": "360 in 30 min", "Mean": "4 min", "Patience": "2:00"})
    notice = user.page.get_by_text("Still from the example: burstiness 5 and variability 4.")
    expect(notice).to_be_visible()
    user.button("Set to 1, as Erlang assumes").click()
    expect(user.page.locator("#inherited")).to_be_hidden()
    user.field("What to find").select_option("How many servers meet a target?")
    user.field("Measure").select_option("Utilization")
    user.fill({"At most": 85})
    user.solve()
    expect(user.headline).to_have_text("56 servers meet the target")
    assert user.tiles()["p99 wait"][0].endswith(" s")
    assert user.request()["model"] == queue(
        poisson(0.2), exponential(240), patience=exponential(120)
    )
