"""Steer the `exact` transient method to one of its means, by changing what each seems to cost."""

from contextlib import ExitStack, contextmanager
from unittest.mock import patch

from solvers.chains.transient import squaring, stepping
from solvers.chains.transient.resolvent import Resolvent

MEANS = ("stepping", "squaring", "resolvent")


def _costs(means):
    """A chain that the wanted means would take long over is left to the usual choice."""
    by_squares, by_inversion, by_step = squaring.seconds, Resolvent.seconds, stepping.step_seconds
    if means == "squaring":
        yield squaring, "seconds", lambda c, *rest: 0.0 if c.size < 500 else by_squares(c, *rest)
    elif means == "resolvent":
        yield squaring, "seconds", lambda *given: by_squares(*given) + 0.5
        yield stepping, "step_seconds", lambda *given: 20 * by_step(*given)
        yield Resolvent, "seconds", lambda *given: by_inversion(*given) ** 2
    elif means == "stepping":
        yield stepping, "step_seconds", lambda *given: 0.1 * by_step(*given)


@contextmanager
def steered(means):
    with ExitStack() as stack:
        for owner, name, cost in _costs(means):
            stack.enter_context(patch.object(owner, name, cost))
        yield
