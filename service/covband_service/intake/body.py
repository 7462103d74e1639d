"""Receiving a request's body within the limits on size, time and the gateway's memory."""

import asyncio
import mmap
import zlib
from collections.abc import AsyncGenerator, Callable, Iterator
from contextlib import contextmanager, suppress
from typing import TypeVar

from anyio import CapacityLimiter, to_thread
from fastapi import Request

from covband_service.problems import Refusal
from covband_service.settings import Settings

_STEP_BYTES = 1 << 16
_LARGE_BYTES = 1 << 20
_MOST_GZIP_MEMBERS = 10_000
_T = TypeVar("_T")

Buffer = bytes | bytearray | mmap.mmap


class Intake:
    """The room that one gateway has for bodies."""

    def __init__(self, settings: Settings) -> None:
        self.settings = settings
        self.held_bytes = 0
        # Large bodies take turns, which bounds their matrices' memory and keeps small ones moving.
        self.large_turns = asyncio.Semaphore(2)
        self.threads = CapacityLimiter(8)

    @contextmanager
    def open(self, request: Request) -> Iterator["Body"]:
        body = Body(self, request)
        try:
            yield body
        finally:
            self.held_bytes -= body.size
            if body.has_turn:
                self.large_turns.release()


class Body:
    def __init__(self, intake: Intake, request: Request) -> None:
        self._intake = intake
        self._settings = intake.settings
        self._request = request
        self.size = 0
        self.has_turn = False

    async def read(self) -> Buffer:
        headers = self._request.headers
        declared = int(headers.get("content-length", 0))
        is_exact = "content-encoding" not in headers and "transfer-encoding" not in headers
        if is_exact and _LARGE_BYTES < declared <= self._settings.max_body_bytes:
            pages = _blank_pages(declared)
            async for chunk in self.chunks():
                pages.write(chunk)
            pages.seek(0)
            return pages
        whole = bytearray()
        async for chunk in self.chunks():
            whole += chunk
        return whole

    async def chunks(self) -> AsyncGenerator[bytes, None]:
        """The body, unzipped if need be."""
        encoding = self._request.headers.get("content-encoding", "identity").strip().lower()
        if encoding not in ("identity", "gzip", "x-gzip"):
            raise Refusal(
                415, "unsupported_encoding", "Send the body plain, or with 'Content-Encoding: gzip'."
            )
        self._check_size(int(self._request.headers.get("content-length", 0)))
        gunzip = None if encoding == "identity" else _Gunzip()
        async for received in self._received():
            for chunk in gunzip.feed(received) if gunzip else (received,):
                self._hold(len(chunk))
                yield chunk
                # Inflating never waits for anything, so it has to give way by itself.
                if gunzip:
                    await asyncio.sleep(0)
        if gunzip:
            gunzip.finish()

    async def work(self, action: Callable[[], _T]) -> _T:
        """Do something with the body, off the event loop."""
        if self.size > _LARGE_BYTES and not self.has_turn:
            self.has_turn = await self._intake.large_turns.acquire()
        return await to_thread.run_sync(action, limiter=self._intake.threads)

    async def _received(self) -> AsyncGenerator[bytes, None]:
        clock, timeout = asyncio.get_running_loop().time, self._settings.body_timeout_seconds
        stream = self._request.stream()
        total, mark, deadline = 0, 0, clock() + timeout
        while True:
            try:
                async with asyncio.timeout_at(deadline):
                    chunk = await anext(stream, None)
            except TimeoutError:
                detail = (
                    "The body arrived too slowly. Check Content-Length and the network, and send it again."
                )
                raise Refusal(408, "body_timeout", detail, headers={"Connection": "close"}) from None
            if chunk is None:
                return
            total += len(chunk)
            self._check_size(total)
            yield chunk
            if total - mark >= _STEP_BYTES:
                mark, deadline = total, clock() + timeout

    def _hold(self, count: int) -> None:
        self._check_size(self.size + count)
        self.size += count
        self._intake.held_bytes += count
        if self._intake.held_bytes > max(self._settings.max_intake_bytes, self.size):
            detail = "The gateway is taking in too many large bodies at once. Try again shortly."
            raise Refusal(503, "gateway_busy", detail, retry_after=2)

    def _check_size(self, size: int) -> None:
        if size > self._settings.max_body_bytes:
            raise Refusal(
                413,
                "body_too_large",
                f"The body may have {self._settings.max_body_bytes:,} bytes, unzipped (max_body_bytes). "
                "Send fewer curves or points, or upload the matrix as a .npy file, at 8 bytes a value.",
            )


def _blank_pages(size: int) -> mmap.mmap:
    """They take memory only when filled and, unlike a bytearray, are freed without stalling the loop."""
    pages = mmap.mmap(-1, size, flags=mmap.MAP_PRIVATE)
    with suppress(AttributeError, OSError):
        pages.madvise(mmap.MADV_HUGEPAGE)
    return pages


class _Gunzip:
    """Inflates in small steps, so that a tiny body cannot grow beyond the limit unseen."""

    def __init__(self) -> None:
        self._inflater = zlib.decompressobj(wbits=31)
        self._members = 1

    def feed(self, data: bytes) -> Iterator[bytes]:
        for start in range(0, len(data), _STEP_BYTES):
            rest = data[start : start + _STEP_BYTES]
            while rest:
                if self._inflater.eof:
                    self._inflater = zlib.decompressobj(wbits=31)
                    self._members += 1
                if self._members > _MOST_GZIP_MEMBERS:
                    raise _bad_gzip()
                try:
                    yield self._inflater.decompress(rest, 4 * _STEP_BYTES)
                except zlib.error:
                    raise _bad_gzip() from None
                rest = self._inflater.unused_data if self._inflater.eof else self._inflater.unconsumed_tail

    def finish(self) -> None:
        if not self._inflater.eof:
            raise _bad_gzip()


def _bad_gzip() -> Refusal:
    return Refusal(
        400, "invalid_gzip", "The body is not whole gzip data. Zip it again, or drop Content-Encoding."
    )
