"""Days at the simulator's own interface, against closed forms and a chain stepped directly."""

import numpy as np
import pytest
from scipy.linalg import expm

from solvers.processes.durations import constant
from solvers.processes.families import FAMILIES
from solvers.processes.phase_type import exponential
from solvers.results.listing import Listing
from solvers.simulation.days import simulate_day
from solvers.simulation.facility import Facility, Timetable
from tests.simulation.parts import holds, poisson_jobs

COUNTS = np.arange(80)


def day_of(lengths, paces, servers, speeds=None, start="empty"):
    speeds = speeds or [1.0] * len(lengths)
    reals = (np.array(values, float) for values in (lengths, paces, speeds))
    return Timetable(next(reals), next(reals), np.array(servers), next(reals), start)


def simulated(facility, day, days, listing=None, seed=0):
    listing = listing or Listing()
    return simulate_day(facility, day, [listing] * len(day.lengths), listing, 0.05, seed, days)


def _step(start, day, k, rate, patience):
    """The law of the count at the end of interval k, and its average over the interval."""
    busy, size = np.minimum(COUNTS, day.servers[k]), len(COUNTS)
    leaving = busy * day.speeds[k] + (COUNTS - busy) * patience
    moves = np.diag(np.full(size - 1, rate * day.paces[k]), 1) + np.diag(leaving[1:], -1)
    generator = moves - np.diag(moves.sum(axis=1))
    both = expm(
        np.block([[generator, np.eye(size)], [np.zeros((size, 2 * size))]]) * day.lengths[k]
    )
    return start @ both[:size, :size], start @ both[:size, size:] / day.lengths[k]


def _course(day, rate, patience):
    law, before = np.eye(len(COUNTS))[0], day.servers[0]
    for _ in range(100 * (day.start == "steady")):
        law = _step(law, day, 0, rate, patience)[0]
    for _ in range(12 if day.start == "periodic" else 1):
        course = []
        for k, servers in enumerate(day.servers):
            dismissed = np.maximum(np.minimum(COUNTS, before) - servers, 0)
            law = np.bincount(COUNTS - dismissed, law, len(COUNTS))
            (law, average), before = _step(law, day, k, rate, patience), servers
            course.append((law, average))
    return course


VARIED = [2, 1, 0.5, 1, 3], [1, 2, 1, 0, 0.7], [5, 2, 0, 4, 6], [1, 2, 1, 0.5, 1]
UNCHANGING = [300, 2, 2, 2], [1, 2.5, 0, 1], [5, 5, 5, 5], [1, 1, 1, 1]


@pytest.mark.parametrize("start", ["empty", "steady", "periodic"])
@pytest.mark.parametrize(("rows", "patience"), [(VARIED, 0.5), (VARIED, 0.0), (UNCHANGING, 0.0)])
def test_a_day_follows_its_chain(start, rows, patience):
    day = day_of(*rows, start)
    jobs = poisson_jobs(3.0, patience=exponential(patience) if patience else None)
    found = simulated(Facility((jobs,)), day, 12_000 if rows is VARIED else 1000).intervals
    for k, (closing, average) in enumerate(_course(day, 3.0, patience)):
        measures, servers = found[k], day.servers[k]
        counts = measures.in_system.head[:, 0]
        error = counts @ np.arange(len(counts)) - closing @ COUNTS
        assert abs(error) < 1.5 * measures.margins["/in_system/mean"] < 0.3 * (closing @ COUNTS)
        working = average @ np.minimum(COUNTS, servers) / max(servers, 1)
        assert holds(measures, "/utilization", working, 0.1)
        if day.paces[k]:
            assert holds(measures, "/wait_probability", average[servers:].sum(), 0.25)
        else:
            assert measures.wait_probability is measures.wait.mean is None


def test_a_wait_runs_into_the_next_interval():
    day, listing = day_of([4, 1], [1, 0], [0, 100]), Listing([75], [1.0])
    first = simulated(Facility((poisson_jobs(2.0),)), day, 5000, listing).intervals[0]
    assert holds(first, "/wait/mean", 2.0)
    assert holds(first, "/response/mean", 3.0)
    assert first.wait.quantiles([0.25])[0] == pytest.approx(3.0, abs=0.04)
    assert first.first_start.survival([1.0])[0] == pytest.approx(0.75, abs=0.01)


