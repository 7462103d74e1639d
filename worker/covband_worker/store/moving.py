"""Copies one store into another by ordinary commands, which any server takes while it runs."""

from collections.abc import Iterator
from typing import Any

import redis

from covband_worker.store.connection import connect
from covband_worker.store.errors import UnusableStore
from covband_worker.store.formats import BEING_MOVED, FORMAT, FORMAT_KEY, is_in_use, read_format
from covband_worker.store.scripts import PIECE_BYTES

_COMMANDS_AT_ONCE = 1000
_COUNTED = ("job", "reference")


def claim_as_target(client: redis.Redis) -> None:
    """Mark an unused store as the target of a move, so that no service starts on half a copy."""
    if read_format(client) != BEING_MOVED:
        for kind in _COUNTED:
            if any(client.scan_iter(f"covband:{kind}:*", 1000)):
                raise UnusableStore(
                    f"That Redis holds {kind}s already. Move to a database number that has none."
                )
        if is_in_use(client):
            raise UnusableStore("A covband runs on that Redis. Stop it, move the store, then start it again.")
        client.set(FORMAT_KEY, BEING_MOVED)
    for key in client.scan_iter("covband:*", 1000):
        if key != FORMAT_KEY.encode():
            client.unlink(key)


def copy_store(source_url: str, target_url: str) -> list[int]:
    """Returns the numbers of jobs and of references. The source is only read."""
    try:
        with connect(source_url) as source, connect(target_url) as target, target.pipeline(False) as batch:
            keys, size = set(source.scan_iter(count=1000)) - {FORMAT_KEY.encode()}, 0
            for key in keys:
                for command in () if key.startswith(b"rq:worker") else _commands_for(source, key):
                    batch.execute_command(*command)
                    size += len(command[-1]) if isinstance(command[-1], bytes) else 0
                    if size > PIECE_BYTES or len(batch) >= _COMMANDS_AT_ONCE:
                        batch.execute()
                        size = 0
            batch.execute()
            target.set(FORMAT_KEY, FORMAT)
    except redis.RedisError as error:
        # The error's own text quotes the command, and so curves.
        cause = (
            "Redis is out of memory" if isinstance(error, redis.OutOfMemoryError) else type(error).__name__
        )
        raise UnusableStore(
            f"The move stopped ({cause}). The embedded store is whole: run it again."
        ) from None
    return [sum(key.startswith(f"covband:{kind}:".encode()) for key in keys) for kind in _COUNTED]


def _commands_for(source: Any, key: bytes) -> Iterator[tuple[Any, ...]]:
    # Read first, so that a key which expires while it is copied does so in the target too.
    expires_at = source.pexpiretime(key)
    match source.type(key):
        case b"string" if (value := source.get(key)) is not None:
            yield "SET", key, value
        case b"hash":
            yield from (("HSET", key, *pair) for pair in source.hscan_iter(key, count=10))
        case b"zset":
            yield from (("ZADD", key, score, member) for member, score in source.zscan_iter(key, count=1000))
        case b"set":
            yield from (("SADD", key, member) for member in source.smembers(key))
        case b"list":
            yield "UNLINK", key
            yield from (("RPUSH", key, item) for item in source.lrange(key, 0, -1))
    if expires_at > 0:
        yield "PEXPIREAT", key, expires_at
