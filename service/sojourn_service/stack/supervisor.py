"""`sojourn serve` and `sojourn worker`: one supervisor that starts, watches and stops the rest."""

import gc
import logging
import resource
import signal
import socket
import time
from collections.abc import Callable
from contextlib import ExitStack, suppress
from functools import partial
from typing import Any

from redis import RedisError

from sojourn_service.gateway.app import STOP_WAITING, serve_on
from sojourn_service.stack.embedded import Embedded, StartupError
from sojourn_service.stack.init import leave_an_init_behind
from sojourn_service.stack.warm_up import compile_kernels, warm_up
from sojourn_workers import logs
from sojourn_workers.children import Child
from sojourn_workers.connections import connect, passwords
from sojourn_workers.pool import Pool
from sojourn_workers.settings import Settings, is_loopback
from sojourn_workers.store import Store

_TICK_SECONDS = 0.05
_GATEWAY_SECONDS = 3.0


class _Signals:
    """SIGTERM drains. Ctrl-C stops at once, and running jobs are queued again."""

    def __init__(self, drain_seconds: float) -> None:
        self.deadline: float | None = None
        self._drain_seconds = drain_seconds
        for number in (signal.SIGINT, signal.SIGTERM):
            signal.signal(number, self._receive)

    def _receive(self, number: int, _: Any) -> None:
        if number == signal.SIGINT:
            self.deadline = time.monotonic() + min(self._drain_seconds, 0.5)
        elif self.deadline is None:
            self.deadline = time.monotonic() + self._drain_seconds


def _listen(settings: Settings) -> socket.socket:
    if not (is_loopback(settings.host) or settings.keys or settings.allow_open):
        raise StartupError(
            f"Listening on {settings.host} would let anyone who can reach it run jobs. Set "
            "SOJOURN_API_KEYS, or opt out with --allow-open (SOJOURN_ALLOW_OPEN=true)."
        )
    family = socket.AF_INET6 if ":" in settings.host else socket.AF_INET
    try:
        return socket.create_server((settings.host, settings.port), family=family, backlog=4096)
    except OSError as error:
        reason = (error.strerror or "").partition(" (")[0]
        raise StartupError(
            f"Cannot listen on {settings.host}:{settings.port}: {reason}. Choose another with "
            "--host or --port."
        ) from None


def _open_store(url: str, settings: Settings) -> Store:
    try:
        redis, secrets = connect(url, timeout=3), passwords(url)
    except (ValueError, TypeError):
        raise StartupError(
            "The Redis URL cannot be read. Write it as redis://[:PASSWORD@]HOST:PORT/0 or "
            "redis+sentinel://[:PASSWORD@]HOST:PORT,HOST:PORT/NAME/0, with special characters "
            "percent-encoded."
        ) from None
    logs.configure([*settings.keys, *secrets])
    with suppress(RedisError):
        server: Any = redis.info()
        if int(str(server["redis_version"]).split(".")[0]) < 7:
            raise StartupError(
                f"Sojourn needs Redis 7 or later, and this is {server['redis_version']}."
            )
        if server["maxmemory"] and not server["maxmemory_policy"].startswith("volatile"):
            logs.event(
                "Set Redis's maxmemory-policy to volatile-lru, so that it evicts results and never "
                "jobs",
                logging.WARNING,
            )
    return Store(redis, settings)


def _prepare_to_fork() -> None:
    """Do once what every child would otherwise do on its first request."""
    with suppress(ValueError, OSError):
        _, most = resource.getrlimit(resource.RLIMIT_NOFILE)
        resource.setrlimit(resource.RLIMIT_NOFILE, (65536 if most < 0 else min(most, 65536), most))
    warm_up()
    gc.freeze()


def _until(done: Callable[[], bool], ticks: list[Callable[[], object]]) -> None:
    while not done():
        for tick in ticks:
            tick()
        time.sleep(_TICK_SECONDS)


def _keep_running(gateway: Child) -> None:
    if gateway.has_exited():
        logs.event(
            "gateway died; starting it again",
            logging.WARNING,
            reason=gateway.ending,
            restart_seconds=gateway.back_off(),
        )
    gateway.start()


def _stop_gateway(gateway: Child) -> None:
    gateway.send(STOP_WAITING)
    deadline = time.monotonic() + _GATEWAY_SECONDS
    _until(lambda: not gateway.pid or time.monotonic() > deadline, [gateway.has_exited])
    gateway.kill()


def run(settings: Settings, with_gateway: bool) -> None:
    leave_an_init_behind()
    logs.configure(settings.keys)
    signals, listener = (
        _Signals(settings.drain_seconds),
        _listen(settings) if with_gateway else None,
    )
    ticks: list[Callable[[], object]] = []
    with ExitStack() as stack:
        if settings.redis_url:
            url = settings.redis_url.get_secret_value()
        else:
            embedded = Embedded(settings)
            stack.callback(embedded.stop)
            embedded.await_ready()
            url = embedded.url
            ticks.append(embedded.tick)
        store = _open_store(url, settings)
        _prepare_to_fork()
        closing = [listener.fileno()] if listener else []
        pool, gateway = Pool(store, url, settings, closing), None
        if settings.workers and settings.compile_ahead:
            compiler = Child(compile_kernels, closing)
            compiler.start()
            stack.callback(compiler.kill)
            ticks.append(compiler.has_exited)
        if listener:
            gateway = Child(partial(serve_on, listener, url, settings))
            stack.callback(_stop_gateway, gateway)
            ticks.append(partial(_keep_running, gateway))
            host = f"[{settings.host}]" if ":" in settings.host else settings.host
            print(
                f"Sojourn is at http://{host}:{listener.getsockname()[1]}/ (Ctrl-C stops it)",
                flush=True,
            )
        stack.callback(pool.stop)
        _until(lambda: signals.deadline is not None, [*ticks, pool.tick])
        logs.event("stopping")
        if listener and gateway:
            listener.close()
            gateway.send(signal.SIGTERM)
        pool.drain()
        _until(lambda: pool.empty or time.monotonic() > (signals.deadline or 0.0), [pool.tick])
