"""The readers, called as the tests need them."""

import io
from pathlib import Path

import openpyxl

from solvers.context import running
from solvers.fitting.reading.forecasts.forecast import read_forecast
from solvers.fitting.reading.log import read_log
from solvers.specs.forecasts import ForecastOptions
from solvers.specs.logs import checked, read_options

FORMS = Path(__file__).parent / "forms"
FORECAST = Path(__file__).parents[2] / "examples" / "forecast.csv"


def _bytes(data):
    return data.encode() if isinstance(data, str) else data


def read(data, **options):
    """The log, and its warnings as one text."""
    with running() as warnings:
        found = read_log(_bytes(data), read_options(options))
    return found, " ".join(warnings)


def forecast_of(data, **options):
    return read_forecast(_bytes(data), checked(ForecastOptions, options))


def workbook(**sheets):
    book, out = openpyxl.Workbook(), io.BytesIO()
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(out)
    return out.getvalue()
