"""Damaged logs are fitted or refused, and nothing else happens."""

import random
from contextlib import suppress

from solvers import fit
from solvers.errors import InvalidRequest
from solvers.fitting.reading.log import read_log
from solvers.specs.logs import read_options
from tests.logs import programs
from tests.logs.reading import forecast_of
from tests.logs.test_forecasts import SAVED
from tests.logs.test_spellings import SPELLINGS

LOGS = [log.encode() if isinstance(log, str) else log for log in SPELLINGS.values()]
SCRAPS = [
    *(bytes([byte]) for byte in b'\0\t\n\r "#,-./:;|019eTZ\x81\xff'),
    *(text.encode() for text in ("1e308", "1e-320", "9" * 50, "٣", "²", "İ", "ms", "PM", "time")),
]
OPTIONS = [
    *[{}] * 6,
    {"time_column": "1", "duration_column": "2"},
    {"time_column": "2"},
    {"times": "gaps", "time_unit": "ns"},
    {"decimal": "comma", "date_order": "ymd"},
    {"duration_scale": "1e-9", "servers": "1,3"},
    {"duration_scale": "1e308"},
]


def damaged(seed, files=LOGS):
    draw = random.Random(seed)
    log = bytearray(draw.choice(files))
    for _ in range(draw.choice([1, 1, 2, 5, 30])):
        place = draw.randrange(len(log) + 1)
        log[place : place + draw.choice([0, 1, 1, 3, 40])] = draw.choice([b"", *SCRAPS])
    return bytes(log) if seed % 50 else draw.randbytes(80), draw.choice(OPTIONS)


def test_damaged_logs_are_read_or_refused():
    for log, options in map(damaged, range(2000)):
        try:
            found = read_log(log, read_options(options))
        except InvalidRequest as refusal:
            assert refusal.detail.isprintable() and len(refusal.detail) < 1000
        else:
            assert found.span > 0


def test_damaged_logs_are_fitted_or_refused():
    for log, options in map(damaged, range(20)):
        with suppress(InvalidRequest):
            assert "NaN" not in fit(log, options).model_dump_json()


def test_damaged_logs_of_programs_are_read_or_refused():
    files = ["\n".join(log.split("\n")[:9]).encode() for log in programs.LOGS.values()]
    for log, options in (damaged(seed, files) for seed in range(100)):
        with suppress(InvalidRequest):
            assert read_log(log, read_options(options)).span > 0


def test_damaged_forecasts_are_read_or_refused():
    files = [saved.encode() for saved in SAVED.values() if isinstance(saved, str)]
    for forecast, _ in (damaged(seed, files) for seed in range(300)):
        with suppress(InvalidRequest):
            assert all(i.length > 0 <= i.calls for i in forecast_of(forecast).intervals)
