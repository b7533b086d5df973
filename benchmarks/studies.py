"""The papers' own comparisons, `auto` against named methods, growth with size, and fitting."""

import itertools
import tracemalloc
from collections.abc import Callable
from contextlib import suppress
from typing import Any

import numpy as np

from benchmarks import models
from benchmarks.fitting import fitting as fitting
from benchmarks.models import Spec
from benchmarks.timing import best_of, header, line, ours
from solvers import SojournError, fit, solve


def _stationary(model: Spec, **options: Any) -> Spec:
    return {"model": model, "analysis": {"kind": "stationary", **options}}


def censored() -> None:
    """Seconds for G or R by the censored chain, by dense cyclic reduction and by `auto`."""
    header(["Model", "Load", "cyclic_reduction", "censored", "auto", "Largest difference"])
    workloads = {
        "Priority, m = 808": (models.two_stream_priority, "G"),
        "Overflow, m = 808": (models.overflow_blocks, "R"),
        "Batch priority, m = 164": (lambda load: models.batch_priority(load, 5, 20), "G"),
    }
    for (name, (build, which)), load in itertools.product(workloads.items(), (0.1, 0.5, 0.9)):
        runs = [
            ours(models.matrix_request(build(load), which, method=m), 0.3)
            for m in ("cyclic_reduction", "censored", "auto")
        ]
        found = [models.as_matrix(getattr(result, which)) for _, result in runs]
        line(
            [
                name,
                load,
                *(seconds for seconds, _ in runs),
                max(abs(f - found[0]).max() for f in found),
            ]
        )


def routes() -> None:
    """Seconds for the whole distribution of the batch priority queue, by each route."""
    names = ("ramaswami", "fft", "censored")
    header(["Batches to", "Buffer", *names])
    for longest, room in ((5, 20), (15, 50)):
        model = models.batch_priority_queue(0.9, longest, room)
        line([longest, room, *(ours(_stationary(model, route=route), 0.3)[0] for route in names)])


def _classic(name: str, size: int) -> tuple[Spec, Any]:
    """The model's lattice walk, and its blocks between levels with `size` stages."""
    from scipy import sparse

    ones, rate = np.ones(size - 1), 0.3 if name == "priority" else 0.4
    rising = rate * ones * np.append(1 + (name == "longest"), ones[1:])
    moves = sparse.diags_array([rising, ones], offsets=[1, -1], format="csr")
    down = sparse.csr_array(([1.0], ([0], [int(name == "longest")])), shape=(size, size))
    up = 0.4 * sparse.eye_array(size, k=-(name == "longest"), format="csr")
    rates = {"up": rate, "down": 1, "right" if name == "priority" else "right_down": 0.4}
    return {"kind": "lattice_walk", "size": size, "rates": rates}, models.balanced(
        down, moves, [up]
    )


def lumping() -> None:
    """Seconds for the rate matrix as it grows, and the exponent of that growth."""
    sizes = (200, 400, 800, 1600)
    header(["Model", "Method", *map(str, sizes), "Exponent"])
    methods = ("successive_lumping", "lattice_path", "power_series", "cyclic_reduction")
    for name, method in itertools.product(("priority", "longest"), methods):
        times = []
        for size in sizes:
            walk, blocks = _classic(name, size)
            request = {"model": walk, "analysis": {"kind": "matrices", "method": method}}
            times.append(
                ours(
                    request
                    if method in methods[1:3]
                    else models.matrix_request(blocks, "R", method=method),
                    0.3,
                )[0]
            )
        line([name, method, *times, float(np.polyfit(np.log(sizes), np.log(times), 1)[0])])


def erlangization() -> None:
    """Seconds for all 102 starts to level 50 and for one, with the estimated and the true error."""
    header(
        [
            "t",
            "Stages",
            "All starts",
            "One start",
            "exact, all starts",
            "Estimated error",
            "True error",
        ]
    )
    for slots, stages in ((50, 49), (500, 100), (5000, 100)):
        exact = {"kind": "transient", "at": [slots], "start": {"levels_up_to": 50}}
        every = exact | {"method": "erlangization", "stages": stages}
        one = every | {"start": {"level": 50, "phase": 0}}
        (a, rough), (b, _), (c, true) = (
            ours({"model": models.SLOTTED, "analysis": x}, 0.3) for x in (every, one, exact)
        )
        pairs = zip(rough.runs, true.runs, strict=True)
        lists = ([run.points[0].in_system.distribution for run in pair] for pair in pairs)
        error = max(abs(x - y) for pair in lists for x, y in zip(*pair, strict=False))
        line([slots, stages, a, b, c, rough.diagnostics.truncation_error, error])


