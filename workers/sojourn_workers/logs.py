"""Logs as one JSON object a line, on standard error."""

import json
import logging
from datetime import UTC, datetime
from typing import Any

_LOGGER = logging.getLogger("sojourn")


class _JsonLines(logging.Formatter):
    def __init__(self, secrets: list[str]) -> None:
        super().__init__()
        self._secrets = [json.dumps(secret)[1:-1] for secret in secrets if secret]

    def format(self, record: logging.LogRecord) -> str:
        entry = {
            "time": datetime.fromtimestamp(record.created, UTC).isoformat(timespec="milliseconds"),
            "level": record.levelname.lower(),
            "event": record.getMessage(),
            "pid": record.process,
            **getattr(record, "fields", {}),
        }
        if record.exc_info:
            entry["traceback"] = self.formatException(record.exc_info)
        line = json.dumps(entry)
        for secret in self._secrets:
            line = line.replace(secret, "***")
        return line


def configure(secrets: list[str]) -> None:
    """Send every library's warnings, and our events, through one formatter that hides `secrets`."""
    handler = logging.StreamHandler()
    handler.setFormatter(_JsonLines(secrets))
    handler.addFilter(lambda record: record.name == _LOGGER.name or record.levelno > logging.INFO)
    logging.basicConfig(level=logging.WARNING, handlers=[handler], force=True)
    _LOGGER.setLevel(logging.INFO)


def event(name: str, level: int = logging.INFO, traceback: bool = False, **fields: Any) -> None:
    _LOGGER.log(level, name, exc_info=traceback, extra={"fields": fields})
