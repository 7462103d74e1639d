"""A gateway's calls to the store's scripts, each under a deadline."""

import asyncio
import json
from collections.abc import Awaitable, Mapping, Sequence
from typing import Any, get_args

from covband.schema.job import JobKind
from covband_worker.store.connection import connect_async
from covband_worker.store.endings import Endings
from covband_worker.store.errors import as_store_unavailable
from covband_worker.store.scripts import Mode, source

_SCANS_A_PAGE = 100


class StoreCalls:
    """Raises `StoreUnavailable` if the store leaves a command unanswered for `timeout` seconds."""

    def __init__(self, url: str, timeout: float) -> None:
        self.client = connect_async(url)
        self.timeout = timeout
        self.endings = Endings(self.client)
        self.scripts = {
            (name, mode): self.client.register_script(source(name, mode, get_args(JobKind)))
            for name in ("callers", "callbacks")
            for mode in Mode
        }

    async def call(self, mode: Mode, *arguments: Any, script: str = "callers") -> Any:
        return await self.with_timeout(self.scripts[script, mode](args=arguments))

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
                async with asyncio.timeout(self.timeout):
                    return await answer
            except TimeoutError:
                self.endings.resubscribe()
                # If the server's machine is gone, each idle connection would cost another caller this long.
                await self.client.connection_pool.disconnect(inuse_connections=False)
                raise


def as_dict(flat: Sequence[Any]) -> dict[str, Any]:
    return {name.decode(): value for name, value in zip(flat[::2], flat[1::2], strict=True)}
