"""The logs of real programs, written here from known jobs as their manuals describe them."""

import bz2
import csv
import gzip
import io
import json
import lzma
import sys
import zipfile
from datetime import UTC, datetime, timedelta
from pathlib import Path

import numpy as np
import openpyxl
import pytest

from solvers.context import Limits, running
from solvers.errors import InvalidRequest, TooLarge

from .test_log_reading import read

FORMS = Path(__file__).parents[2] / "logs" / "forms"
ZERO = datetime(2024, 3, 13, 23, 40, tzinfo=UTC)
_draw = np.random.default_rng(1)
ARRIVALS = np.cumsum(_draw.integers(20, 90, 40)).tolist()
DURATIONS = _draw.integers(1, 19, 40).tolist()
JOBS = [
    (k, ZERO + timedelta(seconds=t), d)
    for k, (t, d) in enumerate(zip(ARRIVALS, DURATIONS, strict=True))
]


def after(time, seconds):
    return time + timedelta(seconds=seconds)


def lines(row, header=""):
    return header + "".join(row(*job) + "\n" for job in JOBS)


def records(record):
    return [record(*job) for job in JOBS]


def json_lines(record):
    return "\n".join(map(json.dumps, records(record)))


def common(time, tail):
    return f'192.0.2.7 - - [{time:%d/%b/%Y:%T %z}] "GET /a?rt=9 HTTP/1.1" 200 512{tail}'


def combined(time, tail):
    return common(time, f' "-" "Mozilla/5.0 (X11; \\"Linux\\") rt=7" {tail}')


def iso(time):
    return f"{time:%FT%T.%f}Z"


def sacct(k, t, d):
    cells = f"{t:%FT%T}|{after(t, 99):%FT%T}|{after(t, 99 + d):%FT%T}|00:00:{d:02}|COMPLETED"
    rows = [f"{k}_1|run|{cells}", f"{k}_1.batch|batch|{cells}", f"{k}_1.0|step|{cells}"]
    now = f"{t:%FT%T}"
    others = [
        f"90{k}|a|{now}|Unknown|Unknown|00:00:00|PENDING",
        f"91{k}|a|{now}|None|{now}|00:00:00|CANCELLED by 5",
        f"92{k}|a|{now}|{now}|{now}|00:00:00|CANCELLED+",
        f"93{k}|a|{now}|{now}|Unknown|1-02:00:00|RUNNING",
    ]
    return "\n".join(rows + others[k : k + 1])


def fixed_width(text):
    header, *rows = (line.split("|") for line in text.splitlines())
    widths = [12, 10, 19, 19, 19, 10, 10]
    ruled = [header, ["-" * w for w in widths], *rows]
    return "\n".join(
        "".join(f"{c[:w]:>{w}} " for c, w in zip(r, widths, strict=True)) for r in ruled
    )


