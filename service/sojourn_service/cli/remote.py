"""The command line's client for a running server."""

import json
import urllib.error
import urllib.request
from http.client import HTTPException
from typing import Any
from urllib.parse import urlsplit

from sojourn_workers.problems import Problem
from sojourn_workers.settings import is_loopback
from solvers.context import Progress

WAIT = "wait=0.5"


class Unreachable(Exception):
    """No Sojourn answered."""


class Remote:
    def __init__(self, url: str, key: str | None) -> None:
        self._url = (url if "://" in url else f"http://{url}").rstrip("/")
        self._key = key

    def _call(self, path: str, body: bytes | None = None) -> dict[str, Any]:
        try:
            request = urllib.request.Request(self._url + path, body)
            if self._key:
                request.add_unredirected_header("Authorization", f"Bearer {self._key}")
            direct = (
                [urllib.request.ProxyHandler({})]
                if is_loopback(urlsplit(self._url).hostname or "")
                else []
            )
            try:
                reply = urllib.request.build_opener(*direct).open(request, timeout=120)
            except urllib.error.HTTPError as refusal:
                reply = refusal
            with reply:
                document = json.load(reply)
        except (OSError, HTTPException) as error:
            raise Unreachable(
                f"Cannot reach {self._url}: {getattr(error, 'reason', error)}. Is `sojourn serve` "
                "running?"
            ) from None
        except ValueError:
            document = None
        if not isinstance(document, dict) or not {"id", "code"} & set(document):
            raise Unreachable(
                f"{self._url} did not answer as Sojourn does. Check the URL and the key."
            )
        return document

    def answer(self, path: str, body: bytes, progress: Progress) -> dict[str, Any] | Problem:
        """Post a job and follow it to its result or its problem."""
        job = self._call(path, body)
        while job.get("status") in ("queued", "running"):
            progress(job["progress"])
            job = self._call(f"/v1/jobs/{job['id']}?{WAIT}")
        if job.get("status") == "cancelled":
            raise Unreachable("The job was cancelled on the server.")
        result: dict[str, Any] | None = job.get("result")
        return result or Problem.model_validate(job.get("error") or job)
