"""A gateway's calls to the store's scripts, and its subscription to the ends of jobs."""

import asyncio
import json
from collections.abc import Awaitable, Mapping, Sequence
from contextlib import suppress
from typing import Any, get_args
from weakref import WeakValueDictionary

from redis.asyncio import Redis
from redis.exceptions import RedisError

from covband.schema.job import JobKind
from covband_worker.store.connection import connect_async
from covband_worker.store.errors import StoreUnavailable, as_store_unavailable
from covband_worker.store.scripts import ENDED_CHANNEL, GATEWAY_SCRIPTS, Mode, milliseconds, source

_SCANS_A_PAGE = 100
_CONFIRM_SECONDS = 1
_RECONNECT_SECONDS = 0.25


class Endings:
    """Wakes long polls. One subscription serves them all, so none holds a connection to the store."""

    def __init__(self, client: Redis) -> None:
        self._client = client
        self._watchers: WeakValueDictionary[str | None, asyncio.Event] = WeakValueDictionary()
        self._listening: asyncio.Timeout | None = None
        self.closed = False

    def watch(self, job_id: str | None) -> asyncio.Event:
        """An event that is set when this job (or, for `None`, any job) may have ended since this call."""
        return self._watchers.setdefault(job_id, asyncio.Event())

    async def listen(self) -> None:
        """Runs until it is cancelled, across outages of the store."""
        while True:
            with suppress(RedisError, OSError):
                async with asyncio.timeout(None) as self._listening, self._client.pubsub() as subscription:
                    await subscription.subscribe(ENDED_CHANNEL)
                    async for message in subscription.listen():
                        if message["type"] == "message":
                            self._wake(message["data"].decode(errors="replace"), None)
                        else:
                            # A new subscription: anything may have ended before it.
                            self._wake(*self._watchers)
            self._listening = None
            self._wake(*self._watchers)
            await asyncio.sleep(_RECONNECT_SECONDS)

    def resubscribe(self) -> None:
        """A subscription only listens, so by itself it is slow to notice that its server is gone."""
        if listening := self._listening:
            self._listening = None
            listening.reschedule(0)

    def close(self) -> None:
        """Make every long poll answer now."""
        self.closed = True
        self._wake(*self._watchers)

    def _wake(self, *job_ids: str | None) -> None:
        for job_id in job_ids:
            if event := self._watchers.pop(job_id, None):
                event.set()


class StoreCalls:
    """Raises `StoreUnavailable` if the store leaves a command unanswered for `timeout` seconds."""

    def __init__(self, url: str, timeout: float, min_replicas: int | None) -> None:
        self.client = connect_async(url)
        self._timeout = timeout
        self.endings = Endings(self.client)
        self._scripts = {
            (name, mode): self.client.register_script(source(name, mode, get_args(JobKind), min_replicas))
            for name in GATEWAY_SCRIPTS
            for mode in Mode
        }

    async def call(self, mode: Mode, *arguments: Any, script: str = "callers") -> Any:
        """The operation's answer, once the replicas hold all that it rests on. See `replicas.lua`."""
        answer, primary, replicas = await self.with_timeout(self._scripts[script, mode](args=arguments))
        if primary:
            await self._confirm(primary, replicas)
        return answer

    async def keep_confirming(self) -> None:
        """Runs until it is cancelled, so that a result can still be read if a replica then goes away."""
        while True:
            with suppress(StoreUnavailable):
                await self.call(Mode.READ, "reveal_all")
            await asyncio.sleep(_CONFIRM_SECONDS)

    async def _confirm(self, primary: bytes, replicas: int) -> None:
        script = self._scripts["callers", Mode.WRITE]
        async with self.client.pipeline(transaction=False) as one_connection:
            # Given the script itself, a pipeline would send SCRIPT EXISTS, which the ACL need not allow.
            one_connection.script_load(script.script)
            one_connection.evalsha(script.sha, 0, "touch", primary)
            one_connection.wait(replicas, milliseconds(self._timeout * 0.8))
            _, (number, *_), answered = await self.with_timeout(one_connection.execute())
        if answered < replicas:
            raise StoreUnavailable("replicas")
        # The changes are safe now. This only spares later calls the wait.
        with suppress(StoreUnavailable):
            await self.call(Mode.WRITE, "confirm", primary, number)

    async def page(
        self, operation: str, owner: str, cursor: str | None, limit: int, wanted: Mapping[str, str | None]
    ) -> tuple[list[Any], str | None]:
        """The records that an operation lists, and the next page's cursor. Each call looks at only some."""
        encoded = json.dumps({name: value for name, value in wanted.items() if value is not None})
        records: list[Any] = []
        for _ in range(_SCANS_A_PAGE):
            found, place = await self.call(
                Mode.READ, operation, owner, cursor or "+inf", limit - len(records), encoded
            )
            records += found
            cursor = str(int(float(place))) if place else None
            if cursor is None or len(records) == limit:
                break
        return records, cursor

    async def with_timeout(self, answer: Awaitable[Any]) -> Any:
        with as_store_unavailable():
            try:
                async with asyncio.timeout(self._timeout):
                    return await answer
            except TimeoutError:
                self.endings.resubscribe()
                # If the server's machine is gone, each idle connection would cost another caller this long.
                await self.client.connection_pool.disconnect(inuse_connections=False)
                raise


def as_dict(flat: Sequence[Any]) -> dict[str, Any]:
    return {name.decode(): value for name, value in zip(flat[::2], flat[1::2], strict=True)}
