"""The workloads' models: as requests, and as blocks built without the solver's help."""

from typing import Any

import numpy as np
from scipy import sparse

Spec = dict[str, Any]


def moments(mean: float, scv: float) -> Spec:
    return {"kind": "moments", "mean": mean, "scv": scv}


def bursty(rate: float, scv: float, decay: float) -> Spec:
    return {"kind": "bursty", "rate": rate, "scv": scv, "decay": decay}


def two_phases(mean: float, scv: float) -> tuple[Any, Any]:
    """(α, T) with balanced means."""
    first = 0.5 * (1 + np.sqrt((scv - 1) / (scv + 1)))
    initial = np.array([first, 1 - first])
    return initial, np.diag(-2 * initial / mean)


def bursty_blocks(rate: float, scv: float, decay: float) -> tuple[Any, Any]:
    initial, matrix = two_phases(1 / rate, scv)
    return matrix, -matrix @ (decay * np.eye(2) + (1 - decay) * initial)


def kron(*factors: Any) -> Any:
    product = sparse.eye_array(1)
    for factor in factors:
        product = sparse.kron(product, factor, format="csr")
    return product


def balanced(down: Any, moves: Any, ups: list[Any]) -> tuple[Any, Any, list[Any]]:
    """Set the diagonal of the local block so that the rows sum to zero."""
    moves = moves - sparse.diags_array(moves.diagonal())
    return down, (moves - sparse.diags_array((down + moves + sum(ups)).sum(axis=1))).tocsr(), ups


def priority_blocks(
    quiet: Any, high: list[Any], low: list[Any], room: int
) -> tuple[Any, Any, list[Any]]:
    """Phases are (high jobs, arrival phase, low phase, high phase); service has SCV 2."""
    initial, matrix = two_phases(1, 2)
    exits, eye, phases = -matrix.sum(axis=1)[:, None], np.eye(2), np.eye(len(quiet))
    levels = sparse.eye_array(room)

    def step(sources: Any, targets: Any, rows: int) -> Any:
        return sparse.csr_array((np.ones(len(sources)), (sources, targets)), shape=(rows, room))

    counts = np.arange(room)
    busy = kron(levels, quiet, eye, eye) + kron(
        sparse.eye_array(room, k=-1), phases, eye, exits * initial
    )
    busy += sum(
        kron(step(counts, np.minimum(counts + k, room - 1), room), d, eye, eye)
        for k, d in enumerate(high, 1)
    )
    wake = sum(
        kron(step([0], [min(k, room - 1)], 1), d, eye, initial[None]) for k, d in enumerate(high)
    )
    rest = kron(step([0], [0], 1).T, phases, eye, exits)
    moves = sparse.block_array([[kron(quiet, eye), wake], [rest, busy]], format="csr")
    down = sparse.block_diag(
        [kron(phases, exits * initial), sparse.csr_array(busy.shape)], format="csr"
    )
    ups = [sparse.block_diag([kron(d, eye), kron(levels, d, eye, eye)], format="csr") for d in low]
    return balanced(down, moves, ups)


def two_stream_priority(
    load: float, decay: float = 0.9, room: int = 50
) -> tuple[Any, Any, list[Any]]:
    quiet, arriving = bursty_blocks(load / 2, 5, decay)
    eye = np.eye(2)
    both = np.kron(quiet, eye) + np.kron(eye, quiet)
    return priority_blocks(both, [np.kron(arriving, eye)], [np.kron(eye, arriving)], room)


def batch_priority(load: float, longest: int, room: int) -> tuple[Any, Any, list[Any]]:
    quiet, arriving = bursty_blocks(2 * load / (longest + 1), 5, 0.5)
    batches = [arriving / (2 * longest)] * longest
    return priority_blocks(quiet, batches, batches, room)


def batch_priority_queue(load: float, longest: int, room: int) -> Spec:
    stream = bursty(2 * load / (longest + 1), 5, 0.5) | {"batch_sizes": [1 / longest] * longest}
    return {
        "kind": "priority_queue",
        "arrivals": {"kind": "split", "stream": stream, "high_share": 0.5},
        "high_service": moments(1, 2),
        "low_service": moments(1, 2),
        "high_capacity": room,
    }


def overflow_blocks(load: float, room: int = 100) -> tuple[Any, Any, list[Any]]:
    """The first queue is nearly always busy, so four of its five arrivals overflow."""
    quiet, arriving = bursty_blocks(5, 5, 0)
    (initial, first), (_, second) = two_phases(1, 2), two_phases(load / 4, 2)
    eye, size = np.eye(2), room + 1
    moves = kron(sparse.eye_array(size), quiet, eye) + kron(
        sparse.eye_array(size, k=1), arriving, eye
    )
    moves += kron(sparse.eye_array(size, k=-1), eye, -first.sum(axis=1)[:, None] * initial)
    full = sparse.diags_array(1.0 * (np.arange(size) == room))
    down = kron(sparse.eye_array(4 * size), -second.sum(axis=1)[:, None] * initial)
    return balanced(down, kron(moves, eye), [kron(full, arriving, eye, eye)])


def random_blocks(
    size: int, load: float, rank: int | None = None, band: int | None = None
) -> tuple[Any, Any, list[Any]]:
    """A random QBD with `rank` down columns, and the other blocks within `band` of the diagonal."""
    rng = np.random.default_rng(size)
    down, moves, up = rng.random((3, size, size))
    down[:, rank or size :] = 0
    if band:
        near = abs(np.arange(size)[:, None] - np.arange(size)) <= band
        moves, up = moves * near, up * near
    down, moves, up = (block / block.sum(axis=1, keepdims=True) for block in (down, moves, up))
    return balanced(sparse.csr_array(down), sparse.csr_array(moves), [sparse.csr_array(load * up)])


def spelled(matrix: Any) -> Any:
    if matrix.nnz > matrix.shape[0] * matrix.shape[1] / 3:
        return matrix.toarray().tolist()
    coo = matrix.tocoo()
    coo.eliminate_zeros()
    return {
        "shape": list(coo.shape),
        "rows": coo.row.tolist(),
        "cols": coo.col.tolist(),
        "values": coo.data.tolist(),
    }


def matrix_request(blocks: tuple[Any, Any, list[Any]], which: str, **options: Any) -> Spec:
    down, local, ups = blocks
    up = (
        {"kind": "qbd", "up": spelled(ups[0])}
        if len(ups) == 1
        else {"kind": "mg1", "up": [spelled(u) for u in ups]}
    )
    model = {"time": "continuous", "down": spelled(down), "local": spelled(local)} | up
    return {"model": model, "analysis": {"kind": "matrices", "which": [which], **options}}


def as_matrix(result: Any) -> Any:
    if isinstance(result, list):
        return np.array(result)
    return sparse.csr_array((result.values, (result.rows, result.cols)), shape=result.shape)


def many_servers(servers: int, load: float) -> Spec:
    return {
        "kind": "queue",
        "servers": servers,
        "arrivals": bursty(load * servers, 5, 0.5),
        "service": moments(1, 4),
    }


SLOTTED = {
    "kind": "queue",
    "arrivals": {
        "kind": "discrete_map",
        "d0": [[0.8982, 0.0018], [0.00075, 0.74925]],
        "d1": [[0.0998, 0.0002], [0.00025, 0.24975]],
    },
    "service": {
        "kind": "discrete_phase_type",
        "initial": [0.75, 0.125, 0.125],
        "matrix": [[0.8, 0, 0], [0, 0.5, 0], [0, 0, 0.25]],
    },
}
