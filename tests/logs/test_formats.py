"""Each program's log, in each kind of file, gives the jobs that it was written from."""

import bz2
import csv
import gzip
import io
import json
import lzma
import sys
import zipfile
from datetime import timedelta

import pytest

from solvers.context import Limits, running
from solvers.errors import InvalidRequest, TooLarge
from tests.logs.programs import (
    ARRIVALS,
    DURATIONS,
    LOGS,
    SACCT,
    after,
    combined,
    common,
    lines,
    records,
)
from tests.logs.reading import FORMS, read, workbook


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


@pytest.mark.parametrize(
    "pattern",
    [
        "%d/%m/%Y %T",
        "%-m/%-d/%y %-I:%M:%S %p",
        "%d.%m.%Y %H.%M.%S",
        "%d-%b-%y %I.%M.%S.%f %p",
        "%d. Mär %Y %T",
        "%a %d/%m/%Y %T",
        "%T %d/%m/%Y",
        "%B %dth %Y, %T",
        "%B %d, %Y at %I:%M:%S %p",
        "%b %-d, %Y @ %T.000",
        "%a %b %d %Y %T GMT+0000 (Coordinated Universal Time)",
        "%F %T +0000 UTC",
        "%F_%H-%M-%S",
        "%Y%m%d %T",
        "%Y年%m月%d日 %T",
    ],
)
def test_another_spelling_of_the_dates_changes_nothing(pattern):
    assert_the_jobs(read(lines(lambda k, t, d: f"{t:{pattern}};{d}s", "time;took\n"))[0])


def test_a_date_without_its_year_is_shown():
    with pytest.raises(InvalidRequest, match="'time' has 'Mar 13 23:40:53'"):
        read(lines(lambda k, t, d: f"{t:%b %d %T},{d}s", "time,took\n"))


def test_a_time_between_arrival_and_end_is_pointed_out():
    visits = lines(
        lambda k, t, d: f"{t},{after(t, 30)},{after(t, 30 + d)}", "check_in,seen,discharged\n"
    )
    assert "starts only at 'seen'" in read(visits)[1]
    assert_the_jobs(read(visits, start_column="seen")[0])


def test_a_number_counts_the_words_of_an_access_log():
    log = lines(lambda k, t, d: common(t, f" {d}"))
    assert_the_jobs(read(log, time_column=4, duration_column=9)[0])
    assert_the_jobs(read(log, duration_column="time_taken", duration_unit="s")[0])


def test_a_number_past_the_last_column_counts_words():
    log = "when,elapsed\n" + "".join(f"Mon Mar 11 09:{k:02}:07 2024,PT3S\n" for k in range(40))
    assert read(log, time_column=4)[0].instants.tolist() == list(range(0, 2400, 60))
    assert read(log, time_column=1, duration_column=2)[0].durations.tolist() == [3] * 40
    with pytest.raises(InvalidRequest, match="'when', 'elapsed'"):
        read(log, time_column=9)


@pytest.mark.parametrize("option", ["time_column", "duration_column"])
def test_a_slip_past_the_last_column_does_not_read_the_day_of_the_month(option):
    log = "when,took\n" + "".join(f"Mon Mar {k} 09:{k}:07 2024,3\n" for k in range(10, 31))
    with pytest.raises(InvalidRequest, match="'when', 'took'"):
        read(log, **{option: 3})


def test_ends_that_are_named_as_the_times_stay_arrivals():
    log, warnings = read(lines(lambda k, t, d: f"{t},{d}s", "end,took\n"), time_column="end")
    assert_the_jobs(log)
    assert "`stamped`" in warnings


def test_slurms_starts_without_its_submissions_get_a_warning():
    jobs = lines(lambda k, t, d: f"{k}|{t:%FT%T}|00:00:{d:02}", "JobID|Start|Elapsed\n")
    assert "`Submit`" in read(jobs)[1] and "`Submit`" not in read(SACCT)[1]
