"""The Lua scripts in `lua/`. A call's first argument names the operation."""

from collections.abc import Sequence
from enum import Enum
from importlib.resources import files

QUEUE_NAME = "covband"
ENDED_CHANNEL = "covband:ended"
UPKEEP_KEY = "covband:upkeep"
PIECE_BYTES = (1 << 20) - 64
"""Inputs, results and files travel in pieces of this size, so that no one command holds up the store.

With the server's own header it stays within 1 MiB, past which jemalloc would take a quarter more.
"""

_PARTS = {
    "callers": ("room", "references", "record", "callers"),
    "callbacks": ("callbacks",),
    "workers": ("recovery", "workers"),
    "startup": ("recovery", "startup", "owners"),
}
_SHARED_PARTS = ("common", "guard", "replicas", "shares", "lifecycle", "lasting")
GATEWAY_SCRIPTS = ("callers", "callbacks")
GUARDED = {
    "blmove": 5, "exec": 0, "exists": 1, "get": 1, "hdel": 2, "hget": 2, "hgetall": 1, "hincrby": 3,
    "hlen": 1, "hmget": 2, "hset": 3, "info": 0, "lindex": 2, "llen": 1, "lmove": 4, "lpos": 2, "lpush": 2,
    "lrem": 3, "multi": 0, "persist": 1, "pexpire": 2, "pexpireat": 2, "rpop": 1, "rpush": 2, "sadd": 2,
    "scan": 1, "set": 2, "smembers": 1, "srem": 2, "time": 0, "unlink": 1, "zadd": 3, "zcard": 1,
    "zrange": 3, "zrem": 2, "zscore": 2,
}  # fmt: skip
"""What the ACL must allow a script that writes. Redis answers only for a valid number of arguments.

The ACL is a promise to operators: a new feature makes do with these commands.
"""


class Mode(Enum):
    """What a script may do in a store that is full, as the first line of the script."""

    READ = "#!lua flags=no-writes"
    WRITE = "#!lua flags=allow-oom"
    """Goes on when the store is full: ending and erasing jobs is what makes room."""
    GROW = ""
    """Refused at its first write when the store is full."""


def source(name: str, mode: Mode, kinds: Sequence[str] = (), min_replicas: int | None = None) -> str:
    """`kinds` names the kinds of job, for a script that erases jobs."""
    kind_list = f"local KINDS = {{{', '.join(map(repr, kinds))}}}"
    replicas = f"local MIN_REPLICAS = {'false' if min_replicas is None else min_replicas}"
    dispatch = f"dispatch({str(mode is not Mode.READ).lower()})"
    answer = f"return for_gateway({dispatch})" if name in GATEWAY_SCRIPTS else f"return {dispatch}"
    return "\n".join([mode.value, kind_list, replicas, _joined(*_SHARED_PARTS, *_PARTS[name]), answer])


def missing_permissions_source() -> str:
    return "\n".join([Mode.READ.value, _joined("guard"), "return missing_rules_at_start()"])


def _joined(*parts: str) -> str:
    commands = ", ".join(f"{name} = {count}" for name, count in GUARDED.items())
    texts = [(files(__package__) / "lua" / f"{part}.lua").read_text(encoding="utf-8") for part in parts]
    return "\n".join([f"local COMMANDS = {{{commands}}}", *texts])


def input_key(job_id: str) -> str:
    """Large values bypass the scripts where they can, since Lua copies and hashes each one."""
    return f"covband:input:{job_id}"


def reference_file_key(reference_id: str) -> str:
    return f"covband:reference-file:{reference_id}"


def pieces_of(content: bytes | memoryview) -> list[memoryview]:
    return [memoryview(content)[at : at + PIECE_BYTES] for at in range(0, len(content), PIECE_BYTES)]


def milliseconds(seconds: float) -> int:
    return max(1, round(seconds * 1000))
