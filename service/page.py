"""The page at `/` and the files that it loads."""

from fastapi import FastAPI
from fastapi.responses import RedirectResponse


def add_page(app: FastAPI) -> None:
    @app.get("/", include_in_schema=False)
    async def page() -> RedirectResponse:
        return RedirectResponse("/docs")
