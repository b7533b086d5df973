"""A log in any form that Python holds one, as the bytes of a file."""

from collections.abc import Mapping
from os import PathLike
from pathlib import Path
from typing import IO, TYPE_CHECKING, Any, TypeAlias

import numpy as np

from solvers import FitOptions, InvalidRequest
from solvers.specs.logs import read_options

if TYPE_CHECKING:
    import pandas

Log: TypeAlias = "str | PathLike[str] | bytes | IO[Any] | pandas.DataFrame | pandas.Series[Any]"


def _frame_as_csv(frame: Any) -> str:
    """An index that is named or holds times is a column too, and time spans become seconds."""
    if frame.ndim == 1:
        frame = frame.to_frame(frame.name or ("duration" if frame.dtype.kind == "m" else "time"))
    names = set(frame.index.names) - {None}
    if (names or frame.index.dtype.kind in "mM") and not names & set(frame.columns):
        frame = frame.reset_index(names=None if names else "timestamp", allow_duplicates=True)
    frame = frame.copy(deep=False)
    for place, dtype in enumerate(frame.dtypes):
        if dtype.kind == "m":
            frame.isetitem(place, frame.iloc[:, place].dt.total_seconds())
    return str(frame.to_csv(index=False))


def log_bytes(log: Any) -> bytes:
    if isinstance(log, str) and "\n" in log:
        raise InvalidRequest("A string is taken as a path. Give a log's text as `text.encode()`.")
    if isinstance(log, str | PathLike):
        return Path(log).expanduser().read_bytes()
    if hasattr(log, "iloc"):
        log = _frame_as_csv(log)
    elif hasattr(log, "read"):
        log = log.read()
    if not isinstance(log, str | bytes | bytearray):
        raise InvalidRequest(
            f"A log is a path, an open file, bytes or a pandas frame, not {type(log).__name__}."
        )
    return log.encode() if isinstance(log, str) else bytes(log)


def log_options(options: Mapping[str, Any]) -> FitOptions:
    """The options of a fit, where `servers` may be numbers as well as text."""
    if (servers := options.get("servers")) is not None:
        options = {**options, "servers": ",".join(map(str, np.ravel(servers)))}
    return read_options(options)