SACCT = lines(sacct, "JobID|JobName|Submit|Start|End|Elapsed|State\n")
BALANCED = "app/web/50dc 192.0.2.7:2817 10.0.0.1:80 0.001 {} 0.002 200 200 34 366 "
BALANCED += '"GET http://a.example:80/ HTTP/1.1" "curl/8" - -'
IIS = "#Software: Microsoft Internet Information Services 10.0\n#Fields: "
LOGS = {
    "nginx": lines(lambda k, t, d: combined(after(t, d), f"{d}.000")),
    "nginx with upstreams": lines(
        lambda k, t, d: combined(
            after(t, d), f'"-" {"0.100, 0.200" if k % 2 else "0.300"} {d}.000 .'
        )
    ),
    "nginx with keys": lines(
        lambda k, t, d: combined(after(t, d), f'uct="0.001" rt={d}.000 urt="0.500, 0.100"')
    ),
    "nginx as pairs": lines(
        lambda k, t, d: f"time_local={after(t, d):%d/%b/%Y:%T %z} status=200 request_time={d}.000"
    ),
    "nginx as JSON": json_lines(
        lambda k, t, d: {
            "time_iso8601": after(t, d).isoformat(),
            "request_time": f"{d}.000",
            "upstream_response_time": "0.100",
        }
    ),
    "nginx ingress": lines(
        lambda k, t, d: combined(
            after(t, d), f"80 {d}.000 [web-80] [] 10.0.0.1:80 512 0.900 200 f3"
        )
    ),
    "Apache %D": lines(lambda k, t, d: combined(t, d * 10**6)),
    "Apache common %D": lines(lambda k, t, d: "a.example:443 " + common(t, f" {d * 10**6}")),
    "Apache %T/%D": lines(lambda k, t, d: combined(t, f"{d}/{d * 10**6}")),
    "Apache %T %D": lines(lambda k, t, d: combined(t, f"{d} {d * 10**6}")),
    "Traefik": lines(lambda k, t, d: combined(t, f'{k} "web@file" "http://10.0.0.1" {d}000ms')),
    "HAProxy HTTP": lines(
        lambda k, t, d: (
            f"Mar 13 23:59:01 lb haproxy[14]: 192.0.2.7:3317 [{t:%d/%b/%Y:%T}.000] in~ "
            f"app/s1 0/{k}/1/9/{1000 * d + k} 200 2750 - - ---- 1/1/1/1/0 0/0 "
            f'{{a b}} "GET / HTTP/1.1"'
        )
    )
    + "192.0.2.7:1 [14/Mar/2024:00:01:00.000] in in/<NOSRV> -1/-1/-1/-1/8 "
    + '400 0 - - CR-- 2/2/0/0/0 0/0 "<BADREQ>"',
    "HAProxy TCP": lines(
        lambda k, t, d: (
            f"haproxy[14]: 192.0.2.7:3313 [{t:%d/%b/%Y:%T}.000] in db/s1 0/0/{d}000 "
            "212 -- 0/0/0/0/3 0/0"
        )
    ),
    "ALB": lines(
        lambda k, t, d: (
            f"h2 {iso(after(t, d + 1))} {BALANCED.format(d)} arn:aws:x "
            f'"Root=1-5" "-" "-" 0 {iso(t)} "forward" "-" "-"'
        )
    ),
    "classic ELB": lines(lambda k, t, d: f"{iso(t)} {BALANCED.format(d)}")
    + f"{iso(ZERO)} {BALANCED.format(-1)}",
    "Envoy": lines(
        lambda k, t, d: f'[{iso(t)}] "POST /a HTTP/2" 204 - 154 0 {d}000 100 "-" "go" "id" "a" "b"'
    ),
    "Istio": lines(
        lambda k, t, d: (
            f'[{iso(t)}] "GET /a HTTP/1.1" 200 - via_upstream - "-" 0 135 {d}000 4 "-" "curl" "id"'
        )
    ),
    "Envoy as JSON": json_lines(
        lambda k, t, d: {"start_time": iso(t), "duration": d * 1000, "response_flags": "-"}
    ),
    "CloudFront": "#Version: 1.0\n#Fields: date time x-edge-location sc-status time-taken\n"
    + lines(lambda k, t, d: f"{after(t, d):%F|%T}|LAX1|200|{d}.000").replace("|", "\t"),
    "IIS whose fields change": lines(
        lambda k, t, d: (
            f"{after(t, d):%F %T} 192.0.2.1 {d}000 200"
            if k < 20
            else f"{IIS}date time sc-status time-taken\n" * (k == 20)
            + f"{after(t, d):%F %T} 200 {d}000"
        ),
        f"{IIS}date time s-ip time-taken sc-status\n",
    ),
    "JMeter with dates": lines(
        lambda k, t, d: f'{t:%Y/%m/%d %T}.000,{d}000,"a, b",200,OK,Users 1-{k},text,true,,9'
    ),
    "sacct": SACCT,
    "sacct with last bars": SACCT.replace("\n", "|\n"),
    "sacct of fixed width": fixed_width(SACCT),
    "SWF": lines(lambda k, t, d: f"{k} {(t - ZERO).seconds} 5 {d} 8" + " -1" * 13, "; Version: 2\n")
    + "41 77 5 -1 8"
    + " -1" * 13,
    "calls": lines(
        lambda k, t, d: f"{k},{t:%m/%d/%Y,%I:%M:%S %p},0:00:{k:02},0:00:{d - 1:02},,0:00:01",
        "Call ID,Date,Time,Wait Time,Talk Time,Hold Time,Wrap-up Time\n",
    ),
    "calls by the clock": lines(
        lambda k, t, d: f"{t:%d.%m.%Y;%T};{after(t, 50):%T};{after(t, 50 + d):%T}",
        "Date;Queued;Answered;Ended\n",
    ),
    "two dates and two clocks": lines(
        lambda k, t, d: f"{t:%F,%T},{after(t, d):%F,%T}",
        "Start Date,Start Time,End Date,End Time\n",
    ),
    "taxis": lines(
        lambda k, t, d: f"2,{t:%F %T},{after(t, d):%F %T},1,{k}.5",
        "VendorID,tpep_pickup_datetime,tpep_dropoff_datetime,passenger_count,trip_distance\n",
    ),
    "rides": lines(
        lambda k, t, d: f"{after(t, k):%F %T},{after(t, k + d):%F %T},{t:%F %T},{d}",
        "pickup_datetime,dropoff_datetime,request_datetime,trip_time\n",
    ),
    "a stamp at the end beside the start": lines(
        lambda k, t, d: f"{iso(after(t, d))},{iso(t)},{d}000", "timestamp,start,duration_ms\n"
    ),
    "a unit that the ends show": lines(
        lambda k, t, d: f"{iso(t)},{iso(after(t, d))},{d}000", "start,end,duration\n"
    ),
    "ends alone": lines(lambda k, t, d: f"{iso(after(t, d))},{d}s", "finished_at,took\n"),
    "a birthday": lines(
        lambda k, t, d: f"19{50 + k}-01-01 00:00,{iso(t)},{d}s", "user_create,ts,took\n"
    ),
    "a simulation": lines(
        lambda k, t, d: f"{ARRIVALS[k]},{ARRIVALS[k] + 3},{ARRIVALS[k] + 3 + d}",
        "arrival,service_start,service_end\n",
    ),
    "a commented header": lines(
        lambda k, t, d: f"{ARRIVALS[k]} {d}", "# note 1 of 2\n" * 300 + "# time duration\n"
    ),
    "ctime": lines(lambda k, t, d: f"{t.ctime()},PT{d}S", "when,elapsed\n"),
    "digits alone": lines(
        lambda k, t, d: f"{t:%Y%m%d%H%M%S},0 days 00:00:{d:02}", "when,elapsed\n"
    ),
    "logfmt": lines(lambda k, t, d: f'{iso(t)} INFO msg="a took=1" path=/a duration=0m{d}s'),
    "nested keys": json_lines(
        lambda k, t, d: {
            "service": {"version": 2},
            "http": {"start": iso(t), "latency": {"ms": d * 1e3}},
        }
    ),
    "an array": json.dumps(records(lambda k, t, d: {"ts": t.timestamp(), "dur": d}), indent=1),
    "objects in a row": "".join(
        json.dumps(r, indent=1) for r in records(lambda k, t, d: {"t": iso(t), "dur": d})
    ),
    "columns": json.dumps({"t": ARRIVALS, "duration": DURATIONS}),
    "rows": json.dumps([["t", "duration"], *zip(ARRIVALS, DURATIONS, strict=True)]),
    "OpenTelemetry": json.dumps(
        {
            "resourceSpans": records(
                lambda k, t, d: {
                    "scopeSpans": [
                        {
                            "spans": [
                                {
                                    "startTimeUnixNano": f"{t.timestamp():.0f}{0:09}",
                                    "endTimeUnixNano": f"{t.timestamp() + d:.0f}{0:09}",
                                }
                            ]
                        }
                    ]
                }
            )
        }
    ),
    "Jaeger": json.dumps(
        {
            "data": records(
                lambda k, t, d: {
                    "spans": [
                        {
                            "spanID": "a",
                            "operationName": "b",
                            "startTime": int(t.timestamp() * 1e6),
                            "duration": d * 10**6,
                        }
                    ]
                }
            )
        }
    ),
}


