"""The requests in `examples/`, with their titles."""

import json
from functools import cache
from pathlib import Path
from typing import Any

_TITLES = {
    "bursty_queue": "Bursty traffic on eight servers",
    "single_server": "One server, modulated arrivals and Erlang service",
    "call_center": "A call center whose callers hang up",
    "service_level": "How many agents answer 80% of calls in 20 s, when callers hang up?",
    "timeout": "A pool whose requests time out",
    "finite_buffer": "Batches into a finite buffer",
    "pareto_32_servers": "Pareto-like arrivals on 32 servers (Brandwajn and Begin)",
    "size_servers": "How many servers hold a p99 wait of 1.5?",
    "sweep_load": "The wait as traffic grows, for three sizes",
    "servers_by_load": "How many servers does each load need?",
    "schedule_day": "A morning of changing calls and agents",
    "staff_day": "How many agents in each half hour, once calls carry over?",
    "backlog_drains": "A backlog of 60 jobs drains",
    "slotted_transient": "A slotted D-MAP/PH/1 queue from every start (Van Velthoven et al.)",
    "priority": "Two classes with preemptive priority (Pérez and Van Houdt)",
    "classes": "Three classes on one server, with priority",
    "size_classes": "How many agents meet a target for each class?",
    "correlated_service": "One server whose slow jobs come together",
    "fluid": "A buffer fed by two on-off sources",
    "overflow": "A full queue overflows into a second (Pérez and Van Houdt)",
    "longest_queue": "Serve the longer of two queues",
    "feedback": "Jobs that may need a second pass",
    "state_dependent": "Servers that slow down under load",
    "qbd": "A QBD given by its blocks",
    "qbd_matrices": "G, R and U of a QBD",
    "mg1": "A chain of M/G/1 type",
    "gim1": "A chain of GI/M/1 type",
    "relay_node": "A slotted relay node: batches of up to 200, re-blocked",
    "level_dependent": "A finite chain with levels of different sizes",
    "lattice_walk": "A lattice walk, by counting paths",
}


def folder() -> Path:
    """A wheel holds the examples inside this package; a checkout has them at its top."""
    packaged = Path(__file__).with_name("example_requests")
    return packaged if packaged.is_dir() else Path(__file__).parents[2] / "examples"


@cache
def examples() -> list[dict[str, Any]]:
    return [
        {
            "name": name,
            "title": title,
            "request": json.loads((folder() / f"{name}.json").read_bytes()),
        }
        for name, title in _TITLES.items()
    ]
