"""Staff a call centre, and what all the questions share: faults, links and the keyboard."""

import re
from math import ceil

import pytest
from playwright.sync_api import expect

from tests.service.page.references import erlang, erlang_agents
from tests.service.page.visitor import figure, shown

FIND = "Find the agents"


def test_from_the_empty_page_to_the_agents(planner):
    user = planner("Staff a call centre")
    plain = erlang_agents(0.2, 240, 20, 0.8)
    expect(user.headline).to_have_text(f"{plain} agents on the phones")
    assert "Nobody hangs up." in user.text()

    user.fill({"Number of calls": 360, "In a period of": "half an hour", "Within": "20s"})
    user.fill({"Average handle time": "4 minutes", "Callers hang up after": "about 2 min"})
    user.fill({"Calls answered": "80 %", "Occupancy at most": 85, "Shrinkage": "30%"})
    user.solve(FIND)
    table = {agents: erlang(0.2, 240, agents, 20, 120) for agents in range(50, 60)}
    fewest = min(agents for agents, (level, busy) in table.items() if level >= 0.8 and busy <= 0.85)
    expect(user.headline).to_have_text(f"{fewest} agents on the phones, 80 on the schedule")
    expect(user.field("Occupancy at most")).to_have_value("85%")
    assert "One fewer would miss the occupancy target." in user.text()
    rows = user.rows("With fewer or more agents")
    assert [list(map(figure, row[:4])) for row in rows] == [
        shown([agents, ceil(10 * agents / 7), *table[agents]])
        for agents in range(fewest - 2, fewest + 3)
    ]
    assert ["✕" in row[3] for row in rows] == [True, True, False, False, False]

    user.button("Open in the editor").click()
    expect(user.headline).to_have_text(f"{fewest} servers meet the targets")
    user.settled().page.go_back()
    expect(user.headline).to_contain_text("80 on the schedule")


def test_faults_are_shown_at_their_fields_and_nothing_typed_is_lost(follow):
    user = follow("calls?calls=360", width=360)
    user.fill({"Number of calls": "", "Average handle time": 4, "Shrinkage": "130%"})
    user.solve(FIND)
    expect(user.field("Number of calls")).to_be_focused()
    for label, words in [("Average handle time", "4 min or 4 s"), ("Shrinkage", "below 100%")]:
        expect(user.field(label)).to_have_accessible_description(re.compile(words))
    expect(user.field("Shrinkage")).to_have_value("130%")

    user.fill({"Number of calls": 100, "Average handle time": "3:00", "Shrinkage": ""})
    user.field("Shrinkage").press("Enter")
    expect(user.headline).to_have_text(
        f"{erlang_agents(1 / 18, 180, 20, 0.8)} agents on the phones"
    )
    expect(user.headline).to_be_in_viewport()
    assert user.settled().fits(360)
    assert "the line grows without end" not in user.text()


def test_a_link_holds_the_fields_and_starts_no_job_by_itself(follow):
    follow("calls?calls=123&patience=90+s&unknown=1")
    user = follow("calls")
    expect(user.field("Callers hang up after")).to_have_value("90 s")
    user.solve("Solve this question")
    agents = int(user.headline.inner_text().split()[0])
    assert user.number("Answered within 20 s") == pytest.approx(
        erlang(123 / 1800, 240, agents, 20, 90)[0], abs=5e-4
    )
    link = user.copied("Copy link")
    assert link == user.page.url
    expect(follow(link.partition("#")[2]).headline).to_have_text(f"{agents} agents on the phones")
