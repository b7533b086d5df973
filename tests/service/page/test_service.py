"""Size a service, and see it through a spike."""

import re

import numpy as np
import pytest
from playwright.sync_api import expect

from tests.service.page.references import waits
from tests.service.page.visitor import figure, margin

FIND = "Find the pods"
SIGMA = np.log(10) / 2.326348
MEAN = 0.04 * np.exp(SIGMA**2 / 2)


def simulated_p99(pods, jobs=300_000):
    """A balancer that picks at random gives each pod a Poisson stream of its own."""
    random = np.random.default_rng(0)
    work = random.lognormal(np.log(0.04), SIGMA, jobs)
    waited = waits(random.exponential(pods / 1200, jobs).cumsum(), work, 8, timeout=1)
    return np.percentile(waited + work * (waited < 1), 99)


def test_from_the_empty_page_to_the_pods(planner):
    user = planner("Size a service")
    user.fill({"Traffic": "72k/min", "p50 when quiet": 40, "p99 when quiet": "0.4 s"})
    user.fill({"Threads in a pod": 8, "Timeout": "1s", "Latency at most": "350ms"})
    user.solve(FIND)
    target = user.field("Latency at most")
    expect(target).to_have_accessible_description(re.compile("p99 is already 400 ms"))

    target.fill("500ms")
    user.solve(FIND)
    fewer, enough = simulated_p99(11), simulated_p99(12)
    assert enough < 0.5 < fewer
    expect(user.headline).to_have_text("12 pods keep p99 latency within 500 ms")
    assert re.fullmatch(r"4\d\d ms ± \d ms", user.tiles()["p99 latency"][0])
    rows = user.rows("With one pod fewer or more")
    assert [figure(row[1]) for row in rows[:2]] == pytest.approx([fewer, enough], rel=0.06)
    assert [figure(row[3]) for row in rows] == pytest.approx(
        [1200 * MEAN / 8 / pods for pods in (11, 12, 13)], abs=1e-3
    )


def test_a_spike_without_a_timeout_drains_as_a_fluid_would(follow):
    fields = "traffic=40/s&p50=100ms&p99=100ms&threads=8&target=300ms&spike=3x&lasting=30s"
    user = follow(f"service?{fields}", width=360)
    user.solve("Solve this question")
    expect(user.headline).to_contain_text("1 pod keeps")
    # 120 come and 80 leave in each second. The 1,200 that are left drain at 40 a second.
    assert user.number("Worst p99 latency") == pytest.approx(1200 / 80, rel=0.12)
    assert 30 <= user.number("Recovers within") <= 40
    assert "It takes 2 pods" in user.text()
    assert user.fits(360)


@pytest.mark.slow
def test_a_threefold_spike_sheds_what_the_pods_cannot_do(planner):
    user = planner("Size a service")
    user.fill({"Timeout": "1 s"})
    user.solve(FIND)
    user.solve("Try three times the traffic for a minute")
    (worst,) = user.page.locator("#spike .tile", has_text="Time out").locator(".value").all()
    shed = 1 - 12 * 8 / MEAN / 3600
    assert figure(worst.inner_text()) == pytest.approx(shed, abs=2 * margin(worst.inner_text()))
    assert 4 <= user.number("Recovers within") <= 15
    assert "spike=3" in user.copied("Copy link")