def test_a_new_speed_bears_on_jobs_in_service_also_of_servers_that_go():
    day = day_of([1, 5], [1, 0], [100, 1], [1, 4])
    first = simulated(Facility((poisson_jobs(5.0, constant(2.0)),)), day, 5000).intervals[0]
    assert holds(first, "/response/mean", 0.5 + 1.5 / 4)


def test_servers_that_go_are_picked_at_random():
    """Two jobs are in service, and a third comes to the one server that stays."""
    from solvers.processes.streams import Merged, Renewals
    from solvers.simulation.facility import ClassLaws

    jobs = ClassLaws(Merged((Renewals(constant(1.0)),)), constant(10.0))
    second = simulated(Facility((jobs,)), day_of([2, 1], [1, 1], [2, 1]), 4000).intervals[1]
    assert second.wait.mean == pytest.approx(8.5, abs=0.04)
    assert second.wait.std == pytest.approx(0.5, abs=0.01)


def test_jobs_that_no_server_is_left_for_wait_for_ever():
    day = day_of([1, 1], [1, 1], [50, 0])
    outcome = simulated(Facility((poisson_jobs(5.0),)), day, 2000, Listing([25, 99], [1.0]))
    assert outcome.intervals[0].wait.mean == 0
    assert outcome.overall.wait.mean is None
    assert outcome.overall.wait.quantiles([0.75, 0.01]) == [0, None]
    assert outcome.intervals[1].served_share == 0
    assert outcome.overall.served_share == pytest.approx(0.5, abs=0.02)


def test_replicas_each_have_the_days_servers():
    day = day_of([2, 2], [1, 1.5], [3, 2])
    found = simulated(Facility((poisson_jobs(8.0),), replicas=4), day, 4000).intervals
    for measures, servers, (_, average) in zip(found, (3, 2), _course(day, 2.0, 0), strict=True):
        assert holds(measures, "/wait_probability", average[servers:].sum(), 0.1)
        assert holds(measures, "/utilization", average @ np.minimum(COUNTS, servers) / servers)


def test_staffing_levels_meet_the_same_jobs():
    facility = Facility((poisson_jobs(20.0, FAMILIES["lognormal"].from_moments(1.0, 2.0)),))
    fewer, more = (
        simulated(facility, day_of([5, 5, 5], [1, 1, 1], [22, 22, last]), 200) for last in (22, 23)
    )
    assert fewer.report.iterations == more.report.iterations
    assert fewer.intervals[1].wait_probability == more.intervals[1].wait_probability
    assert fewer.intervals[2].wait.mean > more.intervals[2].wait.mean


def test_a_day_stops_once_what_is_wanted_is_within_the_tolerance():
    day, wanted = day_of([5, 5], [1, 1], [12, 11]), Listing(only=["/wait/mean"])
    facility, nothing = Facility((poisson_jobs(10.0),)), Listing(only=[])
    loose, tight = (
        simulate_day(facility, day, [nothing, wanted], nothing, tolerance)
        for tolerance in (0.1, 0.02)
    )
    assert tight.days > loose.days
    assert tight.intervals[1].margins["/wait/mean"] <= 0.02 * tight.intervals[1].wait.mean


def test_the_top_of_a_surge_has_a_narrow_margin_that_holds_after_few_days():
    """After 20 at twice the capacity, waits are nearly normal, with mean 19.5 and variance 0.7."""
    facility, day = Facility((poisson_jobs(200.0),)), day_of([20, 1], [1, 1], [100, 100])
    held = 0
    for seed in range(10):
        top = simulated(facility, day, 32, Listing(percentiles=[99]), seed).intervals[1]
        margin = top.margins["/wait/percentiles/99"]
        assert margin < 10
        held += abs(top.wait.quantiles([0.01])[0] - (19.5 + 2.33 * 0.7**0.5)) < margin
    assert held >= 9
