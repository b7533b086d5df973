"""Matrices and vectors from their specs, with the checks that every model shares."""

from collections.abc import Sequence
from itertools import chain
from math import fsum
from typing import Any

import numpy as np

from solvers.context import check_size, reserve
from solvers.errors import InvalidRequest
from solvers.linalg.matrices import (
    SMALL,
    Array,
    Matrix,
    MatrixShape,
    entries,
    from_entries,
    is_dense,
    row_sums,
    scaled,
    tidy,
    total,
    with_diagonal,
)
from solvers.models.rounding import accept_rounded
from solvers.specs.base import LARGEST, MatrixSpec, SparseMatrix, as_array, as_indices
from solvers.specs.request import invalid

ROUNDING = 5e-6
"""A sum that is off by less than this share of its row's scale passes without a warning."""
_DUST = 1e-12

Block = tuple[MatrixSpec, str, MatrixShape]
"""A matrix, its pointer, and the shape that it must have."""


def refuse(pointer: str, detail: str) -> InvalidRequest:
    return invalid([(pointer, detail)])


def shape_of(spec: MatrixSpec) -> MatrixShape:
    if isinstance(spec, SparseMatrix):
        return spec.shape[0], spec.shape[1]
    return len(spec), len(spec[0])


def order_of(spec: MatrixSpec, pointer: str) -> int:
    rows, cols = shape_of(spec)
    if rows != cols:
        raise refuse(pointer, f"Expected a square matrix, found {rows} × {cols}.")
    check_size(rows, "phases", f"The matrix at {pointer}", "Use fewer phases.")
    return rows


def listed(
    specs: Sequence[MatrixSpec] | MatrixSpec, many: bool, pointer: str, shape: MatrixShape
) -> list[Block]:
    """The blocks of a field that holds one matrix, or a list of them."""
    if not many:
        return [(specs, pointer, shape)]
    return [(spec, f"{pointer}/{k}", shape) for k, spec in enumerate(specs)]


def check_shape(block: Block) -> None:
    spec, pointer, shape = block
    if (found := shape_of(spec)) != shape:
        raise refuse(
            pointer, f"Expected a {shape[0]} × {shape[1]} matrix, found {found[0]} × {found[1]}."
        )


def matrix(block: Block) -> Matrix:
    check_shape(block)
    spec, pointer, shape = block
    values = as_array([spec.values])[0] if isinstance(spec, SparseMatrix) else as_array(spec)
    if abs(values).max(initial=0.0) > LARGEST:
        raise refuse(
            pointer, "An entry is above 1e100. Use a unit that brings the rates nearer to 1."
        )
    if isinstance(spec, SparseMatrix):
        return from_entries(shape, as_indices(spec.rows), as_indices(spec.cols), values)
    return values if values.size <= SMALL else tidy(values)


def nonnegative(values: Matrix, block: Block, scale: Array) -> Matrix:
    """Remove negative dust, and refuse anything more."""
    if (values if is_dense(values) else values.data).min(initial=0.0) >= 0:
        return values
    rows, cols, data = entries(values)
    if len(bad := np.flatnonzero(data < -_DUST * abs(scale[rows]))):
        row, col, spec, pointer = rows[bad[0]], cols[bad[0]], block[0], block[1]
        raise refuse(
            pointer if isinstance(spec, SparseMatrix) else f"{pointer}/{row}/{col}",
            f"Row {row}, column {col} is {data[bad[0]]:g}. Only the diagonal of a generator may be "
            "negative.",
        )
    return from_entries(values.shape, rows, cols, np.maximum(data, 0.0))


def _check_declared(blocks: Sequence[Block]) -> None:
    """Refuse a sparse shape that its entries cannot fill, before building anything of that size."""
    rows = blocks[0][2][0]
    if rows > 1000:
        for block in blocks:
            check_shape(block)
        filled = sum(len(s.values) if isinstance(s, SparseMatrix) else rows for s, _, _ in blocks)
        if filled < rows - 1:
            raise refuse(
                blocks[0][1],
                f"There are {rows:,} rows but only {filled:,} entries. Every row needs some.",
            )
        reserve(rows * len(blocks), f"The {len(blocks):,} blocks", "Use fewer blocks or phases.")


def _stored_row(values: Matrix, row: int) -> Array:
    if is_dense(values):
        return np.asarray(values[row])
    return np.asarray(values.data[values.indptr[row] : values.indptr[row + 1]])


def typed_row(blocks: Sequence[Block], row: int) -> list[float]:
    """The numbers of that row in all the blocks, as they were given."""
    numbers: list[float] = []
    for spec, _, _ in blocks:
        if isinstance(spec, SparseMatrix):
            numbers += np.asarray(spec.values)[np.asarray(spec.rows) == row].tolist()
        else:
            numbers += list(spec[row])
    return numbers