def assert_the_jobs(log):
    assert log.instants.tolist() == [t - ARRIVALS[0] for t in ARRIVALS]
    assert log.durations.tolist() == DURATIONS


@pytest.mark.parametrize("name", LOGS)
def test_each_program_gives_the_jobs_that_it_logged(name):
    assert_the_jobs(read(LOGS[name])[0])
    assert_the_jobs(read(gzip.compress(LOGS[name].replace("\n", "\r\n").encode("utf-16")))[0])


@pytest.mark.parametrize(
    "form", json.loads((FORMS / "expected.json").read_text()), ids=lambda form: form["file"]
)
def test_the_sample_forms(form):
    data = (FORMS / form["file"]).read_bytes()
    if form["options"].get("time_column") == "date":
        with pytest.raises(InvalidRequest, match="`date_order`"):
            read(data, **form["options"])
        form["options"]["date_order"] = "ymd"
    log, _ = read(data, **form["options"])
    assert len(log.instants) == form["count"]
    assert (log.rate, log.durations.mean()) == pytest.approx(
        (form["rate"], form["duration_mean"]), rel=1e-12
    )


@pytest.mark.parametrize("name", ["sacct", "calls", "taxis", "rides", "JMeter with dates"])
@pytest.mark.parametrize("delimiter", ",;\t")
def test_another_separator_changes_nothing(name, delimiter):
    out = io.StringIO()
    rows = csv.reader(LOGS[name].splitlines(), delimiter="|" if name == "sacct" else ",")
    csv.writer(out, delimiter=delimiter, quoting=csv.QUOTE_ALL).writerows(rows)
    assert_the_jobs(read(out.getvalue())[0])


