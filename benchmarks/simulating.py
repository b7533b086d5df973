"""W15: jobs simulated in a second, beside Ciw."""

from math import log, sqrt

import numpy as np

from benchmarks.timing import Row, ours, peak_mb, peer
from solvers.ahead import compile_ahead

_RATE, _SERVERS, _PEER_JOBS = 45.0, 50, 100_000
_NOISE = 0.06
"""The peer's short run gives the mean response to within this share."""


def _ciw() -> float:
    """The mean response, with lognormal service whose mean and SCV are 1."""
    import ciw

    ciw.seed(0)
    network = ciw.create_network(
        arrival_distributions=[ciw.dists.Exponential(_RATE)],
        service_distributions=[ciw.dists.Lognormal(-log(2) / 2, sqrt(log(2)))],
        number_of_servers=[_SERVERS],
    )
    run = ciw.Simulation(network)
    run.simulate_until_max_customers(_PEER_JOBS)
    return float(np.mean([job.exit_date - job.arrival_date for job in run.get_all_records()]))


def w15() -> list[Row]:
    """Both times are for a million jobs. Ours has every measure, with its margin."""
    model = {
        "kind": "queue",
        "arrivals": {"kind": "poisson", "rate": _RATE},
        "service": {"kind": "lognormal", "mean": 1, "scv": 1},
        "servers": _SERVERS,
    }
    compile_ahead()
    analysis = {"kind": "stationary", "method": "simulation"}
    seconds, result = ours({"model": model, "analysis": analysis}, 4.0)
    jobs, memory = result.diagnostics.iterations, peak_mb()
    peer_seconds, response = peer(_ciw)
    beyond_noise = max(abs(response / result.response.mean - 1.0) - _NOISE, 0.0)
    note = (
        f"{jobs / seconds:,.0f} jobs a second against {_PEER_JOBS / peer_seconds:,.0f}; mean "
        f"response {result.response.mean:.3f} against {response:.3f}"
    )
    times = 1e6 * peer_seconds / _PEER_JOBS, 1e6 * seconds / jobs
    return [Row("W15", "Ciw", *times, 200, beyond_noise, memory, note)]
