"""Receiving a request's body within the limits on size, time and the gateway's memory."""

import asyncio
from collections import Counter
from collections.abc import AsyncGenerator

from fastapi import Request

from covband_service.intake.messages import Buffer, new_buffer
from covband_service.intake.tasks import SMALL_BYTES, check_body_size
from covband_service.problems import Refusal
from covband_service.settings import Settings

_STEP_BYTES = 1 << 16
_SHARE_FOR_LARGE_BODIES = 7 / 8


class Body:
    """While it is open, its bytes count in `held_bytes`, which has all of a gateway's bodies by owner."""

    def __init__(self, request: Request, owner: str, settings: Settings, held_bytes: Counter[str]) -> None:
        self._request = request
        self._owner = owner
        self._settings = settings
        self._held_bytes = held_bytes
        self._size = 0
        self._share_of_one_key = 1 / 2 if settings.is_shared else 1

    def close(self) -> None:
        self.recount(0)

    async def read(self) -> Buffer:
        """As it was sent: a child process unzips it."""
        headers = self._request.headers
        declared = 0 if "transfer-encoding" in headers else int(headers.get("content-length", 0))
        check_body_size(declared, self._settings.max_body_bytes)
        whole = new_buffer(declared)
        async for chunk in self._chunks():
            start = self._size
            self._hold(start + len(chunk), declared)
            # A body of unknown length is in a bytearray, which grows by this.
            whole[start : self._size] = chunk
        return whole

    def recount(self, size: int) -> None:
        """Count this many bytes for the request from now on."""
        self._held_bytes[self._owner] += size - self._size
        self._size = size

    async def _chunks(self) -> AsyncGenerator[bytes, None]:
        clock, timeout = asyncio.get_running_loop().time, self._settings.body_timeout_seconds
        stream = self._request.stream()
        size_at_last_step, deadline = 0, clock() + timeout
        while True:
            try:
                async with asyncio.timeout_at(deadline):
                    chunk = await anext(stream, None)
            except TimeoutError:
                detail = (
                    "The body arrived too slowly. Check Content-Length and the network, and send it again."
                )
                raise Refusal("body_timeout", detail) from None
            if chunk is None:
                return
            yield chunk
            if self._size - size_at_last_step >= _STEP_BYTES:
                size_at_last_step, deadline = self._size, clock() + timeout

    def _hold(self, size: int, declared: int) -> None:
        check_body_size(size, self._settings.max_body_bytes)
        self.recount(size)
        share = _SHARE_FOR_LARGE_BODIES if max(size, declared) > SMALL_BYTES else 1
        room = share * self._settings.max_intake_bytes
        # One body alone is always let in, however small the room.
        is_full = self._held_bytes.total() > max(room, size)
        if is_full or self._held_bytes[self._owner] > max(self._share_of_one_key * room, size):
            detail = "The gateway is taking in too many large bodies at once. Try again shortly."
            raise Refusal("gateway_busy", detail)
