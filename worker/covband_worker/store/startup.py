"""Checking, when a command starts, that the store can be trusted with jobs."""

import time
from collections.abc import Callable
from typing import Any

import redis
from redis.exceptions import (
    AuthenticationError,
    BusyLoadingError,
    NoPermissionError,
    ReadOnlyError,
    RedisError,
)

from covband_worker.store.connection import connect
from covband_worker.store.errors import UnusableStore
from covband_worker.store.formats import bring_up_to_date
from covband_worker.store.scripts import Mode, source

_OLDEST_SERVER = 7
_Step = Callable[[redis.Redis], None]


def check_store(
    url: str, *, wait_seconds: float, min_replicas: int = 0, prepare: _Step = bring_up_to_date
) -> list[str]:
    """Refuse a store that cannot be used, `prepare` one that can, and return any warnings."""
    deadline = time.monotonic() + wait_seconds
    while True:
        try:
            with connect(url) as client:
                return _check(client, min_replicas, prepare)
        except BusyLoadingError:
            pass
        except AuthenticationError:
            raise UnusableStore("Redis refused the user name or password. Fix --redis-url.") from None
        except NoPermissionError as error:
            raise UnusableStore(f"Redis's ACL is too narrow: {error}. See docs/operations.md.") from None
        except ReadOnlyError:
            # In a failover the address may still be on its way to the new primary.
            if time.monotonic() > deadline:
                raise UnusableStore(
                    "This Redis is a replica, which takes no jobs. Point --redis-url at the primary, "
                    "or at its sentinels with redis+sentinel://HOST:PORT,HOST:PORT/NAME."
                ) from None
        except (redis.ConnectionError, redis.TimeoutError) as error:
            if time.monotonic() > deadline or "CERTIFICATE" in str(error):
                raise UnusableStore(f"Redis cannot be reached. Check --redis-url. {error}") from None
        except RedisError as error:
            raise UnusableStore(f"Redis cannot be used: {error}") from None
        except (ValueError, TypeError):
            # The parser's own message may quote the password.
            raise UnusableStore(
                "--redis-url is not valid. Write redis://:PASSWORD@HOST:PORT/0, rediss://... for TLS, "
                "or redis+sentinel://:PASSWORD@HOST:PORT,HOST:PORT/NAME/0."
            ) from None
        time.sleep(0.2)


def _check(client: redis.Redis, min_replicas: int, prepare: _Step) -> list[str]:
    info: Any = client.info()
    if "sentinel" in (info.get("redis_mode"), info.get("server_mode")):
        raise UnusableStore("This is a sentinel. Write --redis-url as redis+sentinel://HOST:PORT/NAME.")
    if int(str(info["redis_version"]).split(".")[0]) < _OLDEST_SERVER or info.get("cluster_enabled"):
        raise UnusableStore(
            f"covband needs Valkey, or Redis {_OLDEST_SERVER} or later, without cluster mode."
        )
    script: Any = client.script_load(source("startup", Mode.READ))
    missing: Any = client.evalsha(script, 0, "missing_permissions")
    if missing:
        rules = b" ".join(sorted(missing)).decode()
        raise UnusableStore(f"The Redis user lacks permissions. Add them with: ACL SETUSER NAME {rules}")
    if min_replicas:
        client.wait(0, 1)
    prepare(client)
    risks = _durability_risks(client, info)
    if (replicas := info["connected_slaves"]) < min_replicas:
        risks.append(f"Redis has {replicas} replica(s), so jobs are refused until it has min_replicas.")
    return risks


def _durability_risks(client: redis.Redis, info: dict[str, Any]) -> list[str]:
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
