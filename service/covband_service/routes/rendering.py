"""Turns a stored result into text without holding up the gateway's other callers."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Annotated, Any

from fastapi import Depends, Request, Response
from starlette.concurrency import run_in_threadpool

from covband_service.access import Owner
from covband_service.context import Gateway
from covband_service.intake.tasks import RenderResult
from covband_service.routes.answers import response_of, while_connected
from covband_service.routes.parameters import SucceededJob
from covband_worker.store.scripts import PIECE_BYTES

REPORT_POLICY = {
    "Content-Security-Policy": "default-src 'none'; style-src 'unsafe-inline'; frame-ancestors 'none'"
}


@dataclass
class _Renderer:
    request: Request
    gateway: Gateway
    owner: Owner
    job: SucceededJob

    async def respond(
        self,
        render: Callable[[Any], str | bytes],
        media_type: str,
        headers: Mapping[str, str] | None = None,
    ) -> Response:
        """Parsing holds the interpreter's lock, so a large result goes to a parser, with `render`."""
        result = self.job.result
        assert result is not None
        task = RenderResult(render, self.job.summary.kind, [memoryview(piece) for piece in result.pieces])
        if result.size <= PIECE_BYTES:
            return Response(await run_in_threadpool(task.output), 200, headers, media_type)
        text = await while_connected(self.request, self.gateway.parsers.run(task, b"", self.owner))
        pieces = (text[at : at + PIECE_BYTES] for at in range(0, len(text), PIECE_BYTES))
        return response_of(len(text), pieces, 200, headers, media_type)


async def _renderer(request: Request, gateway: Gateway, owner: Owner, job: SucceededJob) -> _Renderer:
    return _Renderer(request, gateway, owner, job)


Renderer = Annotated[_Renderer, Depends(_renderer)]
