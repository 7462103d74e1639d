"""The web client: its page, its files and its examples. Nothing under `/web/` is part of the API."""

import hashlib
from functools import cache
from importlib.resources import files
from pathlib import PurePath
from typing import Any

from fastapi import APIRouter, HTTPException, Request, Response
from starlette.concurrency import run_in_threadpool

from covband.render.units import WAVENUMBERS
from covband.render.web_view import web_view
from covband.schema.reference import ReferenceInfo
from covband_service.access import Owner
from covband_service.context import Gateway
from covband_service.intake.tasks import PreviewFiles, ShowCorner
from covband_service.routes.answers import Renderer
from covband_service.routes.parameters import InfoJson
from covband_service.routes.service import list_models
from covband_service.routes.submissions import look_at_files
from covband_service.routes.trends import OwnTrend
from covband_service.routes.web_examples import EXAMPLES, example_text
from covband_worker.job_kinds import KINDS

router = APIRouter(include_in_schema=False)

_POLICY = "; ".join(
    [
        "default-src 'none'",
        "script-src 'self'",
        "style-src 'self'",
        "img-src 'self' blob:",
        "connect-src 'self'",
        "base-uri 'none'",
        "form-action 'none'",
        "frame-ancestors 'none'",
        "require-trusted-types-for 'script'",
        "trusted-types 'none'",
    ]
)
# The system's own table is not used: some machines map .js to a type that browsers refuse to run.
_MEDIA_TYPES = {".html": "text/html", ".css": "text/css", ".js": "text/javascript", ".svg": "image/svg+xml"}


@router.get("/web/setup")
async def setup() -> dict[str, Any]:
    """Open to all, like the OpenAPI file, so that the form can be built before a key is entered."""
    examples = [
        {
            "title": example.title,
            "description": example.description,
            "path": f"web/examples/{name}",
            "read": example.read,
            "question": example.question,
        }
        for name, example in EXAMPLES.items()
    ]
    return {"examples": examples, "families": (await list_models()).models, "wavenumbers": WAVENUMBERS}


@router.get("/web/jobs/{id}/view")
async def view(renderer: Renderer) -> Response:
    return await renderer.respond(web_view, "application/json")


@router.get("/web/references/{id}/view")
async def reference_view(info: InfoJson) -> Response:
    content = await run_in_threadpool(lambda: web_view(ReferenceInfo.model_validate_json(info)))
    return Response(content, media_type="application/json")


@router.get("/web/references/{id}/trend")
async def trend_view(trend: OwnTrend) -> Response:
    return Response(await run_in_threadpool(web_view, trend), media_type="application/json")


@router.post("/web/sample")
async def preview_sample(request: Request, gateway: Gateway, owner: Owner) -> Response:
    """The API's preview is for a batch, and refuses a single curve."""
    return await look_at_files(request, gateway, owner, PreviewFiles, KINDS["check"])


@router.post("/web/corner")
async def corner(request: Request, gateway: Gateway, owner: Owner) -> Response:
    return await look_at_files(request, gateway, owner, ShowCorner, KINDS["analysis"])


@router.get("/web/examples/{name}")
def example_file(name: str) -> Response:
    if name not in EXAMPLES:
        raise HTTPException(404)
    return Response(example_text(name), media_type="text/csv")


@router.get("/")
async def page(request: Request) -> Response:
    return await asset("index.html", request)


@router.get("/web/{name}")
async def asset(name: str, request: Request) -> Response:
    if name not in _assets():
        raise HTTPException(404)
    content, tag = _assets()[name]
    headers = {
        "Content-Security-Policy": _POLICY,
        "Referrer-Policy": "same-origin",
        # Always revalidated, so that an upgrade never leaves a browser with a mix of old and new files.
        "Cache-Control": "no-cache",
        "ETag": tag,
    }
    if tag in request.headers.get("If-None-Match", ""):
        return Response(status_code=304, headers=headers)
    return Response(content, media_type=_MEDIA_TYPES[PurePath(name).suffix], headers=headers)


@cache
def _assets() -> dict[str, tuple[bytes, str]]:
    folder = files("covband_service") / "web"
    found = {
        each.name: each.read_bytes()
        for each in folder.iterdir()
        if PurePath(each.name).suffix in _MEDIA_TYPES
    }
    return {
        name: (content, f'"{hashlib.sha256(content).hexdigest()[:20]}"') for name, content in found.items()
    }
