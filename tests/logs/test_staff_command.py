"""`sojourn staff`, against Erlang's formula and the analysis that it asks for."""

import csv
import io
import json
import re
from datetime import time
from math import exp

import pytest

import sojourn
from sojourn_service.cli.dispatch import execute
from tests.logs.reading import FORECAST, workbook

SMALL = "Interval,Calls,AHT\n9:00,40,3:00\n9:30,90,3:20\n10:00,30,3:00\n"


@pytest.fixture
def staff(tmp_path, capsys):
    def run(forecast, flags="", code=0):
        path = tmp_path / "forecast"
        path.write_bytes(forecast.encode() if isinstance(forecast, str) else forecast)
        assert execute(["staff", str(path), *flags.split()]) == code
        return capsys.readouterr()

    return run


def erlang_c_agents(load, handle, within, share):
    blocked = 1.0
    for agents in range(1, 10_000):
        blocked = load * blocked / (agents + load * blocked)
        if agents > load:
            waits = blocked / (1 - load / agents * (1 - blocked))
            if 1 - waits * exp(-(agents - load) * within / handle) >= share:
                return agents
    raise AssertionError


def test_the_example_beside_erlang_c(staff):
    out = staff(FORECAST.read_bytes(), "--answer 90% --within 0.5min --shrinkage 30% --csv").out
    rows = list(csv.DictReader(io.StringIO(out)))
    assert len(rows) == 24
    for row in rows:
        handle, agents = float(row["handle_seconds"]), int(row["agents"])
        load = float(row["calls"]) * handle / 1800
        assert int(row["erlang_agents"]) == erlang_c_agents(load, handle, 30, 0.9)
        assert int(row["scheduled"]) == -(-10 * agents // 7)
        assert float(row["service_level"]) >= 0.9


def test_each_flag_reaches_the_analysis_here_and_on_a_server(staff, stack):
    model = {
        "kind": "queue",
        "arrivals": {"kind": "poisson", "rate": 1},
        "service": {"kind": "exponential", "mean": 240},
        "patience": {"kind": "exponential", "mean": 90},
    }
    analysis = {
        "kind": "staff",
        "interval": 1800,
        "vary": [{"path": "/arrivals/rate", "values": [40 / 1800, 90 / 1800, 30 / 1800]}],
        "times": [15],
        "start": "steady",
        "shrinkage": 0.25,
        "targets": [
            {"measure": "/service_level/0", "at_least": 0.7},
            {"measure": "/utilization", "at_most": 0.75},
        ],
    }
    expected = sojourn.run({"model": model, "analysis": analysis})
    flags = "--answer 0.7 --within 15 --handle 4min --patience 1:30 --occupancy 75 --shrinkage 25%"
    for place in ("", f"--url {stack.url}"):
        found = json.loads(staff(SMALL, f"{flags} --start steady --json {place}").out)
        assert (found["servers"], found["scheduled"]) == (expected.servers, expected.scheduled)
        assert found["measures"] == [pytest.approx(row) for row in expected.measures]
        assert found["labels"] == ["09:00", "09:30", "10:00"]


def test_the_table_is_the_same_however_the_forecast_was_saved(staff):
    rows = [
        [time(9), 40, time(0, 3)],
        [time(9, 30), 90, time(0, 3, 20)],
        [time(10), 30, time(0, 3)],
    ]
    savings = (
        SMALL,
        "Monday\n\nTime;Volume;AHT (s)\n9:00 AM;40;180\n9:30 AM;90;200\n10:00 "
        "AM;30;180\nTotal;160;",
        workbook(Day=[["Start", "Offered", "Handle time"], *rows]),
    )
    shown = [staff(saved, "--patience 2min") for saved in savings]
    assert len({run.out for run in shown}) == 1
    assert "In all: 160 calls" in shown[0].out
    assert "Left out 1 row of totals" in shown[1].err and "xlsx" in shown[2].err


def test_no_caller_waits_through_a_closing(staff):
    one = json.loads(staff("Time,Calls\n9:00,40\n9:30,90\n", "--handle 180 --json").out)
    week = "Time,Mon,Tue\n9:00,40,40\n9:30,90,90\n"
    two = json.loads(staff(week, "--handle 180 --json").out)
    assert two["servers"] == 2 * one["servers"] and two["measures"] == 2 * one["measures"]
    assert two["labels"][2] == "Tue 09:00" and len(two["openings"]) == 2


def test_intervals_without_calls_need_no_handle_time(staff):
    out = staff("Time,Calls,AHT\n8:30,0,\n9:00,40,180\n").out
    assert "08:30 0 - 0 0 - - - 0 -" in " ".join(out.split())


@pytest.mark.slow
def test_a_simulated_day_shows_its_margins(staff, monkeypatch):
    run = sojourn.Local.run

    def simulated(self, request, **options):
        request["analysis"]["method"] = "simulation"
        return run(self, request, **options)

    exact = json.loads(staff(SMALL, "--json").out)["schedule"]["intervals"][0]["wait"]["mean"]
    monkeypatch.setattr(sojourn.Local, "run", simulated)
    out = staff(SMALL).out
    assert re.search(r"09:00 .* ± [\d.]+%", out) and "simulated" in out
    first = next(csv.DictReader(io.StringIO(staff(SMALL, "--csv").out)))
    assert abs(float(first["mean_wait_seconds"]) - exact) < 2 * float(
        first["mean_wait_seconds_margin"]
    )


def test_a_label_is_no_formula(staff):
    out = staff("Day,Time,Calls\n=A1,9:00,4\n=A1,9:30,4\nB,9:00,4\n", "--handle 1min --csv").out
    assert "\n'=A1 09:00," in out


@pytest.mark.parametrize(
    ("forecast", "flags", "words"),
    [
        ("Time,Calls\n9:00,40\n9:30,90\n", "", "Give --handle"),
        ("Time,Calls,AHT\n9:00,40,30\n9:30,90,30\n", "", "Set --handle-unit"),
        ("Calls\n40\n90\n", "--handle 3min", "--interval"),
        ("Calls\n40\n90\n", "--handle 3min --interval 30", "--interval is '30'"),
        (SMALL, "--handle 4", "4min or 4s"),
        (SMALL, "--patience 0s", "--patience must be more than 0"),
        (SMALL, "--within soon", "--within is 'soon'"),
        (SMALL, "--answer 100%", "under 100%"),
        (SMALL, "--occupancy 850", "--occupancy is '850'"),
        (SMALL, "--shrinkage 100%", "under 100%"),
        (SMALL, "--tolerance 90%", "--tolerance"),
        (SMALL, "--handle 3min --handle-column AHT", "--handle replaces"),
    ],
)
def test_a_mistake_names_its_flag(staff, forecast, flags, words):
    run = staff(forecast, flags, code=2)
    assert words in run.err and not run.out
