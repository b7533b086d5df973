"""What the programs that write logs mean by their columns, as their manuals have it.

A program is known by the names of its columns, so its log reads alike in any format.
"""

import re
from collections.abc import Callable
from dataclasses import dataclass, field
from statistics import median

from solvers.context import warn
from solvers.fitting.reading.files.table import Table
from solvers.fitting.reading.parsing.cells import refuse
from solvers.fitting.reading.parsing.names import key
from solvers.specs.quantities import Unit


@dataclass(frozen=True)
class Convention:
    """Names are patterns of `names.key`, and several are parted by spaces.

    Each of `marks` must name a column. `times` and `durations` are in order of preference, and
    `a-b` is a difference. `unit` is that of those durations and of the columns in `also`.
    `completions` are the times that are taken when a job ends. `parts`, `notices` and `unserved`
    give the values that mark rows to leave out: parts of another job, lines that tell of no job,
    and jobs without a whole duration.
    """

    name: str = ""
    marks: str = ""
    times: str = ""
    durations: str = ""
    unit: Unit | Callable[[Table, int], Unit] | None = None
    also: str = ""
    completions: str = ""
    parts: tuple[dict[str, str], ...] = ()
    notices: tuple[dict[str, str], ...] = ()
    unserved: dict[str, tuple[dict[str, str], ...]] = field(default_factory=dict)
    note: str = ""

    def unit_of(self, table: Table, column: int) -> Unit | None:
        known = f"{self.durations} {self.also}".replace("-", " ").split()
        if not any(column in named(table, pattern) for pattern in known):
            return None
        return self.unit(table, column) if callable(self.unit) else self.unit


def named(table: Table, pattern: str) -> list[int]:
    return [k for k, name in enumerate(table.names) if name and re.fullmatch(pattern, key(name))]


def _w3c_unit(table: Table, column: int) -> Unit:
    """The standard and CloudFront write seconds with decimals, and IIS whole milliseconds."""
    if named(table, "xedge.*") or not all(map(str.isdigit, table.texts(column))):
        return "s"
    if not named(table, "sip|ssitename|scwin32status|scsubstatus"):
        warn(
            f"Column {table.label(column)} was read as milliseconds, as IIS writes it. If that is "
            "wrong, set `duration_unit`."
        )
    return "ms"


def _apache_unit(table: Table, column: int) -> Unit:
    values = [int(text) for text in table.texts(column) if re.fullmatch("[0-9]{1,18}", text)]
    if (usual := median(values or [0])) < 1000:
        raise refuse(
            f"The number after each request, typically {usual:g}, has no unit. Set "
            "`duration_unit` to `us` for Apache's %D or `s` for its %T, or `duration_column` to "
            "`none` if it is no duration."
        )
    warn(
        "The number after each request was read as Apache's %D, in microseconds. If it is not, "
        "set `duration_unit`, or `duration_column` to `none`."
    )
    return "us"


