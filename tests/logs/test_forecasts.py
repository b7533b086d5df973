"""However a forecast was saved, it gives the same intervals, or a message that names the doubt."""

import gzip
import json
from datetime import datetime, timedelta

import pytest

from solvers.errors import InvalidRequest
from tests.logs.reading import FORMS, forecast_of, read, workbook

HALF = timedelta(minutes=30)
CALLS = [380, 950, 1240, 1105, 870, 45]
HANDLES = [180, 195, 210, 225, 240, 270]
ROWS = [
    (datetime(2024, 3, 4, 11, 30) + k * HALF, calls, handle)
    for k, (calls, handle) in enumerate(zip(CALLS, HANDLES, strict=True))
]
INTERVALS = [(f"{t:%H:%M}", 1800, calls, handle) for t, calls, handle in ROWS]


def table(header="Interval,Calls,AHT", row=lambda t, c, h: f"{t:%H:%M},{c},{h}", rows=ROWS):
    return "\n".join([header] * bool(header) + [row(*cells) for cells in rows]) + "\n"


def timed(spell, name="Interval"):
    return table(f"{name},Calls,AHT", lambda t, c, h: f"{spell(t)},{c},{h}")


def handled(spell, name="AHT"):
    return table(f"Interval,Calls,{name}", lambda t, c, h: f"{t:%H:%M},{c},{spell(h)}")


def sheet(row, header=("Interval", "Calls", "AHT")):
    rows = [["Forecast for March"], [], header, *(row(*cells) for cells in ROWS)]
    return workbook(Forecast=[*rows, ["Total", sum(CALLS)]])


def clock(h):
    return f"{h // 60}:{h % 60:02}"


