"""Connections to Redis that follow its primary, and the reasons why one cannot be used."""

from dataclasses import dataclass
from typing import Any
from urllib.parse import parse_qsl, unquote, urlencode, urlsplit

import redis.asyncio
import redis.asyncio.retry
import redis.asyncio.sentinel
from redis import Redis, RedisError, Sentinel, exceptions
from redis.backoff import NoBackoff
from redis.connection import parse_url
from redis.retry import Retry

_SENTINEL_SCHEMES = ("redis+sentinel://", "rediss+sentinel://")
_SENTINEL_PORT = 26379
_RECONNECT_ON = (exceptions.ConnectionError, exceptions.TimeoutError, exceptions.ReadOnlyError)
"""READONLY comes from a primary that was demoted. A new connection finds the one in its place."""


@dataclass(frozen=True)
class _Watched:
    """A primary that Sentinels name. `options` are for it, and `own_options` for them."""

    sentinels: list[tuple[str, int]]
    name: str
    options: dict[str, Any]
    own_options: dict[str, Any]


def _options(url: str) -> dict[str, Any]:
    return dict(parse_url(url))  # type: ignore[no-untyped-call]


def _watched(url: str) -> _Watched | None:
    """Read `redis+sentinel://[USER:PASSWORD@]HOST:PORT,HOST:PORT/NAME[/DB][?OPTIONS]`."""
    if not url.startswith(_SENTINEL_SCHEMES):
        return None
    scheme, _, rest = url.partition("+sentinel://")
    place, _, query = rest.partition("?")
    authority, _, path = place.partition("/")
    login, at, hosts = authority.rpartition("@")
    name, _, database = path.partition("/")
    addresses = [urlsplit(f"//{host}") for host in hosts.split(",")]
    if not name or not all(address.hostname for address in addresses):
        raise ValueError("A Sentinel URL needs its hosts and the primary's name.")
    asked = dict(parse_qsl(query))
    own = {field: asked.pop(f"sentinel_{field}", None) for field in ("username", "password")}
    plain = f"redis://{login}{at}/{int(database or 0)}?{urlencode(asked)}"
    options = _options(plain) | ({"ssl": True} if scheme == "rediss" else {})
    shared = {option: value for option, value in options.items() if option.startswith("ssl")}
    return _Watched(
        [(address.hostname or "", address.port or _SENTINEL_PORT) for address in addresses],
        unquote(name),
        options,
        own | shared | {"socket_timeout": 0.5, "socket_connect_timeout": 0.5},
    )


def passwords(url: str) -> list[str]:
    """Every password in the URL, as written and as decoded, so that logs can hide them."""
    watched = _watched(url)
    parts = [watched.options, watched.own_options] if watched else [_options(url)]
    written = url.partition("://")[2].rpartition("@")[0].partition(":")[2]
    return [str(found) for found in (written, *(part.get("password") for part in parts)) if found]


def connect(url: str, timeout: float = 10.0) -> Redis:
    options: dict[str, Any] = {
        "socket_timeout": timeout,
        "socket_connect_timeout": 2,
        "retry": Retry(NoBackoff(), 1, _RECONNECT_ON),
    }
    if watched := _watched(url):
        sentinel = Sentinel(watched.sentinels, sentinel_kwargs=watched.own_options)
        primary: Redis = sentinel.master_for(watched.name, **options | watched.options)
        return primary
    return Redis.from_url(url, **options)


class _WatchedPool(  # type: ignore[misc]
    redis.asyncio.sentinel.SentinelConnectionPool, redis.asyncio.BlockingConnectionPool
):
    """Waits for a free connection, where Sentinel's own pool would fail."""


def connect_async(url: str) -> redis.asyncio.Redis:
    options: dict[str, Any] = {
        "max_connections": 32,
        "timeout": 20,
        "socket_timeout": 10,
        "socket_connect_timeout": 2,
        "retry": redis.asyncio.retry.Retry(NoBackoff(), 1, _RECONNECT_ON),
    }
    pool: redis.asyncio.ConnectionPool
    if watched := _watched(url):
        sentinel = redis.asyncio.Sentinel(watched.sentinels, sentinel_kwargs=watched.own_options)
        pool = _WatchedPool(watched.name, sentinel, **options | watched.options)  # type: ignore[no-untyped-call]
    else:
        pool = redis.asyncio.BlockingConnectionPool.from_url(url, **options)
    return redis.asyncio.Redis.from_pool(pool)


def cause(error: RedisError) -> str:
    """What is wrong with Redis and what mends it. It holds no address, so clients may see it."""
    text = str(error)
    if isinstance(error, exceptions.OutOfMemoryError):
        return "Redis is full. Try again shortly."
    if "MISCONF" in text:
        return "Redis cannot write to its disk, which may be full. Its operator must make room."
    if isinstance(error, exceptions.ReadOnlyError) or "UNBLOCKED" in text or "now a slave" in text:
        return "Redis is a read-only replica. Try again once the Redis URL leads to the primary."
    if isinstance(error, exceptions.AuthenticationError):
        return "Redis refuses the user name or password. Its operator must correct the Redis URL."
    if isinstance(error, exceptions.NoPermissionError) or "ACL" in text or "The user exec" in text:
        return "Redis's ACL denies a key or a command. Its operator must grant what the docs list."
    if isinstance(error, exceptions.BusyLoadingError):
        return "Redis is loading its data. Try again shortly."
    if "No master found" in text:
        return "No Sentinel names a primary for Redis. Try again shortly."
    if isinstance(error, exceptions.ConnectionError | exceptions.TimeoutError):
        return "Redis cannot be reached. Try again shortly."
    return "Redis refuses a command. The server's log has its reply."


def reason(error: RedisError) -> str:
    """The cause with Redis's own words, for the log."""
    return f"{cause(error)} ({type(error).__name__}: {str(error)[:300]})"
