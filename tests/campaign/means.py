"""Steer the `exact` transient method to one of its means, by changing what each seems to cost."""

from contextlib import ExitStack, contextmanager
from unittest.mock import patch

from solvers.chains.transient import exact, squaring, stepping, truncated
from solvers.chains.transient.krylov import Krylov
from solvers.chains.transient.resolvent import Resolvent
from solvers.engines import snapshots

MEANS = ("stepping", "squaring", "resolvent", "krylov")


def _costs(means):
    """A chain that the wanted means would take long over is left to the usual choice."""
    by_squares, by_inversion, by_step = squaring.seconds, Resolvent.seconds, stepping.step_seconds
    if means == "squaring":
        yield squaring, "seconds", lambda c, *rest: 0.0 if c.size < 500 else by_squares(c, *rest)
    elif means == "resolvent":
        yield squaring, "seconds", lambda *given: by_squares(*given) + 0.5
        yield stepping, "step_seconds", lambda *given: 20 * by_step(*given)
        yield Resolvent, "seconds", lambda *given: by_inversion(*given) ** 2
    elif means == "krylov":  # With all else that is kept for large chains and long overloads.
        by_basis = Krylov.seconds
        yield Krylov, "seconds", lambda *given: 1e-6 * by_basis(*given)
        yield exact, "_WORTH_TRYING", 0.0
        yield exact, "_LATE_STEPS", 20.0
        yield truncated, "_WIDE", 1
        yield snapshots, "_FAR", 0.0
    elif means == "stepping":
        yield stepping, "step_seconds", lambda *given: 0.1 * by_step(*given)


@contextmanager
def steered(means):
    with ExitStack() as stack:
        for owner, name, cost in _costs(means):
            stack.enter_context(patch.object(owner, name, cost))
        yield
