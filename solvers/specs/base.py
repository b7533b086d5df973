"""What all request specs share: strict numbers, matrices, and no unknown fields."""

import struct
from typing import Annotated, Any, Self

import numpy as np
from numpy.typing import NDArray
from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Discriminator,
    Field,
    Tag,
    model_validator,
)

KIND = "Which kind this is."
LARGEST = 1e100
"""Bounds on magnitudes keep every product of a few numbers finite."""


class Spec(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)


def about(description: str, **options: Any) -> Any:
    """A field with its description."""
    return Field(description=description, **options)


def _whole(value: Any) -> Any:
    whole = isinstance(value, np.integer) or (isinstance(value, float) and value.is_integer())
    return int(value) if whole else value


def _not_tiny(value: float) -> float:
    if value < 1 / LARGEST:
        raise ValueError("This is below 1e-100. Use a unit that brings it nearer to 1")
    return value


Number = Annotated[float, Field(strict=True)]
Nonnegative = Annotated[float, Field(strict=True, ge=0, le=LARGEST)]
Positive = Annotated[float, Field(strict=True, gt=0, le=LARGEST), AfterValidator(_not_tiny)]
Scv = Annotated[float, Field(strict=True, gt=0, le=1e12), AfterValidator(_not_tiny)]
Share = Annotated[float, Field(strict=True, ge=0, le=1)]
Index = Annotated[int, Field(strict=True, ge=0, le=10**15), BeforeValidator(_whole)]
Whole = Annotated[int, Field(strict=True, ge=1, le=10**15), BeforeValidator(_whole)]
Vector = Annotated[list[Number], Field(min_length=1, fail_fast=True)]


def as_array(rows: list[list[float]]) -> NDArray[np.float64]:
    """Packing reads long lists of floats about twice as fast as `np.array` does."""
    if len(rows[0]) < 32:
        return np.array(rows, dtype=float)
    pack = struct.Struct(f"{len(rows[0])}d").pack
    return np.frombuffer(bytearray().join(pack(*row) for row in rows)).reshape(len(rows), -1)


class SparseMatrix(Spec):
    """A matrix given by its nonzero entries. Entries that repeat a position add up."""

    shape: list[Whole] = about("Rows and columns.", min_length=2, max_length=2)
    rows: list[int] = about("The row of each entry, from 0.", fail_fast=True)
    cols: list[int] = about("The column of each entry, from 0.", fail_fast=True)
    values: list[Number] = about("The value of each entry.", fail_fast=True)

    @model_validator(mode="after")
    def _inside(self) -> Self:
        if not len(self.rows) == len(self.cols) == len(self.values):
            raise ValueError(
                f"`rows`, `cols` and `values` must have one length, but have {len(self.rows)}, "
                f"{len(self.cols)} and {len(self.values)}"
            )
        for name, places, size in zip(
            ("rows", "cols"), (self.rows, self.cols), self.shape, strict=True
        ):
            if places and not 0 <= min(places) <= max(places) < size:
                outside = min(places) if min(places) < 0 else max(places)
                raise ValueError(f"`{name}` holds {outside}, outside 0 to {size - 1}. Count from 0")
        return self


def _rectangular(rows: list[list[float]]) -> list[list[float]]:
    for index, row in enumerate(rows):
        if len(row) != len(rows[0]):
            raise ValueError(
                f"The matrix is ragged: row {index} has {len(row)} entries, expected "
                f"{len(rows[0])} as in row 0"
            )
    return rows


def _spelling(matrix: Any) -> str:
    return "(sparse)" if isinstance(matrix, dict | SparseMatrix) else "(dense)"


Rows = Annotated[list[Vector], Field(min_length=1, fail_fast=True), AfterValidator(_rectangular)]
MatrixSpec = Annotated[
    Annotated[Rows, Tag("(dense)")] | Annotated[SparseMatrix, Tag("(sparse)")],
    Discriminator(_spelling),
]
Matrices = Annotated[list[MatrixSpec], Field(min_length=1, max_length=10_000, fail_fast=True)]


def is_list_of_matrices(value: Any) -> bool:
    first = value[0] if isinstance(value, list) and value else None
    if isinstance(first, list) and first:
        return isinstance(first[0], list)
    return isinstance(first, dict | SparseMatrix)


OneOrMore = Annotated[
    Annotated[MatrixSpec, Tag("(one)")] | Annotated[Matrices, Tag("(list)")],
    Discriminator(lambda value: "(list)" if is_list_of_matrices(value) else "(one)"),
]
