"""The FastAPI app, put together."""

import asyncio
import signal
import socket
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from functools import cache, partial
from importlib.metadata import version

import uvicorn
from fastapi import FastAPI
from fastapi_offline import FastAPIOffline

from sojourn_service.gateway.failures import add_failure_handlers
from sojourn_service.gateway.guard import Guard
from sojourn_service.gateway.jobs import Gateway
from sojourn_service.gateway.metrics import CountRequests
from sojourn_service.gateway.mount import UnderRoot
from sojourn_service.gateway.openapi import describe
from sojourn_service.gateway.routes import add_job_routes, add_other_routes
from sojourn_service.gateway.transfers import Linger
from sojourn_service.page.routes import add_page
from sojourn_workers.settings import Settings

STOP_WAITING = signal.SIGUSR1
"""Tells the gateway that this host's workers are gone, so that it lets its waiters go."""


def create_app(url: str, settings: Settings) -> FastAPI:
    gateway = Gateway(url, settings)

    @asynccontextmanager
    async def lifespan(_: FastAPI) -> AsyncIterator[None]:
        asyncio.get_running_loop().add_signal_handler(STOP_WAITING, gateway.jobs.stop_waiting)
        async with gateway.jobs.listening():
            yield

    app: FastAPI = FastAPIOffline(
        title="Sojourn",
        version=version("sojourn"),
        redoc_url=None,
        lifespan=lifespan,
        redirect_slashes=False,
        swagger_ui_parameters={"validatorUrl": None},
        generate_unique_id_function=lambda route: route.name,
    )
    add_job_routes(app, gateway)
    add_other_routes(app, gateway)
    add_page(app)
    add_failure_handlers(app)
    app.add_middleware(Guard, settings=settings)
    app.add_middleware(CountRequests, tally=gateway.tally)
    if settings.root_path:
        app.add_middleware(UnderRoot, root=settings.root_path)
    app.add_middleware(Linger, settings=settings)
    app.openapi = cache(partial(describe, app))  # type: ignore[method-assign]
    return app


def serve_on(listener: socket.socket, url: str, settings: Settings) -> None:
    """The gateway process's main function."""
    signal.signal(STOP_WAITING, signal.SIG_IGN)
    app = create_app(url, settings)
    config = uvicorn.Config(
        app,
        log_config=None,
        access_log=False,
        server_header=False,
        backlog=4096,
        timeout_keep_alive=75,
    )
    uvicorn.Server(config).run([listener])
