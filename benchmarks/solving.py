"""W1 to W10: `solvers.solve` beside the fastest peer. Ours runs first, to show its memory."""

from typing import Any

import numpy as np
from scipy import sparse

import sojourn
from benchmarks import models
from benchmarks.timing import Row, best_of, ours, peak_mb, peer
from solvers.linalg import pencil

YARDSTICK = "BuTools on W1"


def _butools(blocks: Any, which: str) -> tuple[float, Any]:
    from line_solver.lib.thirdparty.butools.mam import QBDFundamentalMatrices

    down, local, up = (
        np.asmatrix(block.toarray()) for block in (blocks[0], blocks[1], blocks[2][0])
    )
    return peer(lambda: np.asarray(QBDFundamentalMatrices(down, local, up, which)))


def yardstick() -> float:
    """BuTools' seconds on W1, for questions that no peer answers."""
    return _butools(models.two_stream_priority(0.9), "G")[0]


def _residual(blocks: Any, matrix: Any, which: str) -> float:
    """The largest row sum of the equation's left side, over the largest rate."""
    down, local, ups = blocks
    if which == "R":
        left = ups[0] + matrix @ local + matrix @ (matrix @ down)
    else:
        left = 0 * local
        for block in [*ups[::-1], local]:
            left = (left + block) @ matrix
        left = left + down
    return float(abs(left).sum(axis=1).max() / abs(local).max())


def _beside_butools(name: str, blocks: Any, which: str, target: float) -> Row:
    pencil.first_run()
    seconds, result = ours(models.matrix_request(blocks, which))
    memory, found = peak_mb(), models.as_matrix(getattr(result, which))
    peer_seconds, expected = _butools(blocks, which)
    note = f"{result.diagnostics.method}, residual {_residual(blocks, found, which):.1e}"
    return Row(
        name, "BuTools", peer_seconds, seconds, target, abs(found - expected).max(), memory, note
    )


def w1() -> list[Row]:
    return [_beside_butools("W1", models.two_stream_priority(0.9), "G", 200)]


def w2() -> list[Row]:
    return [
        _beside_butools(f"W2, load {load}", models.overflow_blocks(load), "R", 200)
        for load in (0.1, 0.9)
    ]


def w3() -> list[Row]:
    pencil.first_run()
    blocks = down, local, ups = models.batch_priority(0.9, 5, 20)
    seconds, result = ours(models.matrix_request(blocks, "G"))
    memory, found, rate = peak_mb(), models.as_matrix(result.G), abs(local).max()
    from line_solver.lib.thirdparty.smc import mg1_fi

    staying = local + rate * sparse.eye_array(local.shape[0])
    stochastic = sparse.hstack([down, staying, *ups]).toarray() / rate
    note = f"{result.diagnostics.method}, residual {_residual(blocks, found, 'G'):.1e}"
    peer_seconds, expected = peer(lambda: mg1_fi(stochastic, "ShiftU-Based"))
    difference = abs(found - expected).max()
    return [Row("W3", "mg1_fi with shift", peer_seconds, seconds, 40, difference, memory, note)]


def w4() -> list[Row]:
    """No peer solves it, so the answer is checked against the censored method and route."""
    seconds, result = ours({"model": models.batch_priority_queue(0.9, 15, 50)})
    memory, low = peak_mb(), result.low.in_system
    by_other_route = ours(
        {
            "model": models.batch_priority_queue(0.9, 15, 50),
            "analysis": {"kind": "stationary", "method": "censored", "route": "censored"},
        },
        0,
    )[1]
    difference = abs(low.mean / by_other_route.low.in_system.mean - 1)
    return [
        Row(
            "W4",
            YARDSTICK,
            yardstick(),
            seconds,
            1,
            difference,
            memory,
            f"{len(low.distribution):,} levels",
        )
    ]


def w5() -> list[Row]:
    return [_beside_butools("W5", models.random_blocks(800, 0.9), "G", 2)]


def w6() -> list[Row]:
    rate, gap = 0.9 * 256, {"kind": "erlang", "phases": 16, "mean": 1 / (0.9 * 256)}
    model = {
        "kind": "queue",
        "servers": 256,
        "arrivals": {"kind": "renewal", "interarrival": gap},
        "service": {"kind": "exponential", "rate": 1},
    }
    seconds, result = ours({"model": model})
    memory, matrix = peak_mb(), 16 * rate * (np.eye(16, k=1) - np.eye(16))
    from line_solver.api.qsys.phmc import qsys_phmc

    peer_seconds, expected = peer(lambda: qsys_phmc(np.eye(16)[0], matrix, 1.0, 256))
    difference = abs(result.in_system.mean / expected["mean_queue_length"] - 1)
    return [
        Row(
            "W6",
            "LINE qsys_phmc",
            peer_seconds,
            seconds,
            500,
            difference,
            memory,
            result.diagnostics.method,
        )
    ]


