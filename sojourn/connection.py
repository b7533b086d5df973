"""HTTP to a server: the key, `Retry-After`, and problems as exceptions."""

import ipaddress
import json
import time
from contextlib import suppress
from typing import Any
from urllib.parse import urlsplit

from solvers import SojournError
from solvers.specs.results import Failure

_SILENT_SECONDS = 120


class ServiceError(SojournError):
    """The server refused or failed for a reason of its own, and not the model's.

    Its `code` says which, such as `unauthorized`, `overloaded` or `timeout`.
    """


class Unreachable(ServiceError):
    """No Sojourn answered."""

    code = "unreachable"


def error_of(problem: dict[str, Any]) -> SojournError:
    """The exception that a problem document stands for. It keeps the document as `problem`."""
    failure = Failure.model_validate(problem)
    known = (kind for kind in SojournError.__subclasses__() if kind.code != SojournError.code)
    kind = next((kind for kind in known if kind.code == failure.code), ServiceError)
    names = Failure.model_fields.keys() - {"code", "detail", "errors"}
    facts = {name: fact for name, fact in failure if name in names and fact is not None}
    errors = [(fault.pointer, fault.detail) for fault in failure.errors or []]
    error = kind(failure.detail, errors=errors, **facts)
    vars(error).update(code=failure.code, problem=problem)
    return error


def _is_loopback(host: str) -> bool:
    with suppress(ValueError):
        return ipaddress.ip_address(host).is_loopback
    return host == "localhost"


def _pause(retry_after: str | None) -> float | None:
    """`Retry-After` in seconds. It is a number or, from some proxies, a date."""
    from email.utils import parsedate_to_datetime

    if retry_after is None:
        return None
    with suppress(ValueError):
        if retry_after.strip().isdecimal():
            return max(int(retry_after), 0.1)
        return max(parsedate_to_datetime(retry_after).timestamp() - time.time(), 0.1)
    return None


class Connection:
    def __init__(self, url: str, key: str | None, retry_seconds: float) -> None:
        self.url = (url if "://" in url else f"http://{url}").rstrip("/")
        self._key, self._retry_seconds = key and key.strip(), retry_seconds

    def _exchange(self, path: str, body: bytes | None) -> tuple[bytes, float | None]:
        """The reply, and how long it asks us to pause. The key never follows a redirect."""
        import urllib.error
        import urllib.request
        from http.client import HTTPException

        try:
            request = urllib.request.Request(self.url + path, body)
            if self._key:
                request.add_unredirected_header("Authorization", f"Bearer {self._key}")
            direct = _is_loopback(urlsplit(self.url).hostname or "")
            opener = urllib.request.build_opener(*[urllib.request.ProxyHandler({})] * direct)
            try:
                reply = opener.open(request, timeout=_SILENT_SECONDS)
            except urllib.error.HTTPError as refusal:
                reply = refusal
            with reply:
                busy = reply.status in (429, 503)
                return reply.read(), _pause(reply.headers.get("Retry-After")) if busy else None
        except (OSError, HTTPException) as error:
            reason = getattr(error, "reason", error)
            raise Unreachable(
                f"Cannot reach {self.url}: {reason}. Is `sojourn serve` running?"
            ) from None
        except ValueError:
            return b"", None

    def call(self, path: str, body: bytes | None = None) -> dict[str, Any]:
        """A job or a plan. Posting again is safe, since identical requests share one job."""
        data, pause = self._exchange(path, body)
        paused = 0.0
        while pause is not None and (paused := paused + pause) <= self._retry_seconds:
            time.sleep(pause)
            data, pause = self._exchange(path, body)
        with suppress(ValueError):
            document = json.loads(data)
            if isinstance(document, dict) and "code" in document:
                raise error_of(document)
            if isinstance(document, dict) and "id" in document:
                return document
        raise self.stranger()

    def stranger(self) -> Unreachable:
        return Unreachable(f"{self.url} did not answer as Sojourn does. Check the URL and the key.")
