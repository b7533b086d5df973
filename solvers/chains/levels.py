"""A sequence of vectors over all levels: a listed head, then a matrix-geometric tail."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace

import numpy as np
from scipy.linalg import lapack

from solvers.linalg.matrices import Array, Matrix, dense


@dataclass(frozen=True)
class MatrixGeometric:
    """The terms start · ratio^j · emit for j = 0, 1, …; `total` is (I − ratio)⁻¹.

    An `emit` of None is the identity, so that `ratio` is a chain's R.
    """

    start: Array
    ratio: Array
    total: Array
    emit: Array | None = None
    squares: list[Array] = field(default_factory=list, repr=False, compare=False)
    """ratio², ratio⁴, … as far as they were needed. Sequences made from this one share them."""

    def power(self, k: int) -> Array:
        """ratio^(2^k)"""
        while len(self.squares) < k:
            last = self.squares[-1] if self.squares else self.ratio
            self.squares.append(last @ last)
        return self.squares[k - 1] if k else self.ratio

    def emitted(self, states: Array) -> Array:
        return states if self.emit is None else states @ self.emit

    def starting(self, start: Array) -> "MatrixGeometric":
        return MatrixGeometric(start, self.ratio, self.total, self.emit, self.squares)

    def times(self, matrix: Matrix) -> "MatrixGeometric":
        emit = dense(matrix) if self.emit is None else self.emit @ matrix
        return MatrixGeometric(self.start, self.ratio, self.total, emit, self.squares)

    def _longer_strides_pay(self, stride: int, done: int) -> bool:
        return stride < 4096 and 32 * done > stride * len(self.ratio)

    def batches(self, columns: Array) -> Iterator[Array]:
        """start · ratio^j · columns in growing batches. The ratio is squared once that pays."""
        state, onward, k, done = self.start, columns.T, 0, 0
        while True:
            yield onward.dot(state).reshape(2**k, -1)
            state, done = state.dot(self.power(k)), done + 2**k
            if self._longer_strides_pay(2**k, done):
                onward, k = np.concatenate([onward, onward.dot(self.power(k).T)]), k + 1

    def states(self, count: int) -> Array:
        """start · ratio^j for j below `count`."""
        states, k, done = np.empty((count, len(self.start))), 0, 1
        states[:1] = self.start
        while done < count:
            more = min(2**k, count - done)
            states[done : done + more] = states[done - 2**k :][:more] @ self.power(k)
            done += more
            k += self._longer_strides_pay(2**k, done)
        return states

    def sum(self) -> Array:
        return self.emitted(self.start @ self.total)


def _power_sum(ratio: Array) -> Array:
    """(I − ratio)⁻¹ for a nonnegative ratio.

    Large entries make LAPACK swap rows, which costs the small entries their digits. Halving does
    without swaps, so it is as accurate however the phases are scaled.
    """
    size, half = len(ratio), len(ratio) // 2
    lu, swaps, singular = lapack.dgetrf(np.eye(size) - ratio)
    if singular:
        raise np.linalg.LinAlgError
    if sum(swaps.tolist()) == size * (size - 1) // 2:
        return np.asarray(lapack.dgetri(lu, swaps, 64 * size)[0])
    first = _power_sum(ratio[:half, :half])
    onward, back = first @ ratio[:half, half:], ratio[half:, :half] @ first
    second = _power_sum(ratio[half:, half:] + ratio[half:, :half] @ onward)
    return np.block([[first + onward @ second @ back, onward @ second], [second @ back, second]])


def geometric(start: Array, ratio: Array, emit: Array | None = None) -> MatrixGeometric:
    return MatrixGeometric(start, ratio, _power_sum(ratio), emit)


@dataclass(frozen=True)
class Levels:
    """One row for each level. Without a tail the later rows are zero."""

    head: Array
    tail: MatrixGeometric | None = None

    def times(self, matrix: Matrix) -> "Levels":
        return Levels(self.head @ matrix, self.tail and self.tail.times(matrix))

    def weighted(self, weights: Array) -> "Levels":
        """The single column that is each row times `weights`."""
        return self.times(weights[:, None])

    def sum(self) -> Array:
        return np.asarray(self.head.sum(axis=0) + (self.tail.sum() if self.tail else 0.0))

    def scaled(self, factor: float) -> "Levels":
        return Levels(
            self.head * factor, self.tail and self.tail.starting(self.tail.start * factor)
        )

    def normalized(self) -> "Levels":
        return self.scaled(1.0 / (float(self.sum().sum()) or 1.0))

    def after(self, rows: Array) -> "Levels":
        """The same sequence with `rows` put in front."""
        return Levels(np.concatenate([rows, self.head]), self.tail)

    def listed(self, count: int) -> "Levels":
        """The same sequence with at least `count` rows in its head."""
        missing = count - len(self.head)
        if missing <= 0:
            return self
        if not self.tail:
            return Levels(np.vstack([self.head, np.zeros((missing, self.head.shape[1]))]))
        states = self.tail.states(missing + 1)
        rows = np.maximum(self.tail.emitted(states[:-1]), 0.0)
        return Levels(np.concatenate([self.head, rows]), self.tail.starting(states[-1]))

    def spread(self, blocks: Sequence[Matrix]) -> "Levels":
        """The sequence y[n] = Σ_k self[n − k] · blocks[k]."""
        if len(blocks) == 1:
            return self.times(blocks[0])
        longer = self.listed(len(self.head) + len(blocks) - 1)
        head = np.zeros((len(longer.head), blocks[0].shape[1]))
        for k, block in enumerate(blocks):
            head[k:] += longer.head[: len(head) - k] @ block
        if not self.tail:
            return Levels(head)
        emit = np.zeros((len(self.tail.start), head.shape[1]))
        for block in blocks:
            emit = self.tail.ratio @ emit + self.tail.times(block).emit
        return Levels(head, replace(self.tail, emit=emit))

    def raised(self, steps: Array) -> "Levels":
        """The single column y[n] = Σ_i self[n − steps[i], i], in time linear in the steps."""
        reach, listed = int(steps.max()) + 1, len(self.head)
        head = np.zeros(listed + reach - 1)
        for level, row in enumerate(self.head):
            head[level : level + reach] += np.bincount(steps, row)
        if not self.tail:
            return Levels(head[:, None])
        tail = self.tail
        rows = np.eye(len(steps)) if tail.emit is None else tail.emit
        columns = np.column_stack([np.bincount(steps, row) for row in rows])
        for step in range(1, reach):
            columns[step] += tail.ratio @ columns[step - 1]
        head[listed:] += np.maximum(columns[:-1] @ tail.start, 0.0)
        return Levels(head[:, None], replace(tail, emit=columns[-1][:, None]))
