"""The page at `/` and the files that it loads."""

from importlib.metadata import distribution
from pathlib import Path

from fastapi import FastAPI, Request, Response
from starlette.staticfiles import StaticFiles

from sojourn_service import examples

# Plotly adds an empty <style> element and fills it through the CSSOM. This is the hash of "".
_EMPTY_STYLE = "'sha256-47DEQpj8HBSa+/TImW+5JCeuQeRkm5NMpJWZG3hSuFU='"
_POLICY = (
    "default-src 'none'",
    "script-src 'self'",
    f"style-src 'self' {_EMPTY_STYLE}",
    # Plotly sets style attributes on heat maps and on some labels.
    "style-src-attr 'unsafe-inline'",
    "img-src 'self' data:",
    "connect-src 'self'",
    "base-uri 'none'",
    "form-action 'none'",
    "frame-ancestors 'none'",
)
_HEADERS = {
    "Content-Security-Policy": "; ".join(_POLICY),
    "X-Content-Type-Options": "nosniff",
    "Referrer-Policy": "no-referrer",
}


async def _file(
    folder: StaticFiles, name: str, request: Request, caching: str = "no-cache"
) -> Response:
    """The file, or 304 if the browser's copy is current."""
    reply = await folder.get_response(name, request.scope)
    reply.headers.update(_HEADERS | {"Cache-Control": caching})
    return reply


def add_page(app: FastAPI) -> None:
    own = StaticFiles(directory=Path(__file__).with_name("static"))
    charts = StaticFiles(directory=str(distribution("plotly").locate_file("plotly/package_data")))
    samples = StaticFiles(directory=examples.folder())

    @app.get("/", include_in_schema=False)
    async def page(request: Request) -> Response:
        return await _file(own, "index.html", request)

    @app.get("/static/plotly.min.js", include_in_schema=False)
    async def chart_library(request: Request) -> Response:
        return await _file(charts, "plotly.min.js", request, "public, max-age=86400")

    @app.get("/static/{name}.csv", include_in_schema=False)
    async def sample(name: str, request: Request) -> Response:
        return await _file(samples, f"{name}.csv", request)

    @app.get("/static/{name:path}", include_in_schema=False)
    async def page_file(name: str, request: Request) -> Response:
        return await _file(own, name, request)
