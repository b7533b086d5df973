"""A million rows of a log, beside a loop written for that one file."""

import csv
import json
import re
import time
from collections.abc import Callable
from datetime import datetime

import numpy as np

from solvers.context import running
from solvers.fitting.reading.log import read_log
from solvers.specs.logs import FitOptions

ROWS = 1_000_000
_AGENT = "Mozilla/5.0 (X11; Linux x86_64) AppleWebKit/537.36 Chrome/120.0"
_ACCESS = re.compile(r"\[(.*?)\].* (\S+)$")

Job = tuple[float, float]


def _csv(line: str) -> Job:
    stamp, _, _, duration = next(csv.reader([line]))
    return datetime.fromisoformat(stamp).timestamp(), float(duration)


def _json(line: str) -> Job:
    record = json.loads(line)
    return datetime.fromisoformat(record["ts"]).timestamp(), record["http"]["duration_s"]


def _access(line: str) -> Job:
    stamp, duration = _ACCESS.findall(line)[0]
    return datetime.strptime(stamp, "%d/%b/%Y:%H:%M:%S %z").timestamp(), float(duration)


FORMATS: dict[str, tuple[str, Callable[[str, float], str], Callable[[str], Job]]] = {
    "CSV": ("timestamp,path,status,duration_s\n", lambda t, d: f"{t}Z,/api/items,200,{d}", _csv),
    "JSON Lines": (
        "",
        lambda t, d: f'{{"ts":"{t}Z","http":{{"path":"/api/items","duration_s":{d}}}}}',
        _json,
    ),
    "nginx": (
        "",
        lambda t, d: (
            f'192.0.2.7 - - [{t[8:10]}/Mar/2024:{t[11:19]} +0000] "GET /api/items HTTP/1.1" 200 '
            f'512 "https://example.com/" "{_AGENT}" {d:.3f}'
        ),
        _access,
    ),
}
"""Each format's header, how it writes a job, and how the loop reads one."""


def main() -> None:
    draw = np.random.default_rng(0)
    stamps = np.datetime64("2024-03-09", "ms") + draw.integers(100, size=ROWS).cumsum()
    times, durations = np.datetime_as_string(stamps), draw.lognormal(-2, 1, ROWS).round(3)
    for name, (header, write, parse) in FORMATS.items():
        lines = list(map(write, times.tolist(), durations.tolist()))
        data = (header + "\n".join(lines)).encode()
        started = time.process_time()
        with running():
            log = read_log(data, FitOptions())
        ours = time.process_time() - started
        jobs = np.array(list(map(parse, lines)))
        loop = time.process_time() - started - ours
        assert log.durations is not None and np.isclose(log.durations.sum(), jobs[:, 1].sum())
        print(f"{name}, {len(data) / 1e6:.0f} MB: {ours:.1f} s, and the loop {loop:.1f} s")


if __name__ == "__main__":
    main()