HEADINGS = [
    "Time,Volume,Handle Time",
    "Start,Calls Offered,Avg Handle Time (s)",
    "interval_start,forecast_calls,aht_sec",
    "Half hour,Contacts,Average handling time",
    "Period,Offered,AHT (seconds)",
    "Time of day,No. of calls,Avg. call duration",
    "Time Slot,# Calls,Mean service time",
    "INTERVAL,NCO,AHT",
    "Interval,Forecast Volume,Forecast AHT",
    "Interval,Call Volume,Talk time",
    "Interval,Calls per interval,Handle time per call",
    "Interval,Total calls,Avg Handle",
    "Interval (30 min),Calls (30 min),AHT",
    "Interval Start Time,Expected arrivals,Avg time per call (s)",
    "time,calls,handle_s",
    "time,n,aht",
    "time,calls,AHTsecs",
    "Time,Calls,A.H.T.",
    "time,calls,service_time",
    "time,calls,duration",
    "time,calls,avg_secs",
    "Uhrzeit,Anrufe,Bearbeitungszeit",
    "Heure,Appels,DMT",
    "Hora,Llamadas,TMO",
]
SAVED = {
    **{heading: table(heading) for heading in HEADINGS},
    **{name: table().encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-be")},
    "cp1252": ("Prévisions\r\n" + table().replace("\n", "\r\n")).encode("cp1252"),
    "gzip": gzip.compress(table().encode()),
    **{f"parted by {mark!r}": table().replace(",", mark) for mark in (";", "\t", "|", " ", ", ")},
    "no header": table(""),
    "a title": "Support line,,\nWeek 10,,\nExported,2024-03-01 09:12,\n,,\n" + table(),
    "a title with a number": "Target,80,20\n\n" + table(),
    "a total": table() + f"Total,{sum(CALLS)},212\n",
    "a total without a name": table() + f",{sum(CALLS)},\n",
    "a total on top": table(f"Interval,Calls,AHT\nTotal,{sum(CALLS)},212"),
    "a daily total and a note": table() + f"\nDaily total:,{sum(CALLS)},\nSource: WFM,,\n",
    "all day": table() + f"All day,{sum(CALLS)},212\n",
    "a total by another name": table() + f"Σ,{sum(CALLS)},\n",
    "a note at the side": table().replace(",195", ",195,,checked,3"),
    "noon": timed(lambda t: f"{t:%-I:%M %p}".replace("12:00 PM", "Noon")),
    "times marked as text": timed(lambda t: f"'{t:%R} hrs"),
    "parts without minutes": handled(lambda h: f"{clock(h - 20)},:20", "ACD Time,ACW Time"),
    "parts in two units": handled(lambda h: f"{h / 60 - 0.5},30", "Talk (min),After call work (s)"),
    "a page number": table() + "Page 1 of 1\nGenerated 2024-03-01 09:12\n",
    "an empty first column": "".join(f",{line},\n" for line in table().splitlines()),
    "a row of units": table("Interval,Calls,AHT\n,,(s)"),
    "newest first": table(rows=ROWS[::-1]),
    "other columns": table(
        "Queue,Agents,AHT,SL %,Calls Answered,Calls Offered,ASA,Interval",
        lambda t, c, h: f"Sales,12,{h},80%,{c - 9},{c},0:20,{t:%H:%M}",
    ),
    "an index": table(",Interval,Calls,AHT", lambda t, c, h: f"{h},{t:%H:%M},{c},{h}"),
    "seconds": timed(lambda t: f"{t:%T}"),
    "twelve hours": timed(lambda t: f"{t:%-I:%M %p}"),
    "twelve hours and seconds": timed(lambda t: f"{t:%-I:%M:%S %p}"),
    "short halves": timed(lambda t: f"{t:%-I:%M%p}".lower().replace(":00", "")),
    "twelve hours without halves": timed(lambda t: f"{t:%-I:%M}"),
    "hhmm": timed(lambda t: f"{t:%H%M}"),
    "points": timed(lambda t: f"{t:%H.%M}"),
    "French hours": timed(lambda t: f"{t:%Hh%M}"),
    "decimal hours": timed(lambda t: t.hour + t.minute / 60, "Hour"),
    "parts of a day": timed(lambda t: (t.hour + t.minute / 60) / 24),
    "day numbers": timed(lambda t: 45355 + (t.hour + t.minute / 60) / 24),
    "epoch seconds": timed(lambda t: int((t - datetime(1970, 1, 1)).total_seconds()), "timestamp"),
    "ranges": timed(lambda t: f"{t:%H:%M} – {t + HALF:%H:%M}"),
    "ranges to the last minute": timed(lambda t: f"{t:%H:%M}-{t + HALF * 29 / 30:%H:%M}"),
    "ranges of twelve hours": timed(lambda t: f"{t:%-I:%M %p} - {t + HALF:%-I:%M %p}"),
    "ends": timed(lambda t: f"{t + HALF:%H:%M}", "Interval ending"),
    "from and to": timed(lambda t: f"{t:%H:%M},{t + HALF:%H:%M}", "From,To"),
    "hours and minutes apart": timed(lambda t: f"{t.hour},{t.minute}", "Hour,Minute"),
    **{
        pattern: timed(lambda t, pattern=pattern: f'"{t:{pattern}}"')
        for pattern in (
            "%F %T",
            "%FT%T+01:00",
            "%FT%T-05:00",
            "%FT%T.000Z",
            "%-m/%-d/%Y %-I:%M %p",
            "%d.%m.%Y %H:%M",
            "%d-%b-%y %H:%M",
            "%b %-d, %Y %-I:%M %p",
            "%a %d/%m/%Y %H:%M",
            "%A, %B %-d, %Y %H:%M",
            "%a %H:%M",
            "%d-%b %H:%M",
            "%Y%m%d %H:%M",
            "%Y%m%dT%H%M%S",
            "%Y%m%d%H%M",
        )
    },
    "a date apart": timed(lambda t: f"{t:%d/%m/%Y,%a,%H:%M}", "Date,Day,Time"),
    "dated ranges": timed(lambda t: f"{t:%F %H:%M} - {t + HALF:%F %H:%M}"),
    "h:mm:ss": handled(lambda h: f"00:0{clock(h)}"),
    "m:ss": handled(clock),
    "minutes": handled(lambda h: h / 60, "AHT (min)"),
    "minutes by their size": handled(lambda h: h / 60),
    "minutes first": handled(lambda h: h / 60, "Minutes per call"),
    "minutes as m": handled(lambda h: h / 60, "AHT (m)"),
    "milliseconds": handled(lambda h: h * 1000, "aht_ms"),
    "units in the cells": handled(lambda h: f"{h // 60}m {h % 60}s"),
    "minutes in the cells": handled(lambda h: f"{h / 60} min"),
    "minutes saved as hours": handled(lambda h: f"0{clock(h)}:00", "AHT (mm:ss)"),
    "a time of day": handled(lambda h: f"12:0{clock(h)} AM"),
    "talk and wrap": handled(lambda h: f"{h - 30},10,20", "Talk Time,Hold Time,ACW"),
    "wrap within": handled(lambda h: f"{h - 20},20,{h}", "Talk,Wrap,AHT"),
    "thousands": table(row=lambda t, c, h: f'{t:%H:%M},"{c:,}",{h}'),
    "German numbers": table(
        "Zeit;Anrufe;AHT (min)",
        lambda t, c, h: f"{t:%H:%M};{c:_};{h / 60}".replace(".", ",").replace("_", "."),
    ),
    "calls an hour": table("Time,Calls per hour,AHT", lambda t, c, h: f"{t:%H:%M},{2 * c},{h}"),
    "across the page": "\n".join(
        map(",".join, zip(*(line.split(",") for line in table().splitlines()), strict=True))
    ),
    "Markdown": "| Interval | Calls | AHT |\n|---|---:|---|\n"
    + table("", lambda t, c, h: f"| {t:%H:%M} | {c} | {h} |"),
    "JSON": json.dumps([{"time": t.isoformat(), "calls": c, "aht": h} for t, c, h in ROWS]),
    "xlsx of times": sheet(lambda t, c, h: [t.time(), c, (datetime.min + h * HALF / 1800).time()]),
    "xlsx of dates": sheet(lambda t, c, h: [t, float(c), timedelta(seconds=h)]),
    "xlsx of lengths": sheet(lambda t, c, h: [t - datetime(2024, 3, 4), c, h]),
    "xlsx with a date apart": sheet(
        lambda t, c, h: [t.date(), t.time(), c, h / 60], ["Date", "Time", "Calls", "AHT\n(mins)"]
    ),
    "xlsx whose times were added up": sheet(
        lambda t, c, h: [t - timedelta(milliseconds=2 * (t.hour > 12)), c, h]
    ),
    "xlsx beside notes": workbook(
        Notes=[["Target", 80], ["Within", 20], ["Shrinkage", 30]],
        Day=[["Time", "Calls", "AHT"], *([t.time(), c, h] for t, c, h in ROWS)],
    ),
}


def cells(forecast):
    return [(i.label, i.length, i.calls, i.handle_time) for i in forecast.intervals]


@pytest.mark.parametrize("name", SAVED)
def test_each_saving_gives_the_same_intervals(name):
    assert cells(forecast_of(SAVED[name])) == INTERVALS


QUEUES = table("Queue,Interval,Calls,AHT", lambda t, c, h: f"A,{t:%R},{c},{h}\nB,{t:%R},1,99")


@pytest.mark.parametrize(
    ("saved", "words", "options"),
    [
        (QUEUES, "`where`", {"where": "queue=A"}),
        (handled(lambda h: f"0{clock(h)}:00"), "`handle_unit`", {"handle_unit": "min"}),
        (
            table(
                "Interval,Sales calls,Support calls,AHT", lambda t, c, h: f"{t:%R},5,{c - 5},{h}"
            ),
            "`calls_column`",
            {"calls_column": "Sales calls+Support calls"},
        ),
        (handled(lambda h: f"{h},{h + 9}", "AHT A,AHT B"), "`handle_column`", {"handle_column": 3}),
    ],
)
def test_a_doubt_is_named_and_its_option_settles_it(saved, words, options):
    with pytest.raises(InvalidRequest, match=words):
        forecast_of(saved)
    assert cells(forecast_of(saved, **options)) == INTERVALS


@pytest.mark.parametrize(
    ("saved", "words"),
    [
        ("", "empty"),
        ("Interval,Calls,AHT\n", "No row"),
        (table().replace("950", "many"), "Line 3.*'many'"),
        (table().replace("950", ""), "Line 3"),
        (table().replace("950", "-5"), "Line 3.*negative"),
        (table().replace(",195", ",0"), "Line 3.*no handle time"),
        (table().replace("12:00", "noonish"), "Line 3.*'noonish'"),
        (table().replace("11:30", "11:3o"), "Line 2.*'11:3o'"),
        (table().replace("12:00", "12:10"), "Line 3"),
        (table().replace("1240", "1,240"), "Line 4 has 4 cells"),
        (table() + ",77,200\n", "Line 8.*not the total"),
        (table().replace("14:00", "late"), "Line 7.*not the total"),
        ("Calls,AHT\n10,200\n20,210\n", "`interval`"),
    ],
)
def test_a_fault_is_named_with_its_line(saved, words):
    with pytest.raises(InvalidRequest, match=words):
        forecast_of(saved)


def test_a_total_that_does_not_add_up_is_pointed_out():
    assert "add up to 4,590" in forecast_of(table() + "Total,5000,\n").warnings[0]
    assert not forecast_of(SAVED["a total"]).warnings


@pytest.mark.parametrize(
    "saved",
    [
        "Day,Time,Calls\nMon,9:00,1\nMon,9:30,2\nTue,9:00,3\nTue,9:30,4\n",
        "Day,Time,Calls\nMonday,9:00,1\n,9:30,2\nSubtotal,,3\nTuesday,9:00,3\n,9:30,4\n",
        "Time,Mon,Tue,Total\n9:00,1,3,4\n9:30,2,4,6\n",
    ],
)
def test_days_are_parted_by_the_time_for_which_the_centre_is_closed(saved):
    assert [(i.label, i.calls, i.closed_before) for i in forecast_of(saved).intervals] == [
        ("Mon 09:00", 1, 0),
        ("Mon 09:30", 2, 0),
        ("Tue 09:00", 3, 23 * 3600),
        ("Tue 09:30", 4, 0),
    ]


def test_a_night_shift_runs_past_midnight():
    found = forecast_of("Time,Calls\n23:00,1\n23:30,2\n0:00,3\n0:30,4\n").intervals
    assert [(i.calls, i.closed_before) for i in found] == [(1, 0), (2, 0), (3, 0), (4, 0)]


@pytest.mark.parametrize("name", SAVED)
def test_a_forecast_is_never_taken_for_a_log(name):
    unclear = name in ("hours and minutes apart", "across the page", "times marked as text")
    with pytest.raises(InvalidRequest, match="`time_column`" if unclear else "sojourn staff"):
        read(SAVED[name])


def test_the_jobs_of_a_timer_are_read_with_a_warning():
    log, warnings = read(table("start,row_count,duration", lambda t, c, h: f"{t},{c},{h}"))
    assert log.durations.tolist() == HANDLES and "sojourn staff" in warnings


def test_a_log_is_never_taken_for_a_forecast():
    with pytest.raises(InvalidRequest, match="sojourn size"):
        forecast_of((FORMS / "start_end.csv").read_bytes())
