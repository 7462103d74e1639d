"""Answers that may be large, or long in coming."""

import asyncio
from collections.abc import Awaitable, Iterator, Mapping
from typing import TypeVar

from anyio import CancelScope
from fastapi import Request, Response
from fastapi.responses import StreamingResponse
from starlette.requests import ClientDisconnect

from covband_worker.store.records import StoredJob
from covband_worker.store.scripts import PIECE_BYTES

T = TypeVar("T")


def job_response(job: StoredJob, status: int = 200, headers: Mapping[str, str] | None = None) -> Response:
    return response_of(*job.as_json(), status, headers)


def response_of(
    size: int,
    chunks: Iterator[bytes | memoryview],
    status: int = 200,
    headers: Mapping[str, str] | None = None,
    media_type: str = "application/json",
) -> Response:
    """The chunks of a large one are made in a thread, one by one as the caller takes them."""
    if size <= PIECE_BYTES:
        return Response(b"".join(chunks), status, headers, media_type)
    return StreamingResponse(chunks, status, {**(headers or {}), "Content-Length": str(size)}, media_type)


async def while_connected(request: Request, work: Awaitable[T]) -> T:
    """Give the work up if the caller leaves. Any body that is still unread is dropped."""

    async def until_gone() -> None:
        while (await request.receive())["type"] != "http.disconnect":
            pass

    with CancelScope() as scope:
        gone = asyncio.ensure_future(until_gone())
        gone.add_done_callback(lambda _: scope.cancel())
        try:
            return await work
        finally:
            gone.cancel()
    raise ClientDisconnect