def transition_rows(
    blocks: Sequence[Block], discrete: bool, leaks: bool = False
) -> tuple[list[Matrix], Array]:
    """Blocks whose rows together are those of a chain; the first is square and has the diagonal.

    Returns them nonnegative, without a generator's diagonal, and what each row lacks if it `leaks`.
    """
    _check_declared(blocks)
    values = [matrix(block) for block in blocks]
    target = np.ones(values[0].shape[0]) if discrete else -values[0].diagonal()
    if not discrete:
        values[0] = with_diagonal(values[0], 0.0)
    values = [nonnegative(v, block, target) for v, block in zip(values, blocks, strict=True)]
    sums = total(map(row_sums, values))
    lacking = target - sums
    wrong = (-lacking if leaks else abs(lacking)) > ROUNDING * np.maximum(target, sums)
    for off in wrong.nonzero()[0].tolist():
        if not accept_rounded(typed_row(blocks, off), lacking[off], target[off], blocks[0][1]):
            raise _row_error(blocks, off, -lacking, discrete, leaks)
    for row in np.flatnonzero((lacking > 0) & (lacking < 1e-4 * target)) if leaks else ():
        # A rare exit would be lost in the rounding of the row's sum.
        lacking[row] = fsum([target[row], *(-x for v in values for x in _stored_row(v, int(row)))])
    lacking *= leaks and lacking > 1e-15 * target
    if discrete and abs(sums + lacking - 1.0).max() > 1e-15:
        values = [scaled(v, 1.0 / (sums + lacking)) for v in values]
    return values, lacking


def faultless_rows(
    runs: Sequence[Sequence[Any]], shapes: Sequence[MatrixShape], discrete: bool
) -> list[Array] | None:
    """`transition_rows` for many small dense levels at once: each run is one block of every level.

    None unless all have these shapes and no fault; then they must be read one by one.
    """
    for run, shape in zip(runs, shapes, strict=True):
        found = {type(spec) is list and (len(spec), len(spec[0])) for spec in run}
        if shape[0] * shape[1] > SMALL or found != {shape}:
            return None
    stacks = [
        as_array([[*chain.from_iterable(chain.from_iterable(run))]]).reshape(-1, *shape)
        for run, shape in zip(runs, shapes, strict=True)
    ]
    target, index = np.ones(stacks[0].shape[:2]), np.arange(shapes[0][0])
    if not discrete:
        target, stacks[0][:, index, index] = -stacks[0][:, index, index], 0.0
    sums = np.sum([stack.sum(axis=2) for stack in stacks], axis=0)
    if min(stack.min() for stack in stacks) < 0 or max(sums.max(), target.max()) > LARGEST:
        return None
    if (abs(target - sums) > ROUNDING * np.maximum(target, sums)).any():
        return None
    return [stack / sums[:, :, None] for stack in stacks] if discrete else stacks


def _row_error(
    blocks: Sequence[Block], row: int, excess: Array, discrete: bool, leaks: bool
) -> InvalidRequest:
    spec, pointer, _ = blocks[0]
    names = ", ".join(block[1].removeprefix("/model") for block in blocks[:4]) + ", …" * (
        len(blocks) > 4
    )
    remedy = "Correct an entry" if discrete else f"Add {-excess[row]:.6g} to its diagonal entry"
    if (
        abs(excess[row] - (-1.0 if discrete else 1.0)) < ROUNDING
        and "/levels" not in pointer
        and not leaks
    ):
        remedy += ", or check whether the model is continuous or discrete"
    return refuse(
        pointer if isinstance(spec, SparseMatrix) else f"{pointer}/{row}",
        f"Row {row} of {names} sums to {excess[row] + discrete:.9g}, but must sum to "
        f"{'at most ' * leaks}{int(discrete)}: it is off by {excess[row]:.6g}. {remedy}.",
    )


def probabilities(values: Sequence[float], pointer: str) -> Array:
    vector = np.clip(values, -LARGEST, LARGEST)
    if vector.min() < -_DUST:
        raise refuse(f"{pointer}/{vector.argmin()}", f"A probability cannot be {vector.min():g}.")
    vector = np.maximum(vector, 0.0)
    miss = vector.sum() - 1.0
    if abs(miss) > ROUNDING and not accept_rounded(values, miss, 1.0, pointer):
        raise refuse(pointer, f"The probabilities sum to {vector.sum():.9g}. They must sum to 1.")
    return np.asarray(vector / vector.sum())
