"""Connecting to the store, and checking that it can be trusted with jobs."""

import time
from typing import Any

import redis
import redis.asyncio
import redis.asyncio.retry
from redis.backoff import NoBackoff
from redis.exceptions import AuthenticationError, BusyLoadingError, OutOfMemoryError, RedisError

from covband.errors import CovbandError

FORMAT = 1
_FORMAT_KEY = "covband:format"
_OLDEST_SERVER = 7
_CONNECTIONS = 64
_COMMON: dict[str, Any] = {"protocol": 2, "socket_connect_timeout": 2, "socket_read_size": 1 << 20}


class StoreUnavailable(CovbandError):
    """The store is down, too slow or full. The same call may work later."""

    def __init__(self, *, full: bool = False) -> None:
        super().__init__("The job store is full." if full else "The job store cannot be reached.")
        self.full = full

    @classmethod
    def after(cls, error: BaseException) -> "StoreUnavailable":
        return cls(full=isinstance(error, OutOfMemoryError) or "MISCONF" in str(error))


class UnusableStore(CovbandError):
    """The store cannot be used until the operator fixes something."""


def connect(url: str, *, timeout: float = 10) -> redis.Redis:
    return redis.Redis.from_url(url, socket_timeout=timeout, **_COMMON)


def connect_async(url: str) -> redis.asyncio.Redis:
    """The caller sets deadlines. One retry replaces a connection that went stale in the pool."""
    retry = redis.asyncio.retry.Retry(NoBackoff(), 1, (redis.ConnectionError,))
    pool = redis.asyncio.BlockingConnectionPool.from_url(
        url, max_connections=_CONNECTIONS, timeout=None, socket_timeout=None, retry=retry, **_COMMON
    )
    return redis.asyncio.Redis.from_pool(pool)


def is_up(url: str) -> bool:
    try:
        with connect(url, timeout=2) as client:
            return bool(client.ping())
    except RedisError:
        return False


def check_store(url: str, *, wait_seconds: float) -> list[str]:
    """Mark a new store with the format, refuse one that cannot be used, and return any warnings."""
    deadline = time.monotonic() + wait_seconds
    while True:
        try:
            with connect(url) as client:
                return _check(client)
        except BusyLoadingError:
            pass
        except AuthenticationError:
            raise UnusableStore("Redis refused the user name or password. Fix --redis-url.") from None
        except (redis.ConnectionError, redis.TimeoutError) as error:
            if time.monotonic() > deadline or "CERTIFICATE" in str(error):
                raise UnusableStore(f"Redis cannot be reached. Check --redis-url. {error}") from None
        except RedisError as error:
            raise UnusableStore(f"Redis cannot be used: {error}") from None
        except (ValueError, TypeError):
            # The parser's own message may quote the password.
            raise UnusableStore(
                "--redis-url is not valid. Write redis://:PASSWORD@HOST:PORT/0, or rediss://... for TLS."
            ) from None
        time.sleep(0.2)


def _check(client: redis.Redis) -> list[str]:
    info: Any = client.info()
    if int(str(info["redis_version"]).split(".")[0]) < _OLDEST_SERVER or info.get("cluster_enabled"):
        raise UnusableStore(
            f"covband needs Valkey, or Redis {_OLDEST_SERVER} or later, without cluster mode."
        )
    found: Any = client.get(_FORMAT_KEY)
    if found is None:
        client.set(_FORMAT_KEY, FORMAT, nx=True)
    elif found != b"%d" % FORMAT:
        raise UnusableStore(
            f"The store has format {found.decode(errors='replace')}, and this covband reads format {FORMAT}. "
            "Run the version of covband that wrote it, or a later one."
        )
    return _risks(client, info)


def _risks(client: redis.Redis, info: dict[str, Any]) -> list[str]:
    risks = []
    if info.get("maxmemory_policy", "noeviction") != "noeviction":
        risks.append("Redis may evict jobs when it is full. Set maxmemory-policy to noeviction.")
    if not info.get("aof_enabled"):
        return [*risks, "Redis does not persist each job, so a restart loses some. Set appendonly to yes."]
    try:
        config: Any = client.config_get("appendfsync")
    except redis.ResponseError:
        return [*risks, "Redis hides its settings. Make sure that appendfsync is always."]
    if config.get("appendfsync") != "always":
        risks.append(
            "Redis answers before it persists, so a power cut may lose jobs. Set appendfsync to always."
        )
    return risks
