"""Whether the store can be trusted with jobs, which each command checks at its start."""

import time
from collections.abc import Callable, Collection, Mapping
from contextlib import suppress
from typing import Any

import redis
from redis.exceptions import (
    AuthenticationError,
    BusyLoadingError,
    NoPermissionError,
    ReadOnlyError,
    RedisError,
)

from covband_worker.store.connection import connect, replicas_known_to_sentinels
from covband_worker.store.errors import UnusableStore, tls_advice
from covband_worker.store.formats import bring_up_to_date
from covband_worker.store.scripts import Mode, missing_permissions_source, source

OLDEST_SERVER = 7
# The ways in which a store's set-up can lose a job that was accepted.
RISKS = {
    "eviction": "Redis may evict jobs when it is full.",
    "restart": "Redis keeps no log, so a restart loses jobs.",
    "power_cut": "Redis answers before it syncs its log, so a power cut may lose jobs.",
    "failover": "A failover may lose jobs, since min_replicas is less than the number of replicas. Unset it.",
}
_MENDS = {
    "eviction": "CONFIG SET maxmemory-policy noeviction",
    "restart": "CONFIG SET appendonly yes",
    "power_cut": "CONFIG SET appendfsync always",
}


def check_store(
    url: str,
    *,
    wait_seconds: float,
    min_replicas: int | None = None,
    accept_risks: Collection[str] = (),
    prepare: Callable[[redis.Redis], None] = bring_up_to_date,
) -> list[str]:
    """Refuse a store that cannot be used or trusted, `prepare` one that can, and return any warnings."""
    deadline = time.monotonic() + wait_seconds
    while True:
        try:
            with connect(url) as client:
                _check_server(client)
                replicas, warnings = _check_risks(client, min_replicas, accept_risks)
                prepare(client)
                if replicas:
                    script = client.register_script(source("startup", Mode.WRITE))
                    script(args=("remember_replicas", replicas))
                return warnings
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


def _check_server(client: redis.Redis) -> None:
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
    if info["role"] != "master":
        raise ReadOnlyError
    # Scripts do not use WAIT, so the check above leaves it out.
    client.wait(0, 1)


def _check_risks(client: Any, min_replicas: int | None, accepted: Collection[str]) -> tuple[int, list[str]]:
    """The number of replicas, with those that are away, and the warnings."""
    info, appendfsync = client.info(), None
    with suppress(redis.ResponseError):
        appendfsync = client.config_get("appendfsync").get("appendfsync")
    online = sum(isinstance(each, dict) and each.get("state") == "online" for each in info.values())
    replicas = max(online, replicas_known_to_sentinels(client), int(client.get("covband:replicas") or 0))
    awaited = replicas if min_replicas is None else min_replicas
    found = [name for name, is_there in risks_of(info, appendfsync, min_replicas).items() if is_there]
    # Replicas that are waited for keep a job where the primary's log does not.
    grave = [name for name in found if name == "eviction" or (name in _MENDS and not awaited)]
    if refused := [name for name in grave if name not in accepted]:
        raise UnusableStore(
            f"{' '.join(RISKS[name] for name in refused)} Mend that in redis-cli, with: "
            f"{'; '.join(_MENDS[name] for name in refused)}; CONFIG REWRITE. "
            f"To go on as it is, pass --accept-risks {','.join(grave)}."
        )
    warnings = [f"{RISKS[name]} Run {_MENDS[name]}." if name in _MENDS else RISKS[name] for name in found]
    if appendfsync is None and info.get("aof_enabled"):
        warnings.append(
            "Redis hides its settings. Grant +config|get, or make sure that appendfsync is always."
        )
    if online < awaited:
        warnings.append(
            f"Redis has {online} of {awaited} replica(s), so jobs are refused until the rest are back. "
            "If one is gone for good, run SENTINEL RESET on any sentinels, and then UNLINK covband:replicas."
        )
    return replicas, warnings


def risks_of(info: Mapping[str, Any], appendfsync: str | None, min_replicas: int | None) -> dict[str, bool]:
    """Whether each risk is there, by INFO and the two settings. `power_cut` is left out if unknown."""
    risks = {
        "eviction": info.get("maxmemory_policy", "noeviction") != "noeviction",
        "restart": not info.get("aof_enabled"),
    }
    if appendfsync is not None:
        risks["power_cut"] = appendfsync != "always"
    # WAIT counts any replica, so only a wait for all is sure to include the one that is promoted.
    risks["failover"] = min_replicas is not None and info.get("connected_slaves", 0) > min_replicas
    return risks
