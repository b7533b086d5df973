"""Stored format 1: what lies in Redis.

Under `PREFIX`:

- `job:ID`, a hash for a job that is queued or running. It has no expiry, so it is never evicted.
  It may name its `owner`, and count the `callers` who can withdraw from it.
- `end:ID`, how a job ended: one `Ending` letter and then JSON. It expires, and may be evicted.
- `queued` and `running`, sorted sets of ids by when each is next checked; `bytes`, their size.
- `jobs_by_key` and `bytes_by_key`, what each API key holds of those, by its fingerprint.
- `hosts`, the worker hosts that are alive; `metrics`, counts of outcomes and solve times.

RQ's queues hold only tickets, which name a job. A lost ticket is written again, and a spare one
finds nothing to claim. A new format takes a new prefix, and must bring a migration from this one.
"""

from enum import Enum
from importlib.resources import files
from typing import Any

FORMAT = 1
PREFIX = f"sojourn:{FORMAT}:"
ENDED_CHANNEL = f"{PREFIX}ended"
HOSTS = f"{PREFIX}hosts"
METRICS = f"{PREFIX}metrics"

QUICK, LONG = "quick", "long"
"""The lanes. Each host keeps one worker for quick jobs alone."""

SOLVE_BUCKETS = (0.001, 0.01, 0.1, 1.0, 10.0, 100.0, float("inf"))

_SHARED_KEYS = [
    PREFIX + name
    for name in ("queued", "running", "bytes", "metrics", "jobs_by_key", "bytes_by_key")
]
_STORED = """
local function stored(key)
  local size = redis.call('STRLEN', key)
  if size > 65536 and redis.call('GETRANGE', key, 0, 0) == 'D' then return size end
  return redis.call('GET', key)
end
"""
"""An ending, or only the size of a large result: Redis counts replies against its memory."""
LOOKUP_SCRIPT = f"""{_STORED}
local found = {{}}
for k, key in ipairs(KEYS) do found[k] = stored(key) end
return found
"""
_OPERATIONS = _STORED + files("sojourn_workers").joinpath("jobs.lua").read_text()
ADMITTING_SCRIPT = _OPERATIONS
"""A full Redis refuses this one's first write."""
SCRIPT = f"#!lua flags=allow-oom\n{_OPERATIONS}"
"""Runs even when Redis is full, so that accepted jobs still end and free their room."""


class Ending(bytes, Enum):
    DONE = b"D"
    REFUSED = b"R"
    """The model's own fault, so it is served from the cache."""
    FAILED = b"F"
    """Anything else. The same request is tried afresh."""
    CANCELLED = b"C"


def queue_name(lane: str) -> str:
    return f"sojourn-{FORMAT}-{lane}"


def job_key(job_id: str) -> str:
    return f"{PREFIX}job:{job_id}"


def end_key(job_id: str) -> str:
    return f"{PREFIX}end:{job_id}"


def operation(name: str, job_id: str, *arguments: str | bytes | float) -> tuple[list[str], Any]:
    """The keys and the arguments with which a script runs one operation of jobs.lua."""
    keys = [*_SHARED_KEYS, job_key(job_id), end_key(job_id)]
    return keys, [ENDED_CHANNEL, name, job_id, *arguments]
