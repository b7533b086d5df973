"""Flags from the fields of a model, such as the settings or the fit options, and back."""

import argparse
import re
from collections.abc import Iterable
from pathlib import Path
from typing import Any, Literal, TypeVar, get_args, get_origin

from pydantic import BaseModel, ValidationError

from sojourn_workers.settings import Settings

REFUSED, FAILED = 2, 1
M = TypeVar("M", bound=BaseModel)


class Stop(Exception):
    """Ends the command with a message and an exit code."""

    def __init__(self, message: str, code: int = REFUSED) -> None:
        super().__init__(message)
        self.code = code


def flag(name: str) -> str:
    return "--" + name.replace("_", "-")


def as_flags(text: str, names: Iterable[str]) -> str:
    """A message with the options that it names spelled as flags."""
    known = set(names)
    return re.sub(r"`(\w+)`", lambda match: flag(match[1]) if match[1] in known else match[0], text)


def _choices(annotation: Any) -> str:
    """The words that a field takes, if it takes only some."""
    if get_origin(annotation) is Literal:
        return "|".join(get_args(annotation))
    return "".join(map(_choices, get_args(annotation)))


def add_fields(
    parser: argparse.ArgumentParser, model: type[BaseModel], without: Iterable[str] = ()
) -> None:
    for name, field in model.model_fields.items():
        if name not in without:
            default = (
                f" Default: {field.default}."
                if isinstance(field.default, str | int | float | Path) and field.default
                else ""
            )
            kind: dict[str, Any] = (
                {"action": argparse.BooleanOptionalAction if field.default else "store_true"}
                if field.annotation is bool
                else {"metavar": _choices(field.annotation) or "X"}
            )
            if get_origin(field.annotation) is tuple:
                kind["action"] = "append"
            text = f"{field.description}{default}".replace("%", "%%")
            parser.add_argument(flag(name), default=argparse.SUPPRESS, help=text, **kind)


def filled(model: type[M], arguments: argparse.Namespace) -> M:
    """The model whose fields `add_fields` made flags of, from those flags."""
    try:
        return model(
            **{name: value for name, value in vars(arguments).items() if name in model.model_fields}
        )
    except ValidationError as error:
        fault = error.errors()[0]
        name = str(fault["loc"][0]) if fault["loc"] else ""
        variable = f" (or SOJOURN_{name.upper()})" if model is Settings else ""
        raise Stop(
            f"{flag(name)}{variable}: {fault['msg'].removeprefix('Value error, ')}."
        ) from None