def test_what_was_read_is_said():
    columns = read(SACCT)[0].columns
    assert (columns.time_column, columns.duration_column, columns.rows) == (
        "Submit",
        "Elapsed",
        124,
    )
    for words in (
        "Slurm",
        "80 that belonged to another job",
        "3 that never started",
        "1 that had not",
    ):
        assert words in columns.summary
    columns = read(LOGS["nginx"])[0].columns
    assert (columns.stamped, columns.duration_unit) == ("completion", "s")


@pytest.mark.parametrize("name", LOGS)
def test_what_was_read_can_be_given_back_as_options(name):
    said = read(LOGS[name])[0].columns.model_dump()
    names = "time_column time_unit duration_column duration_unit start_column end_column stamped"
    assert_the_jobs(read(LOGS[name], **{key: said[key] for key in names.split()})[0])


def test_a_number_without_a_unit_after_a_request_is_asked_about():
    log = lines(lambda k, t, d: combined(t, d))
    with pytest.raises(InvalidRequest, match="`duration_unit`"):
        read(log)
    assert_the_jobs(read(log, duration_unit="s")[0])
    assert read(lines(lambda k, t, d: combined(t, f"{d}11 {k}999")))[0].durations is None


def zipped(files):
    out = io.BytesIO()
    with zipfile.ZipFile(out, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, data in files.items():
            archive.writestr(name, data)
    return out.getvalue()


def workbook(**sheets):
    book, out = openpyxl.Workbook(), io.BytesIO()
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(out)
    return out.getvalue()


def test_packed_files():
    data = LOGS["nginx"].encode()
    for packed in (bz2.compress(data), lzma.compress(data), zipped({"a.log": data, "README": "1"})):
        assert_the_jobs(read(packed)[0])
        with pytest.raises(InvalidRequest, match="cut short"):
            read(packed[:-30])
    half = data.index(b"\n", len(data) // 2)
    rotated = zipped({"a.log.gz": gzip.compress(data[:half]), "b.log": data[half:]})
    with pytest.raises(InvalidRequest, match="`sheet`"):
        read(rotated)
    assert_the_jobs(read(rotated, sheet="*.log*")[0])


@pytest.mark.parametrize(
    "pack",
    [gzip.compress, lambda d: zipped({"a": d}), lambda d: zipped({"[Content_Types].xml": d})],
)
def test_a_file_may_not_unpack_past_the_memory_limit(pack):
    with running(Limits(memory_mb=8)), pytest.raises(TooLarge):
        read(pack(b"1" * 3_000_000))


def test_workbooks():
    rows = [["Calls in March"], [], ["Day", "Time", "Handle time"]]
    rows += records(lambda k, t, d: [t.date(), t.time(), timedelta(seconds=d)])
    assert_the_jobs(read(workbook(Notes=[["Version", 2]], Calls=rows))[0])
    with pytest.raises(InvalidRequest, match=r"'March', 'April'.*`sheet`"):
        read(workbook(March=rows, April=rows))
    assert_the_jobs(read(workbook(March=rows[:20], April=rows), sheet="april")[0])


def test_parquet(monkeypatch):
    arrow, parquet = pytest.importorskip("pyarrow"), pytest.importorskip("pyarrow.parquet")
    rows = records(lambda k, t, d: {"tags": [k], "job": {"start": t, "took": timedelta(seconds=d)}})
    out = io.BytesIO()
    parquet.write_table(arrow.Table.from_pylist(rows), out, row_group_size=15)
    assert_the_jobs(read(out.getvalue())[0])
    monkeypatch.setitem(sys.modules, "pyarrow.parquet", None)
    with pytest.raises(InvalidRequest, match=r"sojourn\[parquet\]"):
        read(out.getvalue())
