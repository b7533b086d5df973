"""G of a chain with bounded jumps, from the QBD whose levels each hold as many of the old ones.

Drops of that QBD enter only its last block of columns (Pérez and Van Houdt,
"Quasi-Birth-and-Death processes with restricted transitions", 5.4).
"""

import numpy as np

from solvers.chains.fundamental.duals import Method
from solvers.chains.fundamental.equation import Equation, Passage, checked
from solvers.context import reserve
from solvers.linalg.lowrank import Product
from solvers.linalg.matrices import Assembly, nonzeros
from solvers.linalg.stack import Stack


def reblocked(equation: Equation) -> Equation:
    size, span = equation.size, len(equation.ups)
    filled = sum(map(nonzeros, (equation.down, equation.local, *equation.ups.blocks)))
    reserve(12 * span * filled, f"A QBD of {span * size:,} phases", "Use `auto`.")
    down, local, up = (Assembly((span * size, span * size)) for _ in range(3))
    sources = np.arange(span)
    for step, block in enumerate((equation.down, equation.local, *equation.ups.blocks), -1):
        crossed, targets = np.divmod(sources + step, span)
        for change, assembly in enumerate((down, local, up), -1):
            if (chosen := crossed == change).any():
                assembly.add(size * sources[chosen], size * targets[chosen], block)
    fixed, conserved = np.tile(equation.fixed, (span, 1)), np.tile(equation.conserved, span)
    ups = Stack([up.build()])
    return Equation(down.build(), local.build(), ups, fixed, conserved, equation.generator)


def reblocking(equation: Equation, method: Method) -> Passage:
    """Solve the re-blocked QBD by `method`, and read G off its first rows and last columns."""
    size = equation.size
    found = method(reblocked(equation))
    left, right = found.product.left[:size], found.product.right
    product = Product(left[:, -size:]) if right is None else Product(left, right[:, -size:])
    return checked(equation, product, "reblocking", found.iterations)
