"""What all request specs share: strict numbers, matrices, and no unknown fields.

Arrays from numpy and scipy are turned into their JSON spelling on the way in, so a spec holds the
same values, and has the same hash, however it was given.
"""

import struct
from array import array
from inspect import get_annotations
from itertools import starmap
from types import UnionType
from typing import TYPE_CHECKING, Annotated, Any, Self, Union, get_args, get_origin

import numpy as np
from numpy.typing import NDArray
from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Discriminator,
    Field,
    SerializerFunctionWrapHandler,
    Tag,
    field_serializer,
    field_validator,
    model_validator,
)

KIND = "Which kind this is."
LARGEST = 1e100
"""Bounds on magnitudes keep every product of a few numbers finite."""
_LISTS = (list, tuple, range)
_PACKED_FROM = 100_000
"""A scipy matrix with so many entries is kept in `array`s, a seventh of the size of lists."""


def _is_sparse(value: Any) -> bool:
    return hasattr(value, "tocoo")


def _flat(vector: Any) -> Any:
    """An array as a list. A matrix of one row or one column counts as a vector."""
    if type(vector) is list:
        return vector
    if _is_sparse(vector) and (vector.ndim == 1 or 1 in vector.shape):
        vector = vector.toarray()
    if not hasattr(vector, "__array__"):
        return vector
    found = np.asanyarray(vector)
    return np.ravel(found).tolist() if found.ndim == 2 and 1 in found.shape else found.tolist()


def _holds_vector(annotation: Any, in_list: bool = False) -> bool:
    origin, parts = get_origin(annotation), get_args(annotation)
    if origin is list:
        return not in_list and _holds_vector(parts[0], True)
    if origin in (Annotated, Union, UnionType):
        return any(_holds_vector(part, in_list) for part in parts)
    return in_list and annotation in (int, float)


class Spec(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)

    def __init_subclass__(cls, **options: Any) -> None:
        """Let each list of numbers be an array. A validator in the field's type would do that
        too, but pydantic could then no longer put the field's own limits on the list."""
        super().__init_subclass__(**options)
        if names := [name for name, kind in get_annotations(cls).items() if _holds_vector(kind)]:
            setattr(cls, f"_flat_{names[0]}", field_validator(*names, mode="before")(_flat))


def about(description: str, **options: Any) -> Any:
    """A field with its description."""
    return Field(description=description, **options)


def _whole(value: Any) -> Any:
    if type(value) is int:
        return value
    if isinstance(value, np.generic | np.ndarray) and value.ndim == 0:
        value = value.item()
    return int(value) if isinstance(value, float) and value.is_integer() else value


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
_Row = Annotated[list[Number], Field(min_length=1, fail_fast=True)]


def as_array(rows: list[list[float]]) -> NDArray[np.float64]:
    """Packing reads long lists of floats about twice as fast as `np.array` does."""
    if len(rows[0]) < 32 or isinstance(rows[0], array):
        return np.array(rows, dtype=float)
    pack = struct.Struct(f"{len(rows[0])}d").pack
    return np.frombuffer(bytearray().join(starmap(pack, rows))).reshape(len(rows), -1)


def as_indices(places: list[int]) -> NDArray[np.int64]:
    if isinstance(places, array):
        return np.array(places, dtype=np.int64)
    return np.frombuffer(struct.pack(f"{len(places)}q", *places), np.int64)


class SparseMatrix(Spec):
    """A matrix given by its nonzero entries. Entries that repeat a position add up."""

    shape: list[Whole] = about("Rows and columns.", min_length=2, max_length=2)
    rows: list[int] = about("The row of each entry, from 0.", fail_fast=True)
    cols: list[int] = about("The column of each entry, from 0.", fail_fast=True)
    values: list[Number] = about("The value of each entry.", fail_fast=True)

    @field_serializer("rows", "cols", "values", mode="wrap")
    def _as_list(self, numbers: Any, write: SerializerFunctionWrapHandler):  # type: ignore[no-untyped-def]
        """It has no return type, since pydantic would put that in the schema."""
        return write(numbers.tolist() if isinstance(numbers, array) else numbers)

    @model_validator(mode="after")
    def _inside(self) -> Self:
        if isinstance(self.rows, array):
            return self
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
    if len(set(map(len, rows))) > 1:
        index = next(k for k, row in enumerate(rows) if len(row) != len(rows[0]))
        raise ValueError(
            f"The matrix is ragged: row {index} has {len(rows[index])} entries, expected "
            f"{len(rows[0])} as in row 0"
        )
    return rows


def _spelling(matrix: Any) -> str:
    if type(matrix) is list:
        return "(dense)"
    sparse = isinstance(matrix, dict | SparseMatrix) or _is_sparse(matrix)
    return "(sparse)" if sparse else "(dense)"


def _rows(matrix: Any) -> Any:
    if type(matrix) is list or not hasattr(matrix, "__array__"):
        return matrix
    return np.asanyarray(matrix).tolist()


def _entries(matrix: Any) -> Any:
    if not _is_sparse(matrix):
        return matrix
    found = matrix.tocoo()
    parts = {"rows": found.row, "cols": found.col, "values": found.data}
    plain = found.ndim == 2 and found.dtype.kind == "f" and np.isfinite(found.data).all()
    if plain and found.nnz >= _PACKED_FROM and max(found.shape) < 2**31:
        codes = zip(parts.items(), "iid", strict=True)
        packed: Any = {
            name: array(code, part.astype(code).tobytes()) for (name, part), code in codes
        }
        return SparseMatrix.model_construct(shape=list(found.shape), **packed)
    return {"shape": found.shape} | {name: part.tolist() for name, part in parts.items()}


def is_list_of_matrices(value: Any) -> bool:
    if not isinstance(value, _LISTS):
        return getattr(value, "ndim", 0) == 3
    first = value[0] if value else None
    if isinstance(first, _LISTS) and first:
        return isinstance(first[0], _LISTS) or getattr(first[0], "ndim", 0) > 0
    return isinstance(first, dict | SparseMatrix) or getattr(first, "ndim", 0) == 2


Rows = Annotated[list[_Row], Field(min_length=1, fail_fast=True), AfterValidator(_rectangular)]

if TYPE_CHECKING:
    # `Any` lets arrays in, while code that reads a field still sees what it holds.
    Vector = list[float] | Any
    MatrixSpec = Rows | SparseMatrix | Any
    Matrices = list[MatrixSpec] | Any
    OneOrMore = MatrixSpec | Matrices
else:
    Vector = _Row
    MatrixSpec = Annotated[
        Annotated[Rows, BeforeValidator(_rows), Tag("(dense)")]
        | Annotated[SparseMatrix, BeforeValidator(_entries), Tag("(sparse)")],
        Discriminator(_spelling),
    ]
    Matrices = Annotated[list[MatrixSpec], Field(min_length=1, max_length=10_000, fail_fast=True)]
    OneOrMore = Annotated[
        Annotated[MatrixSpec, Tag("(one)")] | Annotated[Matrices, Tag("(list)")],
        Discriminator(lambda value: "(list)" if is_list_of_matrices(value) else "(one)"),
    ]