def _in_turn(blocks: Any, methods: list[str]) -> tuple[dict[str, float], dict[str, str]]:
    """Each method's least time for G, and what ran. Those in contention take five turns."""
    requests = {method: models.matrix_request(blocks, "G", method=method) for method in methods}
    times: dict[str, float] = {}
    ran = {}
    for _ in range(5):
        for method in methods:
            with suppress(SojournError):
                seconds, result = ours(requests[method], 0.01)
                times[method] = min(seconds, times.get(method, np.inf))
                ran[method] = result.diagnostics.method
        methods = [method for method in times if times[method] < 2 * times["auto"]]
    return times, ran


def auto() -> None:
    """`auto` beside the best named method for G, on a grid of random QBDs; the worst rows."""
    rows = []
    for size, share, band, load in itertools.product(
        (8, 32, 100, 200, 400), (0.02, 0.1, 0.3, 1), (2, None), (0.1, 0.9, 0.999)
    ):
        rank = max(int(share * size), 2)
        blocks = models.random_blocks(size, load, rank, band)
        methods = ["cyclic_reduction", "logarithmic_reduction"] + ["newton"] * (rank <= 60)
        methods += ["censored"] * (rank <= 40) + ["functional_iteration"] * (load < 0.99)
        times, ran = _in_turn(blocks, ["auto", *methods])
        best = min(set(times) - {"auto"}, key=times.__getitem__)
        rows.append(
            [times["auto"] / times[best], size, rank, band or "dense", load, ran["auto"], best]
        )
    header(
        [
            f"Slower by (worst of {len(rows)})",
            "Phases",
            "Down columns",
            "Band",
            "Load",
            "auto ran",
            "Best",
        ]
    )
    for row in sorted(rows, key=lambda row: -row[0])[:8]:
        line(row)


def _birth_and_death(levels: int) -> Spec:
    inner = {
        "down": [[1, 0.2], [0.1, 1]],
        "local": [[-2.5, 0.3], [0.4, -2.7]],
        "up": [[1, 0], [0, 1.2]],
    }
    first = {"local": [[-1.3, 0.3], [0.4, -1.6]], "up": inner["up"]}
    last = {"down": inner["down"], "local": [[-1.5, 0.3], [0.4, -1.5]]}
    return {
        "model": {
            "kind": "level_dependent",
            "time": "continuous",
            "levels": [first, *[inner] * (levels - 2), last],
        }
    }


def _log(rows: int) -> bytes:
    rng = np.random.default_rng(0)
    rates = np.repeat(rng.choice([1.0, 6.0], rows // 50), 50)
    columns = np.cumsum(rng.exponential(1 / rates)), rng.lognormal(-0.5, 1, rows)
    return (
        "time,duration\n" + "".join(f"{t:.6f},{d:.6f}\n" for t, d in zip(*columns, strict=True))
    ).encode()


def growth() -> None:
    """Time and memory at ten times the usual size."""
    one = {"kind": "exponential", "mean": 1}

    requests: dict[tuple[str, int, str], Callable[[int], Any]] = {
        ("Service phases, MAP/PH/1", 150, "n"): lambda n: {
            "model": models.many_servers(1, 0.8)
            | {"service": {"kind": "erlang", "phases": n, "mean": 1}}
        },
        ("Levels, level_dependent", 10_000, "n"): _birth_and_death,
        ("Servers, E16/M/c", 10_000, "n"): lambda n: {
            "model": {
                "kind": "queue",
                "servers": n,
                "arrivals": {
                    "kind": "renewal",
                    "interarrival": {"kind": "erlang", "phases": 16, "mean": 1.1 / n},
                },
                "service": one,
            }
        },
        ("Servers, MAP/H2/c", 32, "n⁴"): lambda n: {"model": models.many_servers(n, 0.85)},
        ("Batch size, BMAP/H2/1", 50, "n²"): lambda n: {
            "model": models.many_servers(1, 1.6 / n)
            | {"arrivals": models.bursty(1.6 / n, 5, 0.5) | {"batch_sizes": [1 / n] * n}}
        },
        ("Horizon, slotted queue", 5000, "1"): lambda n: {
            "model": models.SLOTTED,
            "analysis": {"kind": "transient", "at": [n], "start": {"level": 20}},
        },
        ("Log rows", 100_000, "n"): _log,
    }
    header(["What grows", "From", "Needs", "Seconds", "At ten times", "MB", "At ten times"])
    for (name, usual, needs), build in requests.items():
        times, peaks = [], []
        for size in (usual, 10 * usual):
            request = build(size)
            work = fit if isinstance(request, bytes) else solve
            times.append(best_of(lambda: work(request), 0.5)[0])  # noqa: B023
            tracemalloc.start()
            work(request)
            peaks.append(tracemalloc.get_traced_memory()[1] / 2**20)
            tracemalloc.stop()
        line([name, f"{usual:,}", needs, *times, *peaks])
