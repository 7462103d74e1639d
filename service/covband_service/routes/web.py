"""The web client: its page, its files and its examples. Nothing under `/web/` is part of the API."""

import hashlib
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from importlib.resources import files
from pathlib import PurePath
from typing import Any

import numpy as np
from fastapi import APIRouter, HTTPException, Request, Response

from covband import simulate
from covband.render.web_view import web_view
from covband.stats.arrays import Floats
from covband_service.routes.common import SucceededJob
from covband_service.routes.service import list_models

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


@dataclass(frozen=True)
class _Example:
    title: str
    description: str
    x: Floats
    draw: Callable[[Floats], Floats]


def _spectra(x: Floats) -> Floats:
    peaks = 9 * np.exp(-np.square((x - 1450) / 70)) + 14 * np.exp(-np.square((x - 1930) / 60))
    sample = simulate.spatial("matern", curves=80, x=x, range=260, smoothness=1.5, noise=0.05, rng=1)
    # The simulator's own mean has a period of 1, so it vanishes at whole wavelengths.
    return np.asarray(20 + x / 200 + peaks + sample.values)


def _with_outlier(x: Floats) -> Floats:
    values = simulate.spatial("gaussian", curves=30, x=x, range=0.25, rng=1).values
    values[11] += 18 * x
    return values


_EXAMPLES = {
    "spectra.csv": _Example(
        "Spectra",
        "Matérn covariance with sill 2, range 260 and smoothness 1.5",
        np.arange(1100.0, 2301, 8),
        _spectra,
    ),
    "rough.csv": _Example(
        "Rough",
        "Spherical covariance with sill 2 and range 0.3",
        np.linspace(0, 1, 201),
        lambda x: simulate.spatial("spherical", curves=60, x=x, range=0.3, rng=1).values,
    ),
    "outlier.csv": _Example(
        "Outlier",
        "Gaussian covariance with sill 2 and range 0.25, but curve12 drifts",
        np.linspace(0, 1, 51),
        _with_outlier,
    ),
    "not-stationary.csv": _Example(
        "Not stationary",
        "The covariance changes along x",
        np.linspace(0, 1, 51),
        lambda x: simulate.fourier(curves=160, x=x, rng=1).values,
    ),
}


@router.get("/web/setup")
async def setup() -> dict[str, Any]:
    """Open to all, like the OpenAPI file, so that the form can be built before a key is entered."""
    examples = [
        {"title": example.title, "description": example.description, "path": f"web/examples/{name}"}
        for name, example in _EXAMPLES.items()
    ]
    return {"examples": examples, "families": (await list_models()).models}


@router.get("/web/jobs/{id}/view")
def view(job: SucceededJob) -> Response:
    return Response(web_view(job.parsed_result()), media_type="application/json")


@router.get("/web/examples/{name}")
def example_file(name: str) -> Response:
    if name not in _EXAMPLES:
        raise HTTPException(404)
    return Response(_example_text(name), media_type="text/csv")


@router.api_route("/", methods=["GET", "HEAD"])
async def page(request: Request) -> Response:
    return await asset("index.html", request)


@router.api_route("/web/{name}", methods=["GET", "HEAD"])
async def asset(name: str, request: Request) -> Response:
    if name not in _assets():
        raise HTTPException(404)
    content, tag = _assets()[name]
    headers = {
        "Content-Security-Policy": _POLICY,
        "X-Content-Type-Options": "nosniff",
        "Referrer-Policy": "same-origin",
        # Always revalidated, so that an upgrade never leaves a browser with a mix of old and new files.
        "Cache-Control": "no-cache",
        "ETag": tag,
    }
    if tag in request.headers.get("If-None-Match", ""):
        return Response(status_code=304, headers=headers)
    return Response(content, media_type=_MEDIA_TYPES[PurePath(name).suffix], headers=headers)


@cache
def _example_text(name: str) -> str:
    example = _EXAMPLES[name]
    rows = {"curve": example.x} | {f"curve{at}": row for at, row in enumerate(example.draw(example.x), 1)}
    return "".join(f"{head},{','.join(f'{value:.5g}' for value in row)}\n" for head, row in rows.items())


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
