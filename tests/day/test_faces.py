"""A day from Python and over HTTP."""

import csv
import io

import numpy as np
import pytest

import sojourn as sj
from tests.day.parts import day

QUEUE = sj.Queue(arrivals=sj.Poisson(rate=1), service=sj.Exponential(mean=1))
RATES = {"/arrivals/rate": np.array([2, 0, 5])}
LEVEL = sj.Target(measure="/service_level/0", at_least=0.8)


@pytest.fixture(params=["here", "server"])
def calls(request):
    return sj if request.param == "here" else sj.Client(request.getfixturevalue("stack").url)


def test_a_staffed_day_and_its_schedule_have_frames_and_plots(calls):
    staffed = calls.staff(QUEUE, np.array([3, 1, 2]), RATES, LEVEL, times=[0.1], shrinkage=0.5)
    again = calls.schedule(QUEUE, [3, 1, 2], RATES | {"/servers": staffed.servers}, times=[0.1])
    assert (type(staffed), type(staffed.schedule)) == (sj.StaffResult, sj.ScheduleResult)
    assert staffed.to_frame()["scheduled"].tolist() == [2 * c for c in staffed.servers]
    levels = [one.to_frame()["/service_level/0"] for one in (staffed, staffed.schedule, again)]
    assert levels[0].isna().tolist() == [False, True, False]
    assert np.allclose(levels[0], levels[1:], equal_nan=True)
    assert list(staffed.plot().data[0].y) == staffed.servers
    assert (
        max(next(line.y for line in again.plot().data if line.name == "backlog"))
        == again.backlog.peak
    )


def test_sizing_in_a_sweep_takes_the_short_forms(calls):
    size = {"kind": "size", "path": "/servers", "range": range(1, 50), "targets": LEVEL}
    table = calls.sweep(QUEUE, {"/arrivals/rate": [2, 5]}, "/value", analysis=size, times=[0.1])
    alone = sj.staff(QUEUE, 1, RATES, LEVEL, times=[0.1], carry_over=False)
    assert table.to_frame()["/value"].tolist() == alone.servers[::2]


@pytest.mark.parametrize("kind", ["schedule", "staff"])
def test_a_day_is_offered_as_csv(stack, kind):
    more = {"targets": [LEVEL.model_dump()]} if kind == "staff" else {"servers": [3, 1, 6]}
    request = day(QUEUE.model_dump(), 2, kind, rates=[2, 0, 5], times=[0.1], **more)
    reply = stack.http.post("/v1/solve?format=csv", json=request)
    assert reply.headers["content-disposition"].endswith(f'"{kind}.csv"')
    rows, frame = list(csv.DictReader(io.StringIO(reply.text))), sj.run(request).to_frame()
    assert [int(row["servers"]) for row in rows] == frame["servers"].tolist()
    assert float(rows[0]["/service_level/0"]) == pytest.approx(frame["/service_level/0"][0])
    assert rows[1]["/service_level/0"] == ""
    assert stack.http.get(f"/v1/jobs/{stack.submit(request)}?format=csv").text == reply.text


def test_a_plan_names_the_engine_and_guesses_the_time():
    small = sj.validate(QUEUE, {"kind": "schedule", "interval": 1, "vary": RATES})
    slow = sj.validate(QUEUE, {"kind": "schedule", "interval": 1, "method": "simulation"})
    assert (small.engine, small.exact, slow.engine, slow.exact) == (
        "uniformization",
        True,
        "simulation",
        False,
    )
    assert 0 < small.seconds < 1 < slow.seconds
