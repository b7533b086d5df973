"""How large a station's chain is, and what solving it takes, known without building it."""

from dataclasses import dataclass

from solvers.context import check_size, reserve
from solvers.queues.station.chain import Station
from solvers.queues.station.servers import arrangements
from solvers.queues.system import Extent

_SECONDS_PER_OPERATION = 1e-10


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


def counted(station: Station, top: int) -> tuple[int, float]:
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
    levels = servers / (2 * kinds - 1) + top - servers
    copies = 1 + (len(arrivals.batches) > 1)
    return Work(
        phases**2 * (copies * levels + (40 if station.endless else 6)) + 400 * top,
        2e6 * top + phases**3 * (levels + 40 * station.endless),
    )


def extent(station: Station, top: int) -> Extent:
    """Of the chain cut at `top` jobs. Raises `TooLarge` if it is past a limit."""
    phases, needed = counted(station, top)[0], work(station, top)
    reserve(
        needed.numbers,
        f"A chain of {top + 1:,} levels of up to {phases:,} phases",
        _remedy(station.service.size, station.servers, station.arrivals.size),
    )
    return Extent(phases, top + 1, not station.endless, _SECONDS_PER_OPERATION * needed.operations)
