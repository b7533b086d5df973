"""Fundamental matrices as arrays."""

from os import PathLike
from typing import TYPE_CHECKING, Any, Self

import numpy as np
from numpy.typing import NDArray
from pydantic import SerializerFunctionWrapHandler, field_serializer
from scipy import sparse

from sojourn.matrix_files import write_matrices
from sojourn.results.charts import Panel, draw, subplots
from sojourn.results.fields import children
from sojourn.results.layout import Block, Table
from sojourn.results.shown import Result
from solvers.analyses.matrices import matrix_as_json
from solvers.linalg.matrices import dense, entries, nonzeros
from solvers.specs import results
from solvers.specs.base import SparseMatrix

_MOST_PRINTED = 10
_MOST_DRAWN = 300


def _array(value: Any) -> Any:
    if isinstance(value, SparseMatrix):
        return sparse.csr_array((value.values, (value.rows, value.cols)), shape=tuple(value.shape))
    return np.array(value, dtype=float) if isinstance(value, list) else value


def _tiles(matrix: Any) -> tuple[int, NDArray[np.float64]]:
    """The side of a square tile, and each tile's sum, so that a large matrix can be drawn."""
    side = -(-max(matrix.shape) // _MOST_DRAWN)
    rows, cols, values = entries(matrix)
    sums = np.zeros([-(-size // side) for size in matrix.shape])
    np.add.at(sums, (rows // side, cols // side), values)
    return side, sums


class MatricesResult(Result, results.MatricesResult):
    """Fundamental matrices: numpy arrays, or scipy sparse arrays where most entries are zero.

    One that the chain lacks, or that was not asked for, is None.
    """

    if TYPE_CHECKING:
        G: NDArray[np.float64] | Any  # type: ignore[assignment]
        R: NDArray[np.float64] | Any  # type: ignore[assignment]
        U: NDArray[np.float64] | Any  # type: ignore[assignment]
        Psi: NDArray[np.float64] | Any  # type: ignore[assignment]
        first_row: NDArray[np.float64]  # type: ignore[assignment]

    @classmethod
    def _of(cls, fields: dict[str, Any]) -> Self:
        return cls.model_construct(**{name: _array(value) for name, value in fields.items()})

    @field_serializer("*", mode="wrap")
    def _as_json(self, value: Any, handler: SerializerFunctionWrapHandler) -> Any:
        if hasattr(value, "ndim"):
            value = matrix_as_json(value) if value.ndim == 2 else value.tolist()
        return handler(value)

    @property
    def _arrays(self) -> dict[str, Any]:
        return {name: value for name, value in children(self).items() if hasattr(value, "ndim")}

    def _blocks(self) -> list[Block]:
        blocks: list[Block] = []
        for name, array in self._arrays.items():
            if array.ndim == 1:
                blocks += [Table(list(enumerate(array.tolist())), ["entry", "first row"])]
            elif max(array.shape) <= _MOST_PRINTED:
                blocks += [f"{name}:", Table(dense(array).tolist())]
            else:
                size = f"{array.shape[0]} x {array.shape[1]}, {nonzeros(array):,} nonzero entries"
                blocks += [f"{name}: {size}; --json, --out or .{name} gives them."]
        return blocks

    def _table(self) -> Table:
        rows = [
            (name, *entry)
            for name, array in self._arrays.items()
            for entry in zip(*entries(array if array.ndim == 2 else array[None]), strict=True)
        ]
        return Table(rows, ["matrix", "row", "column", "value"])

    def plot(self) -> Any:
        """A heat map of each matrix, or a lattice walk's first row, as a plotly figure."""
        if (row := self._arrays.get("first_row")) is not None:
            return draw([Panel("entry", "first row", {"first row": (range(len(row)), row)})])
        count = len(self._arrays)
        figure = subplots(count, subplot_titles=list(self._arrays))
        for k, (name, matrix) in enumerate(self._arrays.items()):
            side, sums = _tiles(matrix)
            scale = {"len": 0.8 / count, "y": 1 - (k + 0.5) / count}
            figure.add_heatmap(
                z=sums, dx=side, dy=side, name=name, colorbar=scale, row=k + 1, col=1
            )
        return figure.update_yaxes(autorange="reversed")

    def save(self, path: str | PathLike[str]) -> None:
        """Write the matrices to a file, each under its name.

        Parameters
        ----------
        path
            A `.npz` file, which holds them dense, or a `.mat` file, where sparse ones stay so.

        Examples
        --------
        >>> import numpy as np, sojourn as sj
        >>> chain = sj.QBD(time="continuous", down=[[2]], local=[[-3]], up=[[1]])
        >>> sj.matrices(chain).save("found.npz")
        >>> with np.load("found.npz") as found:
        ...     found["R"].round(6)
        array([[0.5]])
        """
        write_matrices(path, self._arrays)
