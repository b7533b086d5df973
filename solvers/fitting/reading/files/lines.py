"""Access logs, whose fields are found in each line by a pattern.

The patterns meet lines without tabs or escaped quotation marks, and so can look for one character
at a time, which is several times quicker than for a class of them.
"""

import re
from collections.abc import Callable, Sequence
from itertools import compress

import numpy as np

from solvers.fitting.reading.files.patterns import PatternSteps, found_in
from solvers.fitting.reading.files.table import SAMPLE_ROWS, Picked, Table

Fields = dict[str, PatternSteps]

ACCESS_LOG = "an access log"
_QUOTED = r'"[^"]*+"'
_VALUE = rf"(?>{_QUOTED}|\[[^\]]*+\]|[^ ]*+(?:(?:(?<=,) | : )[-\d][-\d.:,]*+(?![^ ]))*+)"
"""Quoted, bracketed, or a word; nginx lists the values of several upstreams as `0.1, 0.2`."""
_KEYED = rf"(?:{_QUOTED}|\[[^\]]*+\]|[^ ]*+(?: \d\d:\d\d[^ ]*+)?(?: [-+]\d{{4}}(?![^ ]))?)"
_KEY = re.compile(rf"(?<!\S)([A-Za-z_@][\w.@-]{{0,60}})={_KEYED}|{_QUOTED}")
_WORDS = rf'(?:(?:{_QUOTED}|[^ "]++)*+ ++)*?'
_LABEL = r"[A-Za-z_][\w.-]{0,60}"
_LEADING_TIME = r"\[?\d{4}[-/]\d\d[-/]\d\d[T ]\d\d:\d\d[\d:.,+Z-]*+\]?"
_MOST_FIELDS = 60
_LONGEST_LINE = 2**14
_KINDS = {
    "": "[^ ]++",
    "any": _VALUE,
    "quoted": _QUOTED,
    "number": r"[-+]?\d++(?:\.\d++)?",
    "date": r"\d[\w/.-]++[T: ]\d[^\]\" ]*+(?: [-+]\d{4})?",
}

_HAPROXY = r"(?:[^ ]*+ ){0,40}?(?=[^ ]++ \[\d\d/)"
_HAPROXY += r"{client} \[{%s:date}\] {frontend} {backend:[^ /]++}/{server} "
_BALANCED = " {elb} {client} {X} {request_processing_time:number} {X_processing_time:number} "
_BALANCED += "{response_processing_time:number} {elb_status_code} {X_status_code} "
_BALANCED += "{received_bytes} {sent_bytes} {request:quoted}"
_ENVOY = r"\[{start_time:date}\] {request:quoted} {response_code:number} {response_flags} "
_ENVOY_END = "{bytes_received:number} {bytes_sent:number} {duration:number} {upstream_service_time}"
_ENVOY_END += " {x_forwarded_for:quoted} {user_agent:quoted}"
_ALB = "{type:[a-z2]++} {time:date}" + _BALANCED.replace("X", "target")
_TEMPLATES = [
    _HAPROXY % "request_date"
    + "{TR:number}/{Tw:number}/{Tc:number}/{Tr:number}/{Ta:number} {status} {bytes_read} "
    + r'[^ ]++ [^ ]++ {termination_state}(?: [^"]*+)?{request:any}',
    _HAPROXY % "accept_date"
    + "{Tw:number}/{Tc:number}/{Tt:number} {bytes_read} {termination_state}",
    _ALB
    + " {user_agent:quoted} {ssl_cipher} {ssl_protocol} {target_group_arn} {trace_id:any} "
    + "{domain_name:any} {chosen_cert_arn:any} {matched_rule_priority} "
    + "{request_creation_time:date}",
    _ALB,
    "{time:date}" + _BALANCED.replace("X", "backend"),
    "{type:tls} {version:number} {time:date} {elb} {listener} {client} {destination} "
    + "{connection_time:number} {tls_handshake_time} {received_bytes} {sent_bytes}",
    r"{bucket_owner} {bucket} \[{time:date}\] {remote_ip} {requester} {request_id} "
    + r"{operation:[A-Z\d]++\.[^ ]++} {key} {request_uri:any} {http_status} {error_code} "
    + "{bytes_sent} {object_size} {total_time} {turn_around_time}",
    _ENVOY + _ENVOY_END,
    _ENVOY + "{response_code_details} {termination_details} {failure_reason:quoted} " + _ENVOY_END,
    _ENVOY + "{mixer_status:quoted} {failure_reason:quoted} " + _ENVOY_END,
    r"{time:\d{10}\.\d{3}} ++{elapsed:\d++} {client} {squid_result:[A-Z_]++}/{status:\d++} "
    + "{bytes} {method} {url}",
]
"""HAProxy's HTTP and TCP logs, those of AWS's three balancers and S3, Envoy's, Istio's, Squid's."""
_COMMON = r"{remote_addr} ++(?:[^ \[][^ ]*+ ++){1,12}+\[{time:date}\]"
_REQUEST = re.compile(r"[A-Z]{3,9} \S.*|-?")


