"""How large a station's chain is, and what solving it takes, known without building it."""

from dataclasses import dataclass

import numpy as np

from solvers.context import check_size, reserve
from solvers.linalg.matrices import Array
from solvers.queues.station.chain import Station
from solvers.queues.station.servers import arrangements
from solvers.queues.system import Extent

_SECONDS_PER_OPERATION = 1e-10
_LONG_LINE = 10_000
_HALVED = 32
"""Of a long line of equal levels, halving leaves about one in so many, or fewer."""


def _remedy(service_phases: int, servers: int, arrival_phases: int) -> str:
    """Only what would help this request."""
    ways = [
        "fewer service phases (`moments` with an SCV of 0.5 or more has two)"
        * (service_phases > 2),
        "exponential service" * (service_phases == 2),
        "fewer arrival phases" * (arrival_phases > 2),
        "fewer servers" * (servers > 1),
    ]
    first = ", ".join(filter(None, ways))
    return f"Use {first}{' or ' * bool(first)}a smaller `capacity`."


def check_chain(
    arrival_phases: int, service_phases: int, servers: int, top: int
) -> tuple[int, float]:
    """The phases of the largest level and the states up to `top` jobs, within their limits."""
    phases = arrival_phases * int(arrangements(servers, service_phases))
    what = f"for {servers:,} servers and a service law of {service_phases:,} phases"
    remedy = _remedy(service_phases, servers, arrival_phases)
    check_size(phases, "phases", f"A level of the chain {what}", remedy)
    states = phases * (servers / service_phases + max(top - servers, 0) + 1)
    check_size(states, "states", f"The chain {what}", remedy)
    return phases, states


def _widths(station: Station) -> Array:
    """The phases of each level with a window, up to the first with every server busy."""
    assert station.window is not None
    return np.asarray(station.arrivals.size * (station.window.most - station.window.least + 1))


def counted(station: Station, top: int) -> tuple[int, float]:
    if station.window:
        widths = _widths(station)
        states = float(widths.sum() + widths[-1] * (top - station.servers))
        remedy = _remedy(2, station.servers, station.arrivals.size)
        check_size(states, "states", f"The chain for {station.servers:,} servers", remedy)
        return int(widths[-1]), states
    return check_chain(station.arrivals.size, station.service.size, station.servers, top)


@dataclass(frozen=True)
class Work:
    """The doubles that a solve holds, and its operations.

    The count of operations decides which engine answers and which model a fit takes. It is thus
    part of the answers, and must not follow the solver's speed: tune `extent` for that.
    """

    numbers: float
    operations: float


def work(station: Station, top: int) -> Work:
    servers, kinds, arrivals = station.servers, station.service.size, station.arrivals
    phases, states = counted(station, top)
    if station.gap is not None:
        return Work(12 * states, 1e3 * states + 1e5 * top * (phases > 1))
    thin = phases > max(128, 4 * arrivals.size) or (station.endless and arrivals.size > 128)
    if servers == 1 and thin:
        return Work(100 * states, 2e7 * top + 1e6 * phases)
    lower = servers / (2 * kinds - 1)
    if station.window:
        lower = float(((_widths(station) / phases) ** 2).sum())
    line = float(top - servers)
    if line > _LONG_LINE and not station.patience and len(arrivals.batches) == 1 and phases < 200:
        line = _LONG_LINE + line / _HALVED
    copies, levels = 1 + (len(arrivals.batches) > 1), servers + line
    return Work(
        phases**2 * (copies * (lower + line) + (40 if station.endless else 6))
        + 400 * levels
        + 10 * states * (line < top - servers),
        2e6 * levels + phases**3 * (lower + line + 40 * station.endless) + 500 * states,
    )


def _waiting_seconds(station: Station, top: int, phases: int) -> float:
    """Unless departures renew, the wait is followed through each place that may be taken."""
    room = top - station.servers
    if not room or (not station.patience and 1 in (station.servers, station.service.size)):
        return 0.0
    load = station.load()
    reach = 40.0 * (station.service.scv + station.arrivals.dispersion) / (abs(1.0 - load) + 1e-9)
    usual = room if station.patience else min(room, reach)
    each = 2e-4 + 2e-5 * phases / station.arrivals.size
    return usual * each + 2e-5 * room * (load > 1.0)


def extent(station: Station, top: int) -> Extent:
    """Of the chain cut at `top` jobs. Raises `TooLarge` if it is past a limit."""
    phases, needed = counted(station, top)[0], work(station, top)
    reserve(
        needed.numbers,
        f"A chain of {top + 1:,} levels of up to {phases:,} phases",
        _remedy(station.service.size, station.servers, station.arrivals.size),
    )
    seconds = _SECONDS_PER_OPERATION * needed.operations + _waiting_seconds(station, top, phases)
    return Extent(phases, top + 1, not station.endless, seconds)
