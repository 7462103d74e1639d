"""Clients of the store, by its URL. They find the new primary after a failover."""

from contextlib import suppress
from typing import Any, cast
from urllib.parse import unquote, urlsplit

import redis
import redis.asyncio
import redis.asyncio.retry
import redis.retry
from redis.backoff import NoBackoff
from redis.connection import parse_url
from redis.exceptions import ReadOnlyError, RedisError

_CONNECTIONS = 64
_SENTINEL_PORT = 26379
# Short, so that a gateway gets past a silent sentinel before its own deadline.
_SENTINEL_SECONDS = 0.5
_COMMON: dict[str, Any] = {"protocol": 2, "socket_connect_timeout": 2, "socket_read_size": 1 << 20}
# After each of these the connection is made anew: it went stale, or its server is the primary no longer.
_RECONNECT_AFTER = (redis.ConnectionError, ReadOnlyError)


class _BlockingSentinelPool(redis.asyncio.SentinelConnectionPool, redis.asyncio.BlockingConnectionPool):  # type: ignore[misc]
    """Waits for a free connection, where redis-py's own pool for Sentinel raises an error."""

    async def aclose(self) -> None:
        await super().aclose()
        await self.sentinel_manager.aclose()


class _SentinelPool(redis.SentinelConnectionPool):
    """Closes its connections to the sentinels too."""

    def close(self) -> None:
        super().close()
        self.sentinel_manager.close()


def connect(url: str, *, timeout: float = 5) -> redis.Redis:
    retry = redis.retry.Retry(NoBackoff(), 1, _RECONNECT_AFTER)
    options = {"socket_timeout": timeout, "retry": retry, **_COMMON}
    if _names_sentinels(url):
        return cast(redis.Redis, _through_sentinels(url, redis.Sentinel, _SentinelPool, options))
    return redis.Redis.from_url(url, **options)


def connect_async(url: str) -> redis.asyncio.Redis:
    """The caller sets deadlines."""
    retry = redis.asyncio.retry.Retry(NoBackoff(), 1, _RECONNECT_AFTER)
    options = {
        "max_connections": _CONNECTIONS,
        "timeout": None,
        "socket_timeout": None,
        "retry": retry,
        **_COMMON,
    }
    if _names_sentinels(url):
        client = _through_sentinels(url, redis.asyncio.Sentinel, _BlockingSentinelPool, options)
        return cast(redis.asyncio.Redis, client)
    return redis.asyncio.Redis.from_pool(redis.asyncio.BlockingConnectionPool.from_url(url, **options))


def is_up(url: str) -> bool:
    try:
        with connect(url, timeout=2) as client:
            client.ping()
    except RedisError as error:
        # A store whose disk is full refuses a ping, and still answers reads.
        return "MISCONF" in str(error)
    return True


def keeps_a_log(url: str) -> bool:
    client: Any
    with suppress(RedisError, OSError, ValueError), connect(url) as client:
        return bool(client.info("persistence")["aof_enabled"])
    return False


def replicas_known_to_sentinels(client: redis.Redis) -> int:
    """Unlike the primary, they also count those that are away. 0 for a client without sentinels."""
    pool, counts = client.connection_pool, [0]
    if isinstance(pool, _SentinelPool):
        for sentinel in pool.sentinel_manager.sentinels:
            with suppress(RedisError, KeyError):
                counts.append(sentinel.sentinel_masters()[pool.service_name]["num-slaves"])
    return max(counts)


def _names_sentinels(url: str) -> bool:
    return url.lower().startswith(("redis+sentinel://", "rediss+sentinel://"))


def _through_sentinels(url: str, manager: type[Any], pool: type[Any], options: dict[str, Any]) -> object:
    """The URL is `redis+sentinel://USER:PASSWORD@HOST:PORT,HOST:PORT/NAME/DATABASE?sentinel_password=...`."""
    scheme, _, rest = url.partition("://")
    rest, _, query = rest.partition("?")
    authority, name, *database = rest.split("/")
    login, _, hosts = authority.rpartition("@")
    places = [urlsplit(f"//{host}") for host in hosts.split(",")]
    if not (name and all(place.hostname for place in places)):
        raise ValueError("A sentinel or the primary's name is missing.")
    primary = parse_url(f"redis://{login}@/{''.join(database[:1])}?{query}")  # type: ignore[no-untyped-call]
    primary["ssl"] = scheme.lower().startswith("rediss")
    sentinel = {key: value for key, value in primary.items() if key.startswith("ssl")}
    sentinel |= {key: primary.pop(f"sentinel_{key}", None) for key in ("username", "password")}
    sentinel |= {
        "protocol": 2,
        "socket_timeout": _SENTINEL_SECONDS,
        "socket_connect_timeout": _SENTINEL_SECONDS,
    }
    addresses = [(place.hostname, place.port or _SENTINEL_PORT) for place in places]
    sentinels = manager(addresses, sentinel_kwargs=sentinel)
    return sentinels.master_for(unquote(name), connection_pool_class=pool, **options | primary)
