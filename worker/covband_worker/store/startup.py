"""Whether the store can be trusted with jobs, which each command checks at its start."""

import time
from collections.abc import Callable, Mapping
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
from covband_worker.store.errors import UnusableStore, tls_advice
from covband_worker.store.formats import bring_up_to_date
from covband_worker.store.scripts import missing_permissions_source

OLDEST_SERVER = 7
_Step = Callable[[redis.Redis], None]
# The ways in which a store's set-up can lose a job that was accepted.
_RISKS = {
    "eviction": "Redis may evict jobs when it is full. Set maxmemory-policy to noeviction.",
    "restart": "Redis does not persist each job, so a restart loses some. Set appendonly to yes.",
    "power_cut": "Redis answers before it persists, so a power cut may lose jobs. Set appendfsync to always.",
    "failover": "A failover may promote a replica that lacks accepted jobs, since min_replicas is less than "
    "the number of replicas. Set min_replicas to that number.",
}


def check_store(
    url: str, *, wait_seconds: float, min_replicas: int | None = None, prepare: _Step = bring_up_to_date
) -> list[str]:
    """Refuse a store that cannot be used, `prepare` one that can, and return any warnings.

    `min_replicas` is `None` for a command that accepts no jobs.
    """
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
            if advice := tls_advice(error):
                raise UnusableStore(f"TLS to Redis fails. {advice} ({error})") from None
            if time.monotonic() > deadline:
                raise UnusableStore(
                    "Redis cannot be reached. Check --redis-url: its address, that it begins with rediss for "
                    "a TLS port and redis for any other, the files that it names, and that it has "
                    f"ssl_certfile= and ssl_keyfile= if Redis wants a client certificate. {error}"
                ) from None
        except RedisError as error:
            raise UnusableStore(f"Redis cannot be used: {error}") from None
        except (ValueError, TypeError):
            # The parser's own message may quote the password.
            raise UnusableStore(
                "--redis-url is not valid. Write redis://:PASSWORD@HOST:PORT/0, rediss://... for TLS, "
                "or redis+sentinel://:PASSWORD@HOST:PORT,HOST:PORT/NAME/0."
            ) from None
        time.sleep(0.2)


def _check(client: redis.Redis, min_replicas: int | None, prepare: _Step) -> list[str]:
    info: Any = client.info()
    if "sentinel" in (info.get("redis_mode"), info.get("server_mode")):
        raise UnusableStore("This is a sentinel. Write --redis-url as redis+sentinel://HOST:PORT/NAME.")
    if int(str(info["redis_version"]).split(".")[0]) < OLDEST_SERVER or info.get("cluster_enabled"):
        raise UnusableStore(f"covband needs Valkey, or Redis {OLDEST_SERVER} or later, without cluster mode.")
    script: Any = client.script_load(missing_permissions_source())
    missing: Any = client.evalsha(script, 0)
    if missing:
        rules = b" ".join(sorted(missing)).decode()
        raise UnusableStore(f"The Redis user lacks permissions. Add them with: ACL SETUSER NAME {rules}")
    if min_replicas:
        client.wait(0, 1)
    prepare(client)
    return _warnings(client, info, min_replicas)


def _warnings(client: Any, info: dict[str, Any], min_replicas: int | None) -> list[str]:
    try:
        appendfsync = client.config_get("appendfsync").get("appendfsync")
    except redis.ResponseError:
        appendfsync = None
    warnings = [_RISKS[name] for name, found in risks_of(info, appendfsync, min_replicas).items() if found]
    if appendfsync is None and info.get("aof_enabled"):
        warnings.append("Redis hides its settings. Make sure that appendfsync is always.")
    if min_replicas and (replicas := info.get("connected_slaves", 0)) < min_replicas:
        warnings.append(f"Redis has {replicas} replica(s), so jobs are refused until it has min_replicas.")
    return warnings


def risks_of(info: Mapping[str, Any], appendfsync: str | None, min_replicas: int | None) -> dict[str, bool]:
    """Whether each risk is there, by INFO and the two settings. It is left out if its setting is unknown."""
    risks = {
        "eviction": info.get("maxmemory_policy", "noeviction") != "noeviction",
        "restart": not info.get("aof_enabled"),
    }
    if appendfsync is not None:
        risks["power_cut"] = appendfsync != "always"
    if min_replicas is not None:
        # WAIT counts any replica, so only a wait for all is sure to include the one that is promoted.
        risks["failover"] = info.get("connected_slaves", 0) > min_replicas
    return risks