_ONE_SERVER = "Each job takes one server, however many processors it had."
_SPANS = "Every span is a job; `where` keeps those of one kind."
_SLURM_UNSERVED: dict[str, tuple[dict[str, str], ...]] = {
    "never started": (
        {"start": "Unknown|None|"},
        {"state": "PENDING|PD"},
        {"state": "CANCELLED.*|CA", "elapsed(raw)?": "[0:]+"},
    ),
    "had not ended": ({"end": "Unknown"}, {"state": "RUNNING|SUSPENDED|R|S"}),
}
_CONVENTIONS = [
    Convention(
        "Slurm sacct",
        "jobid(raw)? submit|eligible|start elapsed(raw)?|end elapsed(raw)?|state|partition|submit",
        "submit eligible start",
        "elapsedraw elapsed",
        "s",
        "cputime(raw)? totalcpu",
        parts=({"jobid(raw)?": r"\d[\d_+]*\..+"}, {"jobname": "batch|extern", "jobid": r".*\+"}),
        unserved=_SLURM_UNSERVED,
        note=_ONE_SERVER,
    ),
    Convention("", "submit start elapsed(raw)?|end", unserved=_SLURM_UNSERVED),
    Convention(
        "",
        "submittime runtime precedingjob thinktime",
        "submittime",
        "runtime",
        "s",
        "waittime cputime requestedtime",
        parts=({"status": "[234]"},),
        unserved={"never ran": ({"runtime": r"-1(\.0*)?"}, {"runtime": "0", "status": "5"})},
        note=_ONE_SERVER,
    ),
    Convention(
        "JMeter", "timestamp elapsed label", "timestamp", "elapsed", "ms", "latency connect"
    ),
    Convention(
        "HAProxy",
        "requestdate|acceptdate tw ta|tt",
        "requestdate acceptdate",
        "ta-tw tt-tw",
        "ms",
        "tr tc",
        unserved={"reached no server": ({"tw": "-1"}, {"tc": "-1"})},
        notices=({"tw": ""},),
    ),
    Convention(
        "AWS Application Load Balancer",
        "elb targetprocessingtime",
        "requestcreationtime time(stamp)?",
        "targetprocessingtime",
        "s",
        completions="time(stamp)?",
        unserved={"got no answer from a target": ({"targetprocessingtime": r"-1(\.0*)?"},)},
    ),
    Convention(
        "AWS Classic Load Balancer",
        "elb(name)? backendprocessingtime",
        "time(stamp)?",
        "backendprocessingtime",
        "s",
        unserved={"got no answer from a backend": ({"backendprocessingtime": r"-1(\.0*)?"},)},
    ),
    Convention(
        "AWS Network Load Balancer",
        "elb connectiontime tlshandshaketime",
        "time",
        "connectiontime",
        "ms",
        completions="time",
        note="Each connection is a job.",
    ),
    Convention("Amazon S3", "bucketowner totaltime", "time", "totaltime", "ms", "turnaroundtime"),
    Convention(
        "Azure Application Gateway",
        "(properties)?timetaken (properties)?serverresponselatency",
        "time(stamp)?",
        "(properties)?timetaken",
        "s",
        "(properties)?serverresponselatency",
    ),
    Convention("Squid", "squidresult elapsed", "time", "elapsed", "ms", completions="time"),
    Convention(
        "pino", "level time pid responsetime", "time", "responsetime", "ms", completions="time"
    ),
    Convention("HAR", "starteddatetime time timingswait", "starteddatetime", "time", "ms"),
    Convention("Vegeta", "attack seq timestamp latency", "timestamp", "latency", "ns"),
    Convention("hey", "responsetime dnsdialup offset", "offset", "responsetime", "s"),
    Convention("ApacheBench", "seconds ctime dtime ttime", "seconds", "ttime", "ms", "[cd]time"),
    Convention(
        "Envoy",
        "starttime duration responseflags|upstream(host|cluster|servicetime)",
        "starttime",
        "duration",
        "ms",
        ".*upstreamservicetime",
    ),
    Convention("CloudFront", "xedge.* timetaken", "time", "timetaken", "s", completions="time"),
    Convention(
        "",
        "timetaken cs(method|uri.*)|sc(status|bytes)|[cs]ip",
        "time",
        "timetaken",
        _w3c_unit,
        completions="time",
    ),
    Convention(
        "nginx",
        "timelocal|timeiso8601|msec|remoteaddr|bodybytessent|upstreamresponsetime|httpuseragent"
        "|apptime "
        "requesttime|reqtime|rt|upstreamresponsetime|urt",
        "msec timeiso8601 timelocal time(stamp)?",
        "requesttime reqtime rt upstreamresponsetime urt",
        "s",
        completions="msec|timeiso8601|timelocal|time(stamp)?|ts",
    ),
    Convention(
        "", "remoteaddr timelocal request status", "msec timelocal", completions="msec|timelocal"
    ),
    Convention("Apache", "remoteaddr time request timetaken", "time", "timetaken", _apache_unit),
    Convention("Caddy", "ts duration requesturi", "ts", "duration", "s", completions="ts"),
    Convention(
        "Traefik",
        "startutc|startlocal duration",
        "startlocal startutc",
        "duration",
        "ns",
        "originduration",
    ),
    Convention(
        "Elastic Common Schema",
        "eventduration ecsversion|httprequestmethod|eventdataset",
        "",
        "eventduration",
        "ns",
    ),
    Convention(
        "OpenTelemetry", "starttimeunixnano endtimeunixnano", "starttimeunixnano", note=_SPANS
    ),
    Convention(
        "Jaeger",
        "spanid operationname starttime duration",
        "starttime",
        "duration",
        "us",
        note=_SPANS,
    ),
    Convention(
        "Zipkin",
        "traceid localendpointservicename timestamp duration",
        "timestamp",
        "duration",
        "us",
        note=_SPANS,
    ),
]


def convention_of(table: Table) -> Convention:
    found = (c for c in _CONVENTIONS if all(named(table, mark) for mark in c.marks.split()))
    return next(found, Convention())
