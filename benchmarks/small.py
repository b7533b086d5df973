"""W14: small models, where the time goes to the interpreter and not to arithmetic."""

from typing import Any

import numpy as np

from benchmarks import models
from benchmarks.timing import Row, ours, peer

_LEVELS = 20
_TIMES = [1.0, 5.0, 20.0]
_COUNT = {"kind": "stationary", "levels": _LEVELS, "percentiles": []}


class _Points(np.ndarray):
    """The peer compares each argument with a word, which a plain array of times cannot answer."""

    def __eq__(self, other):
        return False


def _dense_blocks(size):
    down, local, (up,) = models.random_blocks(size, 0.9)
    return down.toarray(), local.toarray(), up.toarray()


def _qbd(down, local, up):
    blocks = {"down": down.tolist(), "local": local.tolist(), "up": up.tolist()}
    return {"kind": "qbd", "time": "continuous", **blocks}


def _row(name: str, peer_name: str, request: Any, work: Any, read: Any) -> Row:
    """`work` is the peer's, and `read` takes the same numbers from our result."""
    seconds, result = ours(request)
    peer_seconds, expected = peer(work)
    found, expected = (np.concatenate([np.ravel(x) for x in xs]) for xs in (read(result), expected))
    difference = (abs(found - expected) / np.maximum(abs(expected), 1.0)).max()
    return Row(f"W14, {name}", peer_name, peer_seconds, seconds, 1, difference, np.nan)


def _moments(law):
    return [law.mean, law.mean**2 + law.std**2]


def _passage(size: int) -> Row:
    from line_solver.lib.thirdparty.butools.mam import QBDFundamentalMatrices

    blocks = _dense_blocks(size)
    request = {"model": _qbd(*blocks), "analysis": {"kind": "matrices", "which": ["G"]}}
    theirs = [np.asmatrix(block) for block in blocks]
    return _row(
        f"G of {size} phases",
        "BuTools",
        request,
        lambda: [QBDFundamentalMatrices(*theirs, "G")],
        lambda result: [result.G],
    )


def _stationary() -> Row:
    from line_solver.lib.thirdparty.butools.queues.dfcfs import QBDQueue

    down, local, up = _dense_blocks(4)
    first = local + np.diag(down.sum(axis=1))
    boundary = {"local": first.tolist(), "up": up.tolist(), "down": down.tolist()}
    model = _qbd(down, local, up) | {"boundary": boundary}
    theirs = [np.asmatrix(block) for block in (down, local, up, first)]
    return _row(
        "a stationary QBD of 4 phases",
        "BuTools",
        {"model": model, "analysis": _COUNT},
        lambda: QBDQueue(*theirs, "ncMoms", 2, "ncDistr", _LEVELS),
        lambda result: [_moments(result.level), result.level.distribution],
    )


def _one_server() -> Row:
    from line_solver.lib.thirdparty.butools.queues.dfcfs import MAPMAP1

    initial, matrix = models.two_phases(1, 4)
    service = matrix, np.outer(-matrix.sum(axis=1), initial)
    theirs = [np.asmatrix(block) for block in (*models.bursty_blocks(0.8, 5, 0.5), *service)]
    asked = (
        "ncMoms",
        2,
        "ncDistr",
        _LEVELS,
        "stMoms",
        2,
        "stDistr",
        np.array(_TIMES).view(_Points),
    )

    def read(result):
        count, delay = result.in_system, result.response
        return [_moments(count), count.distribution, _moments(delay), delay.cdf]

    request = {"model": models.many_servers(1, 0.8), "analysis": _COUNT | {"times": _TIMES}}
    return _row("MAP/H2/1", "BuTools", request, lambda: MAPMAP1(*theirs, *asked), read)


def differing_levels(count: int = 1000, size: int = 4):
    """The blocks down, local and up of every level, and the model that has them."""
    downs, moves, ups = np.random.default_rng(count).random((3, count, size, size))
    downs[0], ups[-1], index = 0.0, 0.0, np.arange(size)
    moves[:, index, index] -= (downs + moves + ups).sum(axis=2)
    levels = [
        {"down": down, "local": local, "up": up}
        for down, local, up in zip(downs.tolist(), moves.tolist(), ups.tolist(), strict=True)
    ]
    del levels[0]["down"], levels[-1]["up"]
    return downs, moves, ups, {"kind": "level_dependent", "time": "continuous", "levels": levels}


def _many_levels() -> Row:
    from line_solver.api.mam.ldqbd import ldqbd

    downs, moves, ups, model = differing_levels()
    theirs = list(ups[:-1]), list(moves), list(downs[1:])
    return _row(
        "1,000 levels of 4 phases",
        "LINE ldqbd",
        {"model": model, "analysis": _COUNT | {"levels": len(moves)}},
        lambda: [ldqbd(*theirs).pi],
        lambda result: [result.level.distribution],
    )


def w14() -> list[Row]:
    return [_passage(4), _passage(100), _stationary(), _one_server(), _many_levels()]
