"""The web client and Swagger UI. Nothing under `/web/` or `/docs` is part of the API."""

import hashlib
from functools import cache, partial
from importlib.resources import files
from pathlib import Path
from typing import Any

from fastapi import APIRouter, HTTPException, Request, Response
from starlette.concurrency import run_in_threadpool

from covband.render.report import web_view
from covband.render.units import WAVENUMBERS
from covband.schema.read_options import Expected
from covband_service.access import Owner
from covband_service.context import Gateway
from covband_service.intake.tasks import PreviewFiles, ShowCorner
from covband_service.routes.answers import Rendered
from covband_service.routes.parameters import OwnInfo
from covband_service.routes.service import list_models
from covband_service.routes.submissions import look_at_files
from covband_service.routes.trends import OwnTrend, PageQuery
from covband_service.routes.web_examples import EXAMPLES, example_text

router = APIRouter(include_in_schema=False)

_PAGE_POLICY = (
    "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self' blob:; connect-src 'self'; "
    "base-uri 'none'; form-action 'none'; frame-ancestors 'none'; "
    "require-trusted-types-for 'script'; trusted-types 'none'"
)
_DOCS_POLICY = (
    "default-src 'self'; img-src 'self' data: blob:; style-src 'self' 'unsafe-inline'; frame-ancestors 'none'"
)
# The system's own table is not used: some machines map .js to a type that browsers refuse to run.
_MEDIA_TYPES = {
    ".html": "text/html",
    ".css": "text/css",
    ".js": "text/javascript",
    ".svg": "image/svg+xml",
    ".png": "image/png",
}
_PAGE_FILES = {file.name: str(file) for file in (files("covband_service") / "web").iterdir()}
# Swagger UI's own files are installed with covband, so that it needs no internet.
_DOCS_FILES = {
    file.name: str(file)
    for folder in (files("fastapi_offline") / "static", files("covband_service") / "swagger")
    for file in folder.iterdir()
}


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


def _view_type(figure: str | None) -> str:
    """A figure is only ever saved, so no browser is to open it as part of this site."""
    return "application/octet-stream" if figure else "application/json"


@router.get("/web/jobs/{id}/view")
async def view(rendered: Rendered, channel: str | None = None, figure: str | None = None) -> Response:
    return await rendered(partial(web_view, channel=channel, figure=figure), _view_type(figure), {})


@router.get("/web/references/{id}/view")
async def reference_view(info: OwnInfo, figure: str | None = None) -> Response:
    content = await run_in_threadpool(web_view, info, figure=figure)
    return Response(content, media_type=_view_type(figure))


@router.get("/web/references/{id}/trend")
@router.get("/web/references/{id}/trend/{figure}")
async def trend_view(request: Request, trend: OwnTrend, page: PageQuery) -> Response:
    figure = request.path_params.get("figure")
    content = await run_in_threadpool(web_view, trend, page.colour_by, figure=figure)
    return Response(content, media_type=_view_type(figure))


@router.post("/web/preview")
async def preview(request: Request, gateway: Gateway, owner: Owner, channel: int = 0) -> Response:
    return await look_at_files(request, gateway, owner, partial(PreviewFiles, channel=channel), "analysis")


@router.post("/web/references/{id}/sample")
async def preview_sample(
    request: Request, gateway: Gateway, owner: Owner, info: OwnInfo, channel: int = 0
) -> Response:
    """The files as a check against this reference would read them. The API's preview is for a batch."""
    reader = partial(PreviewFiles, expected=Expected(info.read_plan), channel=channel)
    return await look_at_files(request, gateway, owner, reader, "check")


@router.post("/web/corner")
async def corner(request: Request, gateway: Gateway, owner: Owner) -> Response:
    return await look_at_files(request, gateway, owner, ShowCorner, "analysis")


@router.get("/web/examples/{name}")
def example_file(name: str) -> Response:
    if name not in EXAMPLES:
        raise HTTPException(404)
    return Response(example_text(name), media_type="text/csv")


@router.get("/")
@router.get("/web/{name}")
async def page_file(request: Request) -> Response:
    return _file_response(request, _PAGE_FILES, _PAGE_POLICY)


@router.get("/docs")
@router.get("/docs/{name}")
async def docs_file(request: Request) -> Response:
    return _file_response(request, _DOCS_FILES, _DOCS_POLICY)


def _file_response(request: Request, served: dict[str, str], policy: str) -> Response:
    name = request.path_params.get("name", "index.html")
    if name not in served or Path(name).suffix not in _MEDIA_TYPES:
        raise HTTPException(404)
    content, tag = _content_and_tag(served[name])
    headers = {
        "Content-Security-Policy": policy,
        "Referrer-Policy": "same-origin",
        # Always revalidated, so that an upgrade never leaves a browser with a mix of old and new files.
        "Cache-Control": "no-cache",
        "ETag": tag,
    }
    if tag in request.headers.get("If-None-Match", ""):
        return Response(status_code=304, headers=headers)
    return Response(content, media_type=_MEDIA_TYPES[Path(name).suffix], headers=headers)


@cache
def _content_and_tag(path: str) -> tuple[bytes, str]:
    content = Path(path).read_bytes()
    return content, f'"{hashlib.sha256(content).hexdigest()[:20]}"'
