"""Filters, stretches, hours of the day, bad rows, and clocks that round."""

from datetime import datetime, timedelta

import numpy as np
import pytest

from solvers.errors import InvalidRequest
from tests.logs.reading import read

TIMES = [datetime(2024, 3, 13, 0, 7, 1) + k * timedelta(minutes=47, seconds=3) for k in range(90)]
OUTCOMES, STATUSES = ("AGENT", "HANG", "IVR"), (200, 404, 500, 200, 301)
CALLS = "time,outcome,status,duration_s\n" + "".join(
    f"{t},{OUTCOMES[k % 3]},{STATUSES[k % 5]},{k + 1}\n" for k, t in enumerate(TIMES)
)


@pytest.mark.parametrize(
    ("options", "kept"),
    [
        ({"where": "outcome=AGENT"}, lambda k, t: k % 3 == 0),
        ({"where": "Outcome = agent|ivr"}, lambda k, t: k % 3 != 1),
        (
            {"where": ["outcome!=HANG", "status<400"]},
            lambda k, t: k % 3 != 1 and k % 5 in (0, 3, 4),
        ),
        ({"where": "status=*00; outcome=A*"}, lambda k, t: k % 3 == 0 and k % 5 in (0, 2, 3)),
        ({"since": "2024-03-14 09:00"}, lambda k, t: t >= datetime(2024, 3, 14, 9)),
        ({"since": "2024-03-14", "until": "14/03/2024"}, lambda k, t: t.day == 14),
        ({"until": "10h"}, lambda k, t: t - TIMES[0] < timedelta(hours=10)),
        ({"hours": "9-12"}, lambda k, t: 9 <= t.hour < 12),
        ({"hours": "22-6"}, lambda k, t: not 6 <= t.hour < 22),
    ],
)
def test_the_rows_that_are_asked_for_are_kept(options, kept):
    log, _ = read(CALLS, **options)
    assert log.durations.tolist() == [k + 1 for k, t in enumerate(TIMES) if kept(k, t)]
    assert "Left out" in log.columns.summary


def test_hours_are_joined_end_to_end():
    log, _ = read(CALLS, hours="9-12")
    kept = [t - timedelta(hours=21 * (t.day - 13)) for t in TIMES if 9 <= t.hour < 12]
    assert log.instants.tolist() == [(t - kept[0]).total_seconds() for t in kept]


def test_hours_are_those_of_the_logs_own_clock():
    zoned = "time,duration_s\n" + "".join(f"{t}-05:00,{k + 1}\n" for k, t in enumerate(TIMES))
    assert (read(zoned, hours="9-12")[0].durations == read(CALLS, hours="9-12")[0].durations).all()


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"where": "outcome=PHANTOM"}, "has 'AGENT', 'HANG', 'IVR'"),
        ({"where": "queue=1"}, "the columns are 'time'"),
        ({"since": "2025-01-01"}, "runs from 2024-03-13 00:07:01"),
        ({"since": "01/02/2024"}, "`date_order`"),
        ({"hours": "9"}, "as 9-12"),
    ],
)
def test_a_filter_that_cannot_work_says_why(options, words):
    with pytest.raises(InvalidRequest, match=words):
        read(CALLS, **options)


def test_bad_rows_stop_the_reading_unless_they_may_be_skipped():
    rows = CALLS.splitlines()
    rows[4], rows[9], rows[20] = "soon,A,1,2", f"{rows[9]},extra", f"{TIMES[19]},A,1,-20"
    with pytest.raises(InvalidRequest, match=r"Line 10.*`skip_bad_rows`"):
        read("\n".join(rows))
    log, warnings = read("\n".join(rows), skip_bad_rows=True)
    assert log.durations.tolist() == [k for k in range(1, 91) if k not in (4, 9, 20)]
    assert "3 bad rows: lines 5, 10, 21" in warnings


def in_whole_seconds(instants):
    return "time,duration_s\n" + "".join(f"{1_710_000_000 + int(t)},0.05\n" for t in instants)


def busiest(instants):
    """The most jobs that are ever in service together."""
    return (np.arange(len(instants)) - np.searchsorted(instants, instants - 0.05)).max()


def test_a_clock_of_whole_seconds_is_rounding_and_not_batches():
    true = np.random.default_rng(3).exponential(1 / 1200, 24_000).cumsum()
    log, warnings = read(in_whole_seconds(true))
    assert log.columns.tick == 1 and "spread at random" in warnings
    assert busiest(log.instants) == pytest.approx(busiest(true), rel=0.1)
    assert busiest(read(in_whole_seconds(true), equal_times="batches")[0].instants) > 1200


def test_true_batches_stay_together():
    starts = np.random.default_rng(4).exponential(60, 100).cumsum()
    log, warnings = read(in_whole_seconds(starts.repeat(8)))
    assert log.columns.tick is None and "`equal_times`" in warnings
    assert len(np.unique(log.instants)) <= 100
