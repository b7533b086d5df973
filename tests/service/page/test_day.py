"""Plan a day."""

import csv
import io
import re

import pytest
from playwright.sync_api import expect

from tests.service.page.references import answered_at_once, erlang_agents
from tests.service.page.visitor import figure

CALLS = {"09:00": 10, "09:15": 30, "09:30": 12, "09:45": 4}
RATES = [calls / 900 for calls in CALLS.values()]
PASTED = "Time\tOffered\n" + "".join(f"{time}\t{calls}\n" for time, calls in CALLS.items())
PLAN = "Plan the day"


def column(user, place):
    return [figure(row[place]) for row in user.rows("The day")]


def levels(plan):
    return answered_at_once(RATES, list(map(int, plan)), 480, 900)


def test_from_the_empty_page_to_a_day_that_can_be_changed_and_shared(planner, follow):
    user = planner("Plan a day")
    user.fill({"Paste it": PASTED, "Within": 0})
    user.solve(PLAN)
    handle = user.field("Average handle time")
    expect(handle).to_have_accessible_description(re.compile("has no handle times"))
    handle.fill("8 min")
    user.solve(PLAN)

    plan, alone = column(user, 3), column(user, 7)
    assert column(user, 4) == pytest.approx(levels(plan), abs=1e-3)
    assert min(levels(plan)) >= 0.8
    for k in range(4):
        assert min(levels([agents - (i == k) for i, agents in enumerate(plan)])) < 0.8
    expect(user.headline).to_contain_text(f"{sum(plan) / 4:g} agent hours on the phones")
    assert alone == [erlang_agents(rate, 480, 0, 0.8) for rate in RATES]
    assert column(user, 8) == pytest.approx(levels(alone), abs=1e-3)
    missed = [time for time, level in zip(CALLS, levels(alone), strict=True) if level < 0.8]
    assert f"It would miss the target at {' and '.join(missed)}," in user.text()
    assert user.chart("Calls and agents")["traces"]["Agents"]["y"] == plan

    changed = [plan[0], plan[1] - 4, *plan[2:]]
    user.fill({"Agents at 09:15": int(changed[1])})
    user.field("Agents at 09:15").press("Enter")
    expect(user.page.get_by_text("the target is missed at 09:15")).to_be_visible()
    expect(user.field("Agents at 09:15")).to_be_focused()
    assert column(user, 4) == pytest.approx(levels(changed), abs=1e-3)
    saved = list(csv.DictReader(io.StringIO(user.downloaded("Download CSV"))))
    assert [float(row["Agents"]) for row in saved] == changed
    assert [float(row["Service level (%)"]) / 100 for row in saved] == pytest.approx(
        levels(changed), abs=1e-3
    )

    follow(user.copied("Copy link").partition("#")[2], width=360)
    expect(user.page.get_by_text("the target is missed at 09:15")).to_be_visible()
    user.solve("Undo my changes")
    assert column(user, 3) == plan
    assert user.fits(360)


def test_a_dropped_file_of_two_days_is_planned_day_by_day_and_has_a_link(follow):
    user = follow("day?answer=80")
    rows = [f"2025-03-{day};{time};{n};8" for day in (17, 18) for time, n in CALLS.items()]
    user.drop("week.csv", "\n".join(["Date;Time;Calls;AHT (min)", *rows]), "forecast")
    table = user.rows("The day")
    assert [row[1:] for row in table[:4]] == [row[1:] for row in table[4:]]
    assert table[0][1:3] == ["10", "8 min"]
    follow(user.copied("Copy link").partition("#")[2])
    expect(user.headline).to_contain_text("agent hours")
    assert user.rows("The day") == table
