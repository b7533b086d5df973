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


def simulated_p99(pods, jobs=200_000):
    """A balancer that picks at random gives each pod a Poisson stream of its own."""
    random = np.random.default_rng(0)
    work = random.lognormal(np.log(0.04), SIGMA, jobs)
    waited = waits(random.exponential(pods / 1200, jobs).cumsum(), work, 8, timeout=1)
    return np.percentile(waited + work * (waited < 1), 99)


def test_from_the_empty_page_to_the_pods_and_a_spike(planner):
    user = planner("Size a service", width=360)
    user.solve("Try three times the traffic for a minute")
    # With no timeout, so vast a backlog builds and drains as a fluid would.
    capacity = 12 * 8 / MEAN
    backlog = 60 * (3600 - capacity)
    assert user.number("Worst p99 latency") == pytest.approx(backlog / capacity, rel=0.04)
    assert 0 <= user.number("Recovers within") - backlog / (capacity - 1200) <= 100
    assert user.fits(360)

    user.fill({"Traffic rises to": "", "For": ""})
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