def _fields(template: str) -> tuple[Fields, PatternSteps]:
    """The steps to each `{name:kind}` in a template, and those of the whole."""
    fields: Fields = {}
    steps: PatternSteps = ()
    parts = re.split(r"\{([A-Za-z]\w*)(?::((?:[^{}]|\{\d+\})*))?\}", template)
    for between, name, kind in zip(parts[::3], parts[1::3], parts[2::3], strict=False):
        fields[name] = steps = (*steps, between, _KINDS.get(kind or "", kind))
    return fields, (*steps, parts[-1])


def _most(test: Callable[[str], object], lines: list[str]) -> bool:
    return 2 * sum(bool(test(line)) for line in lines) > len(lines)


def _fits(steps: PatternSteps, lines: list[str]) -> bool:
    return _most(re.compile("".join(f"(?:{step})" for step in steps)).match, lines)


def _keyed(lines: list[str], start: PatternSteps = ()) -> Fields:
    names = dict.fromkeys(name for line in lines for name in _KEY.findall(line) if name)
    return {n: (*start, f"{_WORDS}{re.escape(n)}=", _KEYED) for n in list(names)[:_MOST_FIELDS]}


def _is_unnamed(name: str) -> bool:
    return name.startswith("field_")


def _common(lines: list[str]) -> Fields | None:
    """The common log format, with whatever a site has put among its fields or after them."""
    fields, start = _fields(_COMMON)
    if not _fits(start, lines):
        return None
    places = [start + (" ++", _VALUE) * k for k in range(1, _MOST_FIELDS)]
    values: dict[str, list[str]] = {}
    for place, (steps, cells) in enumerate(zip(places, found_in(lines, places), strict=True), 3):
        name = f"field_{place}"
        if "request" not in fields:
            quoted = _fits((*steps[:-1], '"'), lines)
            requests = any(" HTTP/" in cell for cell in cells) or _most(_REQUEST.fullmatch, cells)
            name = "request" if quoted and requests and set(cells) - {"-", ""} else name
        elif "status" not in fields:
            name = "status" if _most(re.compile(r"\d\d\d|-").fullmatch, cells) else name
        elif fields["status"] == steps[:-2] and _most(re.compile(r"\d+|-").fullmatch, cells):
            name = "bytes"
        if any(cells) and not _most(re.compile(r"[\w.-]+=").match, cells):
            fields[name] = steps
            values |= {name: cells} if _is_unnamed(name) else {}
    if "status" not in fields:
        return None
    keyed = _keyed(lines, start)
    values |= zip(keyed, found_in(lines, list(keyed.values())), strict=True)
    return _timed(fields | {name: keyed[name] for name in keyed if name not in fields}, values)


