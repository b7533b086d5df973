"""Start from a log."""

import csv
import json
import os
import re
from datetime import UTC, datetime
from itertools import count

import numpy as np
import pytest
from playwright.sync_api import expect

from tests.service.page.references import waits
from tests.service.page.visitor import figure, margin, shown
from tests.stacks import ROOT

SAMPLE = ROOT / "examples" / "requests_log.csv"
CHOOSER = "Drop a log on this page, or choose one"
FIND = "Find the servers"


def replayed_p99(servers):
    rows = list(csv.DictReader(SAMPLE.read_text().splitlines()))
    instants = [datetime.fromisoformat(row["timestamp"]).timestamp() for row in rows]
    found = waits(instants, [float(row["duration"]) for row in rows], servers)
    return np.percentile(found, 99, method="inverted_cdf")


def test_from_the_empty_page_to_the_servers_and_on_to_growth(visit, stack):
    user = visit(stack.url, width=360)
    user.page.get_by_role("link", name="Start from a log").click()
    user.fill({"Wait at most": "2000 ms"})
    user.drop("requests.csv", SAMPLE.read_text())
    fewest = next(servers for servers in count(1) if replayed_p99(servers) <= 2)
    expect(user.headline).to_have_text(f"With {fewest} servers, 99% of jobs wait at most 2 s")
    expect(user.headline).to_be_in_viewport()
    assert "column 'timestamp'" in user.text()
    rows = user.rows("The replay beside the model")
    assert [figure(row[1]) for row in rows] == shown([replayed_p99(int(row[0])) for row in rows])
    curves = user.chart("p99 wait by servers")["traces"]
    for drawn, row in zip(curves["Model"]["y"], rows, strict=True):
        assert figure(row[2]) == pytest.approx(drawn, abs=margin(row[2]) if "±" in row[2] else 0.01)

    user.solve("What if traffic grows?")
    counts = [int(row[2]) for row in user.rows("Servers as traffic grows")]
    assert counts[0] == user.number("By the model")
    assert counts == sorted(set(counts))
    assert user.fits(360)

    user.button("Open in the editor").click()
    expect(user.headline).to_have_text(re.compile(r"99% of jobs wait [\d.]+\ss or less"))
    assert user.settled().number("Utilization") == pytest.approx(1.96 / counts[0], rel=0.02)


def test_what_was_read_can_be_corrected(follow):
    user = follow("log?percentile=99")
    lines = [f"{k + k % 3 / 4},{10 + k % 2 * 20}" for k in range(200)]
    user.drop("tokens.csv", "\n".join(["time,tokens", *lines]))
    user.button("Correct this").click()
    expect(user.field("Column of arrivals")).to_have_attribute("placeholder", "time")
    user.fill({"Column of durations": "words"})
    user.solve(FIND)
    durations = user.field("Column of durations")
    expect(durations).to_have_accessible_description(re.compile("'words'.*'tokens'"))

    durations.fill("tokens")
    user.fill({"Seconds per unit": 0.03, "Servers to replay": "1,2"})
    user.solve(FIND)
    assert user.number("Mean duration") == 0.6
    assert [row[0] for row in user.rows("The replay beside the model")] == ["1", "2"]
    assert json.loads(user.downloaded("Download JSON"))["observed"]["count"] == 200


@pytest.mark.slow
def test_a_log_with_a_daily_cycle_leads_on_to_its_day(planner):
    random = np.random.default_rng(0)
    times = np.sort(random.uniform(0, 7 * 86400, 6000))
    times = times[random.random(6000) < 0.55 - 0.45 * np.cos(2 * np.pi * times / 86400)]
    stamps = [datetime.fromtimestamp(20_000 * 86400 + time, UTC).isoformat() for time in times]
    lines = [f"{stamp},{random.exponential(300):.1f}" for stamp in stamps]
    user = planner("Start from a log")
    user.fill({"Share of jobs": "90%", "Wait at most": "30 s"})
    user.drop("calls.csv", "\n".join(["time,duration", *lines]))
    user.button("Plan its day").click()
    expect(user.page.get_by_text("in each is 90% answered within 30 s")).to_be_visible()
    rows = user.settled().rows("The day")
    assert sum(figure(row[1]) for row in rows) == pytest.approx(len(times) / 7, rel=0.02)
    assert "10:00" <= max(rows, key=lambda row: figure(row[1]))[0] <= "14:00"


def test_a_missing_or_changed_file_is_asked_for(follow, tmp_path):
    user = follow("log?percentile=99")
    user.button(FIND).click()
    expect(user.field(CHOOSER)).to_have_accessible_description(re.compile("Choose a log first"))

    log = tmp_path / "log.csv"
    log.write_text("\n".join(["time", *(str(k + k % 3 / 4) for k in range(100))]))
    user.field(CHOOSER).set_input_files(log)
    expect(user.headline).to_contain_text("100 jobs")
    log.write_text("time\n1\n2\n")
    os.utime(log, (1e9, 1e9))
    user.button(FIND).click()
    expect(user.field(CHOOSER)).to_have_accessible_description(re.compile("Choose it again"))
