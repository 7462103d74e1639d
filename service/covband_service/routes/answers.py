"""Answers that may be large or long in coming, without holding up the gateway's other callers."""

import asyncio
from collections.abc import Awaitable, Callable, Iterator, Mapping
from typing import Annotated, Any, TypeVar

from anyio import CancelScope
from fastapi import Depends, Request, Response
from fastapi.responses import StreamingResponse
from starlette.concurrency import run_in_threadpool
from starlette.requests import ClientDisconnect

from covband_service.access import Owner
from covband_service.context import Gateway
from covband_service.intake.tasks import RenderResult
from covband_service.routes.parameters import SucceededJob
from covband_worker.job_kinds import output_of
from covband_worker.store.records import StoredJob
from covband_worker.store.scripts import PIECE_BYTES, pieces_of

T = TypeVar("T")
_Render = Callable[[Any], str | bytes]
_Respond = Callable[[_Render, str, Mapping[str, str]], Awaitable[Response]]
REPORT_POLICY = {
    "Content-Security-Policy": "default-src 'none'; style-src 'unsafe-inline'; frame-ancestors 'none'"
}


def returns(
    media_type: str, description: str, errors: Mapping[int | str, Any] | None = None, **answer: Any
) -> dict[str, Any]:
    """The arguments of a route that answers with a file. `answer` adds to its OpenAPI description."""
    is_binary = media_type == "application/octet-stream"
    schema = {"type": "string", "format": "binary"} if is_binary else {"type": "string"}
    answer |= {"description": description, "content": {media_type: {"schema": schema}}}
    return {"response_class": Response, "responses": {200: answer, **(errors or {})}}


def file_name(disposition: str, item_id: str, ending: str) -> dict[str, str]:
    """The header that names a file. It goes by id, since a label is the caller's own text."""
    return {"Content-Disposition": f'{disposition}; filename="covband-{item_id[:8]}{ending}"'}


def job_response(job: StoredJob, status: int = 200, headers: Mapping[str, str] | None = None) -> Response:
    return response_of(*job.as_json(output_of(job.summary).field), status, headers)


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


async def _renderer(request: Request, gateway: Gateway, owner: Owner, job: SucceededJob) -> _Respond:
    async def respond(render: _Render, media_type: str, headers: Mapping[str, str]) -> Response:
        assert job.result is not None
        pieces = [memoryview(piece) for piece in job.result.pieces]
        task = RenderResult(render, output_of(job.summary).model, pieces)
        if job.result.size <= PIECE_BYTES:
            return Response(await run_in_threadpool(task.output), 200, headers, media_type)
        # Parsing holds the interpreter's lock, so a large result goes to a parser.
        text = await while_connected(request, gateway.parsers.run(task, b"", owner))
        return response_of(len(text), iter(pieces_of(text)), 200, headers, media_type)

    return respond


Rendered = Annotated[_Respond, Depends(_renderer)]
"""Answers with what a function makes of the result of the caller's job."""
