"""The marked part of a chain, from the `marked` field of a transient analysis."""

from solvers.chains.chain import Chain, Level
from solvers.context import largest_rounding, warn
from solvers.linalg.matrices import Matrix, entries, from_entries, with_diagonal, zeros
from solvers.models.arrays import ROUNDING, Block, listed, matrix, nonnegative, refuse, typed_row
from solvers.models.rounding import LARGEST_SHARE, slack
from solvers.specs.base import OneOrMore, is_list_of_matrices
from solvers.specs.chains import ChainSpec, Marked, MarkedBlocks

_NONE = MarkedBlocks()


def _within(values: Matrix, whole: Matrix, block: Block, loops: bool) -> Matrix:
    """The marked part, cut back to its block where rounding, its own or the model's, passes it."""
    rows, cols, excess = entries((with_diagonal(values, 0.0) if loops else values) - whole)
    over = excess > 0
    if not over.any():
        return values
    rows, cols, excess = rows[over], cols[over], excess[over]
    limits = whole[rows, cols]
    rounded = excess > 2 * ROUNDING * limits
    for row, col, more, limit in zip(
        rows[rounded], cols[rounded], excess[rounded], limits[rounded], strict=True
    ):
        typed = [number for number in typed_row([block], row) if number]
        own = min(slack(typed) / len(typed), LARGEST_SHARE * limit)
        # The model's row, and then its boundary, may each have been scaled down.
        if more > own + 3 * largest_rounding() * limit:
            raise refuse(
                block[1],
                f"Row {row}, column {col} is {values[row, col]:g}, more than the {limit:g} "
                "of the model's block. A marked part cannot exceed its block.",
            )
        warn(
            "`marked` passes the model's blocks by the rounding of its digits, and was cut to fit."
        )
    return values - from_entries(values.shape, rows, cols, excess)


def _parts(
    spec: OneOrMore | None, wholes: tuple[Matrix, ...], pointer: str, loops: bool = False
) -> tuple[Matrix, ...]:
    """The marked part of each of `wholes`. With `loops`, the diagonal marks no move and is free."""
    if spec is not None and not wholes:
        raise refuse(pointer, "The model has no such block. Remove this one.")
    parts = [zeros(whole.shape) for whole in wholes]
    blocks = (
        [] if spec is None else listed(spec, is_list_of_matrices(spec), pointer, wholes[0].shape)
    )
    for k, (given, place, shape) in enumerate(blocks):
        whole = wholes[k] if k < len(wholes) else zeros(shape)
        block = (given, place, whole.shape)
        values = matrix(block)
        values = nonnegative(values, block, abs(values).sum(axis=1))
        values = _within(values, whole, block, loops)
        if k < len(wholes):
            parts[k] = values
    return tuple(parts)


def _level(spec: MarkedBlocks, level: Level, pointer: str, discrete: bool) -> Level:
    return Level(
        _parts(spec.down, level.downs, f"{pointer}/down"),
        _parts(spec.local, (level.local,), f"{pointer}/local", loops=not discrete)[0],
        _parts(spec.up, level.ups, f"{pointer}/up"),
    )


def marked_chain(spec: Marked, model: ChainSpec, chain: Chain) -> Chain:
    pointer, discrete = "/analysis/marked", chain.discrete
    if model.kind == "level_dependent":
        if (
            len(spec.levels or ()) != len(chain.head)
            or spec.down
            or spec.local
            or spec.up
            or spec.boundary
        ):
            raise refuse(
                pointer,
                f"Give only `levels`, with one entry for each of the model's {len(chain.head)}.",
            )
        head = [
            _level(blocks, level, f"{pointer}/levels/{n}", discrete)
            for n, (blocks, level) in enumerate(zip(spec.levels or (), chain.head, strict=True))
        ]
        return Chain(tuple(head), head[-1] if chain.tail else None, discrete)
    if spec.levels or not chain.tail:
        raise refuse(f"{pointer}/levels", "Only a `level_dependent` model has `levels`.")
    tail, boundary = _level(spec, chain.tail, pointer, discrete), spec.boundary or _NONE
    first = MarkedBlocks.model_construct(local=boundary.local, up=boundary.up)
    head = [_level(first, chain.head[0], f"{pointer}/boundary", discrete)]
    drops = _parts(
        boundary.down,
        tuple(level.downs[-1] for level in chain.head[1:]),
        f"{pointer}/boundary/down",
    )
    head += [Level((*tail.downs[:n], drop), tail.local, tail.ups) for n, drop in enumerate(drops)]
    return Chain(tuple(head), tail, discrete)


def upward_moves(chain: Chain) -> Chain:
    """The chain's arrivals: every move up."""
    marked = {level: Level((), zeros(level.local.shape), level.ups) for level in chain.distinct}
    return Chain(
        tuple(marked[level] for level in chain.head),
        chain.tail and marked[chain.tail],
        chain.discrete,
    )
