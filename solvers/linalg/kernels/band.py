"""Band LU with partial pivoting, in LAPACK's storage, skipping the zeros within the band.

Row j of `band` is column j of the matrix, with the diagonal at `below + above`. LAPACK makes a
call to BLAS for each column, which on a narrow band costs more than the arithmetic.
"""

from solvers.compiled import jit
from solvers.linalg.matrices import Array


@jit(inline=True)
def _subtract(target: Array, factor: float, source: Array) -> None:
    for i in range(len(source)):
        target[i] -= factor * source[i]


@jit(inline=True)
def _swap(first: Array, second: Array) -> None:
    for i in range(len(first)):
        first[i], second[i] = second[i], first[i]


@jit(allocates=False)
def factor_band(band: Array, below: int, above: int, pivots: Array) -> bool:
    """Factor in place. False if the matrix is singular."""
    size, middle, reach = len(band), below + above, 0
    for k in range(size):
        column = band[k, middle : middle + min(below + 1, size - k)]
        best, largest, last = 0, 0.0, 0
        for i in range(len(column)):
            if column[i] != 0.0:
                last = i
                if abs(column[i]) > largest:
                    best, largest = i, abs(column[i])
        if not largest > 0.0:
            return False
        pivots[k], reach = k + best, max(reach, min(k + best + above, size - 1))
        if best:
            for j in range(k, reach + 1):
                at = middle + k - j
                band[j, at], band[j, at + best] = band[j, at + best], band[j, at]
        multiples, pivot = column[1 : last + 1], column[0]
        for i in range(last):
            multiples[i] /= pivot
        for j in range(k + 1, reach + 1):
            at = middle + k - j
            if band[j, at] != 0.0:
                _subtract(band[j, at + 1 :], band[j, at], multiples)
    return True


@jit(allocates=False)
def solve_band(band: Array, below: int, above: int, pivots: Array, columns: Array) -> None:
    """Replace `columns`, which has a row for each of the matrix, by the solutions."""
    size, middle = len(band), below + above
    for k in range(size):
        if pivots[k] != k:
            _swap(columns[k], columns[pivots[k]])
        multiples = band[k, middle + 1 : middle + min(below + 1, size - k)]
        for i in range(len(multiples)):
            if multiples[i] != 0.0:
                _subtract(columns[k + 1 + i], multiples[i], columns[k])
    for k in range(size - 1, -1, -1):
        row, pivot, first = columns[k], band[k, middle], max(k - middle, 0)
        for i in range(len(row)):
            row[i] /= pivot
        upper = band[k, middle + first - k : middle]
        for i in range(len(upper)):
            if upper[i] != 0.0:
                _subtract(columns[first + i], upper[i], row)
