"""One new phase for each way in which drops land, so that they enter few phases.

Theorem 1 of Pérez and Van Houdt, "Quasi-Birth-and-Death processes with restricted transitions",
gives a phase-type law one more phase, in which it always starts. Here it acts on the blocks, so
that the answers keep the caller's phases. With down = F·E, drops enter new phases by F. Those
take one uniformized step from the mixtures E: with c the largest rate, they move by E·(cI + local)
within the level, and by E times each other block. If X is the wider G's block from old phases to
new ones, then G = X·E; and a wider vector (x, y) stands for x + y·E.
"""

import numpy as np

from solvers.chains.fundamental.equation import Equation
from solvers.linalg.lowrank import nonzero_columns
from solvers.linalg.matrices import Assembly, Matrix, diagonal
from solvers.linalg.stack import Stack


def needs_entrances(equation: Equation) -> bool:
    """Whether drops enter every phase, but in fewer ways than there are phases."""
    size = equation.size
    return (
        equation.generator and nonzero_columns(equation.down).rank == size > equation.columns.rank
    )


def with_entrances(equation: Equation) -> Equation:
    """The wider equation. Its new phases come last."""
    size, rate = equation.size, float(equation.rates.max())
    drops, landing = equation.thin.left, np.asarray(equation.thin.right)

    def widened(block: Matrix, column: int = 0) -> Assembly:
        wide = Assembly((size + len(landing),) * 2)
        wide.add(0, column, block)
        wide.add(size, column, landing @ block)
        return wide

    local = widened(equation.local)
    local.add(size, 0, rate * landing)
    local.add(size, size, diagonal(np.full(len(landing), -rate)))
    ups = Stack([widened(up).build() for up in equation.ups.blocks])
    entering = equation.conserved @ drops / rate
    conserved = np.hstack([np.maximum(equation.conserved - entering @ landing, 0.0), entering])
    fixed = np.vstack([equation.fixed, landing @ equation.fixed])
    return Equation(widened(drops, size).build(), local.build(), ups, fixed, conserved, True)
