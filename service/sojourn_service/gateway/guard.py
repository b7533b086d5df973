"""Who may call: API keys, and no requests from another site's page."""

import hashlib
import hmac

from starlette.types import ASGIApp, Receive, Scope, Send

from sojourn_service.gateway.replies import problem_reply
from sojourn_workers.client import Caller
from sojourn_workers.problems import Problem, problem
from sojourn_workers.settings import Settings, is_loopback

CALLER_HEADER = "Sojourn-Caller"
_CALLER_FIELD = CALLER_HEADER.lower().encode()


def _host_name(header: str) -> str:
    return header[1:].partition("]")[0] if header.startswith("[") else header.partition(":")[0]


class Guard:
    """ASGI middleware for the routes under /v1. It puts the `Caller` in `scope['caller']`."""

    def __init__(self, app: ASGIApp, settings: Settings) -> None:
        self._app, self._names = app, {"localhost", "127.0.0.1", *settings.host_names}
        self._digests = [hashlib.sha256(key.encode()).digest() for key in settings.keys]
        self._local_only = (
            not self._digests and is_loopback(settings.host) and "*" not in self._names
        )

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        app = self._app
        if scope["type"] == "http" and scope["path"].startswith(f"{scope['root_path']}/v1"):
            headers = dict(scope["headers"])
            key = self._fingerprint(headers.get(b"authorization", b"")) if self._digests else ""
            name = headers.get(_CALLER_FIELD)
            # One key cannot withdraw in the name of another's caller.
            own_name = key + hashlib.sha256(name).hexdigest()[:32] if name else ""
            scope["caller"] = Caller(key, own_name)
            if refusal := self._refusal(scope, headers, key):
                app = problem_reply(refusal)
        await app(scope, receive, send)

    def _refusal(self, scope: Scope, headers: dict[bytes, bytes], key: str) -> Problem | None:
        host = headers.get(b"host", b"localhost").decode("latin-1").lower()
        if self._digests and not key:
            return problem(
                "unauthorized", "Send a valid key in the header `Authorization: Bearer KEY`."
            )
        # A site that points its own name at 127.0.0.1 is, to the browser, this very origin.
        if (
            self._local_only
            and (name := _host_name(host)) not in self._names
            and not is_loopback(name)
        ):
            return problem(
                "forbidden",
                "This server answers to localhost only. Add the name to SOJOURN_ALLOWED_HOSTS, or "
                "set keys.",
            )
        site, origin = (
            headers.get(b"sec-fetch-site"),
            headers.get(b"origin", b"").decode("latin-1").lower(),
        )
        foreign = (
            site not in (b"same-origin", b"none")
            if site
            else origin and origin.partition("://")[2] != host
        )
        if foreign and scope["method"] not in ("GET", "HEAD"):
            return problem(
                "forbidden",
                "A page on another site may not submit or cancel jobs. Call from a program, or use "
                "this server's page.",
            )
        return None

    def _fingerprint(self, header: bytes) -> str:
        """The start of a valid key's SHA-256, or nothing.

        Digests have one length and all are compared, so the time gives nothing away.
        """
        scheme, _, key = header.partition(b" ")
        digest = hashlib.sha256(key.strip()).digest()
        matches = [hmac.compare_digest(digest, known) for known in self._digests]
        return digest.hex()[:12] if scheme.lower() == b"bearer" and any(matches) else ""
