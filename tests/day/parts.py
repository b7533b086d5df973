"""Short ways to write a day, and to read its result."""

import numpy as np

from solvers import solve
from solvers.results.margins import margin_of

PATHS = {
    "rates": "/arrivals/rate",
    "servers": "/servers",
    "means": "/service/mean",
    "patiences": "/patience/mean",
    "rooms": "/capacity",
}


def day(model, interval, kind="schedule", **fields):
    """A request. The keywords in `PATHS` are what varies."""
    vary = [
        {"path": path, "values": np.asarray(fields.pop(name)).tolist()}
        for name, path in PATHS.items()
        if name in fields
    ]
    interval = np.asarray(interval).tolist()
    return {
        "model": model,
        "analysis": {"kind": kind, "interval": interval, "vary": vary, **fields},
    }


def schedule(model, interval, **fields):
    return solve(day(model, interval, **fields))


def staff(model, interval, targets, **fields):
    return solve(day(model, interval, "staff", targets=targets, **fields))


def lognormal(scv, mean=1):
    return {"kind": "lognormal", "mean": mean, "scv": scv}


def at(document, pointer):
    for step in pointer.split("/")[1:]:
        document = document[int(step) if isinstance(document, list) else step]
    return document


def compared(rough, truth):
    """For each margin of a single number: its pointer, the error, and both results' margins."""
    found, expected = rough.model_dump(), truth.model_dump()
    for pointer, margin in rough.diagnostics.margins.items():
        if (
            isinstance(value := at(found, pointer), float)
            and (true := at(expected, pointer)) is not None
        ):
            yield pointer, value - true, margin, margin_of(truth.diagnostics.margins, pointer)
