"""Chains from their specs."""

from itertools import groupby
from typing import Any

import numpy as np

from solvers.chains.chain import Chain, Level
from solvers.linalg.matrices import (
    Array,
    Assembly,
    Matrix,
    nonzeros,
    row_sums,
    scaled,
    total,
    zeros,
)
from solvers.models.arrays import (
    ROUNDING,
    Block,
    faultless_rows,
    listed,
    matrix,
    nonnegative,
    order_of,
    refuse,
    transition_rows,
    typed_row,
)
from solvers.models.rounding import accept_rounded
from solvers.specs.base import is_list_of_matrices
from solvers.specs.chains import ChainSpec, Gim1, LevelDependent, Mg1, Qbd


def _level(downs: list[Block], local: Block, ups: list[Block], discrete: bool) -> Level:
    (within, *moves), _ = transition_rows([local, *downs, *ups], discrete)
    return Level(tuple(moves[: len(downs)]), within, tuple(moves[len(downs) :]))


def _trimmed(blocks: tuple[Matrix, ...]) -> tuple[Matrix, ...]:
    while len(blocks) > 1 and not nonzeros(blocks[-1]):
        blocks = blocks[:-1]
    return blocks


def _repeating_blocks(spec: Qbd | Mg1 | Gim1) -> tuple[list[Block], Block, list[Block]]:
    shape = (order_of(spec.local, "/model/local"),) * 2
    downs = listed(spec.down, spec.kind == "gim1", "/model/down", shape)
    ups = listed(spec.up, spec.kind == "mg1", "/model/up", shape)
    return downs, (spec.local, "/model/local", shape), ups


def repeating_level(spec: Qbd | Mg1 | Gim1) -> Level:
    return _level(*_repeating_blocks(spec), spec.time == "discrete")


def shortest(level: Level) -> Level:
    """The level without jumps of lengths that it never makes."""
    downs, ups = _trimmed(level.downs), _trimmed(level.ups)
    return Level(downs, level.local, ups)


def _drop_to_boundary(
    spec: Qbd | Mg1 | Gim1, block: Block, level: int, owed: Array, scale: Array
) -> Matrix:
    """The block from `level` to level 0, whose rows stand in for all drops that long or longer."""
    values = nonnegative(matrix(block), block, scale)
    sums = row_sums(values)
    for row in (abs(sums - owed) > ROUNDING * scale).nonzero()[0].tolist():
        downs, local, ups = _repeating_blocks(spec)
        typed = typed_row([block, *downs, local, *ups], row)
        if sums[row] and accept_rounded(typed, sums[row] - owed[row], scale[row], block[1]):
            continue
        raise refuse(
            block[1],
            f"Row {row} sums to {sums[row]:.9g}, but must sum to {owed[row]:.9g} to complete that "
            f"row of level {level}: it is off by {sums[row] - owed[row]:.6g}.",
        )
    return scaled(values, np.divide(owed, sums, out=np.zeros(len(sums)), where=sums > 0))


def _with_boundary(spec: Qbd | Mg1 | Gim1) -> Chain:
    tail, boundary, discrete = repeating_level(spec), spec.boundary, spec.time == "discrete"
    if boundary is None:
        raise refuse(
            "/model/boundary", "`boundary` is required, except for the `matrices` analysis."
        )
    size = order_of(boundary.local, "/model/boundary/local")
    for name in (name for name in ("up", "down") if getattr(boundary, name) is None):
        if size != tail.size:
            raise refuse(
                f"/model/boundary/{name}",
                f"`{name}` is required here: level 0 has {size} phases and the others "
                f"{tail.size}, so the repeating block cannot stand in for it.",
            )
    ups = _repeating_blocks(spec)[2]
    if boundary.up is not None:
        ups = listed(boundary.up, spec.kind == "mg1", "/model/boundary/up", (size, tail.size))
    first = _level([], (boundary.local, "/model/boundary/local", (size, size)), ups, discrete)
    if boundary.down is None:
        tail = shortest(tail)
        drops = [total(tail.downs[k:]) for k in range(len(tail.downs))]
    else:
        blocks = listed(
            boundary.down, spec.kind == "gim1", "/model/boundary/down", (tail.size, size)
        )
        drops, tail = _drops(spec, blocks, tail), shortest(tail)
    head = [Level((*tail.downs[:k], drop), tail.local, tail.ups) for k, drop in enumerate(drops)]
    return Chain((shortest(first), *head), tail, discrete)


def _drops(spec: Qbd | Mg1 | Gim1, blocks: list[Block], tail: Level) -> list[Matrix]:
    """The moves to level 0, from each level that can reach it."""
    owed = np.array([row_sums(down) for down in tail.downs[::-1]]).cumsum(axis=0)[::-1]
    longest, drops = len(shortest(tail).downs), []
    if len(blocks) < longest:
        raise refuse(
            "/model/boundary/down",
            f"Expected {longest} blocks, one for each length of drop, found {len(blocks)}.",
        )
    for level, block in enumerate(blocks, 1):
        due = owed[level - 1] if level <= len(owed) else np.zeros(tail.size)
        drops.append(_drop_to_boundary(spec, block, level, due, tail.all_rates))
    return drops[:longest]