def w7() -> list[Row]:
    seconds, result = ours({"model": models.many_servers(64, 0.85)})
    memory = peak_mb()
    from most_queue.random.map_ph import MAPParams, PHParams
    from most_queue.theory.matrix.map_phc import MapPhCCalc

    def work() -> float:
        calculator = MapPhCCalc(64)
        calculator.set_sources(MAPParams(*models.bursty_blocks(0.85 * 64, 5, 0.5)))
        calculator.set_servers(PHParams(*models.two_phases(1, 4)))
        return float(calculator.get_w()[0])

    peer_seconds, expected = peer(work)
    return [
        Row(
            "W7",
            "most-queue MapPhCCalc",
            peer_seconds,
            seconds,
            50,
            abs(result.wait.mean / expected - 1),
            memory,
            result.diagnostics.method,
        )
    ]


def w8() -> list[Row]:
    """One point of the CDF, since the peer takes a large matrix exponential for each."""
    times = [1.0]
    seconds, result = ours(
        {"model": models.many_servers(32, 0.8), "analysis": {"kind": "stationary", "times": times}}
    )
    memory = peak_mb()
    from line_solver.api.qsys.mapphc import qsys_mapphc

    parts = (*models.bursty_blocks(0.8 * 32, 5, 0.5), *models.two_phases(1, 4))
    peer_seconds, expected = peer(lambda: qsys_mapphc(*parts, 32, num_w_moms=2, w_points=times))
    difference = abs(1 - np.array(result.wait.cdf) - expected.waitingTimeCCDF).max()
    return [
        Row(
            "W8",
            "LINE qsys_mapphc",
            peer_seconds,
            seconds,
            2500,
            difference,
            memory,
            result.diagnostics.method,
        )
    ]


def _stepped(slots: int, levels: int) -> Any:
    """The level probabilities of the slotted queue, from 102 starts, one slot at a time."""
    d0, d1 = (np.array(models.SLOTTED["arrivals"][name]) for name in ("d0", "d1"))
    initial, stay = (np.array(models.SLOTTED["service"][name]) for name in ("initial", "matrix"))
    ends, first = 1 - stay.sum(axis=1, keepdims=True), sparse.eye_array(1, levels)
    body = models.kron(sparse.eye_array(levels), np.kron(d0, stay) + np.kron(d1, ends * initial))
    body += models.kron(sparse.eye_array(levels, k=1), d1, stay) + models.kron(
        sparse.eye_array(levels, k=-1), d0, ends * initial
    )
    matrix = sparse.block_array(
        [[d0, models.kron(first, d1, initial[None])], [models.kron(first.T, d0, ends), body]]
    )
    forward = matrix.T.tocsr()
    columns = sparse.block_diag(
        [np.eye(2), models.kron(sparse.eye_array(levels, 50), np.eye(2), initial[:, None])]
    ).toarray()
    for _ in range(slots):
        columns = forward @ columns
    return np.add.reduceat(columns, np.append(0, 2 + 6 * np.arange(levels))).T


def w9() -> list[Row]:
    analysis = {"kind": "transient", "at": [5000], "start": {"levels_up_to": 50}, "wait": False}
    seconds, result = ours({"model": models.SLOTTED, "analysis": analysis})
    memory = peak_mb()
    peer_seconds, expected = peer(lambda: _stepped(5000, 600))
    found = [run.points[0].in_system.distribution[:600] for run in result.runs]
    difference = max(
        abs(row - other[: len(row)]).max() for row, other in zip(found, expected, strict=True)
    )
    return [
        Row(
            "W9",
            "sparse stepping",
            peer_seconds,
            seconds,
            10,
            difference,
            memory,
            f"{result.diagnostics.iterations} solves",
        )
    ]


def w10() -> list[Row]:
    """The peer is twelve times our own time at a tenth of the size. Matrices go as scipy's."""
    pencil.first_run()
    seconds = []
    for room in (6250, 62_500):
        blocks = down, local, (up,) = models.two_stream_priority(0.9, room=room)

        def work(down=down, local=local, up=up):
            chain = sojourn.QBD(time="continuous", down=down, local=local, up=up)
            return sojourn.matrices(chain, which="G").G

        taken, passage = best_of(work, 12.0)
        seconds.append(taken)
    small, large = seconds
    note = f"{small:.2f} s at m = 100,008, so {large / small:.1f} times the time"
    memory, residual = peak_mb(), _residual(blocks, passage, "G")
    return [Row("W10", "12 × ours at m = 100,008", 12 * small, large, 1, residual, memory, note)]
