"""Serving under a proxy's sub-path."""

from starlette.responses import RedirectResponse
from starlette.types import ASGIApp, Receive, Scope, Send

_OWN_FOLDERS = ("v1", "docs", "static")


class UnderRoot:
    """ASGI middleware. A proxy may strip the root from the path or leave it on.

    A root that starts like one of our own routes must be stripped, as nothing tells them apart.
    """

    def __init__(self, app: ASGIApp, root: str) -> None:
        self._app, self._root = app, root
        self._may_stay = root.split("/")[1] not in _OWN_FOLDERS

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        app = self._app
        if scope["type"] == "http":
            scope["root_path"] = self._root
            if not (self._may_stay and f"{scope['path']}/".startswith(f"{self._root}/")):
                scope["path"] = self._root + scope["path"]
            elif scope["path"] == self._root:  # The page's links are relative to its folder.
                app = RedirectResponse(f"{self._root}/")
        await app(scope, receive, send)