def _timed(fields: Fields, values: dict[str, list[str]]) -> Fields:
    """Name the fields by what they hold: nginx writes seconds with decimals, Apache integers."""

    def holding(pattern: str) -> list[str]:
        return [
            name for name, cells in values.items() if _most(re.compile(pattern).fullmatch, cells)
        ]

    def total(name: str) -> float:
        return sum(float(cell) for cell in values[name] if re.fullmatch(r"[0-9]+\.?[0-9]*", cell))

    names = dict.fromkeys(holding(r"\d{10}\.\d{3}")[:1], "msec")
    whole = [name for name in holding("[0-9]{1,12}") if _is_unnamed(name)]
    if seconds := holding(r"\d{1,6}\.\d{3,}"):
        names["time"] = "time_local"
        if all(map(_is_unnamed, seconds)):
            names[max(seconds, key=total)] = "request_time"
    elif both := holding(r"\d+/\d+"):
        fields["duration_us"] = (*fields[both[0]][:-1], r"\**+\d++/", r"\d++")
    elif with_unit := [name for name in holding(r"[\d.]+[mµun]?s") if _is_unnamed(name)]:
        names[with_unit[0]] = "duration"
    elif len(whole) == 1:
        names[whole[0]] = "time_taken"
    elif len(whole) == 2:
        short, long = sorted(whole, key=total)
        pairs = zip(values[short], values[long], strict=True)
        if all(a == (b[:-6] or "0") for a, b in pairs):
            names[long] = "duration_us"
    return {names.get(name, name): steps for name, steps in fields.items()}


def _pairs(lines: list[str]) -> Fields | None:
    """Lines of `key=value`, which may start with a time."""
    start = re.compile(rf"[\w.@-]+=|{_LEADING_TIME} ")
    if not _most(lambda line: start.match(line) and _keyed([line]), lines[:20]):
        return None
    fields = _keyed(lines)
    if _most(re.compile(_LEADING_TIME).match, lines):
        fields = {"timestamp": (_LEADING_TIME,)} | fields
    return fields if len(fields) > 1 else None


def _labelled(lines: list[str]) -> Fields | None:
    """LTSV: values after `label:`, parted by tabs."""
    if not _most(re.compile(rf"{_LABEL}:[^\t]*+(?:\t{_LABEL}:[^\t]*+)+").fullmatch, lines):
        return None
    names = dict.fromkeys(cell.partition(":")[0] for line in lines for cell in line.split("\t"))
    return {n: (rf"(?:[^\t]*+\t)*?{re.escape(n)}:", r"[^\t]*+") for n in list(names)[:_MOST_FIELDS]}


def _templated(lines: list[str]) -> Fields | None:
    return next((fields for fields, whole in map(_fields, _TEMPLATES) if _fits(whole, lines)), None)


def _plain(text: str) -> str:
    if "\\" in text:
        text = text.replace("\\\\", r"\x5C").replace(r"\"", r"\x22")
    return text.replace("\t", " ")


def access_log(text: str) -> Table | None:
    first = text[: SAMPLE_ROWS * _LONGEST_LINE].split("\n", SAMPLE_ROWS)[:SAMPLE_ROWS]
    head = [line[:_LONGEST_LINE] for line in first if line.strip() and line[0] != "#"]
    kind, fields = "LTSV", _labelled(head)
    if not fields:
        head = list(map(_plain, head))
        kind, fields = ACCESS_LOG, _templated(head) or _common(head)
    if not fields:
        kind, fields = "key=value lines", _pairs(head)
    if not fields:
        return None
    patterns = list(fields.values())

    def pick(columns: Sequence[int]) -> Picked:
        lines = (text if kind == "LTSV" else _plain(text)).split("\n")
        filled = [line.lstrip()[:1] not in "#" for line in lines]
        found = found_in(list(compress(lines, filled)), [patterns[k] for k in columns])
        return Picked(np.flatnonzero(filled) + 1, found, {})

    sample = zip(*found_in(head, patterns), strict=True)
    return Table(kind, list(fields), list(map(list, sample)), pick)
