"""The ways in which a request is refused. Each maps to one problem `code`."""

from collections.abc import Sequence
from typing import Any, ClassVar


class SojournError(Exception):
    """A refusal.

    `errors` holds (JSON Pointer, detail) pairs, and `facts` the numbers behind the message.
    """

    code: ClassVar[str] = "internal"

    def __init__(
        self,
        detail: str,
        pointer: str | None = None,
        errors: Sequence[tuple[str, str]] = (),
        **facts: Any,
    ) -> None:
        super().__init__(detail)
        self.detail = detail
        self.errors = list(errors) if pointer is None else [(pointer, detail)]
        self.facts = facts


class InvalidRequest(SojournError):
    """The request does not describe a model."""

    code = "invalid_request"


class Unstable(SojournError):
    """The model has no steady state, because work arrives at least as fast as it leaves."""

    code = "unstable"


class Unsupported(SojournError):
    """The model is valid, but this analysis does not cover it."""

    code = "unsupported"


class MethodNotApplicable(SojournError):
    """The named method's conditions do not hold."""

    code = "method_not_applicable"


class NotConverged(SojournError):
    """No answer passed its checks."""

    code = "not_converged"


class Infeasible(SojournError):
    """No value in the range meets the targets."""

    code = "infeasible"


class TooLarge(SojournError):
    """The model or its result is past a limit."""

    code = "too_large"


def not_applicable(method: str, reason: str) -> MethodNotApplicable:
    return MethodNotApplicable(
        f"`{method}` does not apply: {reason}. Use `auto`.", "/analysis/method"
    )


def quoted(text: str) -> str:
    """Someone's text for a message: short, and with nothing that a terminal would act on."""
    return repr(text if len(text) <= 40 else text[:40] + "…")
