"""Access logs, whose fields are found in each line by a pattern.

Each column has a pattern of its own, with one group, which goes no further into the line than it
must. A line that does not match has nothing in that column.
"""

import re
from collections.abc import Callable, Sequence
from itertools import compress

import numpy as np

from solvers.fitting.reading.table import SAMPLE_ROWS, Picked, Table

Fields = dict[str, str]

_QUOTED = r'"[^"\\\n]*+(?:\\.[^"\\\n]*+)*+"'
_VALUE = rf"(?>{_QUOTED}|\[[^\]\n]*+\]|\S*+(?:(?:(?<=,) | : )[-\d][-\d.:,]*+(?!\S))*+)"
"""Quoted, bracketed, or a word; nginx lists the values of several upstreams as `0.1, 0.2`."""
_KEYED = rf"(?:{_QUOTED}|\[[^\]\n]*+\]|\S*+(?: \d\d:\d\d\S*+)?(?: [-+]\d{{4}}(?!\S))?)"
_KEY = re.compile(rf"(?<!\S)([A-Za-z_@][\w.@-]{{0,60}})={_KEYED}|{_QUOTED}")
_WORDS = rf'(?:(?:[^\s"]++|{_QUOTED})*+[ \t]++)*?'
_LEADING_TIME = r"\[?\d{4}[-/]\d\d[-/]\d\d[T ]\d\d:\d\d[\d:.,+Z-]*+\]?"
_MOST_FIELDS = 60
_LONGEST_LINE = 2**14
_KINDS = {
    "": r"\S++",
    "any": _VALUE,
    "quoted": _QUOTED,
    "number": r"[-+]?\d++(?:\.\d++)?",
    "date": r"\d[\w/.-]++[T: ]\d[^\]\"\s]*+(?: [-+]\d{4})?",
}

_HAPROXY = r"(?:[^\n]{0,200}? )??{client} \[{%s:date}\] {frontend} {backend:[^\s/]++}/{server} "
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
    + r'\S++ \S++ {termination_state}(?: [^"\n]*+)?{request:any}',
    _HAPROXY % "accept_date"
    + "{Tw:number}/{Tc:number}/{Tt:number} {bytes_read} {termination_state}",
    _ALB
    + " {user_agent:quoted} {ssl_cipher} {ssl_protocol} {target_group_arn} {trace_id:any} "
    + "{domain_name:any} {chosen_cert_arn:any} {matched_rule_priority} "
    + "{request_creation_time:date}",
    _ALB,
    "{time:date}" + _BALANCED.replace("X", "backend"),
    _ENVOY + _ENVOY_END,
    _ENVOY + "{response_code_details} {termination_details} {failure_reason:quoted} " + _ENVOY_END,
    _ENVOY + "{mixer_status:quoted} {failure_reason:quoted} " + _ENVOY_END,
]
"""HAProxy's HTTP and TCP logs, AWS's application and classic balancers, Envoy's and Istio's."""
_COMMON = r"{remote_addr} (?:[^\s\[]\S*+ +){1,8}+\[{time:date}\] +"
_COMMON += r"(?:[^\s\"]++ |\"[^\s\"]*+\" )*?{request:quoted} +{status:\d\d\d|-}(?!\S)"


def _fields(template: str) -> tuple[Fields, str]:
    """The pattern of each `{name:kind}` in a template, and that of the whole."""
    fields, before = {}, ""
    parts = re.split(r"\{([A-Za-z]\w*)(?::([^}]*))?\}", template)
    for between, name, kind in zip(parts[::3], parts[1::3], parts[2::3], strict=False):
        pattern = _KINDS.get(kind or "", kind)
        fields[name] = f"{before}{between}({pattern})"
        before += f"{between}(?:{pattern})"
    return fields, before + parts[-1]


def _column(pattern: str, text: str) -> list[str]:
    found: list[str] = re.findall(rf"^(?:{pattern})?.*", text, re.MULTILINE)
    return [cell.strip('"[], ') for cell in found]


def _most(test: Callable[[str], object], lines: list[str]) -> bool:
    return 2 * sum(bool(test(line)) for line in lines) > len(lines)


def _keyed(lines: list[str]) -> Fields:
    names = dict.fromkeys(name for line in lines for name in _KEY.findall(line) if name)
    return {n: rf"{_WORDS}{re.escape(n)}=({_KEYED})" for n in list(names)[:_MOST_FIELDS]}


