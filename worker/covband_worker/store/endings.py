"""Wakes long polls. One subscription serves them all, so none holds a connection to the store."""

import asyncio
from collections.abc import Iterator
from contextlib import contextmanager, suppress

from redis.asyncio import Redis
from redis.exceptions import RedisError

from covband_worker.store.scripts import ENDED_CHANNEL

_RECONNECT_SECONDS = 0.25


class Endings:
    def __init__(self, client: Redis) -> None:
        self._client = client
        self._watchers: dict[str | None, set[asyncio.Event]] = {}
        self._listening: asyncio.Timeout | None = None
        self.closed = False

    @contextmanager
    def watch(self, job_id: str | None) -> Iterator[asyncio.Event]:
        """An event that is set when this job (or, for `None`, any job) may have ended."""
        event = asyncio.Event()
        self._watchers.setdefault(job_id, set()).add(event)
        try:
            yield event
        finally:
            self._watchers[job_id].remove(event)
            if not self._watchers[job_id]:
                del self._watchers[job_id]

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
            for event in self._watchers.get(job_id, ()):
                event.set()
