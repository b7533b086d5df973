"""G, R and U of the repeating levels, from whichever of G and R was solved for."""

import numpy as np

from solvers.chains.drift import CRITICAL
from solvers.chains.fundamental.choice import Repeating
from solvers.context import reserve, warn_of_error
from solvers.linalg.gth import returning_solver
from solvers.linalg.lowrank import Product
from solvers.linalg.matrices import Array, Matrix, dense, from_entries, transpose
from solvers.linalg.pencil import Solver


def thin_matrix(product: Product, transposed: bool = False) -> Matrix:
    """The product as a matrix, sparse if few of its columns are used."""
    if product.right is None:
        return product.left.T if transposed else product.left
    groups, cols = product.right.nonzero()
    size = len(product.left)
    reserve(6 * size * len(cols), "The matrix", "Ask only for the thin one of G and R.")
    groups, cols = groups[order := cols.argsort()], cols[order]
    values = (product.left[:, groups] * product.right[groups, cols]).ravel()
    rows, cols = np.repeat(np.arange(size), len(cols)), np.tile(cols, size)
    return from_entries((size, size), *((cols, rows) if transposed else (rows, cols)), values)


class Matrices:
    """`solved` is G if `unknown` is "G", and otherwise R transposed."""

    def __init__(self, repeating: Repeating, solved: Product, unknown: str) -> None:
        self._repeating, self._solved, self._from_r = repeating, solved, unknown == "R"
        self._equation = repeating.equation(unknown)

    def _returns(self) -> Product:
        """The rates of going up and first coming back, transposed as `solved` is."""
        return Product(self._equation.returns(self._solved)[0], self._solved.right)

    def _solver(self) -> Solver:
        """For −U."""
        level, back = self._repeating.level, self._returns()
        returns, landing = back.left, back.right
        if self._from_r:
            returns, landing = (back.left.T, None) if landing is None else (landing.T, back.left.T)
        if landing is not None:
            weights = landing.sum(axis=1)
            used = weights > 0
            returns, landing = returns[:, used] * weights[used], landing[used] / weights[used, None]
        exits = level.down_rates
        loads = self._repeating.drift.loads
        if len(rising := loads[loads > 1.0 + CRITICAL]):
            if (excess := rising.min() - 1.0) < 1e-6:
                cause = f"The load is only {excess:.0e} above one"
                warn_of_error(f"{cause}, so the matrices may have a relative error", 1e-15 / excess)
            exits = exits + np.maximum(level.up_rates - returns.sum(axis=1), 0.0)
        return returning_solver(level.local, returns, landing, exits)

    def passage(self) -> Product:
        if not self._from_r:
            return self._solved
        thin = self._repeating.for_g.thin
        return Product(np.maximum(self._solver().right(thin.left), 0.0), thin.right)

    def g(self) -> Matrix:
        return thin_matrix(self.passage())

    def r(self) -> Matrix:
        if self._from_r:
            return thin_matrix(self._solved, transposed=True)
        thin = self._repeating.for_r.thin
        rows: Array = np.maximum(self._solver().left(thin.left.T), 0.0)
        return thin_matrix(Product(rows.T, thin.right), transposed=True)

    def u(self) -> Matrix:
        """U as a generator: in discrete time, the identity is still to be added."""
        back = thin_matrix(self._returns())
        local = self._equation.local
        matrix = dense(local) + back if isinstance(back, np.ndarray) else local + back
        return transpose(matrix) if self._from_r else matrix