def _common(lines: list[str]) -> Fields | None:
    """The common log format, and whatever a site has added after it."""
    fields, start = _fields(_COMMON)
    if not _most(re.compile(start).match, lines):
        return None
    head, known = "\n".join(lines), len(fields)
    values: dict[str, list[str]] = {}
    for k in range(_MOST_FIELDS):
        pattern = rf"{start}(?:[ \t]++{_VALUE}){{{k}}}[ \t]++({_VALUE})"
        cells = _column(pattern, head)
        if not any(cells):
            break
        if not _most(re.compile(r"[\w.-]+=").match, cells):
            name = str(known + k + 1) if k else "bytes"
            fields[name], values[name] = pattern, cells
    keyed = _keyed([re.sub(start, "", line, count=1) for line in lines])
    values |= {name: _column(pattern, head) for name, pattern in keyed.items()}
    values.pop("bytes", None)
    return _timed(keyed | fields if "time" in keyed else fields | keyed, values)


def _timed(fields: Fields, values: dict[str, list[str]]) -> Fields:
    """Name the fields by what they hold: nginx writes seconds with decimals, Apache integers."""

    def holding(pattern: str) -> list[str]:
        return [
            name for name, cells in values.items() if _most(re.compile(pattern).fullmatch, cells)
        ]

    def total(name: str) -> float:
        return sum(float(cell) for cell in values[name] if re.fullmatch(r"[0-9]+\.?[0-9]*", cell))

    names = dict.fromkeys(holding(r"\d{10}\.\d{3}")[:1], "msec")
    whole = [name for name in holding("[0-9]{1,12}") if name.isdigit()]
    if seconds := holding(r"\d{1,6}\.\d{3,}"):
        names["time"] = "time_local"
        if all(map(str.isdigit, seconds)):
            names[max(seconds, key=total)] = "request_time"
    elif both := holding(r"\d+/\d+"):
        before, _, _ = fields[both[0]].rpartition(f"({_VALUE})")
        fields["duration_us"] = before + r"\d++/(\d++)"
    elif with_unit := [name for name in holding(r"[\d.]+[mµun]?s") if name.isdigit()]:
        names[with_unit[0]] = "duration"
    elif len(whole) == 1:
        names[whole[0]] = "time_taken"
    elif len(whole) == 2:
        short, long = sorted(whole, key=total)
        pairs = zip(values[short], values[long], strict=True)
        if all(a == (b[:-6] or "0") for a, b in pairs):
            names[long] = "duration_us"
    return {names.get(name, name): pattern for name, pattern in fields.items()}


def _pairs(lines: list[str]) -> Fields | None:
    """Lines of `key=value`, which may start with a time."""
    start = re.compile(rf"[\w.@-]+=|{_LEADING_TIME} ")
    if not _most(lambda line: start.match(line) and _keyed([line]), lines[:20]):
        return None
    fields = _keyed(lines)
    if _most(re.compile(_LEADING_TIME).match, lines):
        fields = {"timestamp": f"({_LEADING_TIME})"} | fields
    return fields if len(fields) > 1 else None


def _templated(lines: list[str]) -> Fields | None:
    for fields, whole in map(_fields, _TEMPLATES):
        if _most(re.compile(whole).match, lines):
            return fields
    return None


def access_log(text: str) -> Table | None:
    first = text[: SAMPLE_ROWS * _LONGEST_LINE].split("\n", SAMPLE_ROWS)[:SAMPLE_ROWS]
    head = [line[:_LONGEST_LINE] for line in first if line.strip() and line[0] != "#"]
    fields = _templated(head) or _common(head)
    kind = "an access log" if fields else "key=value lines"
    if not (fields := fields or _pairs(head)):
        return None
    patterns = list(fields.values())

    def pick(columns: Sequence[int]) -> Picked:
        filled = np.array([line.lstrip()[:1] not in "#" for line in text.split("\n")])
        keep = filled.tolist()
        found = [list(compress(_column(patterns[k], text), keep)) for k in columns]
        return Picked(np.flatnonzero(filled) + 1, found, {})

    sample = zip(*(_column(pattern, "\n".join(head)) for pattern in patterns), strict=True)
    return Table(kind, list(fields), list(map(list, sample)), pick)
