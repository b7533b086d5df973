"""The duals that turn R's equation into that of G for a chain of M/G/1 type.

Both reverse time. Ramaswami's does so against the stationary vector of the phases; Bright's
against the one at the decay rate η, which makes the dual of a stable chain stable as well
(Pérez and Van Houdt, "Quasi-Birth-and-Death processes with restricted transitions", appendix A).
"""

from collections.abc import Callable

import numpy as np
from scipy import linalg

from solvers.chains.chain import Level
from solvers.chains.drift import drift_of
from solvers.chains.fundamental.cyclic_reduction import reserve_dense
from solvers.chains.fundamental.equation import Equation, Passage, checked, g_equation
from solvers.context import warn
from solvers.errors import InvalidRequest
from solvers.linalg.equilibrium import SeveralClasses, stationary
from solvers.linalg.lowrank import Product
from solvers.linalg.matrices import Array, dense, scaled, transpose
from solvers.linalg.roots import bracketed_root

Method = Callable[[Equation], Passage]


def _perron(equation: Equation, eta: float) -> Array:
    """The nonnegative right eigenvector of the matrix polynomial at η."""
    powers = eta ** np.arange(2, len(equation.ups) + 2) @ equation.ups.weights
    polynomial = dense(equation.down) + eta * dense(equation.local)
    for weight, block in zip(powers, equation.ups.basis, strict=True):
        polynomial = polynomial + weight * dense(block)
    values, vectors = linalg.eig(polynomial)
    return np.asarray(abs(vectors[:, values.real.argmax()].real))


def _decay_rate(equation: Equation) -> float | None:
    """The root below one of the Perron eigenvalue, with the root at one divided out."""
    weights = equation.conserved[0]
    falling = weights @ equation.down
    rising = np.cumsum(equation.ups.spread(weights)[::-1], axis=0)[::-1]

    def balance(log_eta: float) -> float:
        eta = np.exp(log_eta)
        vector = _perron(equation, eta)
        return float(eta ** np.arange(1, len(rising) + 1) @ rising @ vector - falling @ vector)

    for lowest in (-1.0, -4.0, -16.0):
        if balance(lowest) < 0 < balance(0.0):
            return float(np.exp(bracketed_root(balance, lowest, 0.0)))
    return None


def _measure(equation: Equation, dual: str) -> tuple[float, Array] | None:
    """η and the positive vector to reverse against, if the phases are irreducible."""
    try:
        vector = stationary(transpose(equation.down + equation.local + equation.ups.total))
    except SeveralClasses:
        return None
    if vector.min() < 1e-150:
        return None
    if dual == "ramaswami" or len(equation.conserved) != 1:
        return 1.0, vector
    reserve_dense(equation.size, 10)
    eta = _decay_rate(equation)
    if eta is not None and (tilted := _perron(equation, eta)).min() > 1e-5 * tilted.max():
        return eta, tilted
    warn("Bright's dual is ill-conditioned for this chain, so Ramaswami's was used.")
    return 1.0, vector


def through_dual(equation: Equation, dual: str, method: Method) -> Passage:
    """Solve a transposed equation by running `method` on its dual chain.

    With reducible phases there is no dual chain, and `method` runs on the equation as it is.
    """
    measure = _measure(equation, dual)
    if measure is None:
        return method(equation)
    eta, vector = measure
    down, local, *ups = (
        scaled(block, eta ** (k - 1.0) / vector, vector)
        for k, block in enumerate((equation.down, equation.local, *equation.ups.blocks))
    )
    level = Level((down,), local, tuple(ups))
    try:
        drift = drift_of(level)
    except InvalidRequest:
        return method(equation)
    found = method(g_equation(level, drift))
    left, right = eta * found.product.left * vector[:, None], found.product.right
    if right is None:
        product = Product(left / vector)
    else:
        weights = (right / vector).sum(axis=1)
        product = Product(left * weights, right / vector / weights[:, None])
    return checked(equation, product, found.method, found.iterations)
