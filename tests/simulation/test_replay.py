"""A replay, against the plainest loop."""

import numpy as np
import pytest

from solvers.simulation import replay as module
from solvers.simulation.replay import replay


@pytest.mark.parametrize("servers", [1, 3, 8, 10**9])
def test_waits_are_those_of_a_list_of_free_times(servers, monkeypatch):
    monkeypatch.setattr(module, "_BLOCK", 64)
    random = np.random.default_rng(servers)
    arrivals = 1.7e9 + random.integers(0, 400, 1000) / 2
    durations = random.integers(0, 9, 1000) / 4
    free, expected = np.zeros(min(servers, 1000)), np.empty(1000)
    for job in np.argsort(arrivals, kind="stable"):
        start = max(free.min(), arrivals[job])
        free[free.argmin()], expected[job] = start + durations[job], start - arrivals[job]
    assert (replay(arrivals, durations, servers) == expected).all()
    assert expected.any() == (servers < 100)


def test_rounding_makes_no_job_wait():
    assert not replay(1.7e9 + 0.1 * np.arange(5000), np.full(5000, 0.3), 3).any()


def test_no_jobs_have_no_waits():
    assert replay(np.zeros(0), np.zeros(0), 1).shape == (0,)


@pytest.mark.parametrize(
    "given", [([0, 1], [1], 1), ([0], [1], 0), ([np.nan], [1], 1), ([0], [-1], 1)]
)
def test_bad_arrays_are_refused(given):
    with pytest.raises(ValueError, match="A replay needs"):
        replay(*given)