def _one_level(spec: LevelDependent, sizes: list[int], n: int) -> Level:
    level, pointer, size, last = spec.levels[n], f"/model/levels/{n}", sizes[n], len(sizes) - 1
    if (level.down is None) != (n == 0):
        raise refuse(
            f"{pointer}/down",
            f"Level {n} needs a `down` block." if n else "Level 0 has no `down` block. Remove it.",
        )
    if level.up is None and n < last:
        raise refuse(
            f"{pointer}/up", f"Level {n} needs an `up` block. Only the last may go without."
        )
    downs = [(level.down, f"{pointer}/down", (size, sizes[n - 1]))] if level.down else []
    jumps = (
        listed(level.up, is_list_of_matrices(level.up), f"{pointer}/up", (0, 0)) if level.up else []
    )
    if n + len(jumps) > last and spec.levels[last].up is None:
        raise refuse(
            f"{pointer}/up",
            f"A jump of {len(jumps)} from level {n} passes the last level, {last}. Add it to the "
            "jump that ends there.",
        )
    ups = [(up, at, (size, sizes[min(n + k, last)])) for k, (up, at, _) in enumerate(jumps, 1)]
    local = (level.local, f"{pointer}/local", (size, size))
    return _level(downs, local, ups, spec.time == "discrete")


def _like_levels(spec: LevelDependent, sizes: list[int], run: list[int]) -> list[Level]:
    """Neighbours whose blocks should have the same shapes. Many are read at once if they can be."""
    levels = spec.levels[run[0] : run[-1] + 1]
    whole: list[Any] = [
        (x.local, x.down, x.up) for x in levels if x.down and x.up and not is_list_of_matrices(x.up)
    ]
    if len(whole) == len(run) > 1:
        below, size, above = sizes[run[0] - 1 : run[0] + 2]
        shapes = (size, size), (size, below), (size, above)
        if stacks := faultless_rows([*zip(*whole, strict=True)], shapes, spec.time == "discrete"):
            return [Level((down,), local, (up,)) for local, down, up in zip(*stacks, strict=True)]
    return [_one_level(spec, sizes, n) for n in run]


def _by_levels(spec: LevelDependent) -> Chain:
    sizes = [
        order_of(level.local, f"/model/levels/{n}/local") for n, level in enumerate(spec.levels)
    ]
    last, discrete, padded = len(sizes) - 1, spec.time == "discrete", [0, *sizes, 0]
    runs = groupby(range(len(sizes)), lambda n: padded[n : n + 3])
    head = [level for _, run in runs for level in _like_levels(spec, sizes, list(run))]
    if not head[-1].ups:
        return Chain(tuple(head), None, discrete)
    if not last or sizes[-1] != sizes[-2]:
        raise refuse(
            f"/model/levels/{last}",
            f"Level {last} has `up`, so it repeats, and needs a square `down` block. Add one more "
            "level of its size, or remove `up` to end the chain.",
        )
    return Chain(tuple(head), head[-1], discrete)


def chain(spec: ChainSpec) -> Chain:
    return _by_levels(spec) if isinstance(spec, LevelDependent) else _with_boundary(spec)


def without_boundary(spec: Qbd | Mg1 | Gim1) -> Chain:
    """For the `matrices` analysis: a chain with a stand-in for level 0."""
    if spec.boundary:
        return _with_boundary(spec)
    return _repeating_only(repeating_level(spec), spec)


def _repeating_only(tail: Level, spec: ChainSpec) -> Chain:
    return Chain((Level((), zeros((1, 1)), ()),), shortest(tail), spec.time == "discrete")


def _last_blocks(spec: LevelDependent) -> tuple[list[Block], Block, list[Block]] | None:
    level, pointer = spec.levels[-1], f"/model/levels/{len(spec.levels) - 1}"
    if level.up is None or level.down is None:
        return None
    shape = (order_of(level.local, f"{pointer}/local"),) * 2
    ups = listed(level.up, is_list_of_matrices(level.up), f"{pointer}/up", shape)
    return [(level.down, f"{pointer}/down", shape)], (level.local, f"{pointer}/local", shape), ups


def with_cemetery(spec: ChainSpec) -> Chain | None:
    """The repeating levels, with a last phase that takes the mass they lose, if they lose any.

    That phase only drops, so the other phases' G, R and U are those of the chain that loses mass.
    """
    blocks = _last_blocks(spec) if isinstance(spec, LevelDependent) else _repeating_blocks(spec)
    if blocks is None:
        return None
    downs, local, ups = blocks
    values, lost = transition_rows([local, *downs, *ups], spec.time == "discrete", leaks=True)
    if not lost.any():
        return None
    size = len(lost)
    wider = [Assembly((size + 1, size + 1)) for _ in values]
    for wide, block in zip(wider, values, strict=True):
        wide.add(0, 0, block)
    wider[0].add(0, size, lost[:, None])
    wider[1].add(size, size, (lost + sum(map(row_sums, values))).max(keepdims=True)[:, None])
    within, *moves = (wide.build() for wide in wider)
    tail = Level(tuple(moves[: len(downs)]), within, tuple(moves[len(downs) :]))
    return _repeating_only(tail, spec)
