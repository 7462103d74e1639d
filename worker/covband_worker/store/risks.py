"""The ways in which a store's set-up can lose a job that was accepted."""

from collections.abc import Mapping
from typing import Any

ADVICE = {
    "eviction": "Redis may evict jobs when it is full. Set maxmemory-policy to noeviction.",
    "restart": "Redis does not persist each job, so a restart loses some. Set appendonly to yes.",
    "power_cut": "Redis answers before it persists, so a power cut may lose jobs. Set appendfsync to always.",
    "failover": "A failover may promote a replica that lacks accepted jobs, since min_replicas is less than "
    "the number of replicas. Set min_replicas to that number.",
}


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
