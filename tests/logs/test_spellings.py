"""Every spelling of a log gives the same arrays, and every fault is named."""

from datetime import UTC, datetime, timedelta, timezone

import pytest

from solvers.context import Limits, running
from solvers.errors import InvalidRequest, TooLarge
from solvers.fitting.reading.log import read_log
from solvers.specs.logs import FitOptions
from tests.logs.reading import read

INSTANTS = [0.0, 1.25, 1.25, 7.5, 60.125, 90000.0]
DURATIONS = [0.5, 2.25, 0.125, 1234.5, 3.0, 0.75]
START = datetime(2024, 3, 12, 11, 59, 30, tzinfo=UTC)


def dated(pattern, zone=UTC):
    return lambda t: (START + timedelta(seconds=t)).astimezone(zone).strftime(pattern)


def epoch(scale):
    return lambda t: str(int((START.timestamp() + t) * 1000) * scale // 1000)


def comma(value):
    return str(value).replace(".", ",")


def table(header="time,duration", time=str, duration=str, delimiter=",", extra=""):
    pairs = zip(INSTANTS, DURATIONS, strict=True)
    rows = [f"{extra}{time(t)}{delimiter}{duration(d)}" for t, d in pairs]
    return "\n".join([header, *rows] if header else rows) + "\n"


def reordered(order):
    header, *rows = table().splitlines()
    return "\n".join([header, *(rows[k] for k in order)])


ACCENTED = table("café,time,duration", extra="é€,")
SPELLINGS = {
    **{
        name: ACCENTED.encode(name)
        for name in ("utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "cp1252")
    },
    "crlf": table().replace("\n", "\r\n"),
    "cr": table().replace("\n", "\r"),
    "tabs": table("time\tduration", delimiter="\t"),
    "spaces": table("time   duration", delimiter="  "),
    "decimal commas": table("time;duration", comma, comma, ";"),
    "quoted commas": table(duration=lambda d: f'"{comma(d)}" '),
    "thousands": table(duration=lambda d: f'"{d:,}"'),
    "declared delimiter": "sep=;\n" + table("time;duration", delimiter=";"),
    "title": "Arrival times, March\nExported,2024-03-14\n\n" + table(),
    "padded title": "Requests,\n,\n" + table(),
    "no header": table(None),
    "title and no header": "Requests\n" + table(None, dated("%FT%T.%fZ")),
    "empty rows": table().replace("\n", "\n\n , \n"),
    "letter case": table(" ArrivalTime ,SERVICE_TIME"),
    "other columns": table("id,service,note,ts,latency", extra='7,api,"a;b,\nc",'),
    "header again": table().replace("7.5,", "time,duration\n7.5,"),
    "unsorted": reordered([3, 1, 5, 0, 2, 4]),
    "newest first": reordered([5, 4, 3, 2, 1, 0]),
    "nine digits": table(time=dated("%F %T.%f000")),
    "offsets": table(
        time=lambda t: dated("%FT%T.%f%z", timezone(timedelta(hours=-3.5 if t > 2 else 2)))(t)
    ),
    "month first": table(time=dated("%m/%d/%Y %I:%M:%S.%f %p")),
    "day first": table(time=dated("%d/%m/%y %T.%f")),
    "dotted": table("time;duration", dated("%d.%m.%Y %T,%f"), comma, ";"),
    "month names": table(time=dated("[%d/%b/%Y:%T.%f +0000]")),
    "date apart": table("Date,Time,Duration", dated("%F,%T.%f")),
    "epoch seconds": table(time=lambda t: START.timestamp() + t),
    "epoch ms": table(time=epoch(10**3)),
    "epoch ns": table(time=epoch(10**9)),
    "units in names": table("time (ms),latency_us", lambda t: t * 1e3, lambda d: d * 1e6),
    "units in cells": table(duration=lambda d: f"{d}s" if d > 1 else f"{d * 1000} ms"),
    "elapsed": table(duration=lambda d: timedelta(seconds=d)),
}


@pytest.mark.parametrize("name", SPELLINGS)
def test_spellings_give_the_same_jobs(name):
    log, _ = read(SPELLINGS[name])
    assert log.instants.tolist() == INSTANTS
    assert log.durations.tolist() == DURATIONS


@pytest.mark.parametrize(
    ("log", "options", "instants", "warning"),
    [
        ("1\n2\n4.5\n", {}, [0, 1, 3.5], ""),
        ("3\n1\n2\n", {}, [0, 1, 3], "`times`"),
        ("3\n1\n2\n", {"times": "Instants"}, [0, 1, 2], ""),
        ("gap_ms\n100\n200\n300\n", {}, [0, 0.2, 0.5], ""),
        ("gap\n0,5\n1,5\n2,5\n", {}, [0, 1.5, 4], ""),
        ("0,5\n1,5\n3,5\n", {"decimal": "comma"}, [0, 1, 3], ""),
        ("n/a\n1\n2\n3\n", {}, [0, 1, 2], "Line 1, 'n/a', was read as the header"),
        ("a,b\n9,1\n8,2\n7,4\n", {"time_column": 2, "time_unit": "minutes"}, [0, 60, 180], "Line"),
        ("t\n1/2/24 0:00\n1/2/24 0:01\n1/2/24 0:03\n", {}, [0, 60, 180], ""),
        ("t\n1/2/24\n1/3/24\n1/4/24\n", {"date_order": "mdy"}, [0, 86400, 172800], ""),
        ("t\n45352.5\n45352.5078125\n45353\n", {}, [0, 675, 43200], "day numbers"),
        (
            "t\n" + "".join(f"2024-01-01T00:00:00.00000000{k}\n" for k in (1, 2, 4)),
            {},
            [0, 1e-9, 3e-9],
            "",
        ),
    ],
)
def test_times_alone(log, options, instants, warning):
    found, warnings = read(log, **options)
    assert (found.instants.tolist(), found.durations) == (instants, None)
    assert warning in warnings if warning else not warnings


def test_columns_by_name_or_number_and_scale():
    log = "When,Tokens\n1,10\n2,20\n4,100\n"
    for column in ("TOKENS", "2"):
        found, _ = read(log, duration_column=column, duration_scale="0.03")
        assert found.durations.tolist() == [0.3, 0.6, 3.0]
    assert read(table(), duration_column="none")[0].durations is None


@pytest.mark.parametrize(
    ("log", "options", "words"),
    [
        ("", {}, ["empty"]),
        ("time,duration\n", {}, ["No row"]),
        ("time\n1\n2\n", {}, ["at least 3"]),
        (b"PK\x03\x04abc", {}, ["workbook"]),
        ("time\n1\n\noops\n3\n4\n", {}, ["Line 4", "'oops'", "`time_column`"]),
        ("time,duration\noops,x\n1,1\n2,1\n3,1\n", {}, ["Line 2", "'oops'"]),
        ("time,duration\n1,1\n2,\n3,1\n", {}, ["Line 3", "'duration'"]),
        ("time,duration\n1,1\n2,nan\n3,1\n", {}, ["Line 3", "'nan'"]),
        ("time,duration\n1,1\n2,-1\n3,1\n", {}, ["Line 3", "negative"]),
        ("time,duration\n1,1\n2,1e999\n3,1\n", {}, ["Line 3", "`duration_unit`"]),
        ("time,duration\n1,1\n2,1,5\n3,1\n", {}, ["Line 3", "3 cells"]),
        ('time,note\n1,a\n2,b\n3,"c\n4,d\n', {}, ["Line 4", "quotation"]),
        ("time,duration\n1,0\n2,0\n3,0\n", {}, ["zero", "`duration_column`"]),
        ("time\n5\n5\n5\n", {}, ["same time", "`times`"]),
        ("t\n1/2/24 9:00\n1/3/24 9:00\n1/4/24 9:00\n", {}, ["Line 3", "`date_order`"]),
        ("t\n2024-02-28\n2024-02-29\n2024-02-30\n", {}, ["Line 4", "2024-02-30"]),
        ("t\n2024-01-01 1:00Z\n2024-01-01 2:00\n2024-01-01 3:00\n", {}, ["Line 3", "zone"]),
        ("t\n23:59:58\n23:59:59\n00:00:01\n", {}, ["Line 4", "next day"]),
        ("t\n45352.5\n45352.75\n45353\n", {}, ["Line 2", "`time_unit`"]),
        ("t\n1700000000\n0\n1700000002\n", {}, ["Line 3", "`time_unit`"]),
        ("time;duration\n1;1,234\n2;5\n3;7\n", {}, ["Line 2", "'1,234'", "`decimal`"]),
        ("time;duration\n1;1.234\n2;567\n3;7\n", {}, ["Line 2", "'1.234'", "`decimal`"]),
        ("1,5\n2,5\n3,7\n", {}, ["Line 1", "`decimal`"]),
        ("a,b\n1,1\n2,1\n3,1\n", {}, ["'a', 'b'", "`time_column`"]),
        ("t,latency,elapsed\n1,1,1\n2,1,1\n3,1,1\n", {}, ["'elapsed'", "`duration_column`"]),
        (table(), {"time_column": "stamp"}, ["'stamp'", "'time', 'duration'"]),
        (table(), {"time_column": 1, "duration_column": 1}, ["both"]),
        ("time\n1\n2\n\x1b[2J" + "x" * 999 + "\n3\n", {}, ["Line 4", r"\x1b[2Jxx", "…"]),
        (table(), {"servers": "4,x"}, ["`servers`", "'4,x'"]),
        (table(), {"servers": 0}, ["`servers`"]),
        (table(), {"duration_scale": "nan"}, ["`duration_scale`"]),
        (table(), {"duration_scale": 2, "duration_unit": "ms"}, ["not both"]),
        (table(), {"time_colum": "t"}, ["Did you mean `time_column`"]),
    ],
)
def test_refusals_name_the_cause(log, options, words):
    with pytest.raises(InvalidRequest) as refusal:
        read(log, **options)
    assert all(word in refusal.value.detail for word in words), refusal.value.detail
    assert len(refusal.value.detail) < 300


def test_options_come_as_strings():
    assert FitOptions(**dict.fromkeys(FitOptions.model_fields, " ")) == FitOptions()
    assert FitOptions(servers="8, 4,8").server_counts == [4, 8]
    assert FitOptions(servers=4).servers == "4"


def test_a_log_past_the_memory_limit_is_refused_before_it_is_read():
    with running(Limits(memory_mb=1)), pytest.raises(TooLarge):
        read_log(b"1\n" * 10_000, FitOptions())
